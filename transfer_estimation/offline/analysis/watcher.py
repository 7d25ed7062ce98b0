"""Follows a playback, and begins a new history whenever the primary starts anew."""

from __future__ import annotations

from math import inf

from transfer_estimation.offline.analysis.history import History
from transfer_estimation.offline.playback import Playback
from transfer_estimation.values import SECOND, Estimate, Measurement, Outcome


class Watcher:
    """Keeps in `history` the last lap that has an estimate. A lap is the time between restarts."""

    def __init__(self, playback: Playback) -> None:
        self._playback = playback
        self.history = self._current = self._new_history()
        self.since: float = -inf
        """The receive time at which that lap began, in ns."""
        self._began: float = -inf
        self._restarts = 0
        timeline = playback.primary.primary.timeline
        timeline.outcome_observers.append(self._in_primary)
        sources = [station.source for station in playback.sources]
        self._relaying = {source.name for source in sources if source.relays}
        for source in sources:
            if not source.relays:
                source.timeline.outcome_observers.append(self._in_source)

    def tick(self, now: int, estimate: Estimate | None) -> bool:
        """Record one output tick. Returns whether ``estimate`` is the first of a later lap."""
        if self._restarts != self._playback.primary.restarts:
            self._restarts, self._began = self._playback.primary.restarts, now
            if self._current is not self.history:
                self._current.close()
            self._current = self._new_history()
        if estimate is None:
            return False
        if (time := estimate.stamp / SECOND) >= self._current.learned_due:
            self._current.add_learned(time, self.learned())
        if self._current is self.history:
            return False
        self.history.close()
        self.history, self.since = self._current, self._began
        return True

    def learned(self) -> dict[str, dict[str, float | str]]:
        """By sensor, what has been learned. The primary's values override its source's."""
        learned = {
            key: dict(values) for key, values in self._playback.primary.primary.learned().items()
        }
        for station in self._playback.sources:
            for sensor, values in station.source.learned().items():
                if sensor:
                    learned[sensor] = {**values, **learned.get(sensor, {})}
        return learned

    def close(self) -> None:
        self.history.close()
        self._current.close()

    def _new_history(self) -> History:
        recording = self._playback.recording
        return History((recording.end - recording.start) / SECOND)

    def _in_primary(self, measurement: Measurement, outcome: Outcome) -> None:
        self._current.in_primary(measurement, outcome)
        if measurement.source in self._relaying:
            self._current.in_source(measurement)

    def _in_source(self, measurement: Measurement, outcome: Outcome) -> None:
        self._current.in_source(measurement, outcome.dropped)
