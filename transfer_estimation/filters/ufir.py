"""The unbiased finite impulse response (UFIR) filter: least squares over the last N samples.

N is the *horizon*. Noise statistics only serve to say how large the error is.

This is the iterative form, equations 11 to 14 of Gao, Luan, Huang, Zhao and Liu. A new recursion
starts at every sample and all run side by side, so one step gives every horizon up to the longest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.numerics import identity, inverse, symmetric, transposed
from transfer_estimation.values import Array, Gaussian

# A recursion starts with M this large, in place of the batch start of equations 15 and 16.
# That allows any steps and any mix of sensors, and moves the estimate by about its inverse.
_DIFFUSE = 1e8


class Bank(NamedTuple):
    """Slot ``k`` holds the filter over the last ``k + 1`` samples, or over all there have been."""

    means: Array
    """``(..., horizons, n)``."""
    moments: Array
    """``(3, horizons, n, n)``: the paper's M, then the error covariance that measurement noise
    causes, then the one that process noise causes. Only M affects the means."""

    def belief(self, horizon: int, scales: tuple[float, float] = (1.0, 1.0)) -> Gaussian:
        """One horizon's estimate; ``scales`` multiply the measurement and the process noise."""
        _, from_sensor, from_process = self.moments[:, horizon - 1]
        covariance = symmetric(scales[0] * from_sensor + scales[1] * from_process)
        return Gaussian(self.means[..., horizon - 1, :], covariance)

    def determined(self) -> Array:
        """For each horizon, whether its samples fix the whole state."""
        return self.moments[0].diagonal(0, -1, -2).max(-1) < 0.01 * _DIFFUSE


def start(mean: Array, longest: int, variance: float = 1.0) -> Bank:
    """A bank with no samples yet, for readings of about this noise variance.

    ``mean`` ``(..., n)`` only fills in what the samples leave open.
    """
    means = np.repeat(mean[..., None, :], longest, axis=-2)
    return Bank(means, np.repeat(_no_knowledge(mean.shape[-1], variance), longest, axis=1))


def predict(bank: Bank, transition: Array, process_noise: Array) -> Bank:
    """Equation 11, for every horizon."""
    moments = transition @ bank.moments @ transition.T
    moments[2] += process_noise
    return Bank(bank.means @ transition.T, moments)


def update(bank: Bank, output: Array, reading: Gaussian, relative_variance: float = 1.0) -> Bank:
    """Equations 12 to 14 for a reading ``(..., m)`` of ``output`` ``(m, n)`` times the state.

    The sample's weight is ``1 / relative_variance``; the paper weights all alike.
    """
    n = output.shape[1]
    means = np.concatenate((bank.means[..., -1:, :], bank.means[..., :-1, :]), axis=-2)
    newest = _no_knowledge(n, reading.covariance[0, 0] / relative_variance)
    moments = np.concatenate((newest, bank.moments[:, :-1]), axis=1)
    cross = moments[0] @ output.T
    gain = cross @ inverse(output @ cross + relative_variance * identity(len(output)))
    i_minus_kh = identity(n) - gain @ output
    moments = i_minus_kh @ moments @ transposed(i_minus_kh)
    moments[0] = symmetric(moments[0]) + relative_variance * gain @ transposed(gain)
    moments[1] += gain @ reading.covariance @ transposed(gain)
    residuals = reading.mean[..., None, :] - means @ output.T
    return Bank(means + np.einsum("hnm,...hm->...hn", gain, residuals), moments)


def _no_knowledge(n: int, variance: float) -> Array:
    return np.array([_DIFFUSE, _DIFFUSE * variance, 0.0]).reshape(3, 1, 1, 1) * identity(n)
