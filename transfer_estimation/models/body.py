"""Propagation of the body over one step, from whichever rates are measured.

Its attitude follows a measured turn rate, or else one that persists. Its velocity follows an
accelerometer (strapdown), or else a measured body velocity, or else it coasts.

Each ``d_x`` below is the error of ``x`` as a matrix ``(b, 3, 34)`` over the body's errors at the
start, those of the step's inputs, and four white noises.
"""

from __future__ import annotations

from math import exp as exponential
from math import expm1, inf
from typing import NamedTuple

import numpy as np

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import ATTITUDE, BODY, POSITION, TURN_RATE, VELOCITY, Nominal
from transfer_estimation.models.rotations import UP, exp, rotated, skew, unrotated
from transfer_estimation.values import Array

GRAVITY = -9.80665 * UP  # m/s², in the world
TURN, PACE, BIAS, INPUTS = slice(0, 3), slice(3, 6), slice(6, 9), 9
"""Slices of the input vector (mean turn rate, mean velocity, accelerometer bias), and its size."""

# Rows of the identity, which pick each group of errors out of the 34.
_STATE, _INPUTS, _COUPLING, _NOISES = np.split(np.eye(34), (BODY, BODY + INPUTS, BODY + INPUTS + 1))
_RATE_NOISE, _ANGLE_NOISE, _VELOCITY_NOISE, _POSITION_NOISE = _NOISES.reshape(4, 3, -1)


class Rate(NamedTuple):
    """A calibrated turn rate (rad/s) or velocity (m/s) in the body frame. Arrays are ``(b, 3)``."""

    driven: Array
    """1 for each axis that this rate drives. The other axes are zero in every field."""
    mean: Array
    last: Array
    """The rate's mean over the step, and its value at the end."""
    density: Array
    """The spectral density of the rate's white noise."""


class Force(NamedTuple):
    """An IMU's increments, as in `Increment`, moved to the base. Arrays are ``(b, 3)``."""

    angle: Array
    velocity: Array
    position: Array
    bias: Array


class Inputs(NamedTuple):
    """The measured inputs of a step: at most one of ``force`` and ``pace``, the body's velocity."""

    turn: Rate
    force: Force | None
    pace: Rate | None
    slopes: Array
    """The Jacobian of the inputs' errors by the state's, ``(b, 9, n)``."""


class Unmeasured(NamedTuple):
    """How the body moves where nothing measures it. Densities are ``(b, 3)``, by body axis."""

    acceleration: Array
    """In m²/s³; for a strapdown, the accelerometer's noise."""
    angular_acceleration: Array
    """In rad²/s³."""
    drift: Array
    """The position's own random walk, in m²/s."""
    speed_lasts: float = inf
    turn_lasts: float = inf
    """The time constants with which the velocity and the turn rate decay, in s."""
    coupling: str = ""
    """The name of the block that says how far the velocity turns with the body; with no such block,
    it turns all the way."""
    swing: float = 0.0
    """A known rate at which the velocity turns about the vertical, in rad/s."""


class Step(NamedTuple):
    """The body after a step."""

    state: Nominal
    jacobian: Array
    """The Jacobian of the body's new errors by the state's old ones, ``(b, 12, n)``."""
    noise: Array
    """The process noise's covariance, ``(b, 12, 12)``."""
    travel: Array
    """The distance covered along each of the body's axes, in m, ``(b, 3)``."""


class _Translation(NamedTuple):
    """The velocity at the end of a step and the displacement over it, in the world, ``(b, 3)``.

    Their errors leave out the rotation of both by the attitude's error at the start.
    """

    velocity: Array
    d_velocity: Array
    shift: Array
    d_shift: Array


class _Coasting(NamedTuple):
    """What `Unmeasured` does to a velocity in one step."""

    keep: float
    mean_keep: float
    """The fraction of the velocity that is left at the end, and on average over the step."""
    coupling: Array | None
    swing: float | None


def move(state: Nominal, dt: float, free: Unmeasured, inputs: Inputs) -> Step:
    """Propagate the body by ``dt`` seconds. The step must turn it by less than half a radian."""
    (layout, values, rotation), (turn, force, pace, slopes) = state, inputs
    coasting, coupled = None, layout.at.get(free.coupling)
    if force is None:
        coupling = values[:, coupled] if coupled else None
        coasting = _Coasting(*_decay(dt, free.speed_lasts), coupling, free.swing or None)
    decay = _decay(dt, free.turn_lasts)
    body, rotation, d_body, noise, travel = _propagate(
        values[:, :BODY], rotation, dt, free[:3], decay, coasting, turn, force, pace
    )
    jacobian = d_body[:, :, BODY:-1] @ slopes
    jacobian[:, :, :BODY] += d_body[:, :, :BODY]
    if coupled:
        jacobian[:, :, coupled] += d_body[:, :, -1:]
    values = np.concatenate([body, values[:, BODY:]], 1)
    return Step(Nominal(layout, values, rotation), jacobian, noise, travel)


@row_kernel
def _propagate(
    body: Array,
    rotation: Array,
    dt: float,
    densities: tuple[Array, Array, Array],
    decay: tuple[float, float],
    coasting: _Coasting | None,
    turn: Rate,
    force: Force | None,
    pace: Rate | None,
) -> tuple[Array, ...]:
    """The body's new values and rotation, then its Jacobian, its noise and `Step.travel`."""
    (keep, mean_keep), (acceleration, angular_acceleration, drift) = decay, densities
    undriven, rate, start = 1 - turn.driven, body[:, TURN_RATE], body[:, VELOCITY]
    angle = (turn.mean + undriven * rate * mean_keep) * dt
    d_mean = (
        _INPUTS[TURN]
        + _ANGLE_NOISE
        + undriven[..., None] * (_STATE[TURN_RATE] * mean_keep + _RATE_NOISE / 2)
    )
    d_rate = d_mean + undriven[..., None] * (
        _STATE[TURN_RATE] * (keep - mean_keep) + _RATE_NOISE / 2 - _ANGLE_NOISE
    )
    half = exp(angle / 2)
    middle = rotation @ half
    end, d_turn = middle @ half, middle @ d_mean * dt

    if force is not None:
        moved = _strapdown(start, dt, force, (rotation, middle), angle, d_turn)
    else:
        assert coasting is not None
        moved = _coast(start, dt, coasting, rotated(middle, angle), d_turn)
        if pace is not None:
            moved = _with_measured_velocity(moved, dt, pace, (middle, end), angle, d_turn)

    paced = 0.0 if pace is None else pace.driven
    d_position = _STATE[POSITION] + moved.d_shift - skew(moved.shift) @ _STATE[ATTITUDE]
    d_position += middle @ (
        _POSITION_NOISE + _VELOCITY_NOISE * np.asarray((1 - paced) * (dt / 2))[..., None]
    )
    d_body = np.concatenate(
        [
            d_position,
            moved.d_velocity + middle @ _VELOCITY_NOISE,
            _STATE[ATTITUDE] + d_turn,
            d_rate,
        ],
        1,
    )
    spinning, pushing = undriven * angular_acceleration, (1 - paced) * acceleration
    variances = [
        spinning * dt,
        spinning * (dt / 12) + turn.density / dt,
        pushing * dt + (0.0 if pace is None else pace.density / np.maximum(dt, 0.1)),
        pushing * (dt**3 / 12) + drift * dt,
    ]
    d_body, d_noise = d_body[:, :, : -len(_NOISES)], d_body[:, :, -len(_NOISES) :]
    noise = (d_noise * np.concatenate(variances, 1)[:, None]) @ d_noise.swapaxes(1, 2)

    position, rate = body[:, POSITION] + moved.shift, turn.mean + undriven * rate * keep
    body = np.concatenate([position, moved.velocity, body[:, ATTITUDE], rate], 1)
    return body, end, d_body, noise, unrotated(middle, moved.shift) / _chord_ratio(angle)


def _strapdown(
    start: Array,
    dt: float,
    force: Force,
    rotations: tuple[Array, Array],
    angle: Array,
    d_turn: Array,
) -> _Translation:
    """Integrate the specific force, rotated into the world, plus gravity.

    ``rotations`` are the attitudes at the start and at the middle of the step.
    """
    first, middle = rotations
    unbiased = skew(angle - force.angle)  # the increments were summed with the gyro's bias in
    bias = rotated(middle, force.bias) * dt
    felt = rotated(first, force.velocity + rotated(unbiased, force.velocity) / 2) - bias
    shift = rotated(first, force.position + rotated(unbiased, force.position) / 3)
    shift += (start + (GRAVITY * dt - bias) / 2) * dt
    velocity = start + felt + GRAVITY * dt
    d_gained = skew(GRAVITY * dt) @ _STATE[ATTITUDE] - middle @ _INPUTS[BIAS] * dt
    d_felt = skew(felt / 2) @ d_turn
    d_velocity = _STATE[VELOCITY] + d_gained - d_felt + skew(velocity) @ d_turn
    d_shift = (_STATE[VELOCITY] + d_gained / 2 - d_felt / 3) * dt
    return _Translation(velocity, d_velocity, shift, d_shift)


def _coast(
    start: Array, dt: float, coasting: _Coasting, turned: Array, d_turn: Array
) -> _Translation:
    """Coast: the velocity decays, and follows the body's turn as far as it is coupled to it.

    ``turned`` is that turn, as a rotation vector in the world.
    """
    swing, d_swing = turned, d_turn
    if coasting.coupling is not None:
        swing = coasting.coupling * turned
        d_swing = coasting.coupling[..., None] * d_turn + turned[..., None] * _COUPLING
    if coasting.swing is not None:  # the vertical does not turn with the attitude
        about = UP * (coasting.swing * dt)
        swing, d_swing = swing + about, d_swing + skew(about) @ _STATE[ATTITUDE]
    half = exp(swing / 2)
    whole = half @ half * coasting.keep
    along = half * (_chord_ratio(swing) * (coasting.mean_keep * dt))[..., None]
    velocity, shift = rotated(whole, start), rotated(along, start)
    d_velocity = whole @ _STATE[VELOCITY] + skew(velocity) @ (d_turn - d_swing)
    return _Translation(
        velocity, d_velocity, shift, along @ _STATE[VELOCITY] - skew(shift / 2) @ d_swing
    )


def _with_measured_velocity(
    coasted: _Translation,
    dt: float,
    pace: Rate,
    rotations: tuple[Array, Array],
    angle: Array,
    d_turn: Array,
) -> _Translation:
    """``coasted``, with the measured velocity in its place on the axes that ``pace`` drives.

    ``rotations`` are the attitudes at the middle and at the end of the step.
    """
    (middle, end), others = rotations, (1 - pace.driven)[:, None]
    rest = (end * others) @ end.swapaxes(1, 2)
    velocity = rotated(rest, coasted.velocity) + rotated(end, pace.last)
    d_velocity = rest @ coasted.d_velocity + end @ _INPUTS[PACE]
    along = middle * (_chord_ratio(angle) * dt)[..., None]
    rest = (middle * others) @ middle.swapaxes(1, 2)
    shift = rotated(rest, coasted.shift) + rotated(along, pace.mean)
    # The axes that are not measured turn too, so only what coasts against them is left.
    d_shift = rest @ coasted.d_shift + along @ _INPUTS[PACE]
    d_shift += (rest @ skew(coasted.shift) - skew(shift)) @ d_turn / 2
    return _Translation(velocity, d_velocity, shift, d_shift)


def _chord_ratio(angle: Array) -> Array:
    """A chord's length over its arc's, ``(b, 1)``, for the rotation vectors ``angle``."""
    half = np.sqrt((angle * angle).sum(1, keepdims=True)) * 0.5 + 1e-100
    return np.sin(half) / half


def _decay(dt: float, lasts: float) -> tuple[float, float]:
    """The fraction of a decaying value that is left after ``dt``, and its mean over the step."""
    return (
        (1.0, 1.0) if lasts == inf else (exponential(-dt / lasts), -expm1(-dt / lasts) * lasts / dt)
    )
