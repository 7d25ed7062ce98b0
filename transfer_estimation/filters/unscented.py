"""The unscented Kalman filter, with the functions and shapes of `filters.kalman`.

Equation numbers are those of Alotaibi and Mark. Sigma points are drawn afresh for each update, so
process noise reaches the gain and updates may follow each other with no prediction between.
Linear models go to the Kalman filter, which gives the same answer for less work.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters import kalman
from transfer_estimation.filters.numerics import (
    Innovation,
    apply,
    inverse,
    square_root,
    symmetric,
    transposed,
)
from transfer_estimation.models.angles import difference
from transfer_estimation.models.motion import LinearMotion, MotionModel
from transfer_estimation.models.observation import LinearObservation, Observation
from transfer_estimation.values import Array, Gaussian

#: With α = 1 this keeps every weight positive, and so every covariance positive semi-definite.
KAPPA = 2.0


class _Rule(NamedTuple):
    """Equations 9 and 10 for a standard normal, with the centre first."""

    points: Array
    weights: Array
    column: Array
    """The weights, as ``(2n + 1, 1)``."""


@cache
def _rule(n: int) -> _Rule:
    axes = np.sqrt(n + KAPPA) * np.eye(n)
    weights = np.array([KAPPA] + [0.5] * 2 * n) / (n + KAPPA)
    return _Rule(np.vstack([np.zeros(n), axes, -axes]), weights, weights[:, None])


def _draw(belief: Gaussian) -> tuple[_Rule, Array, Array]:
    """The rule, the sigma points ``(..., 2n + 1, n)`` and their offsets from the mean."""
    rule = _rule(belief.mean.shape[-1])
    offsets = rule.points @ transposed(square_root(belief.covariance))
    return rule, belief.mean[..., None, :] + offsets, offsets


def _centre(rule: _Rule, values: Array, angles: tuple[int, ...] = ()) -> tuple[Array, Array]:
    """The weighted mean of transformed points, and their offsets from it."""
    if not angles:
        mean = rule.weights @ values
        return mean, values - mean[..., None, :]
    offsets = difference(values, values[..., :1, :], angles)
    shift = rule.weights @ offsets
    return values[..., 0, :] + shift, offsets - shift[..., None, :]


def predict(belief: Gaussian, model: MotionModel, dt: float) -> Gaussian:
    """The belief ``dt`` seconds later (11, 12)."""
    if isinstance(model, LinearMotion):
        return kalman.predict(belief, model, dt)
    rule, points, _ = _draw(belief)
    mean, moved = _centre(rule, model.move(points, dt))
    return Gaussian(mean, transposed(moved * rule.column) @ moved + model.noise(belief.mean, dt))


def cross(belief: Gaussian, model: MotionModel, dt: float) -> Array:
    """The covariance of the state now with the state ``dt`` later."""
    rule, points, offsets = _draw(belief)
    return transposed(offsets * rule.column) @ _centre(rule, model.move(points, dt))[1]


def expect(belief: Gaussian, sensor: Observation, noise: Array) -> Gaussian:
    """The moments of a reading (20, 21)."""
    if isinstance(sensor, LinearObservation):
        return kalman.expect(belief, sensor, noise)
    rule, points, _ = _draw(belief)
    mean, seen = _centre(rule, sensor.read(points), sensor.angles)
    return Gaussian(mean, symmetric(transposed(seen * rule.column) @ seen) + noise)


def update(belief: Gaussian, sensor: Observation, reading: Gaussian) -> tuple[Gaussian, Innovation]:
    """The belief after a reading (13 to 18).

    Equation 14 is written as a sum of squares, which survives a tiny noise covariance.
    """
    if isinstance(sensor, LinearObservation):
        return kalman.update(belief, sensor, reading)
    rule, points, offsets = _draw(belief)
    expected, seen = _centre(rule, sensor.read(points), sensor.angles)
    weighted = transposed(seen * rule.column)
    spread = weighted @ seen + reading.covariance
    precision = inverse(spread)
    gain_t = precision @ (weighted @ offsets)
    gain = transposed(gain_t)
    left = offsets - seen @ gain_t
    covariance = transposed(left * rule.column) @ left + gain @ reading.covariance @ gain_t
    residual = difference(reading.mean, expected, sensor.angles)
    posterior = Gaussian(belief.mean + apply(gain, residual), symmetric(covariance))
    return posterior, Innovation(residual, spread, precision)
