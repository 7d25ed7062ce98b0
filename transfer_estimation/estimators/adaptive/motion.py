"""Moving the plane's belief through time. Points and directions are complex numbers."""

from __future__ import annotations

from cmath import rect
from functools import lru_cache
from math import exp, sin
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.bank import Bank, places
from transfer_estimation.estimators.adaptive.drive import Odometer
from transfer_estimation.estimators.adaptive.grids import DRIVEN, FIXED, NOISE_A, NOISE_B
from transfer_estimation.estimators.adaptive.plane import (
    CALIBRATIONS,
    FREE,
    SEEKING,
    Plane,
)
from transfer_estimation.filters.numerics import identity
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import SECOND, Array, Gaussian

_ANY_WAY = np.diag((0.0, 0.0, 1.0, 1.0))  # an unsure heading also drifts in no known direction
_SIDEWAYS = 0.3  # position drift across the direction of travel, relative to along it
_CLIMBING = 0.03  # the height's drift in m²/s, relative to the acceleration density
_DRIFT_BOUNDS = ((1e-5, 1.0), (1e-7, 0.1))


class Step(NamedTuple):
    """A motion, linearised at a mean. Its parts are filled in place."""

    mean: list[float]
    jacobian: Array
    noises: Array
    """Shape ``(4, n, n)``: the noise for each column of a grid's levels."""


def predicted(plane: Plane, stamp: int, odometer: Odometer, config: Config) -> Plane:
    """Every hypothesis at a later stamp."""
    seconds = (stamp - plane.stamp) / SECOND
    if seconds <= 0:
        return plane
    bank = plane.bank.mixed(plane.grid.transition(seconds))
    step = moved(plane, plane.bank.mean, seconds, (plane.odometer, odometer), config)
    age(step, plane, seconds, config)
    noise = plane.grid.levels.dot(step.noises.reshape(4, -1)).reshape(bank.covariances.shape)
    bank = bank.mapped(Gaussian(np.array(step.mean), noise), step.jacobian)
    return Plane(stamp, bank, plane.grid, odometer, *plane[4:])


def extrapolated(plane: Plane, covariance: Array, step: Step) -> Gaussian:
    """One Gaussian after a step, with the noise that the bank expects."""
    mean, jacobian, noises = step
    covariance = jacobian.dot(covariance).dot(jacobian.T)
    levels = plane.bank.weights.dot(plane.grid.levels)
    covariance += levels.dot(noises.reshape(4, -1)).reshape(covariance.shape)
    return Gaussian(np.array(mean), covariance)


def moved(
    plane: Plane, mean: Array, seconds: float, stretch: tuple[Odometer, Odometer], config: Config
) -> Step:
    """The robot's step over ``seconds``, between two readings of the odometer."""
    names = plane.bank.names
    size, at = len(names), places(names)
    step = Step(mean.tolist(), identity(size).copy(), np.zeros((4, size, size)))
    if names[2] == FREE:
        _coast(step, at, seconds, stretch[1].angle - stretch[0].angle, config)
    else:
        _drive(step, at, stretch, drifts(plane, config))
    return step


def age(step: Step, plane: Plane, seconds: float, config: Config) -> None:
    """Add to a step what time does to calibration and wander. An estimate needs none of it."""
    at = places(plane.bank.names)
    step.noises[FIXED] += _walks(plane.bank.names, config.model.turn_noise) * seconds
    for wander in plane.wanders.values():
        first = at[wander.names[0]]
        last = first + len(wander.names)
        decay = exp(-seconds / wander.seconds)
        for place in range(first, last):
            step.mean[place] *= decay
            step.jacobian[place, place] = decay
        step.noises[wander.column, first:last, first:last] = wander.covariance * (1 - decay * decay)


@lru_cache(maxsize=64)
def _walks(names: tuple[str, ...], turn_noise: float | None) -> Array:
    walks = {name: calibration.walk for name, calibration in CALIBRATIONS.items()}
    if turn_noise is not None:
        walks["turn_rate"] = turn_noise
    return np.diag([walks.get(name, 0.0) for name in names])


def drifts(plane: Plane, config: Config) -> tuple[tuple[int, float], tuple[int, float]]:
    """For position and heading: the column of levels that applies, and its factor."""
    position, heading = config.odometry.position_drift, config.odometry.heading_drift
    return (
        (NOISE_A, plane.drift[0]) if position is None else (FIXED, position),
        (NOISE_B, plane.drift[1]) if heading is None else (FIXED, heading),
    )


def _coast(step: Step, at: dict[str, int], dt: float, turned: float, config: Config) -> None:
    """Constant speed, turning at a known, an estimated or the gyro's rate."""
    mean, jacobian, noises = step
    slopes = [(at[n], s) for n, s in (("turn_rate", dt), ("coupling", turned)) if n in at]
    angle = (config.model.turn_rate or 0.0) * dt + sum(mean[p] * slope for p, slope in slopes)
    chord = rect(dt * (sin(angle / 2) / (angle / 2) if angle else 1.0), angle / 2)
    rotation = rect(1.0, angle)
    velocity = complex(mean[2], mean[3])
    shift, velocity = chord * velocity, rotation * velocity
    mean[:4] = mean[0] + shift.real, mean[1] + shift.imag, velocity.real, velocity.imag
    jacobian[:4, 2:4] = _matrix(chord) + _matrix(rotation)
    for place, slope in slopes:
        jacobian[:4, place] = _parts(0.5j * slope * shift) + _parts(1j * slope * velocity)
    pinned = config.model.process_noise
    density = 1.0 if pinned is None else pinned
    noise = (density * dt**3 / 3, density * dt * dt / 2), (density * dt * dt / 2, density * dt)
    noises[NOISE_A if pinned is None else FIXED, 0:4:2, 0:4:2] = noise
    noises[NOISE_B if pinned is None else FIXED, 1:4:2, 1:4:2] = noise
    if "height" in at:
        noises[NOISE_A, at["height"], at["height"]] = _CLIMBING * dt


def _drive(
    step: Step,
    at: dict[str, int],
    stretch: tuple[Odometer, Odometer],
    drift: tuple[tuple[int, float], tuple[int, float]],
) -> None:
    """Dead reckoning over one stretch of the odometer."""
    mean, jacobian, noises = step
    start, end = stretch
    slopes = [
        (at[name], slope)
        for name, slope in (
            ("gyro_bias", start.gyro_time - end.gyro_time),
            ("turn_gain", end.wheel_angle - start.wheel_angle),
            ("veer", end.wheel_distance - start.wheel_distance),
        )
        if name in at
    ]
    correction = sum(mean[place] * slope for place, slope in slopes)
    angle = end.angle - start.angle + correction
    travel = (end.position - start.position) * rect(1.0, correction / 2 - start.angle)
    gain = mean[at["speed_gain"]] if "speed_gain" in at else 1.0
    direction = complex(mean[2], mean[3]) if SEEKING in at else rect(1.0, mean[2])
    shift = gain * travel * direction
    mean[0] += shift.real
    mean[1] += shift.imag
    if place := at.get("speed_gain"):
        jacobian[0, place], jacobian[1, place] = shift.real / gain, shift.imag / gain

    active = end.active - start.active
    (position_column, position), (heading_column, heading) = drift
    effect = _turn(step, angle, gain * travel, direction, SEEKING in at)
    core = len(effect)
    for place, slope in slopes:
        jacobian[:core, place] = slope * effect
    swing = effect[:, None] * effect
    if SEEKING in at:
        swing = (swing + _ANY_WAY) / 2
    noises[heading_column, :core, :core] = swing * (heading * active)
    if unseen := end.unseen_turn - start.unseen_turn:
        noises[FIXED, :core, :core] += swing * unseen

    c, s = _parts(direction / max(abs(direction), 1.0))
    a, b = position * active * _SIDEWAYS, position * active * (1 - _SIDEWAYS)
    noise = noises[position_column]
    noise[0, 0] += a + b * c * c
    noise[1, 1] += a + b * s * s
    noise[0, 1] = noise[1, 0] = noise[0, 1] + b * c * s
    if unseen := end.unseen_travel - start.unseen_travel:
        noises[FIXED, :2, :2] += unseen * identity(2)


def _turn(step: Step, angle: float, travel: complex, direction: complex, seeking: bool) -> Array:
    """Turn the heading. Gives what a small turn in mid-stretch does to position and heading."""
    mean, jacobian, _ = step
    swung = 1j * travel * direction
    if not seeking:
        mean[2] = wrap(mean[2] + angle)
        jacobian[0, 2], jacobian[1, 2] = swung.real, swung.imag
        return np.array((swung.real / 2, swung.imag / 2, 1.0))
    rotation = rect(1.0, angle)
    mean[2:4] = _parts(rotation * direction)
    jacobian[:4, 2:4] = _matrix(travel) + _matrix(rotation)
    return np.array(_parts(swung / 2) + _parts(1j * rotation * direction))


def recentred(plane: Plane) -> Plane:
    """Move the drift grid by a level where most of the probability sits at its edge."""
    if plane.form == FREE:
        return plane
    bank = plane.bank
    for axis, (low, high) in enumerate(_DRIFT_BOUNDS):
        below, _, above = DRIVEN.marginal(bank.weights, axis).tolist()
        centre = plane.drift[axis]
        if above > 0.7 and centre < high / 2:
            factor, sources, shares = 10.0, [1, 2, 2], (1.0, 0.9, 0.1)
        elif below > 0.8 and centre > low * 2:
            factor, sources, shares = 0.1, [0, 0, 1], (0.2, 0.8, 1.0)
        else:
            continue
        rows = np.arange(len(bank.weights)).reshape(DRIVEN.shape).take(sources, axis)
        weights = (bank.weights[rows] * np.reshape(shares, (3,) + (1,) * (2 - axis))).ravel()
        rows = rows.ravel()
        bank = Bank(bank.names, bank.means[rows], bank.covariances[rows], weights / weights.sum())
        drift = (plane.drift[0], centre * factor) if axis else (centre * factor, plane.drift[1])
        return plane._replace(bank=bank, drift=drift)
    return plane


def _parts(number: complex) -> tuple[float, float]:
    return number.real, number.imag


def _matrix(factor: complex) -> tuple[tuple[float, float], tuple[float, float]]:
    """The rows of the matrix that multiplies a point by ``factor``."""
    return (factor.real, -factor.imag), (factor.imag, factor.real)
