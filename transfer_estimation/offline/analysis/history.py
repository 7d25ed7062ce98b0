"""Watches a run, and keeps what the summary and the report need in bounded memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import inf, nan

import numpy as np

from transfer_estimation.offline.analysis.sensor_delays import DelayFinder
from transfer_estimation.offline.analysis.strips import USED, state_of
from transfer_estimation.offline.scoring.score import Bins
from transfer_estimation.offline.spool import Spool
from transfer_estimation.stations.senses import locates
from transfer_estimation.values import SECOND, Array, Measurement, Outcome

Learned = Mapping[str, Mapping[str, float | str]]

_SAMPLES = 150  # about this many points in each series over time
_LONGEST_PERIOD = 10.0  # s between samples of the learned values, until they are thinned
#: One outlier counts for no more than this in a mean of `Outcome.surprise`.
_MOST_SURPRISE = 1e3


class History:
    """What happened between two restarts. Times are seconds on the sensors' time base."""

    def __init__(self, duration: float) -> None:
        """``duration`` is about how long the recording is, in seconds."""
        self.delays = DelayFinder()
        self.first = self.first_absolute = inf
        self.last = -inf
        self.placed: int | None = None
        """The stamp of the first position or range that the primary used."""
        self.learned_due = -inf
        """The time at which `add_learned` wants its next sample."""
        self._outcomes = Spool()
        self._sensors: dict[str, int] = {}
        self._learned: list[tuple[float, Learned]] = []
        self._learned_period = min(duration / _SAMPLES, _LONGEST_PERIOD)

    def in_primary(self, measurement: Measurement, outcome: Outcome) -> None:
        """Take a settled measurement of the primary."""
        self._note(measurement, outcome)
        if self.placed is None and not outcome.dropped and locates(measurement):
            self.placed = measurement.stamp
        if measurement.source:
            self._extend_span(measurement)
        else:
            self.in_source(measurement)

    def in_source(self, measurement: Measurement, dropped: str = "") -> None:
        """Take a settled measurement of a source. The primary never sees one that is dropped."""
        if dropped:
            self._note(measurement, Outcome(dropped))
        self._extend_span(measurement)
        self.delays.add(measurement)

    def add_learned(self, time: float, learned: Learned) -> None:
        self._learned.append((time, learned))
        if len(self._learned) > 2 * _SAMPLES:
            del self._learned[1::2]
            self._learned_period *= 2
        self.learned_due = time + self._learned_period

    def learned(self) -> dict[str, dict[str, Array]]:
        """By quantity and then by sensor, rows of time and value."""
        traces: dict[str, dict[str, list[tuple[float, float]]]] = {}
        for time, learned in self._learned:
            for sensor, values in learned.items():
                for key, value in values.items():
                    if not isinstance(value, str):
                        traces.setdefault(key, {}).setdefault(sensor, []).append((time, value))
        return {
            key: {sensor: np.array(rows, float) for sensor, rows in trace.items()}
            for key, trace in traces.items()
        }

    def innovations(self) -> dict[str, tuple[Array, Array]]:
        """By sensor, rows of time and mean surprise: of the used samples, and of the dropped."""
        if not len(self._outcomes):
            return {}
        start, end = self._outcomes.span()
        bins = [Bins(start, end, 1, _SAMPLES) for _ in range(2 * len(self._sensors))]
        for block in self._outcomes.blocks():
            rows = block[~np.isnan(block[:, 2])]
            groups = (2 * rows[:, 1] + (rows[:, 3] != USED)).astype(int)
            for group in np.unique(groups):
                ours = rows[groups == group]
                bins[group].add(ours[:, 0], ours[:, 2].clip(0, _MOST_SURPRISE))
        return {
            sensor: (bins[2 * index].means(), bins[2 * index + 1].means())
            for sensor, index in self._sensors.items()
        }

    def surprises(self, start: float, end: float) -> Array:
        """The `Outcome.surprise` of every sample between these times that has one."""
        found = np.hstack([[], *(rows[:, 2] for rows in self._outcomes.blocks(start, end))])
        return found[~np.isnan(found)]

    def states(self, sensor: str) -> Iterator[Array]:
        """Blocks ``(k, 2)`` of a sensor's samples: the time, and `strips.state_of` its outcome."""
        for block in self._outcomes.blocks() if sensor in self._sensors else ():
            yield block[block[:, 1] == self._sensors[sensor]][:, ::3]

    def close(self) -> None:
        self._outcomes.close()

    def _note(self, measurement: Measurement, outcome: Outcome) -> None:
        index = self._sensors.setdefault(measurement.sensor, len(self._sensors))
        surprise = nan if outcome.surprise is None else outcome.surprise
        time = measurement.stamp / SECOND
        self._outcomes.append((time, index, surprise, state_of(outcome.dropped)))

    def _extend_span(self, measurement: Measurement) -> None:
        time = measurement.stamp / SECOND
        if time < self.first_absolute:
            self.first = min(self.first, time)
            if locates(measurement):
                self.first_absolute = time
        if time > self.last and measurement.role not in ("prediction", "state"):
            self.last = time
