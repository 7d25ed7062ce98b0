"""Rates along the body's axes: from wheels, a DVL or a gyro, and the wheels' constraints.

These sensors are fast, so the estimator gathers their samples. The best of them moves the body,
by `models.body`, and the rest are compared with it, by the residuals here.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import (
    BODY,
    SHARED,
    TURN_RATE,
    VELOCITY,
    YAW_RATE,
    Block,
    Key,
    Nominal,
)
from transfer_estimation.models.rotations import EYE, skew, unrotated
from transfer_estimation.models.sensors.base import Calibration, Residual
from transfer_estimation.values import Array, Point

_NOISE_RATE = 0.05  # m/s or rad/s: a smaller rate may be mere noise

SCALE = Block("scale", (0.05,), mean=1.0, walk=1e-6)
"""The measured speed over the true one."""
SIDEWAYS_SCALE = Block("sideways_scale", (0.1,), mean=1.0, walk=1e-6)
"""A further factor across the body, where rollers slip."""
TURN_SCALE = Block("turn_scale", (0.1,), mean=1.0, walk=1e-6)
"""The wheels' turn rate over the true one."""
VEER = Block("veer", (0.02,), walk=1e-8)
"""The turn that the wheels report on a straight path, in rad/m."""
GYRO_BIAS = Block("gyro_bias", (0.02,) * 3, walk=1.0, level=Key(SHARED, "gyro_bias_walk"))
GYRO_SCALE = Block("gyro_scale", (0.01,) * 3, mean=1.0, walk=1e-10)
ACCELEROMETER_BIAS = Block(
    "accel_bias", (0.15,) * 3, walk=1.0, level=Key(SHARED, "accel_bias_walk")
)
TRACKING = Block("tracking", (0.03, 0.03, 0.5), walk=1e-8, shared=True)
"""How a wheeled body's frame sits on its path: yawed and pitched (rad), and ahead of the axle
that does not slide (m)."""


def telling(rate: Array) -> Array:
    """A rate as the Jacobian by its scale factor: zero where the rate may be mere noise, which
    would pull the scale towards zero."""
    return rate * (abs(rate) > _NOISE_RATE)


def speed_scale(scale: Array, sideways: Array) -> Array:
    """The velocity's scale factor on each of the body's axes, ``(b, 3)``."""
    return scale * (1 + (sideways - 1) * EYE[1])


def body_velocity(
    state: Nominal,
    read: Array,
    lever: Point,
    calibration: Calibration,
    lag: Array | float,
    pace: Sequence[float],
) -> Residual:
    """The residual of ``scale (R' v + ω × lever)`` on all three axes, in m/s.

    For a mean over a step, ``lag`` is the body's mean velocity minus its last. The Jacobian by the
    scale is the steady velocity ``pace``: a noisy one would make the scale seem observable.
    """
    body = state.values[:, :BODY], state.rotation
    scales = calibration["scale"], calibration["sideways_scale"]
    residual, *slopes = _body_velocity(*body, read[None], tuple(lever), scales, lag, tuple(pace))
    blocks = "velocity", "turn_rate", "scale", "sideways_scale"
    return Residual(residual, dict(zip(blocks, slopes, strict=True)))


@row_kernel
def _body_velocity(
    body: Array,
    rotation: Array,
    read: Array,
    lever: Sequence[float],
    scales: tuple[Array, Array],
    lag: Array | float,
    pace: Sequence[float],
) -> tuple[Array, ...]:
    by_turn, scale = skew(-np.array(lever)), speed_scale(*scales)
    velocity = unrotated(rotation, body[:, VELOCITY]) + lag + body[:, TURN_RATE].dot(by_turn.T)
    by_scale, column = np.array(pace)[None, :, None], scale[..., None]
    by_body = rotation.swapaxes(1, 2) * column, by_turn * column
    return read - scale * velocity, *by_body, by_scale, by_scale * EYE[1, :, None]


def wheel_turn(state: Nominal, read: float, speed: float, calibration: Calibration) -> Residual:
    """The residual of the wheels' turn rate, ``turn_scale ω_z + veer speed``, in rad/s."""
    rate, scale = state.values[:, TURN_RATE][:, 2:], calibration["turn_scale"]
    jacobians = {
        "turn_rate": EYE[2:] * scale[..., None],
        "turn_scale": telling(rate)[..., None],
        "veer": np.array([[speed]]),
    }
    return Residual(read - scale * rate - calibration["veer"] * speed, jacobians)


def gyro_turn(state: Nominal, read: float, calibration: Calibration) -> Residual:
    """The residual of ``gyro_scale ω + gyro_bias`` about the body's z axis, in rad/s."""
    rate, scale = state.values[:, TURN_RATE][:, 2:], calibration["gyro_scale"][:, 2:]
    jacobians = {
        "turn_rate": EYE[2:] * scale[..., None],
        "gyro_scale": EYE[2:] * telling(rate)[..., None],
        "gyro_bias": EYE[2:],
    }
    return Residual(read - scale * rate - calibration["gyro_bias"][:, 2:], jacobians)


def no_sideslip(
    state: Nominal, calibration: Calibration, aligned: bool, axle: float = 0.0
) -> Residual:
    """The constraint that the body moves neither sideways nor through its floor.

    With ``u`` the velocity in the body frame and the three numbers of `TRACKING`, it is ``u_y =
    yawed u_x + ahead ω_z`` and ``u_z = pitched u_x``. Measured wheels define the body's x axis:
    then it is ``aligned``, and ``yawed`` is zero. ``ahead`` counts from ``x = axle``, in m.
    """
    residual, *slopes = _sideslip(
        state.values[:, :BODY], state.rotation, calibration["tracking"] - axle * EYE[2], aligned
    )
    return Residual(residual, dict(zip(("velocity", "turn_rate", "tracking"), slopes, strict=True)))


@row_kernel
def _sideslip(body: Array, rotation: Array, tracking: Array, aligned: bool) -> tuple[Array, ...]:
    velocity, tracking = unrotated(rotation, body[:, VELOCITY]), tracking * (not aligned, 1, 1)
    across = EYE[1:] - tracking[:, :2, None] * EYE[0]
    by_tracking = velocity[:, :1, None] * -EYE[:2]
    by_tracking[:, 0, 0] *= not aligned
    by_tracking[:, 0, 2] = -body[:, YAW_RATE]
    by_turn = np.zeros(by_tracking.shape, body.dtype)
    by_turn[:, 0, 2] = -tracking[:, 2]
    expected = velocity[:, 1:] + (by_tracking @ tracking[..., None])[..., 0]
    return -expected, across @ rotation.swapaxes(1, 2), by_turn, by_tracking


def level_floor(state: Nominal, calibration: Calibration) -> Residual:
    """The constraint that the wheels' rolling direction, ``R (1, 0, pitched)``, is level."""
    pitched = calibration["tracking"][:, 1:2]
    way = state.rotation[:, :, 0] + pitched * state.rotation[:, :, 2]
    jacobians = {"attitude": -skew(way)[:, 2:], "tracking": state.rotation[:, 2:, 2:] * EYE[1]}
    return Residual(-way[:, 2:], jacobians)


def at_rest(state: Nominal) -> Residual:
    """The constraint of no velocity, and no turn about the body's z axis."""
    by_velocity, by_turn = np.eye(4, 3), np.eye(4, 3, -1) * EYE[2]
    expected = np.hstack([state.block("velocity"), state.values[:, TURN_RATE][:, 2:]])
    return Residual(-expected, {"velocity": by_velocity, "turn_rate": by_turn})


def is_notable_scale(error: float, sigma: float) -> bool:
    """Whether a learned scale's error is worth telling the user: 3 % beyond 3 sigma."""
    return error > 3 * sigma + 0.03
