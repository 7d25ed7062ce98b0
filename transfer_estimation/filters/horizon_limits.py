"""Keeping a moving-horizon estimate inside a box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.values import Array


class Limits(NamedTuple):
    """Each state's least and greatest value, ``(n,)``; infinite where there is none."""

    lower: Array
    upper: Array


def constrain(free: Array, hessian: Array, reaches: Array, limits: Limits) -> Array:
    """The cheapest first state ``(..., n)`` whose whole trajectory keeps within the limits.

    ``free`` minimises a quadratic cost with this ``hessian``, and ``reaches`` ``(samples, n, n)``
    lead from the first state to each one. Where no noise-free trajectory fits in the box, only the
    window's end is held to it.
    """
    if free.ndim > 1:
        return np.array([constrain(one, hessian, reaches, limits) for one in free])
    for held in (reaches, reaches[-1:]):
        rows = np.concatenate((held, -held), axis=1).reshape(-1, len(free))
        least = np.tile(np.concatenate((limits.lower, -limits.upper)), len(held))
        finite = np.isfinite(least)
        shortfall = least[finite] - rows[finite] @ free
        if not (shortfall > 0).any():
            return free
        root = np.linalg.inv(np.linalg.cholesky(hessian)).T
        step = _shortest(rows[finite] @ root, shortfall)
        if step is not None:
            return free + root @ step
    return free


def _shortest(rows: Array, least: Array) -> Array | None:
    """The shortest ``z`` with ``rows @ z >= least``, through its dual; None if there is none."""
    from scipy.optimize import nnls

    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-100)
    unit = (least / lengths).max()
    dual = np.column_stack((rows, least / unit)) / lengths[:, None]
    dual = dual[dual[:, -1] > -1e6]  # limits that far off cannot bind
    target = np.eye(dual.shape[1])[-1]
    try:
        residual = nnls(dual.T, target, maxiter=30 * len(dual))[0] @ dual - target
    except RuntimeError:
        return None
    return None if residual[-1] > -1e-10 else -unit * residual[:-1] / residual[-1]
