"""Rates along the body's axes: from wheels, a DVL or a gyro, and what wheels forbid.

These sensors are fast, so the estimator gathers their samples. The best of them moves the body,
by `models.body`, and the rest are compared with it, by the residuals here.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from transfer_estimation.models.blocks import TURN_RATE, Block, Nominal
from transfer_estimation.models.rotations import EYE, skew
from transfer_estimation.models.sensors.base import Calibration, Residual
from transfer_estimation.values import Array, Point

_TELLING = 0.05  # m/s or rad/s

SCALE = Block("scale", (0.05,), mean=1.0, walk=1e-6)
"""A speed's reading over the truth."""
SIDEWAYS_SCALE = Block("sideways_scale", (0.1,), mean=1.0, walk=1e-6)
"""A further factor across the body, where rollers slip."""
TURN_SCALE = Block("turn_scale", (0.1,), mean=1.0, walk=1e-6)
VEER = Block("veer", (0.02,), walk=1e-8)
"""The wheels' turn rate over the truth, and the rad/m that they report on a straight."""
GYRO_BIAS = Block("gyro_bias", (0.02,) * 3, walk=1.0, level="gyro_bias_walk")
GYRO_SCALE = Block("gyro_scale", (0.01,) * 3, mean=1.0, walk=1e-10)
ACCELEROMETER_BIAS = Block("accel_bias", (0.15,) * 3, walk=1.0, level="accel_bias_walk")
TRACKING = Block("tracking", (0.03, 0.03, 0.5), walk=1e-8, shared=True)
"""How a wheeled body's frame sits on its path: yawed and pitched (rad), and ahead of the axle
that does not slide (m)."""


def telling(rate: Array) -> Array:
    """A rate as the slope of a scale factor: nothing where it may be mere noise, which would pull
    the scale towards zero."""
    return rate * (abs(rate) > _TELLING)


def speed_scale(calibration: Calibration) -> Array:
    """By axis, ``(b, 3)``."""
    return calibration["scale"] * (1 + (calibration["sideways_scale"] - 1) * EYE[1])


def body_velocity(
    state: Nominal,
    read: Array,
    lever: Point,
    calibration: Calibration,
    lag: Array | float,
    pace: Sequence[float],
) -> Residual:
    """``scale (R' v + ω × lever)`` on all three axes.

    For a mean over a step, ``lag`` is the body's mean velocity less its last. The scale's slope
    is the steady ``pace``: one that moved with the noise would seem to show the scale.
    """
    by_turn, scale = skew(-np.array(lever)), speed_scale(calibration)
    velocity = state.body_velocity() + lag + state.values[:, TURN_RATE].dot(by_turn.T)
    jacobians = {
        "velocity": state.rotation.swapaxes(1, 2) * scale[..., None],
        "turn_rate": by_turn * scale[..., None],
        "scale": np.array(pace)[:, None],
        "sideways_scale": (pace * EYE[1])[:, None],
    }
    return Residual(read - scale * velocity, jacobians)


def wheel_turn(state: Nominal, read: float, speed: float, calibration: Calibration) -> Residual:
    """``turn_scale ω_z + veer speed``."""
    rate, scale = state.values[:, TURN_RATE][:, 2:], calibration["turn_scale"]
    jacobians = {
        "turn_rate": EYE[2:] * scale[..., None],
        "turn_scale": telling(rate)[..., None],
        "veer": np.array([[speed]]),
    }
    return Residual(read - scale * rate - calibration["veer"] * speed, jacobians)


def gyro_turn(state: Nominal, read: float, calibration: Calibration) -> Residual:
    """``gyro_scale ω + gyro_bias``, about the body's vertical."""
    rate, scale = state.values[:, TURN_RATE][:, 2:], calibration["gyro_scale"][:, 2:]
    jacobians = {
        "turn_rate": EYE[2:] * scale[..., None],
        "gyro_scale": EYE[2:] * telling(rate)[..., None],
        "gyro_bias": EYE[2:],
    }
    return Residual(read - scale * rate - calibration["gyro_bias"][:, 2:], jacobians)


def no_sideslip(state: Nominal, calibration: Calibration, aligned: bool) -> Residual:
    """The body moves neither sideways nor through its floor: ``u_y = yawed u_x + ahead ω_z``
    and ``u_z = pitched u_x``. Wheels that are read define its forward, so it is ``aligned``."""
    velocity, tracking = state.body_velocity(), calibration["tracking"] * (not aligned, 1, 1)
    rate = state.values[:, TURN_RATE][:, 2]
    across = EYE[1:] - tracking[:, :2, None] * EYE[0]
    by_tracking = velocity[:, :1, None] * -EYE[:2]
    by_tracking[:, 0, 0] *= not aligned
    by_tracking[:, 0, 2] = -rate
    by_turn = np.zeros_like(by_tracking)
    by_turn[:, 0, 2] = -tracking[:, 2]
    expected = velocity[:, 1:] + (by_tracking @ tracking[..., None])[..., 0]
    by_velocity = across @ state.rotation.swapaxes(1, 2)
    return Residual(
        -expected, {"velocity": by_velocity, "turn_rate": by_turn, "tracking": by_tracking}
    )


def at_rest(state: Nominal) -> Residual:
    """No velocity, and no turn about the body's vertical."""
    by_velocity, by_turn = np.eye(4, 3), np.eye(4, 3, -1) * EYE[2]
    expected = np.hstack([state.block("velocity"), state.values[:, TURN_RATE][:, 2:]])
    return Residual(-expected, {"velocity": by_velocity, "turn_rate": by_turn})
