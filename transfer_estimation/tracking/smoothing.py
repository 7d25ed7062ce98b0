"""A backward (Rauch-Tung-Striebel) pass over a whole run, with the run kept on disk."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from contextlib import closing
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from transfer_estimation.estimators.base import Link
from transfer_estimation.filters.numerics import symmetric
from transfer_estimation.models.angles import wrap
from transfer_estimation.tracking.timeline import Timeline
from transfer_estimation.values import Array, Estimate, Gaussian, Measurement, Outcome

_CHUNK = 512


class _Stack:
    """A stack that keeps all but its top in an unnamed temporary file."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115 - closed by close()
        self._offsets: list[int] = []
        self._top: list[Any] = []

    def push(self, item: Any) -> None:
        self._top.append(item)
        if len(self._top) == _CHUNK:
            self._offsets.append(self._file.tell())
            pickle.dump(self._top, self._file, pickle.HIGHEST_PROTOCOL)
            self._top = []

    def drain(self) -> Iterator[Any]:
        yield from reversed(self._top)
        for offset in reversed(self._offsets):
            self._file.seek(offset)
            yield from reversed(pickle.load(self._file))

    def close(self) -> None:
        self._file.close()


class Smoother:
    """Watches a timeline during a run, then gives estimates that use all of it."""

    def __init__(self, timeline: Timeline) -> None:
        """Raises `InputError` if the estimator cannot smooth."""
        self._timeline = timeline
        timeline.estimator.link(timeline.estimator.initial(), 0, 0)
        self._steps = _Stack()
        timeline.observers.append(self._record)

    def estimates(self, first: int, last: int, period: int) -> Iterator[Estimate]:
        """Smoothed estimates at ``first + k * period`` up to ``last``, oldest first. Call once.

        If time jumped back during the run, this covers the part after the last jump.
        """
        self._timeline.settle()
        with closing(self._steps), closing(_Stack()) as rows:
            for estimate in self._backward(range(first, last + 1, period)):
                rows.push(estimate)
            yield from rows.drain()

    def _record(self, measurement: Measurement, outcome: Outcome, state: Any) -> None:
        self._steps.push((measurement.stamp, state))

    def _visits(self, rows: range) -> Iterator[tuple[int, Any]]:
        """Every step's and row's stamp, newest first, with the filter's last state by then."""
        wanted = reversed(rows)
        row = next(wanted, None)
        visited = None
        for stamp, state in self._steps.drain():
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

    def _backward(self, rows: range) -> Iterator[Estimate]:
        estimator = self._timeline.estimator
        after: tuple[int, Link, Gaussian] | None = None
        for stamp, state in self._visits(rows):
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


def _step_back(link: Link, after: Link, smoothed: Gaussian) -> Gaussian:
    """Correct ``link.now`` by the smoothed later belief, over the components both have."""
    variances, names = link.later.covariance.diagonal(), after.names
    ours = [i for i, name in enumerate(link.names) if name in names and variances[i] > 0]
    theirs = [names.index(link.names[i]) for i in ours]
    predicted = _at_least(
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


def _at_least(predicted: Array, filtered: Array) -> Array:
    """The prediction, plus whatever the filter added to it after a surprise."""
    if (filtered.diagonal() <= 1.001 * predicted.diagonal()).all():
        return predicted
    scales = np.sqrt(np.outer(predicted.diagonal(), predicted.diagonal()))
    values, vectors = np.linalg.eigh((filtered - predicted) / scales)
    return predicted + scales * ((vectors * np.maximum(values, 0.0)) @ vectors.T)
