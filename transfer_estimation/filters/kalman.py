"""The Kalman filter; for nonlinear models, the extended one.

Means are ``(..., n)`` and covariances ``(..., n, n)``. Batch axes broadcast, so a linear filter
can carry many means with one covariance.
"""

from __future__ import annotations

from transfer_estimation.filters.numerics import (
    Innovation,
    apply,
    identity,
    inverse,
    product,
    symmetric,
    transposed,
)
from transfer_estimation.models.angles import difference
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.observation import Observation
from transfer_estimation.values import Array, Gaussian


def predict(belief: Gaussian, model: MotionModel, dt: float) -> Gaussian:
    """The belief ``dt`` seconds later: ``F x`` and ``F P F' + Q``."""
    mean, transition = model.linearise(belief.mean, dt)
    matmul = product(transition, belief.covariance)
    moved = matmul(matmul(transition, belief.covariance), transposed(transition))
    return Gaussian(mean, moved + model.noise(belief.mean, dt))


def propagate(belief: Gaussian, transition: Array, noise: Array) -> Gaussian:
    """The prediction from plain matrices ``(n, n)``."""
    moved = symmetric(transition @ belief.covariance @ transition.T)
    return Gaussian(belief.mean @ transition.T, moved + noise)


def cross(belief: Gaussian, model: MotionModel, dt: float) -> Array:
    """The covariance of the state now with the state ``dt`` later: ``P F'``."""
    return belief.covariance @ transposed(model.linearise(belief.mean, dt)[1])


def expect(belief: Gaussian, sensor: Observation, noise: Array) -> Gaussian:
    """The mean and covariance of a reading: ``H x`` and ``H P H' + R``."""
    mean, jacobian = sensor.linearise(belief.mean)
    return Gaussian(mean, symmetric(jacobian @ belief.covariance @ transposed(jacobian)) + noise)


def update(belief: Gaussian, sensor: Observation, reading: Gaussian) -> tuple[Gaussian, Innovation]:
    """The belief after a reading ``(..., m)`` with its noise covariance."""
    expected, jacobian = sensor.linearise(belief.mean)
    residual = difference(reading.mean, expected, sensor.angles)
    return correct(belief, residual, jacobian, reading.covariance)


def correct(
    belief: Gaussian, residual: Array, jacobian: Array, noise: Array
) -> tuple[Gaussian, Innovation]:
    """The update from plain matrices, in Joseph's form, which survives a tiny ``noise``.

    ``residual`` is ``(..., m)``, ``jacobian`` ``(..., m, n)`` and ``noise`` ``(..., m, m)``.
    """
    mean, covariance = belief
    matmul = product(covariance, jacobian, noise)
    cross_covariance = matmul(covariance, transposed(jacobian))
    innovation_covariance = matmul(jacobian, cross_covariance) + noise
    precision = inverse(innovation_covariance)
    gain = matmul(cross_covariance, precision)
    i_minus_kh = identity(mean.shape[-1]) - matmul(gain, jacobian)
    covariance = matmul(matmul(i_minus_kh, covariance), transposed(i_minus_kh))
    covariance += matmul(matmul(gain, noise), transposed(gain))
    posterior = Gaussian(mean + apply(gain, residual), symmetric(covariance))
    return posterior, Innovation(residual, innovation_covariance, precision)
