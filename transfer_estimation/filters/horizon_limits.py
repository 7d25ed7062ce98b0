"""Keeping a moving-horizon estimate inside a box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.values import Array


class Limits(NamedTuple):
    """Each state's least and greatest value, ``(n,)``; infinite where there is none."""

    lower: Array
    upper: Array


def constrain(unlimited: Array, hessian: Array, transitions: Array, limits: Limits) -> Array:
    """The cheapest first state ``(..., n)`` whose whole trajectory keeps within the limits.

    ``unlimited`` minimises a quadratic cost with this ``hessian``. ``transitions`` has the shape
    ``(samples, n, n)``, and leads from the first state to each one. Where no noise-free trajectory
    fits in the box, only the window's end is held to it.
    """
    if unlimited.ndim > 1:
        return np.array([constrain(one, hessian, transitions, limits) for one in unlimited])
    for checked in (transitions, transitions[-1:]):
        rows = np.concatenate((checked, -checked), axis=1).reshape(-1, len(unlimited))
        least = np.tile(np.concatenate((limits.lower, -limits.upper)), len(checked))
        finite = np.isfinite(least)
        shortfall = least[finite] - rows[finite] @ unlimited
        if not (shortfall > 0).any():
            return unlimited
        root = np.linalg.inv(np.linalg.cholesky(hessian)).T
        step = _shortest(rows[finite] @ root, shortfall)
        if step is not None:
            return unlimited + root @ step
    return unlimited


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
