"""Smoothing a whole run, with the run kept on disk."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from contextlib import closing
from tempfile import TemporaryFile
from typing import Any

from transfer_estimation.errors import InputError
from transfer_estimation.tracking.timeline import Timeline
from transfer_estimation.values import Estimate, Measurement, Outcome

_CHUNK = 512  # items in each write to the file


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
        if not timeline.estimator.smooths:
            raise InputError(
                f"estimator '{timeline.estimator.config.estimator}' cannot smooth; "
                "use adaptive, kalman, unscented or imm"
            )
        self._steps = _Stack()
        timeline.observers.append(self._record)

    def estimates(self, first: int, last: int, period: int) -> Iterator[Estimate]:
        """Smoothed estimates at ``first + k * period`` up to ``last``, oldest first. Call once.

        If time jumped back during the run, this covers the part after the last jump.
        """
        self._timeline.settle()
        with closing(self._steps), closing(_Stack()) as rows:
            estimator, stamps = self._timeline.estimator, range(first, last + 1, period)
            for estimate in estimator.smoothed(self._timeline.state(), self._steps.drain(), stamps):
                rows.push(estimate)
            yield from rows.drain()

    def _record(self, measurement: Measurement, outcome: Outcome, state: Any) -> None:
        for item in self._timeline.estimator.kept(measurement.stamp, state):
            self._steps.push(item)
