"""An error-state Kalman filter over named blocks. Each row of the batch is a filter of its own.

The functions are pure, and know nothing of what the blocks mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.numerics import identity, swept, symmetric
from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import Block, Key, Layout, Nominal
from transfer_estimation.values import Array

_TAIL_WIDTH = 4.0  # of the outliers' Cauchy density, in standard deviations of the innovation
_ROUNDING = 1e-10  # the fraction that is added to a covariance's diagonal against rounding


class Belief(NamedTuple):
    """Nominal states, and the covariances ``(b, n, n)`` of their errors."""

    state: Nominal
    covariance: Array

    def rows(self, index: Array | list[int] | slice) -> Belief:
        return Belief(self.state.rows(index), self.covariance[index])


class Transition(NamedTuple):
    """One prediction step. The first ``c`` errors mix; each later one only decays and walks."""

    state: Nominal
    jacobian: Array
    """The first ``c`` rows of the transition matrix, ``(b, c, n)``."""
    noise: Array
    """The process noise's covariance on the first ``c`` errors, ``(b, c, c)``."""
    fading: Array
    """The factor by which each later error decays, ``(n - c,)``."""
    walk: Array
    """The variance that is added to each later error, ``(b, n - c)``."""


class Comparison(NamedTuple):
    """The innovation of a reading of ``m`` numbers in each row, and its statistics."""

    innovation: Array
    """Shape ``(b, m)``."""
    covariance: Array
    precision: Array
    """The innovation's covariance ``(b, m, m)``, and its inverse."""
    cross: Array
    """The innovation's covariance with the state's error, ``(b, m, n)``."""
    distance: Array
    """The innovation's squared Mahalanobis length, ``(b,)``."""
    determinant: Array
    """The determinant of `covariance`, ``(b,)``."""


def heavy_tailed(
    distance: Array, determinant: Array, size: int, outliers: Array | float
) -> tuple[Array, Array, Array]:
    """The log densities of a good reading and of an outlier, and the chance that this one is good.

    The reading has ``size`` numbers, and ``outliers`` is the share of readings from the heavy tail.
    ``distance`` and ``determinant`` are those of its `Comparison`.
    """
    spread = -0.5 * np.log(determinant)
    good = spread - 0.5 * distance
    tail = spread + np.log1p(distance / _TAIL_WIDTH**2) * (-(size + 1) / 2)
    tail = tail + np.log(outliers / _TAIL_WIDTH**size + 1e-300)
    return good, tail, np.exp(good - np.logaddexp(good, tail))


def predict(belief: Belief, step: Transition) -> Belief:
    """``F P F' + Q``, using the shape of ``F``."""
    size, before = step.jacobian.shape[1], belief.covariance
    mixed = step.jacobian @ before
    corner = _symmetric_sum(mixed @ step.jacobian.swapaxes(1, 2), step.noise)
    if not len(step.fading):
        return Belief(step.state, corner)
    fading = np.concatenate([np.ones(size), step.fading])
    after = np.multiply(before, fading[:, None] * fading, order="C")
    mixed *= fading
    mixed[:, :, :size] = corner
    after[:, :size], after[:, size:, :size] = mixed, mixed[:, :, size:].swapaxes(1, 2)
    _diagonal(after)[:, size:] += step.walk
    return Belief(step.state, after)


@row_kernel
def _symmetric_sum(matrix: Array, noise: Array) -> Array:
    return symmetric(matrix + noise)


def compare(belief: Belief, innovation: Array, jacobian: Array, noise: Array) -> Comparison:
    """The statistics of an ``innovation`` ``(b, m)``, whose covariance must be positive definite.

    ``jacobian`` is ``(b, m, n)``, and the covariance ``noise`` is ``(m, m)`` or ``(b, m, m)``.
    """
    cross = jacobian @ belief.covariance
    spread, precision, distance, determinant, sound = _innovation_statistics(
        innovation, cross @ jacobian.swapaxes(1, 2), noise if noise.ndim == 3 else noise[None]
    )
    if not all(sound.tolist()):
        raise np.linalg.LinAlgError("the innovation's covariance is not positive definite")
    return Comparison(innovation, spread, precision, cross, distance, determinant)


@row_kernel
def _innovation_statistics(innovation: Array, expected: Array, noise: Array) -> tuple[Array, ...]:
    rounding = 0.5 + _ROUNDING * identity(innovation.shape[1])
    spread = (expected + expected.swapaxes(1, 2)) * rounding + noise
    precision, determinant, sound = swept(spread)
    distance = (innovation[:, None] @ precision @ innovation[:, :, None])[:, 0, 0]
    return spread, precision, distance, determinant, sound & (distance >= 0)


def update(
    belief: Belief, compared: Comparison, weights: Array, spared: Sequence[int] = ()
) -> Belief:
    """Each row's update, weighted by the probability ``(b,)`` that it applies.

    The result has the moments of that mixture, as in probabilistic data association. The errors at
    the indices ``spared`` are consider states: allowed for, but not estimated.
    """
    if spared:
        return _consider_update(belief, compared, weights, list(spared))
    cross = compared.cross
    correction, gain = _correction_and_gain(compared.innovation, compared.precision, cross, weights)
    if cross.shape[1] == 1:  # NumPy's matrix product is slow for this shape
        change = np.einsum("bi,bj->bij", gain[:, :, 0], cross[:, 0])
    else:
        change = gain @ cross
    return Belief(belief.state.plus(correction), np.subtract(belief.covariance, change, change))


def _consider_update(
    belief: Belief, compared: Comparison, weights: Array, places: list[int]
) -> Belief:
    """`update` with consider states at the indices ``places``.

    The gain is that of a filter which knows those errors, and the covariance is in Joseph's form.
    Schmidt's gain would not do: it goes on correcting the other states for the same error.
    """
    cross, among = compared.cross, belief.covariance[:, places]
    own = among[:, :, places] * (1 + _ROUNDING * identity(len(places))) + 1e-15 * identity(
        len(places)
    )
    explained = cross[:, :, places] @ np.linalg.inv(own)
    rest = cross - explained @ among
    rest[:, :, places] = 0.0
    spread = compared.covariance - explained @ cross[:, :, places].swapaxes(1, 2)
    gain, weights = np.linalg.solve(spread, rest), weights[:, None, None]
    shift = compared.innovation[:, None] @ gain
    half = gain.swapaxes(1, 2) @ (cross - compared.covariance @ gain / 2)
    half -= (1 - weights) / 2 * shift.swapaxes(1, 2) * shift
    covariance = belief.covariance - weights * (half + half.swapaxes(1, 2))
    return Belief(belief.state.plus((weights * shift)[:, 0]), covariance)


@row_kernel
def _correction_and_gain(
    innovation: Array, precision: Array, cross: Array, weights: Array
) -> tuple[Array, Array]:
    """The correction ``(b, n)``, and the gain ``(b, n, m)`` for the covariance's update."""
    weights, scaled = weights[:, None, None], innovation[:, None] @ precision
    gained = weights * (precision - (1 - weights) * scaled * scaled.swapaxes(1, 2))
    return (weights * scaled @ cross)[:, 0], cross.swapaxes(1, 2) @ gained


def with_block(belief: Belief, block: Block, mean: Array | None = None) -> Belief:
    """The belief with a new block at its prior, uncorrelated. It replaces any of the same key."""
    if block.key in belief.state.layout.blocks:
        belief = without_block(belief, block.key)
    (layout, values, rotation), size = belief.state, len(block.sigma)
    values = np.hstack([values, np.full((len(values), size), block.mean)])
    if mean is not None:
        values[:, -size:] = mean
    covariance = np.zeros((len(values), layout.size + size, layout.size + size))
    covariance[:, :-size, :-size] = belief.covariance
    _diagonal(covariance)[:, -size:] = np.square(block.sigma)
    return Belief(Nominal(Layout((*layout.blocks.values(), block)), values, rotation), covariance)


def without_block(belief: Belief, key: str | Key) -> Belief:
    """The belief with a block marginalised out."""
    layout, values, rotation = belief.state
    kept = np.delete(np.arange(layout.size), layout.at[key])
    layout = Layout(tuple(block for block in layout.blocks.values() if block.key != key))
    covariance = belief.covariance.take(kept, 1).take(kept, 2)
    return Belief(Nominal(layout, values[:, kept], rotation), covariance)


def redeclared(belief: Belief, block: Block) -> Belief:
    """The belief with a block's process model replaced by ``block``'s, and its estimate kept."""
    blocks = {**belief.state.layout.blocks, block.key: block}
    return belief._replace(state=belief.state._replace(layout=Layout(tuple(blocks.values()))))


def widened(belief: Belief, places: Sequence[int], variance: Array | float) -> Belief:
    """The belief with ``variance`` added to the errors at the indices ``places``."""
    covariance = belief.covariance.copy()
    _diagonal(covariance)[:, list(places)] += variance
    return Belief(belief.state, covariance)


def mapped(belief: Belief, jacobian: Array) -> Belief:
    """The belief with its first ``k`` errors multiplied by ``jacobian`` ``(..., k, k)``."""
    covariance, size = belief.covariance.copy(), jacobian.shape[-1]
    covariance[:, :size] = jacobian @ covariance[:, :size]
    covariance[:, :, :size] = covariance[:, :, :size] @ jacobian.swapaxes(-1, -2)
    return Belief(belief.state, covariance)


def couple(covariance: Array, place: slice, other: slice, jacobian: Array) -> None:
    """Add to the errors at ``place`` a ``jacobian`` ``(b, i, j)`` times those at ``other``.

    The two must not overlap. Unlike the other functions, this changes ``covariance`` in place.
    """
    covariance[:, place] += jacobian @ covariance[:, other]
    covariance[:, :, place] += covariance[:, :, other] @ jacobian.swapaxes(1, 2)


def coupled(belief: Belief, place: slice, other: slice, jacobian: Array) -> Belief:
    """As `couple`, on a copy."""
    covariance = belief.covariance.copy()
    couple(covariance, place, other, jacobian)
    return Belief(belief.state, covariance)


def _diagonal(covariance: Array) -> Array:
    """The diagonals, as a view ``(b, n)`` that can be written."""
    count, size, _ = covariance.shape
    assert covariance.flags.c_contiguous
    return covariance.reshape(count, -1)[:, :: size + 1]
