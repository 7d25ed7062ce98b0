"""A source: it tracks with its own sensors, and produces knowledge for the primary."""

from __future__ import annotations

from collections import Counter, deque
from itertools import pairwise
from math import inf
from secrets import randbits
from statistics import median_low

from transfer_estimation.config.schema import Config
from transfer_estimation.tracking.ledger import Ledger
from transfer_estimation.tracking.summarising import Summariser
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.transfer.knowledge import LASTING, Knowledge
from transfer_estimation.transfer.summary import folded
from transfer_estimation.values import SECOND, Measurement

#: Increments that may wait for one message before it is sent regardless of ``transfer.rate``.
MOST_WAITING = 100
#: A source that relays its samples tracks only to predict, and for that one pose in this long will
#: do. Rates must all be summed, and ranges may each be to another beacon.
_TRACKING_PERIOD = SECOND // 2
_THINNED = frozenset(("x", "y", "z", "roll", "pitch", "yaw", "v_east", "v_north", "v_up"))


class Source(Tracker):
    """Turns measurements into knowledge."""

    def __init__(self, config: Config, name: str) -> None:
        super().__init__(config, name)
        self.shared: Counter[str] = Counter()
        """By sensor, the number of measurements that led to knowledge."""
        self.knots: Counter[str] = Counter()
        """By sensor, the number of readings in its summaries."""
        self._summarises = "summary" in self.timeline.estimator.roles
        self.relays = self.timeline.estimator.relays
        """Whether it sends every sample on, for the primary to judge."""
        if self._summarises or self.relays:  # `ledger` counts samples, not its own filter's steps
            self.timeline.ledger = Ledger()
        self._begin_run()

    def _begin_run(self) -> None:
        self._summariser = Summariser(self.ledger, self.stored.memory)
        self._newest: int | None = None
        self._run = randbits(48)
        self._sequence = -1
        self._sent: int | None = None
        self._waiting: list[Measurement] = []
        self._stamps: dict[str, deque[int]] = {}
        self._tracked: dict[str, int] = {}  # by sensor, the stamp that its own filter last took

    def add(self, measurement: Measurement) -> Knowledge | None:
        """Take a measurement; give the knowledge that is due, if any."""
        if self._summarises or self.relays:
            return self._gather(measurement)
        place = self.timeline.insert(measurement)
        if place is None:
            return None
        state, outcome = self.timeline.result(place)
        self._note_stamp(measurement)
        ahead = measurement.stamp + self._interval(measurement.sensor)
        parts = () if outcome.dropped else self.timeline.estimator.share(state, measurement, ahead)
        if not parts:
            return None
        self.shared[measurement.sensor] += 1
        self._waiting = [part for part in self._waiting if part.role in LASTING]
        self._waiting += [part._replace(source=self.name) for part in parts]
        return self.due(measurement.stamp)

    def due(self, now: int) -> Knowledge | None:
        """The waiting knowledge, if ``transfer.rate`` allows it now. Call it on a timer too."""
        rate, since = self.config.transfer.rate, inf if self._sent is None else now - self._sent
        if self._summarises:  # a sample from just before the timer's tick must not end a period
            since = abs(since)
        early = rate and 0 <= since < SECOND / rate
        waiting = len(self._waiting) + self._summariser.waiting
        if not waiting or (early and waiting < MOST_WAITING):
            return None
        self._sent = now
        return self.flush()

    def flush(self) -> Knowledge | None:
        """The waiting knowledge, due or not."""
        if self._summariser.waiting:
            self._summarise()
        newest = self.timeline.newest if self._newest is None else self._newest
        if not self._waiting or newest is None:
            return None
        if self.relays:
            last = self._waiting.pop()
            self._waiting += self._share(last, last.stamp)
        parts, self._waiting = tuple(self._waiting), []
        self._sequence += 1
        return Knowledge(
            self.name, self._run, self._sequence, newest, parts, self.config.frames.world
        )

    def reset(self) -> None:
        self._summariser.close(self.config)  # never sent, but counted
        super().reset()
        self._begin_run()

    def finish(self) -> None:
        if self._summariser.waiting:
            self._summarise()
        super().finish()

    def _gather(self, sample: Measurement) -> Knowledge | None:
        newest = self._newest = max(sample.stamp, self._newest or sample.stamp)
        if newest - sample.stamp > self.config.history * SECOND:
            self.ledger.count(sample.sensor, "too_late")
            return None
        self._note_stamp(sample)
        if self.relays:
            self._relay(sample)
        else:
            self._summariser.add(sample, self.config)
        return self.due(sample.stamp)

    def _relay(self, sample: Measurement) -> None:
        stamp, sensor = sample[:2]
        self.ledger.count(sensor)
        self.shared[sensor] += 1
        self._waiting.append(sample._replace(source=self.name, role="increment"))
        is_due = stamp - self._tracked.get(sensor, -inf) >= _TRACKING_PERIOD
        if is_due or not _THINNED.issuperset(sample.components):
            self._tracked[sensor] = stamp
            self.timeline.insert(sample)

    def _share(self, last: Measurement, since: int) -> list[Measurement]:
        """The newest state's parts, with a prediction for the sample that is due after a stamp."""
        ahead = since + self._interval(last.sensor)
        parts = self.timeline.estimator.share(self.timeline.state(), last, ahead)
        return [part._replace(source=self.name) for part in parts]

    def _summarise(self) -> None:
        """End the period. The source's own track follows the summaries, for its prediction."""
        summaries, place = self._summariser.close(self.config), None
        for knots, samples in summaries:
            self.shared[knots[0].sensor] += samples
            self.knots[knots[0].sensor] += len(knots)
            self._waiting.append(folded(knots)._replace(source=self.name))
            for knot in knots:
                place = self.timeline.insert(knot)
        if place is not None and self._newest is not None:
            for part in self._share(summaries[-1].knots[-1], self._newest):
                self._waiting.append(part._replace(weight=1.0, white=None))

    def _note_stamp(self, measurement: Measurement) -> None:
        self._stamps.setdefault(measurement.sensor, deque(maxlen=8)).append(measurement.stamp)

    def _interval(self, sensor: str) -> int:
        """The sensor's median ns between samples, which is how far ahead it is predicted."""
        ordered = sorted(set(self._stamps[sensor]))
        steps = [after - before for before, after in pairwise(ordered)]
        return median_low(steps) if steps else 0
