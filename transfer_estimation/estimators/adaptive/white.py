"""What a sensor's own samples say of the next one's white noise, and of the motion beneath it."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.noise import _RATIOS, Noise
from transfer_estimation.values import Array, Measurement


def white_of(noise: Noise, sample: Measurement, given: bool) -> Array:
    """The learned variances, with the declared correlations or else the learned one.

    With ``given``, those that the sample declares hold.
    """
    declared = sample.covariance.diagonal().tolist()
    white = [(given and d) or n for d, n in zip(declared, noise.variances, strict=True)]
    if min(declared) > 0:
        factors = np.sqrt([a / b for a, b in zip(white, declared, strict=True)])
        return sample.covariance * factors * factors[:, None]
    covariance = np.diag(white)
    if correlation := noise.correlation:
        covariance[0, 1] = covariance[1, 0] = correlation * sqrt(white[0] * white[1])
    return covariance


def acceleration_density(noise: Noise) -> Array:
    """For each component, that of the filter which has predicted it best; 0 before any has."""
    if noise.samples < 2:
        return np.zeros(len(noise.components))
    squares, logs = noise.filters.squares, noise.filters.logs
    best = (logs + noise.memory * np.log(squares)).argmin(0)
    scales = squares[best, range(len(best))] / noise.memory
    densities: Array = _RATIOS[best, 0] * scales / noise.step**3
    return densities
