"""What a sensor's own samples say of the next one's white noise, and of the motion beneath it."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.noise.grid import RATIOS, misfits
from transfer_estimation.estimators.adaptive.noise.white import MATURE, Noise
from transfer_estimation.filters.numerics import identity
from transfer_estimation.kernels import kernel
from transfer_estimation.transfer.memory import WHITE_NOISE, Key, Known, Memory
from transfer_estimation.values import Array, Measurement

_INFLATION = 2.0  # on a remembered standard deviation
_FAR = 100.0  # factor between two variances


def white_of(noise: Noise, sample: Measurement, given: bool, memory: Memory) -> Array:
    """The learned variances, with the declared correlations or else the learned one.

    With ``given``, those that the sample declares hold. Where it declares none, ``memory`` stands
    in until they are learned.
    """
    declared = sample.covariance.diagonal().tolist()
    white = [(given and d) or n for d, n in zip(declared, noise.variances, strict=True)]
    if memory and 2 <= noise.samples < MATURE:
        for place, name in enumerate(sample.components):
            if not declared[place] and (known := memory.get(Key(sample.sensor, WHITE_NOISE, name))):
                white[place] = _recalled(noise, place, known)
    if min(declared) > 0:
        return _rescaled(sample.covariance, white)
    covariance = identity(len(white)) * white
    if correlation := noise.correlation:
        covariance[0, 1] = covariance[1, 0] = correlation * sqrt(white[0] * white[1])
    return covariance


@kernel
def _rescaled(covariance: Array, variances: list[float]) -> Array:
    factors = np.sqrt(variances / covariance.diagonal())
    return covariance * factors * factors[:, None]


def _recalled(noise: Noise, place: int, known: Known) -> float:
    """Only while the samples' scatter about a straight line bears it out."""
    cautious = (_INFLATION * (known.value[0] + known.sigma[0])) ** 2
    scatter = noise.filters.squares.item(0, place) / noise.memory
    return cautious if scatter <= cautious <= _FAR * scatter else noise.variances[place]


def acceleration_density(noise: Noise) -> Array:
    """For each component, that of the filter which has predicted it best; 0 before any has."""
    if noise.samples < 2:
        return np.zeros(len(noise.components))
    squares, logs = noise.filters.squares, noise.filters.logs
    best = misfits(squares, logs, noise.memory).argmin(0)
    scales = squares[best, range(len(best))] / noise.memory
    densities: Array = RATIOS[best, 0] * scales / noise.step**3
    return densities
