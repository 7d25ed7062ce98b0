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
    idle: tuple[int, ...]
    """The message's axes, of six, that must be zeroed before they are turned."""

    def cleaned(self, numbers: Sequence[float]) -> list[float]:
        return [0.0 if axis in self.idle else number for axis, number in enumerate(numbers)]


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
    variances = flat[:: size + 1]
    mixes = {}
    for place, name in enumerate(block.names):
        mix = _mix(place, rotation, variances, block.unused) if name in wanted else None
        if mix:
            mixes[name] = mix
    axes = sorted({axis for mix in mixes.values() for axis in mix})
    if replaced or not axes:
        covariance = np.zeros((len(mixes), len(mixes)))
    else:
        rows = [[flat[i * size + j] for j in axes] for i in axes]
        weights = [[mix.get(axis, 0.0) for axis in axes] for mix in mixes.values()]
        covariance = _turned(rows, weights, rotation == UNTURNED)
    covariance.flags.writeable = False
    places = tuple(block.names.index(name) for name in mixes)
    idle = tuple(axis for axis in range(6) if axis not in axes)
    return Selection(tuple(mixes), places, covariance, idle)


def _mix(
    place: int, rotation: Rotation, variances: Sequence[float], unused: float
) -> dict[int, float]:
    """The weight of each of the message's axes in one component; empty if it is not there."""
    first, unused = (3, UNUSED_OTHER) if place == 3 else (0, unused)
    mix, lost = {}, 0.0
    for axis, weight in enumerate(rotation[min(place, 2)], first):
        if abs(weight) < 1e-6:
            continue
        if variances[axis] == inf and place == 0 and abs(weight) > 0.5:
            raise Drop("bad_covariance")
        if variances[axis] >= unused:
            lost += weight * weight
        else:
            mix[axis] = weight
    return mix if lost <= _LOST else {}


def _turned(rows: list[list[float]], weights: list[list[float]], unturned: bool) -> Array:
    """``weights @ rows @ weights'``, where whatever draws on an unknown variance is unknown."""
    variances = [row[i] for i, row in enumerate(rows)]
    if not all(abs(number) < 1e12 for row in rows for number in row) or min(variances) < 0.0:
        raise Drop("bad_covariance")
    known = [variance >= _TINIEST for variance in variances]
    covariance = np.array(rows)
    if not all(known):
        covariance *= np.outer(known, known)
    if np.count_nonzero(covariance) > sum(known):
        covariance = (covariance + covariance.T) / 2
        if not is_semidefinite(covariance):
            raise Drop("bad_covariance")
    if unturned:
        return covariance
    turn = np.array(weights)
    sure = (turn**2) @ np.logical_not(known) <= _LOST
    covariance = turn @ covariance @ turn.T * np.outer(sure, sure)
    return (covariance + covariance.T) / 2
