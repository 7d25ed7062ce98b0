"""How the body moves in one step, by the best that is measured of it.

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

GRAVITY = -9.80665 * UP
TURN, PACE, BIAS, INPUTS = slice(0, 3), slice(3, 6), slice(6, 9), 9
"""Places among the inputs: the mean turn rate, the mean velocity and the accelerometer's bias."""

_OWN, _INPUTS, _COUPLING, _NOISES = np.split(np.eye(34), (BODY, BODY + INPUTS, BODY + INPUTS + 1))
_SPIN, _WOBBLE, _PUSH, _JOLT = _NOISES.reshape(4, 3, -1)


class Rate(NamedTuple):
    """A measured and calibrated rate along the body's axes. Arrays are ``(b, 3)``."""

    driven: Array
    """1 for each axis that it moves. The others have zeros throughout."""
    mean: Array
    last: Array
    """Over the step, and at its end."""
    density: Array
    """Of the white noise in it."""


class Force(NamedTuple):
    """An IMU's increments, as in `Increment`, moved to the base. Arrays are ``(b, 3)``."""

    angle: Array
    velocity: Array
    position: Array
    bias: Array


class Inputs(NamedTuple):
    """What is measured of a step. It has a ``force`` or a ``pace``, or neither."""

    turn: Rate
    force: Force | None
    pace: Rate | None
    slopes: Array
    """Of their errors by the state's, ``(b, 9, n)``."""


class Unmeasured(NamedTuple):
    """How the body moves where nothing measures it. Densities are ``(b, 3)``, by body axis."""

    acceleration: Array
    """In m²/s³; for a strapdown, the accelerometer's noise."""
    angular_acceleration: Array
    """In rad²/s³."""
    drift: Array
    """Of the position itself, in m²/s."""
    speed_lasts: float = inf
    turn_lasts: float = inf
    """Seconds in which a velocity and a turn rate decay."""
    coupling: str = ""
    """A block that says how far the velocity turns with the body; with none, all the way."""
    swing: float = 0.0
    """A known rate at which the velocity turns about the vertical."""


class Step(NamedTuple):
    """The body after a step."""

    state: Nominal
    jacobian: Array
    """Of the body's errors, ``(b, 12, n)``."""
    noise: Array
    """Shape ``(b, 12, 12)``."""
    travel: Array
    """The distance covered along each of the body's axes, ``(b, 3)``."""


class _Linear(NamedTuple):
    """The velocity at the end, and the displacement. Their errors leave out the start attitude's
    turning of them."""

    velocity: Array
    d_velocity: Array
    shift: Array
    d_shift: Array


class _Coasting(NamedTuple):
    """What `Unmeasured` does to a velocity in one step."""

    keep: float
    mean_keep: float
    coupling: Array | None
    swing: float | None


def move(state: Nominal, dt: float, free: Unmeasured, inputs: Inputs) -> Step:
    """The turn must be under half a radian."""
    (layout, values, rotation), (turn, force, pace, slopes) = state, inputs
    coasting, coupled = None, layout.at.get(free.coupling)
    if force is None:
        coupling = values[:, coupled] if coupled else None
        coasting = _Coasting(*_decay(dt, free.speed_lasts), coupling, free.swing or None)
    decay = _decay(dt, free.turn_lasts)
    body, rotation, d_body, noise, travel = _moved(
        values[:, :BODY], rotation, dt, free[:3], decay, coasting, turn, force, pace
    )
    jacobian = d_body[:, :, BODY:-1] @ slopes
    jacobian[:, :, :BODY] += d_body[:, :, :BODY]
    if coupled:
        jacobian[:, :, coupled] += d_body[:, :, -1:]
    values = np.concatenate([body, values[:, BODY:]], 1)
    return Step(Nominal(layout, values, rotation), jacobian, noise, travel)


@row_kernel
def _moved(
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
    """The body's values and rotation, their Jacobian and noise, and the travel."""
    (keep, mean_keep), (acceleration, angular_acceleration, drift) = decay, densities
    loose, rate, start = 1 - turn.driven, body[:, TURN_RATE], body[:, VELOCITY]
    angle = (turn.mean + loose * rate * mean_keep) * dt
    d_mean = _INPUTS[TURN] + _WOBBLE + loose[..., None] * (_OWN[TURN_RATE] * mean_keep + _SPIN / 2)
    d_rate = d_mean + loose[..., None] * (
        _OWN[TURN_RATE] * (keep - mean_keep) + _SPIN / 2 - _WOBBLE
    )
    half = exp(angle / 2)
    middle = rotation @ half
    end, d_turn = middle @ half, middle @ d_mean * dt

    if force is not None:
        moved = _strapdown(start, dt, force, (rotation, middle), angle, d_turn)
    else:
        assert coasting is not None
        moved = _coasted(start, dt, coasting, rotated(middle, angle), d_turn)
        if pace is not None:
            moved = _paced(moved, dt, pace, (middle, end), angle, d_turn)

    paced = 0.0 if pace is None else pace.driven
    d_position = _OWN[POSITION] + moved.d_shift - skew(moved.shift) @ _OWN[ATTITUDE]
    d_position += middle @ (_JOLT + _PUSH * np.asarray((1 - paced) * (dt / 2))[..., None])
    d_body = np.concatenate(
        [d_position, moved.d_velocity + middle @ _PUSH, _OWN[ATTITUDE] + d_turn, d_rate], 1
    )
    spinning, pushing = loose * angular_acceleration, (1 - paced) * acceleration
    variances = [
        spinning * dt,
        spinning * (dt / 12) + turn.density / dt,
        pushing * dt + (0.0 if pace is None else pace.density / np.maximum(dt, 0.1)),
        pushing * (dt**3 / 12) + drift * dt,
    ]
    d_body, d_noise = d_body[:, :, : -len(_NOISES)], d_body[:, :, -len(_NOISES) :]
    noise = (d_noise * np.concatenate(variances, 1)[:, None]) @ d_noise.swapaxes(1, 2)

    position, rate = body[:, POSITION] + moved.shift, turn.mean + loose * rate * keep
    body = np.concatenate([position, moved.velocity, body[:, ATTITUDE], rate], 1)
    return body, end, d_body, noise, unrotated(middle, moved.shift) / _chord(angle)


def _strapdown(
    start: Array,
    dt: float,
    force: Force,
    rotations: tuple[Array, Array],
    angle: Array,
    d_turn: Array,
) -> _Linear:
    """The specific force, turned into the world, plus gravity. ``rotations`` are those at the
    start and at the middle."""
    first, middle = rotations
    unbiased = skew(angle - force.angle)  # the increments were summed with the gyro's bias in
    bias = rotated(middle, force.bias) * dt
    felt = rotated(first, force.velocity + rotated(unbiased, force.velocity) / 2) - bias
    shift = rotated(first, force.position + rotated(unbiased, force.position) / 3)
    shift += (start + (GRAVITY * dt - bias) / 2) * dt
    velocity = start + felt + GRAVITY * dt
    d_gained = skew(GRAVITY * dt) @ _OWN[ATTITUDE] - middle @ _INPUTS[BIAS] * dt
    d_felt = skew(felt / 2) @ d_turn
    d_velocity = _OWN[VELOCITY] + d_gained - d_felt + skew(velocity) @ d_turn
    d_shift = (_OWN[VELOCITY] + d_gained / 2 - d_felt / 3) * dt
    return _Linear(velocity, d_velocity, shift, d_shift)


def _coasted(start: Array, dt: float, coasting: _Coasting, turned: Array, d_turn: Array) -> _Linear:
    """A velocity that decays, and turns about the world's vector ``turned`` as far as coupled."""
    swing, d_swing = turned, d_turn
    if coasting.coupling is not None:
        swing = coasting.coupling * turned
        d_swing = coasting.coupling[..., None] * d_turn + turned[..., None] * _COUPLING
    if coasting.swing is not None:  # the vertical does not turn with the attitude
        about = UP * (coasting.swing * dt)
        swing, d_swing = swing + about, d_swing + skew(about) @ _OWN[ATTITUDE]
    half = exp(swing / 2)
    whole = half @ half * coasting.keep
    along = half * (_chord(swing) * (coasting.mean_keep * dt))[..., None]
    velocity, shift = rotated(whole, start), rotated(along, start)
    d_velocity = whole @ _OWN[VELOCITY] + skew(velocity) @ (d_turn - d_swing)
    return _Linear(velocity, d_velocity, shift, along @ _OWN[VELOCITY] - skew(shift / 2) @ d_swing)


def _paced(
    coasted: _Linear,
    dt: float,
    pace: Rate,
    rotations: tuple[Array, Array],
    angle: Array,
    d_turn: Array,
) -> _Linear:
    """With the measured axes replaced. ``rotations`` are those at the middle and at the end."""
    (middle, end), others = rotations, (1 - pace.driven)[:, None]
    rest = (end * others) @ end.swapaxes(1, 2)
    velocity = rotated(rest, coasted.velocity) + rotated(end, pace.last)
    d_velocity = rest @ coasted.d_velocity + end @ _INPUTS[PACE]
    along = middle * (_chord(angle) * dt)[..., None]
    rest = (middle * others) @ middle.swapaxes(1, 2)
    shift = rotated(rest, coasted.shift) + rotated(along, pace.mean)
    # The axes that are not measured turn too, so only what coasts against them is left.
    d_shift = rest @ coasted.d_shift + along @ _INPUTS[PACE]
    d_shift += (rest @ skew(coasted.shift) - skew(shift)) @ d_turn / 2
    return _Linear(velocity, d_velocity, shift, d_shift)


def _chord(angle: Array) -> Array:
    """A chord's length over its arc's, ``(b, 1)``."""
    half = np.sqrt((angle * angle).sum(1, keepdims=True)) * 0.5 + 1e-100
    return np.sin(half) / half


def _decay(dt: float, lasts: float) -> tuple[float, float]:
    """What is left of a decaying value at the end of a step, and on average over it."""
    return (
        (1.0, 1.0) if lasts == inf else (exponential(-dt / lasts), -expm1(-dt / lasts) * lasts / dt)
    )
