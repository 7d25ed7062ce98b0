"""Arithmetic on the circle."""

from __future__ import annotations

from functools import lru_cache
from math import pi, tau
from typing import TypeVar

from transfer_estimation.values import Array

Angle = TypeVar("Angle", float, Array)

#: The components that go round the circle.
ANGLES = ("roll", "yaw", "bearing")
#: The variance of an angle that is uniform on the circle, in rad².
UNKNOWN_ANGLE_VARIANCE = pi * pi / 3


def wrap(angle: Angle) -> Angle:
    """The same angle in ``[-π, π)``; a float or an array."""
    return (angle + pi) % tau - pi


@lru_cache(maxsize=256)
def angles_in(components: tuple[str, ...]) -> tuple[int, ...]:
    """The indices of the components that are `ANGLES`."""
    return tuple(place for place, name in enumerate(components) if name in ANGLES)


def difference(a: Array, b: Array, angles: tuple[int, ...]) -> Array:
    """``a - b``, taking the short way round at the indices ``angles`` of the last axis."""
    result = a - b
    by_place = result.T
    for place in angles:
        by_place[place] = (by_place[place] + pi) % tau - pi
    return result


def unwrapped(rows: Array, angles: tuple[int, ...]) -> Array:
    """``rows`` ``(..., k, n)``, with angles within π of the first row's, ready to average."""
    for place in angles:
        if _span(rows[..., place]) >= pi:
            first = rows[..., :1, :]
            return first + difference(rows, first, angles)
    return rows


def _span(values: Array) -> float:
    if values.ndim > 1:
        return float(values.max() - values.min())
    ordered = sorted(values.tolist())  # for a few numbers, quicker than NumPy's reductions
    return ordered[-1] - ordered[0]
