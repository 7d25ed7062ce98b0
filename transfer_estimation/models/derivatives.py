"""Jacobians, so that a model needs to state its physics only once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from transfer_estimation.models.angles import difference
from transfer_estimation.values import Array

# The finite difference: a power of two, so that adding it to a coordinate is nearly always exact.
_STEP = 2.0**-14


def linearise(
    function: Callable[[Array], Array], at: Array, angles: tuple[int, ...] = ()
) -> tuple[Array, Array]:
    """The value ``(..., m)`` and Jacobian ``(..., m, n)`` of ``function`` at ``(..., n)``.

    Central differences, from one batched call. ``angles`` are the outputs that wrap.
    """
    n = at.shape[-1]
    values = function(at + _offsets(n, at.ndim))
    slopes = difference(values[1 : n + 1], values[n + 1 :], angles) * (0.5 / _STEP)
    return values[0], slopes.transpose(*range(1, slopes.ndim), 0)


@cache
def _offsets(n: int, ndim: int) -> Array:
    steps = _STEP * np.eye(n)
    return np.vstack([np.zeros(n), steps, -steps]).reshape(-1, *[1] * (ndim - 1), n)
