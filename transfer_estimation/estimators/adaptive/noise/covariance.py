"""A sensor's white-noise covariance and the acceleration noise, learned from its own samples."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.noise.grid import RATIOS, misfits
from transfer_estimation.estimators.adaptive.noise.white import MATURE, Noise
from transfer_estimation.filters.numerics import identity
from transfer_estimation.kernels import kernel
from transfer_estimation.transfer.memory import WHITE_NOISE, Key, Known, Memory
from transfer_estimation.values import Array, Measurement

_INFLATION = 2.0  # factor on a remembered standard deviation
_MOST_VARIANCE_RATIO = 100.0  # of a remembered variance to the samples' scatter, for it to be used


def white_of(noise: Noise, sample: Measurement, given: bool, memory: Memory) -> Array:
    """A sample's white-noise covariance ``(m, m)``.

    It has the learned variances, with the declared correlations or else the learned one. With
    ``given``, the declared variances are kept. Where the sample declares none, those in ``memory``
    are used until they are learned.
    """
    declared = sample.covariance.diagonal().tolist()
    white = [(given and d) or n for d, n in zip(declared, noise.variances, strict=True)]
    if memory and 2 <= noise.samples < MATURE:
        for place, name in enumerate(sample.components):
            if not declared[place] and (known := memory.get(Key(sample.sensor, WHITE_NOISE, name))):
                white[place] = _remembered_variance(noise, place, known)
    if min(declared) > 0:
        return _rescaled(sample.covariance, white)
    covariance = identity(len(white)) * white
    if correlation := noise.correlation:
        covariance[0, 1] = covariance[1, 0] = correlation * sqrt(white[0] * white[1])
    return covariance


@kernel
def _rescaled(covariance: Array, variances: list[float]) -> Array:
    """The covariance with these variances and the same correlations."""
    factors = np.sqrt(variances / covariance.diagonal())
    return covariance * factors * factors[:, None]


def _remembered_variance(noise: Noise, place: int, known: Known) -> float:
    """A component's remembered variance if the samples' scatter about a straight line agrees with
    it; otherwise the learned one."""
    cautious = (_INFLATION * (known.value[0] + known.sigma[0])) ** 2
    scatter = noise.filters.squares.item(0, place) / noise.memory
    return (
        cautious
        if scatter <= cautious <= _MOST_VARIANCE_RATIO * scatter
        else noise.variances[place]
    )


def acceleration_density(noise: Noise) -> Array:
    """Each component's acceleration noise density ``(m,)``, in its unit² / s³.

    It is that of the grid's best filter, or 0 before two innovations.
    """
    if noise.samples < 2:
        return np.zeros(len(noise.components))
    squares, logs = noise.filters.squares, noise.filters.logs
    best = misfits(squares, logs, noise.memory).argmin(0)
    scales = squares[best, range(len(best))] / noise.memory
    densities: Array = RATIOS[best, 0] * scales / noise.step**3
    return densities
