"""Arithmetic on the circle."""

from __future__ import annotations

from math import pi, tau
from typing import TypeVar

from transfer_estimation.values import Array

Angle = TypeVar("Angle", float, Array)

#: Variance of an angle about which nothing is known.
UNKNOWN_ANGLE_VARIANCE = pi * pi / 3


def wrap(angle: Angle) -> Angle:
    """The same angle in ``[-π, π)``; a float or an array."""
    return (angle + pi) % tau - pi


def difference(a: Array, b: Array, angles: tuple[int, ...]) -> Array:
    """``a - b``, taking the short way round at the places ``angles`` of the last axis."""
    result = a - b
    by_place = result.T
    for place in angles:
        by_place[place] = (by_place[place] + pi) % tau - pi
    return result
