"""The two baselines of Gao, Luan, Zhao and Liu, who only cite them: this is our reading.

Both take the source's merged posterior ``(..., k)`` over the target's components at ``places``.
``angles`` are the places of the target's angles.
"""

from __future__ import annotations

import numpy as np

from transfer_estimation.filters import imm, kalman
from transfer_estimation.filters.imm import Mixture
from transfer_estimation.filters.numerics import (
    apply,
    identity,
    inverse,
    log_determinant,
    symmetric,
    transposed,
)
from transfer_estimation.transfer.multi_rate import block, gap
from transfer_estimation.values import Array, Gaussian

# The weights of the target that covariance intersection tries. The most informative one is used.
_SHARES = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])


def fuse(target: Mixture, source: Gaussian, places: list[int], angles: tuple[int, ...]) -> Mixture:
    """Track-to-track fusion of each mode, by covariance intersection.

    The tracks share process noise and earlier fusions, to an extent that neither node knows.
    """
    mean, covariance = target.modes
    n = mean.shape[-1]
    ours = inverse(block(imm.merge(target, angles).covariance, places))
    shares = _SHARES.reshape(-1, *[1] * ours.ndim)
    information = log_determinant(shares * ours + (1 - shares) * inverse(source.covariance))
    information += (n - len(places)) * np.log(shares[..., 0, 0])
    share = _SHARES[information.argmax(0)][..., None, None, None]
    source = imm.for_each_mode(source)
    apart = gap(source.mean, mean, places, angles)
    prior = Gaussian(mean, covariance / share)
    fused = kalman.correct(prior, apart, identity(n)[places], source.covariance / (1 - share))[0]
    return Mixture(fused, target.weights)


def add_mode(
    target: Mixture, source: Gaussian, places: list[int], angles: tuple[int, ...]
) -> Mixture:
    """Variable structure: the source's estimate joins as one more mode, of average probability.

    Components that the source lacks follow from the target's belief, given the source's.
    """
    mean, covariance = imm.merge(target, angles)
    ours = block(covariance, places)
    gain = covariance[..., places] @ inverse(ours)
    mean = mean + apply(gain, gap(source.mean, mean, places, angles))
    covariance = symmetric(covariance + gain @ (source.covariance - ours) @ transposed(gain))
    extra = imm.for_each_mode(Gaussian(mean, covariance))
    modes = Gaussian(
        np.concatenate([target.modes.mean, extra.mean], -2),
        np.concatenate([target.modes.covariance, extra.covariance], -3),
    )
    share = np.full((*target.weights.shape[:-1], 1), 1 / modes.mean.shape[-2])
    return Mixture(modes, np.concatenate([target.weights * (1 - share), share], -1))


def with_added_modes(changes: Array, count: int) -> Array:
    """A switching matrix from ``count`` modes, in which each added one goes to any other."""
    modes = len(changes)
    if count == modes:
        return changes
    return np.vstack([changes, np.full((count - modes, modes), 1 / modes)])
