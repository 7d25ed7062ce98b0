"""Height, or heading without odometry: one value and its rate, with the noise learned."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank, Fit, Reading
from transfer_estimation.estimators.adaptive.grids import LINE, NOISE_A
from transfer_estimation.filters.numerics import gate_threshold
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import SECOND, Array, Gaussian

HEIGHT, HEADING = ("z", "vz"), ("free_yaw", "free_rate")
_VALUE = np.array([[1.0, 0.0]])
_OUTLIERS = 1e-3
_RATE_VARIANCE = 25.0
_STRIKES = 8


class Sample(NamedTuple):
    """One measured value."""

    stamp: int
    value: float
    variance: float
    gate: float
    total: float
    """The odometer's integral of a measured rate; the state's rate is what that misses."""
    lasting: float = 0.0
    """Variance that does not average out."""


class Line(NamedTuple):
    """A bank over a value and its rate, after the sample ``last``."""

    bank: Bank
    last: Sample
    strikes: int = 0

    def extrapolated(
        self, belief: Gaussian, seconds: float, gained: float
    ) -> tuple[Gaussian, Array]:
        """One Gaussian moved on with the bank's expected noise, and the Jacobian of that."""
        jacobian, noise = _matrices(seconds)
        mean = jacobian.dot(belief.mean)
        mean[0] += gained
        density = self.bank.weights.dot(LINE.levels[:, NOISE_A])
        covariance = jacobian.dot(belief.covariance).dot(jacobian.T) + density * noise
        return Gaussian(mean, covariance), jacobian


def followed(line: Line | None, names: tuple[str, str], sample: Sample) -> tuple[Line, Fit | None]:
    """The line after a sample, and the fit unless it started anew. Strikes mark a rejection."""
    if line is None or line.strikes >= _STRIKES:
        fresh = {names[0]: (sample.value, sample.variance), names[1]: (0.0, _RATE_VARIANCE)}
        return Line(Bank.empty(LINE.prior).with_components(fresh), sample), None
    seconds = (sample.stamp - line.last.stamp) / SECOND
    bank = line.bank.mixed(LINE.transition(seconds))
    if line.strikes:
        bank = Bank(names, bank.means, bank.covariances, 0.5 * (bank.weights + LINE.prior))
    jacobian, noise = _matrices(seconds)
    mean = jacobian.dot(bank.mean)
    mean[0] += sample.total - line.last.total
    residual = sample.value - mean[0]
    if names == HEADING:
        mean[0], residual = wrap(mean[0]), wrap(residual)
    bank = bank.mapped(Gaussian(mean, LINE.levels[:, NOISE_A, None, None] * noise), jacobian)
    reading = Reading(np.array([residual]), _VALUE, np.array([[sample.variance]]))
    bank, fit = bank.updated(reading, _OUTLIERS * (sample.gate < 1))
    if is_outlier(fit, gate_threshold(sample.gate, 1), doubted=not line.strikes):
        return line._replace(strikes=line.strikes + 1), fit
    return Line(bank, sample), fit


def is_outlier(fit: Fit, threshold: float, doubted: bool = True) -> bool:
    """Beyond the gate and most likely bad, or (if ``doubted``) far beyond it."""
    far = threshold * (3 if fit.sharpness > 0.1 else 6)
    return fit.distance > threshold and (fit.inlier < 0.1 or (doubted and fit.distance > far))


def _matrices(dt: float) -> tuple[Array, Array]:
    return np.array(((1, dt), (0, 1))), np.array(((dt**3 / 3, dt * dt / 2), (dt * dt / 2, dt)))
