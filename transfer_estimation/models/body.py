"""How the body moves in one step, by the best of what each row has.

Its attitude follows a measured turn rate, or else one that persists. Its velocity follows an
accelerometer (strapdown), or else a measured body velocity, or else it coasts.

Each ``d_x`` below is the error of ``x`` as a matrix ``(b, 3, n + 12)`` over the state's errors
at the start and four white noises.
"""

from __future__ import annotations

from functools import lru_cache
from math import exp as exponential
from math import expm1, inf
from typing import NamedTuple

import numpy as np

from transfer_estimation.models.blocks import ATTITUDE, POSITION, TURN_RATE, VELOCITY, Nominal
from transfer_estimation.models.rotations import UP, exp, rotated, skew, unrotated
from transfer_estimation.values import Array

GRAVITY = -9.80665 * UP
NOISES = 12


class Rate(NamedTuple):
    """A measured and calibrated rate along the body's axes. Arrays are ``(b, 3)``."""

    driven: Array
    """1 for each axis and row that it moves. The others have zeros throughout."""
    mean: Array
    last: Array
    """Over the step, and at its end."""
    d_mean: Array
    density: Array
    """Of the white noise in it."""


class Force(NamedTuple):
    """An IMU's increments, as in `Increment`, moved to the base. Arrays are ``(b, 3)``."""

    driven: Array
    """Shape ``(b, 1)``."""
    angle: Array
    velocity: Array
    position: Array
    bias: Array
    d_bias: Array


class Freedom(NamedTuple):
    """How the body moves where nothing measures it. Densities are ``(b, 3)``, by body axis."""

    acceleration: Array
    """In m²/s³; for a strapdown row, the accelerometer's noise."""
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


def move(
    state: Nominal, dt: float, free: Freedom, turn: Rate, force: Force | None, pace: Rate | None
) -> Step:
    """``force`` and ``pace`` drive no row in common. The turn must be under half a radian."""
    size = state.layout.size
    errors, (spin, wobble, push, jolt) = _errors(size)
    keep, mean_keep = _decay(dt, free.turn_lasts)
    loose, rate = 1 - turn.driven, state.values[:, TURN_RATE]
    angle = (turn.mean + loose * rate * mean_keep) * dt
    d_mean = turn.d_mean + loose[..., None] * (errors[TURN_RATE] * mean_keep + spin / 2) + wobble
    d_rate = d_mean + loose[..., None] * (
        errors[TURN_RATE] * (keep - mean_keep) + spin / 2 - wobble
    )
    half = exp(angle / 2)
    middle = state.rotation @ half
    rotation, d_turn = middle @ half, middle @ d_mean * dt

    moved = None
    if force is None or not force.driven.all():
        moved = _coasted(state, dt, free, rotated(middle, angle), d_turn)
        if pace is not None:
            moved = _paced(moved, dt, pace, (middle, rotation), angle, d_turn)
    if force is not None:
        pushed = _strapdown(state, dt, force, middle, angle, d_turn)
        moved = pushed if moved is None else _chosen(force.driven, pushed, moved)
    assert moved is not None

    paced = 0.0 if pace is None else pace.driven
    pushes = middle @ push
    d_position = errors[POSITION] + moved.d_shift - skew(moved.shift) @ errors[ATTITUDE]
    d_position += middle @ (jolt + push * np.asarray((1 - paced) * (dt / 2))[..., None])
    d_body = np.concatenate(
        [d_position, moved.d_velocity + pushes, errors[ATTITUDE] + d_turn, d_rate], 1
    )
    spinning, pushing = loose * free.angular_acceleration, (1 - paced) * free.acceleration
    variances = [
        spinning * dt,
        spinning * (dt / 12) + turn.density / dt,
        pushing * dt + (0.0 if pace is None else pace.density / max(dt, 0.1)),
        pushing * (dt**3 / 12) + free.drift * dt,
    ]
    d_noise = d_body[:, :, size:]
    noise = (d_noise * np.concatenate(variances, 1)[:, None]) @ d_noise.swapaxes(1, 2)

    values = state.values.copy()
    values[:, POSITION] += moved.shift
    values[:, VELOCITY] = moved.velocity
    values[:, TURN_RATE] = turn.mean + loose * rate * keep
    travel = unrotated(middle, moved.shift) / _chord(angle)
    return Step(Nominal(state.layout, values, rotation), d_body[:, :, :size], noise, travel)


def _strapdown(
    state: Nominal, dt: float, force: Force, middle: Array, angle: Array, d_turn: Array
) -> _Linear:
    """The specific force, turned into the world, plus gravity."""
    errors, start = _errors(state.layout.size)[0], state.values[:, VELOCITY]
    unbiased = skew(angle - force.angle)  # the increments were summed with the gyro's bias in
    bias = rotated(middle, force.bias) * dt
    felt = rotated(state.rotation, force.velocity + rotated(unbiased, force.velocity) / 2) - bias
    shift = rotated(state.rotation, force.position + rotated(unbiased, force.position) / 3)
    shift += (start + (GRAVITY * dt - bias) / 2) * dt
    velocity = start + felt + GRAVITY * dt
    d_gained = skew(GRAVITY * dt) @ errors[ATTITUDE] - middle @ force.d_bias * dt
    d_felt = skew(felt / 2) @ d_turn
    d_velocity = errors[VELOCITY] + d_gained - d_felt + skew(velocity) @ d_turn
    d_shift = (errors[VELOCITY] + d_gained / 2 - d_felt / 3) * dt
    return _Linear(velocity, d_velocity, shift, d_shift)


def _coasted(state: Nominal, dt: float, free: Freedom, turned: Array, d_turn: Array) -> _Linear:
    """A velocity that decays, and turns about the world's vector ``turned`` as far as coupled."""
    errors, start = _errors(state.layout.size)[0], state.values[:, VELOCITY]
    keep, mean_keep = _decay(dt, free.speed_lasts)
    swing, d_swing = turned, d_turn
    if free.coupling:
        coupling = state.block(free.coupling)
        d_coupling = errors[state.layout.at[free.coupling]]
        swing = coupling * turned
        d_swing = coupling[..., None] * d_turn + turned[..., None] * d_coupling
    if free.swing:  # the vertical does not turn with the attitude
        about = UP * (free.swing * dt)
        swing, d_swing = swing + about, d_swing + skew(about) @ errors[ATTITUDE]
    half = exp(swing / 2)
    whole, along = half @ half * keep, half * (_chord(swing) * (mean_keep * dt))[..., None]
    velocity, shift = rotated(whole, start), rotated(along, start)
    d_velocity = whole @ errors[VELOCITY] + skew(velocity) @ (d_turn - d_swing)
    return _Linear(
        velocity, d_velocity, shift, along @ errors[VELOCITY] - skew(shift / 2) @ d_swing
    )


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
    d_velocity = rest @ coasted.d_velocity + end @ pace.d_mean
    along = middle * (_chord(angle) * dt)[..., None]
    rest = (middle * others) @ middle.swapaxes(1, 2)
    shift = rotated(rest, coasted.shift) + rotated(along, pace.mean)
    # The axes that are not measured turn too, so only what coasts against them is left.
    d_shift = rest @ coasted.d_shift + along @ pace.d_mean
    d_shift += (rest @ skew(coasted.shift) - skew(shift)) @ d_turn / 2
    return _Linear(velocity, d_velocity, shift, d_shift)


def _chosen(rows: Array, first: _Linear, second: _Linear) -> _Linear:
    masks = (rows > 0, rows[..., None] > 0) * 2
    return _Linear(*map(np.where, masks, first, second))


def _chord(angle: Array) -> Array:
    """A chord's length over its arc's, ``(b, 1)``."""
    half = np.sqrt((angle * angle).sum(1, keepdims=True)) * 0.5 + 1e-100
    return np.sin(half) / half


def _decay(dt: float, lasts: float) -> tuple[float, float]:
    """What is left of a decaying value at the end of a step, and on average over it."""
    return (
        (1.0, 1.0) if lasts == inf else (exponential(-dt / lasts), -expm1(-dt / lasts) * lasts / dt)
    )


@lru_cache(maxsize=64)
def _errors(size: int) -> tuple[Array, Array]:
    """Rows that pick each of the state's errors, and each of the four noises."""
    rows = np.eye(size + NOISES)
    return rows[:size], rows[size:].reshape(4, 3, -1)
