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
    to_deviations: Array
    """Takes ``2n + 1`` values to their offsets from the mean, each times the root of its weight.

    Such *deviations* ``D`` have the covariance ``D' D``.
    """


@cache
def _rule(n: int) -> _Rule:
    axes = np.sqrt(n + KAPPA) * np.eye(n)
    weights = np.array([KAPPA] + [0.5] * 2 * n) / (n + KAPPA)
    to_deviations = np.sqrt(weights)[:, None] * (np.eye(2 * n + 1) - weights)
    return _Rule(np.vstack([np.zeros(n), axes, -axes]), weights, to_deviations)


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
    rule, points, matmul = _draw(belief)
    moved = model.move(points, dt)
    covariance = gram(matmul(rule.to_deviations, moved)) + model.noise(belief.mean, dt)
    return Gaussian(moved[..., 0, :] if model.reckons else matmul(rule.weights, moved), covariance)


def cross(belief: Gaussian, model: MotionModel, dt: float) -> Array:
    """The covariance of the state now with the state ``dt`` later."""
    rule, points, _ = _draw(belief)
    return transposed(rule.to_deviations @ points) @ (rule.to_deviations @ model.move(points, dt))


def expect(belief: Gaussian, sensor: Observation, noise: Array) -> Gaussian:
    """The mean and covariance of a reading with this ``noise`` covariance (20, 21)."""
    if isinstance(sensor, LinearObservation):
        return kalman.expect(belief, sensor, noise)
    rule, points, matmul = _draw(belief)
    readings = unwrapped(sensor.read(points), sensor.angles)
    reading_deviations = matmul(rule.to_deviations, readings)
    return Gaussian(matmul(rule.weights, readings), gram(reading_deviations) + noise)


def update(belief: Gaussian, sensor: Observation, reading: Gaussian) -> tuple[Gaussian, Innovation]:
    """The belief after a reading (13 to 18).

    Equation 14 is written as a sum of squares, which survives a tiny noise covariance.
    """
    if isinstance(sensor, LinearObservation):
        return kalman.update(belief, sensor, reading)
    rule, points, matmul = _draw(belief)
    readings = unwrapped(sensor.read(points), sensor.angles)
    residual = difference(reading.mean, matmul(rule.weights, readings), sensor.angles)
    deviations = matmul(rule.to_deviations, points)
    reading_deviations = matmul(rule.to_deviations, readings)
    innovation_covariance = gram(reading_deviations) + reading.covariance
    precision = inverse(innovation_covariance)
    gain_rows = matmul(precision, matmul(transposed(reading_deviations), deviations))
    gain = transposed(gain_rows)
    remaining = deviations - matmul(reading_deviations, gain_rows)
    covariance = gram(remaining) + matmul(matmul(gain, reading.covariance), gain_rows)
    posterior = Gaussian(belief.mean + apply(gain, residual), covariance)
    return posterior, Innovation(residual, innovation_covariance, precision)
