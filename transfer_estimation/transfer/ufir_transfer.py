"""Two ways to combine a UFIR and a Kalman filter: the transfer, and its baseline ``fusion``.

Equation numbers are those of Gao, Luan, Huang, Zhao and Liu. Everything takes leading batch axes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.filters import kalman
from transfer_estimation.filters.numerics import Innovation, apply, inverse, transposed
from transfer_estimation.values import Array, Gaussian

#: The factor stays within this ratio of 1, so a source that is far off cannot blow it up.
MOST_FACTOR = 100.0
#: The log odds of `fuse` stay within this, so either filter can win back its weight.
MOST_LOG_ODDS = 10.0


class Factor(NamedTuple):
    """The inverse-gamma density of g, which scales the predicted covariance (equation 18)."""

    shape: float = 3.0
    """The paper's α."""
    scale: Array = np.array(2.0)
    """The paper's β, ``(...)``."""

    @property
    def mean(self) -> Array:
        """``β / (α − 1)``, bounded."""
        return np.clip(self.scale / max(self.shape - 1, 1e-9), 1 / MOST_FACTOR, MOST_FACTOR)


class Variational(NamedTuple):
    """The paper's τ and L, for which it gives no values."""

    forgetting: float = 0.95
    iterations: int = 5


def transfer_update(
    prior: Gaussian, factor: Factor, output: Array, reading: Gaussian, tuning: Variational
) -> tuple[Gaussian, Factor]:
    """The posterior and the new factor: lines 3 to 8 of Algorithm 1.

    ``prior`` has the UFIR's predicted mean and the Kalman filter's predicted covariance.
    ``output`` ``(m, n)`` takes a state to a reading ``(..., m)``.
    Equation 32 is used with the inverse of that covariance, as in the paper's appendix.
    """
    n = output.shape[1]
    residual = reading.mean - prior.mean @ output.T
    projected = output @ prior.covariance @ output.T
    before = factor = Factor(tuning.forgetting * factor.shape, tuning.forgetting * factor.scale)
    for _ in range(tuning.iterations):
        # Equations 26 to 28 put into 32 leave only matrices of the reading's size to invert.
        g = factor.mean[..., None, None]
        precision = inverse(g * projected + reading.covariance)
        weighted = apply(g * precision, residual)
        from_mean = (apply(projected, weighted) * weighted).sum(-1)
        from_covariance = g[..., 0, 0] * (n - (g * projected * precision).sum((-1, -2)))
        factor = Factor(before.shape + n / 2, before.scale + (from_mean + from_covariance) / 2)
    scaled = Gaussian(prior.mean, g * prior.covariance)
    posterior, _ = kalman.correct(scaled, residual, output, reading.covariance)
    return posterior, Factor(factor.shape, factor.mean * max(factor.shape - 1, 1e-9))


def weigh(log_odds: Array, first: Innovation, second: Innovation, forgetting: float) -> Array:
    """The log odds of one filter against another, after both have predicted a sample."""
    evidence = first.log_likelihood() - second.log_likelihood()
    return np.clip(forgetting * log_odds + evidence, -MOST_LOG_ODDS, MOST_LOG_ODDS)


def fuse(first: Gaussian, second: Gaussian, log_odds: Array) -> Gaussian:
    """Two beliefs mixed into one Gaussian; ``log_odds`` ``(...)`` favours the first.

    The paper only cites its baseline, so this is our reading of it.
    """
    weight = (1 / (1 + np.exp(-log_odds)))[..., None]
    apart = (first.mean - second.mean)[..., None]
    share = weight[..., None]
    within = share * first.covariance + (1 - share) * second.covariance
    between = share * (1 - share) * apart @ transposed(apart)
    return Gaussian(weight * first.mean + (1 - weight) * second.mean, within + between)
