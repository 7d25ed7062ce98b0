"""An error-state Kalman filter over named blocks. Each row of the batch is a filter of its own.

The functions are pure, and know nothing of what the blocks mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.numerics import identity, inverse, log_determinant
from transfer_estimation.models.blocks import Block, Layout, Nominal
from transfer_estimation.values import Array

_TAIL_WIDTH = 4.0  # of the outliers' Cauchy density, in standard deviations of the innovation
_ROUNDING = 1e-10  # no reading counts as this much sharper than its prediction


class Belief(NamedTuple):
    """Nominal states, and the covariances ``(b, n, n)`` of their errors."""

    state: Nominal
    covariance: Array

    def rows(self, index: Array | list[int] | slice) -> Belief:
        return Belief(self.state.rows(index), self.covariance[index])


class Transition(NamedTuple):
    """One step in time. The first ``c`` errors mix; each later one only fades and walks."""

    state: Nominal
    jacobian: Array
    """Shape ``(b, c, n)``."""
    noise: Array
    """Shape ``(b, c, c)``."""
    fading: Array
    """Shape ``(n - c,)``."""
    walk: Array
    """Variances, ``(b, n - c)``."""


class Comparison(NamedTuple):
    """A reading of ``m`` numbers against what each row expects."""

    innovation: Array
    """Shape ``(b, m)``."""
    covariance: Array
    precision: Array
    """The innovation's covariance ``(b, m, m)``, and its inverse."""
    cross: Array
    """Its covariance with the state's error, ``(b, m, n)``."""
    distance: Array
    """Its squared Mahalanobis length, ``(b,)``."""

    def likelihood(self, outliers: Array | float) -> tuple[Array, Array]:
        """If that share of readings has a heavy tail: the log density, and the chance of none."""
        size = self.innovation.shape[1]
        good = -0.5 * self.distance
        tail = np.log1p(self.distance / _TAIL_WIDTH**2) * (-(size + 1) / 2)
        either = np.logaddexp(good, tail + np.log(outliers / _TAIL_WIDTH**size + 1e-300))
        return either - 0.5 * log_determinant(self.covariance), np.exp(good - either)


def predict(belief: Belief, step: Transition) -> Belief:
    """``F P F' + Q``, using the shape of ``F``."""
    size, before = step.jacobian.shape[1], belief.covariance
    mixed = step.jacobian @ before
    after = np.empty(before.shape)
    corner = mixed @ step.jacobian.swapaxes(1, 2) + step.noise
    after[:, :size, :size] = (corner + corner.swapaxes(1, 2)) * 0.5
    if len(step.fading):
        after[:, :size, size:] = side = mixed[:, :, size:] * step.fading
        after[:, size:, :size] = side.swapaxes(1, 2)
        after[:, size:, size:] = before[:, size:, size:] * (step.fading[:, None] * step.fading)
        _diagonal(after)[:, size:] += step.walk
    return Belief(step.state, after)


def compare(belief: Belief, innovation: Array, jacobian: Array, noise: Array) -> Comparison:
    """``jacobian`` is ``(b, m, n)``, and ``noise`` is ``(m, m)`` or ``(b, m, m)``."""
    cross = jacobian @ belief.covariance
    spread = cross @ jacobian.swapaxes(1, 2)
    spread = (spread + spread.swapaxes(1, 2)) * (0.5 + _ROUNDING * identity(len(spread[0]))) + noise
    precision = inverse(spread)
    distance = (innovation[:, None] @ precision @ innovation[:, :, None])[:, 0, 0]
    if not distance.min() >= 0.0:
        raise np.linalg.LinAlgError("the innovation's covariance is not positive definite")
    return Comparison(innovation, spread, precision, cross, distance)


def update(belief: Belief, compared: Comparison, weights: Array) -> Belief:
    """Each row's update, weighed by the chance ``(b,)`` that it applies.

    The result has the moments of that mixture, as in probabilistic data association.
    """
    weights = weights[:, None, None]
    scaled = compared.precision @ compared.innovation[:, :, None]
    gained = weights * (compared.precision - (1 - weights) * scaled * scaled.swapaxes(1, 2))
    across = compared.cross.swapaxes(1, 2).copy()
    correction = (across @ (weights * scaled))[:, :, 0]
    if across.shape[2] == 1:  # NumPy's matrix product is slow for this shape
        change = np.einsum("bi,bj->bij", across[:, :, 0], gained[:, 0] * compared.cross[:, 0])
    else:
        change = across @ (gained @ compared.cross)
    return Belief(belief.state.plus(correction), np.subtract(belief.covariance, change, change))


def with_block(belief: Belief, block: Block, mean: Array | None = None) -> Belief:
    """With a block at its start, unrelated to the rest; any other of its name is replaced."""
    if block.name in belief.state.layout.blocks:
        belief = without_block(belief, block.name)
    (layout, values, rotation), size = belief.state, len(block.sigma)
    values = np.hstack([values, np.full((len(values), size), block.mean)])
    if mean is not None:
        values[:, -size:] = mean
    covariance = np.zeros((len(values), layout.size + size, layout.size + size))
    covariance[:, :-size, :-size] = belief.covariance
    _diagonal(covariance)[:, -size:] = np.square(block.sigma)
    return Belief(Nominal(Layout((*layout.blocks.values(), block)), values, rotation), covariance)


def without_block(belief: Belief, name: str) -> Belief:
    """With a block marginalised out."""
    layout, values, rotation = belief.state
    kept = np.delete(np.arange(layout.size), layout.at[name])
    layout = Layout(tuple(block for block in layout.blocks.values() if block.name != name))
    covariance = belief.covariance.take(kept, 1).take(kept, 2)
    return Belief(Nominal(layout, values[:, kept], rotation), covariance)


def redeclared(belief: Belief, block: Block) -> Belief:
    """With a block's estimate kept, and the way it moves changed."""
    blocks = {**belief.state.layout.blocks, block.name: block}
    return belief._replace(state=belief.state._replace(layout=Layout(tuple(blocks.values()))))


def widened(belief: Belief, places: Sequence[int], variance: Array | float) -> Belief:
    """With more variance in some errors."""
    covariance = belief.covariance.copy()
    _diagonal(covariance)[:, list(places)] += variance
    return Belief(belief.state, covariance)


def mapped(belief: Belief, jacobian: Array) -> Belief:
    """With the first ``k`` errors replaced by ``jacobian`` ``(..., k, k)`` times them."""
    covariance, size = belief.covariance.copy(), jacobian.shape[-1]
    covariance[:, :size] = jacobian @ covariance[:, :size]
    covariance[:, :, :size] = covariance[:, :, :size] @ jacobian.swapaxes(-1, -2)
    return Belief(belief.state, covariance)


def with_row(belief: Belief, row: int, other: Belief) -> Belief:
    """With one row replaced by the first of a belief that has the same layout."""
    values, rotation, covariance = (part.copy() for part in (*belief.state[1:], belief.covariance))
    values[row], rotation[row] = other.state.values[0], other.state.rotation[0]
    covariance[row] = other.covariance[0]
    return Belief(Nominal(belief.state.layout, values, rotation), covariance)


def _diagonal(covariance: Array) -> Array:
    """A view ``(b, n)`` that can be written."""
    count, size, _ = covariance.shape
    assert covariance.flags.c_contiguous
    return covariance.reshape(count, -1)[:, :: size + 1]
