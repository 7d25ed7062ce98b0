"""The unscented Kalman filter, with the functions and shapes of `filters.kalman`.

Equation numbers are those of Alotaibi and Mark. Sigma points are drawn afresh for each update, so
process noise reaches the gain and updates may follow each other with no prediction between.
Linear models go to the Kalman filter, which gives the same answer for less work.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters import kalman
from transfer_estimation.filters.numerics import (
    Innovation,
    apply,
    gram,
    inverse,
    square_root,
    transposed,
)
from transfer_estimation.models.angles import difference, unwrapped
from transfer_estimation.models.motion import LinearMotion, MotionModel
from transfer_estimation.models.observation import LinearObservation, Observation
from transfer_estimation.values import Array, Gaussian

#: With α = 1 this keeps every weight positive, and so every covariance positive semi-definite.
KAPPA = 2.0


class _Rule(NamedTuple):
    """Equations 9 and 10 for a standard normal, with the centre first."""

    points: Array
    weights: Array
    spread: Array
    """Takes ``2n + 1`` values to their offsets from the mean, each times the root of its weight.

    Such *deviations* ``D`` have the covariance ``D' D``.
    """


@cache
def _rule(n: int) -> _Rule:
    axes = np.sqrt(n + KAPPA) * np.eye(n)
    weights = np.array([KAPPA] + [0.5] * 2 * n) / (n + KAPPA)
    spread = np.sqrt(weights)[:, None] * (np.eye(2 * n + 1) - weights)
    return _Rule(np.vstack([np.zeros(n), axes, -axes]), weights, spread)


def _draw(belief: Gaussian) -> tuple[_Rule, Array, Callable[[Array, Array], Array]]:
    """The rule, the sigma points ``(..., 2n + 1, n)``, and the product that suits their shape."""
    mean, covariance = belief
    rule, root = _rule(mean.shape[-1]), transposed(square_root(covariance))
    if mean.ndim == 1 and root.ndim == 2:
        return rule, rule.points.dot(root) + mean, np.ndarray.dot
    return rule, rule.points @ root + mean[..., None, :], np.matmul


def predict(belief: Gaussian, model: MotionModel, dt: float) -> Gaussian:
    """The belief ``dt`` seconds later (11, 12)."""
    if isinstance(model, LinearMotion):
        return kalman.predict(belief, model, dt)
    rule, points, times = _draw(belief)
    moved = model.move(points, dt)
    covariance = gram(times(rule.spread, moved)) + model.noise(belief.mean, dt)
    return Gaussian(moved[..., 0, :] if model.reckons else times(rule.weights, moved), covariance)


def cross(belief: Gaussian, model: MotionModel, dt: float) -> Array:
    """The covariance of the state now with the state ``dt`` later."""
    rule, points, _ = _draw(belief)
    return transposed(rule.spread @ points) @ (rule.spread @ model.move(points, dt))


def expect(belief: Gaussian, sensor: Observation, noise: Array) -> Gaussian:
    """The moments of a reading (20, 21)."""
    if isinstance(sensor, LinearObservation):
        return kalman.expect(belief, sensor, noise)
    rule, points, times = _draw(belief)
    readings = unwrapped(sensor.read(points), sensor.angles)
    seen = times(rule.spread, readings)
    return Gaussian(times(rule.weights, readings), gram(seen) + noise)


def update(belief: Gaussian, sensor: Observation, reading: Gaussian) -> tuple[Gaussian, Innovation]:
    """The belief after a reading (13 to 18).

    Equation 14 is written as a sum of squares, which survives a tiny noise covariance.
    """
    if isinstance(sensor, LinearObservation):
        return kalman.update(belief, sensor, reading)
    rule, points, times = _draw(belief)
    readings = unwrapped(sensor.read(points), sensor.angles)
    residual = difference(reading.mean, times(rule.weights, readings), sensor.angles)
    deviations, seen = times(rule.spread, points), times(rule.spread, readings)
    spread = gram(seen) + reading.covariance
    precision = inverse(spread)
    gain_rows = times(precision, times(transposed(seen), deviations))
    gain = transposed(gain_rows)
    left = deviations - times(seen, gain_rows)
    covariance = gram(left) + times(times(gain, reading.covariance), gain_rows)
    posterior = Gaussian(belief.mean + apply(gain, residual), covariance)
    return posterior, Innovation(residual, spread, precision)
