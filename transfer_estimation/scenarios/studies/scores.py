"""From estimates and truth to a study's figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from transfer_estimation.values import Array, Gaussian

_NO_TRACES: Mapping[str, Array] = MappingProxyType({})


class Errors(NamedTuple):
    """One estimator's errors. Every array is ``(runs, steps)``."""

    position: Array
    """Squared distance from the truth."""
    velocity: Array
    nees: Array
    """Of position, divided by its dimension."""
    traces: Mapping[str, Array] = _NO_TRACES
    """Anything else worth plotting."""


class Averaging(NamedTuple):
    """How a study turns errors into one figure."""

    first_step: int = 0
    root_of: str = "all"
    """What each square root is taken of: ``all``, each ``step`` or each ``run``."""
    median_nees: bool = False
    """In place of the mean, take the median divided by ln 2, an honest planar filter's median."""


class Score(NamedTuple):
    """One row of ``study.csv``, and the curves behind it, each ``(steps,)``."""

    position_rmse: float
    velocity_rmse: float
    nees: float
    position: Array
    velocity: Array
    traces: Mapping[str, Array]
    """Means over the runs."""


def errors(
    belief: Gaussian,
    truth: Array,
    position: Sequence[int] = (0, 1),
    velocity: Sequence[int] = (2, 3),
) -> Errors:
    """Compare beliefs with true states ``(runs, steps, n)``; the indices pick components.

    The covariance only has to broadcast to ``(runs, steps, n, n)``.
    """
    miss = belief.mean - truth
    index = list(position)
    off = miss[..., index]
    information = np.linalg.inv(belief.covariance[..., index, :][..., index])
    nees = np.einsum("...i,...ij,...j->...", off, information, off) / len(index)
    return Errors((off**2).sum(-1), (miss[..., list(velocity)] ** 2).sum(-1), nees)


def over_time(beliefs: Sequence[Gaussian]) -> Gaussian:
    """Stack one belief for each step into a batch whose last axis is the step."""
    means = np.broadcast_arrays(*(belief.mean for belief in beliefs))
    covariances = np.broadcast_arrays(*(belief.covariance for belief in beliefs))
    return Gaussian(np.stack(means, axis=-2), np.stack(covariances, axis=-3))


def score(batches: Sequence[Errors], averaging: Averaging) -> Score:
    """The figures of one estimator in one case, from all its batches of runs."""
    position = np.concatenate([batch.position for batch in batches])
    velocity = np.concatenate([batch.velocity for batch in batches])
    nees = np.concatenate([batch.nees for batch in batches])[:, averaging.first_step :]
    traces = {
        name: np.concatenate([batch.traces[name] for batch in batches]).mean(0)
        for name in batches[0].traces
    }
    axis = {"all": None, "step": 0, "run": 1}[averaging.root_of]

    def rmse(squares: Array) -> float:
        return float(np.sqrt(squares[:, averaging.first_step :].mean(axis)).mean())

    return Score(
        rmse(position),
        rmse(velocity),
        float(np.median(nees) / np.log(2) if averaging.median_nees else nees.mean()),
        np.sqrt(position.mean(0)),
        np.sqrt(velocity.mean(0)),
        traces,
    )
