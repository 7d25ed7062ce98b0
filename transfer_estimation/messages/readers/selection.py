"""Picking components out of a ROS covariance, before any arithmetic touches the others."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from functools import lru_cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import UNTURNED, Rotation
from transfer_estimation.messages.kinds import POSE_COMPONENTS, TWIST_COMPONENTS
from transfer_estimation.messages.vetting import is_semidefinite
from transfer_estimation.values import Array

#: Drivers mark an axis that holds nothing by a variance such as 1e3, 99999, 1e6 or 1.8e308.
UNUSED_POSITION = 9e4
UNUSED_OTHER = 999.0
_TINIEST = 1e-30  # below this, a variance is a way of writing zero
_ADVICE = "a covariance is negative, indefinite or not finite. If all are, set its `sigma`."
_LOST = 0.1  # share of a turned axis that may come from unused axes, which count as zero


class Block(NamedTuple):
    """Three linear components and the turn about z, in a ROS covariance over six axes."""

    names: tuple[str, ...]
    unused: float
    """The variance from which a linear axis is unused."""


POSES = Block(POSE_COMPONENTS, UNUSED_POSITION)
FIXES = Block(POSE_COMPONENTS, 1e12)
TWISTS = Block(TWIST_COMPONENTS, UNUSED_OTHER)


class Selection(NamedTuple):
    """The usable components of a block."""

    components: tuple[str, ...]
    places: tuple[int, ...]
    """Of each component in the block's names."""
    covariance: Array
    axes: tuple[int, ...]
    """The message's axes, of six, that they are made from."""

    def cleaned(self, numbers: Sequence[float]) -> list[float]:
        """With the other axes zeroed, ready to be turned."""
        return [number if axis in self.axes else 0.0 for axis, number in enumerate(numbers)]


def packed(covariance: Any) -> bytes:
    """A message's covariance as a key for `select`."""
    return np.asarray(covariance, dtype=float).tobytes()


@lru_cache(maxsize=256)
def select(
    raw: bytes, block: Block, wanted: tuple[str, ...], rotation: Rotation, replaced: bool
) -> Selection:
    """Those of ``wanted`` that the message holds once it is turned by ``rotation``.

    ``raw`` is a packed 3x3 or 6x6 covariance, or empty. Most drivers always send the same one,
    hence the cache. ``replaced`` says that only its marks of unused axes matter.
    """
    flat = array("d", raw or bytes(8 * 36))
    size = 3 if len(flat) == 9 else 6
    limits = (block.unused,) * 3 + (UNUSED_OTHER,) * 3
    marks = tuple(v >= limit for v, limit in zip(flat[:: size + 1], limits, strict=False))
    plan = _plan(marks, block.names, wanted, rotation)
    if flat[0] == inf and block.names[0] in wanted:
        raise Drop("bad_covariance")  # on the first axis, infinity is a fault rather than a mark
    if replaced or not plan.axes:
        covariance = np.zeros((len(plan.places), len(plan.places)))
    else:
        covariance = np.array(
            _checked([[flat[i * size + j] for j in plan.axes] for i in plan.axes])
        )
        if rotation != UNTURNED:
            covariance = _turned(covariance, plan.weights)
    return Selection(plan.components, plan.places, covariance, plan.axes)


class _Plan(NamedTuple):
    components: tuple[str, ...]
    places: tuple[int, ...]
    axes: tuple[int, ...]
    weights: Array
    """Of each of ``axes`` in each component."""


@lru_cache(maxsize=256)
def _plan(
    unused: tuple[bool, ...], names: tuple[str, ...], wanted: tuple[str, ...], rotation: Rotation
) -> _Plan:
    mixes = {}
    for place, name in enumerate(names):
        if name not in wanted:
            continue
        row = enumerate(rotation[min(place, 2)], 3 if place == 3 else 0)
        mix = {axis: weight for axis, weight in row if abs(weight) > 1e-6}
        if sum(weight**2 for axis, weight in mix.items() if unused[axis]) <= _LOST:
            mixes[place] = {axis: weight for axis, weight in mix.items() if not unused[axis]}
    axes = tuple(sorted({axis for mix in mixes.values() for axis in mix}))
    weights = np.array([[mix.get(axis, 0.0) for axis in axes] for mix in mixes.values()])
    return _Plan(tuple(names[place] for place in mixes), tuple(mixes), axes, weights)


def _checked(rows: list[list[float]]) -> list[list[float]]:
    """Made symmetric, with zeros for each axis of unknown variance. Raises `Drop` if unsound."""
    correlated = False
    for i, row in enumerate(rows):
        if not (row[i] >= 0.0 and sum(map(abs, row)) < 1e13):
            raise Drop("bad_covariance", _ADVICE)
        row[i] = row[i] if row[i] >= _TINIEST else 0.0
        for j in range(i):
            row[j] = rows[j][i] = (row[j] + rows[j][i]) / 2 if row[i] and rows[j][j] else 0.0
            correlated = correlated or bool(row[j])
    if correlated and not is_semidefinite(rows):
        raise Drop("bad_covariance", _ADVICE)
    return rows


def _turned(covariance: Array, weights: Array) -> Array:
    """Onto the components' axes. Whatever draws on an unknown variance is unknown."""
    known = weights**2 @ (covariance.diagonal() == 0.0) <= _LOST
    turned = weights @ covariance @ weights.T * np.outer(known, known)
    return (turned + turned.T) / 2
