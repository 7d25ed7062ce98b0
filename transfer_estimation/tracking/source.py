"""A source: tracks with its own sensors, and says what it knows."""

from __future__ import annotations

from collections import Counter, deque
from itertools import pairwise
from secrets import randbits
from statistics import median_low

from transfer_estimation.config.schema import Config
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import SECOND, Measurement

#: Increments that may wait for one message before it is sent regardless of ``transfer.rate``.
MOST_WAITING = 100


class Source(Tracker):
    """Turns measurements into knowledge."""

    def __init__(self, config: Config, name: str) -> None:
        super().__init__(config, name)
        self.shared: Counter[str] = Counter()
        """By sensor, the measurements that led to knowledge."""
        self._begin_run()

    def _begin_run(self) -> None:
        self._run = randbits(48)
        self._sequence = -1
        self._sent: int | None = None
        self._waiting: list[Measurement] = []
        self._stamps: dict[str, deque[int]] = {}

    def add(self, measurement: Measurement) -> Knowledge | None:
        """Take a measurement; give the knowledge that is due, if any."""
        place = self.timeline.insert(measurement)
        if place is None:
            return None
        state, outcome = self.timeline.result(place)
        ahead = measurement.stamp + self._interval(measurement)
        parts = () if outcome.dropped else self.timeline.estimator.share(state, measurement, ahead)
        if not parts:
            return None
        self.shared[measurement.sensor] += 1
        self._waiting = [part for part in self._waiting if part.role in ("increment", "output")]
        self._waiting += [part._replace(source=self.name) for part in parts]
        return self.due(measurement.stamp)

    def due(self, now: int) -> Knowledge | None:
        """What has waited as long as ``transfer.rate`` asks. Call it on a timer too."""
        rate = self.config.transfer.rate
        early = rate and self._sent is not None and 0 <= now - self._sent < SECOND / rate
        if not self._waiting or (early and len(self._waiting) < MOST_WAITING):
            return None
        self._sent = now
        return self.flush()

    def flush(self) -> Knowledge | None:
        """Whatever is waiting, due or not."""
        newest = self.timeline.newest
        if not self._waiting or newest is None:
            return None
        parts, self._waiting = tuple(self._waiting), []
        self._sequence += 1
        return Knowledge(
            self.name, self._run, self._sequence, newest, parts, self.config.frames.world
        )

    def reset(self) -> None:
        super().reset()
        self._begin_run()

    def _interval(self, measurement: Measurement) -> int:
        """The sensor's usual time between samples, which is how far ahead it is predicted."""
        stamps = self._stamps.setdefault(measurement.sensor, deque(maxlen=8))
        stamps.append(measurement.stamp)
        ordered = sorted(set(stamps))
        steps = [after - before for before, after in pairwise(ordered)]
        return median_low(steps) if steps else 0
