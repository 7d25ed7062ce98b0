"""The backward (Rauch-Tung-Striebel) pass of an estimator whose state is a vector."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from transfer_estimation.filters.numerics import at_least, symmetric
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import Estimate, Gaussian

if TYPE_CHECKING:
    from transfer_estimation.estimators.base import AnyEstimator, Link


def backward(
    estimator: AnyEstimator, steps: Iterator[tuple[int, Any]], rows: range
) -> Iterator[Estimate]:
    """Smoothed estimates at the stamps ``rows``, newest first.

    ``steps`` gives each step's stamp and state, newest first too.
    """
    after: tuple[int, Link, Gaussian] | None = None
    for stamp, state in _visits(steps, rows):
        link = estimator.link(state, stamp, after[0] if after else stamp)
        if link is None:
            after = None
            continue
        belief = link.now
        if after and after[1].epoch == link.epoch:
            belief = _step_back(link, after[1], after[2])
        after = stamp, link, belief
        if stamp in rows:
            yield estimator.describe(state, belief, stamp)


def _visits(steps: Iterator[tuple[int, Any]], rows: range) -> Iterator[tuple[int, Any]]:
    """Every step's and row's stamp, newest first, with the filter's last state by then."""
    wanted = reversed(rows)
    row = next(wanted, None)
    visited = None
    for stamp, state in steps:
        if visited is not None and stamp >= visited:
            if stamp > visited:
                return
            continue
        while row is not None and row >= stamp:
            if row > stamp:
                yield row, state
            row = next(wanted, None)
        yield stamp, state
        visited = stamp


def _step_back(link: Link, after: Link, smoothed: Gaussian) -> Gaussian:
    """Correct ``link.now`` by the smoothed later belief, over the components both have."""
    variances, names = link.later.covariance.diagonal(), after.names
    ours = [i for i, name in enumerate(link.names) if name in names and variances[i] > 0]
    theirs = [names.index(link.names[i]) for i in ours]
    predicted = at_least(
        link.later.covariance[ours][:, ours], after.now.covariance[theirs][:, theirs]
    )
    shift = smoothed.mean[theirs] - link.later.mean[ours]
    for place, i in enumerate(ours):
        if link.names[i].endswith("yaw"):
            shift[place] = wrap(shift[place])
    loaded = predicted + np.diag(1e-12 * variances[ours])  # a prediction may be singular
    gain = np.linalg.solve(loaded, link.cross[:, ours].T).T
    change = gain @ (smoothed.covariance[theirs][:, theirs] - predicted) @ gain.T
    return Gaussian(link.now.mean + gain @ shift, link.now.covariance + symmetric(change))
