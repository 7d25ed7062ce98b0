"""The primary: its own measurements, and whatever its sources know."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from itertools import chain

from transfer_estimation.config.consistency import read_twice
from transfer_estimation.config.schema import Config
from transfer_estimation.tracking.lagging import Lagging
from transfer_estimation.tracking.ledger import Ledger
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.transfer.summary import unfolded
from transfer_estimation.values import Estimate, Measurement

_REORDER_WINDOW = 1024  # sequence numbers. A message further behind counts as repeated
_RUNS_REMEMBERED = 8  # of each source; a run ends when the source restarts or is reset


class _Seen:
    """Which of one source's recent messages have arrived."""

    def __init__(self) -> None:
        self._runs: dict[int, tuple[int, int]] = {}  # highest sequence, and a bit for each below
        self._parts: deque[tuple[int, str, bytes]] = deque(maxlen=64)

    def is_new(self, knowledge: Knowledge) -> bool:
        highest, bits = self._runs.pop(knowledge.run, (-1, 0))
        behind = highest - knowledge.sequence
        new = behind < 0 or (behind < _REORDER_WINDOW and not bits >> behind & 1)
        if behind < 0:
            highest = knowledge.sequence
            bits = (bits << min(-behind, _REORDER_WINDOW) | 1) % (1 << _REORDER_WINDOW)
        elif new:
            bits |= 1 << behind
        self._runs[knowledge.run] = highest, bits
        if len(self._runs) > _RUNS_REMEMBERED:
            del self._runs[next(iter(self._runs))]
        return new

    def is_new_part(self, part: Measurement) -> bool:
        """False for an increment that a second copy of the source has sent already."""
        key = (part.stamp, part.sensor, part.value.tobytes())
        if key in self._parts:
            return False
        self._parts.append(key)
        return True


class Primary(Tracker):
    """Fuses measurements and knowledge in stamp order, whatever order they arrive in."""

    def __init__(self, config: Config, may_lag: bool = False) -> None:
        """With ``may_lag``, samples that are always late are fused in batches; see `lagging`."""
        super().__init__(config)
        self._lagging = Lagging(self.timeline)
        self._insert = self._lagging.insert if may_lag else self.timeline.insert
        self.knowledge = Ledger()
        """Counts of whole messages by source. `ledger` counts their parts, by sensor."""
        self.bytes: Counter[str] = Counter()
        """By source, the size of its valid messages on the wire, or what it would have been."""
        self._seen: defaultdict[str, _Seen] = defaultdict(_Seen)
        # A source may filter the primary's own topic in another way, but must not repeat it.
        self._echoes = {sensor for pair in read_twice(config) for sensor in pair}

    def add(self, measurement: Measurement) -> None:
        """Take a measurement from one of the primary's own sensors."""
        self._insert(measurement)

    def receive(self, knowledge: Knowledge) -> None:
        """Take a message from a source, in the primary's world frame."""
        source = knowledge.source
        if source not in self.config.sources:
            self.knowledge.count("", "unknown_source")
            return
        seen = self._seen[source]
        if not seen.is_new(knowledge):
            self.knowledge.count(source, "repeated")
            return
        parts = [part for part in knowledge.parts if part.role in self.timeline.estimator.roles]
        if not parts:
            self.knowledge.count(source, "other_rule_or_estimator")
            return
        members = self.config.members(source)
        if any(part.sensor not in members for part in parts):
            self.knowledge.count(source, "unknown_sensor")
            return
        self.knowledge.count(source)
        for part in chain.from_iterable(map(unfolded, parts)):
            if not self.config.sensor(part.sensor).enabled:
                self.ledger.count(part.sensor, "disabled")
            elif part.sensor in self._echoes and part.role != "state":
                self.ledger.count(part.sensor, "same_topic_as_primary")
            elif part.role in ("increment", "summary") and not seen.is_new_part(part):
                self.ledger.count(part.sensor, "repeated")
            else:
                self._insert(part._replace(source=source))

    def estimate(self, stamp: int) -> Estimate | None:
        return self._lagging.estimate(stamp)

    def place(self, pose: Measurement) -> None:
        """Restart at a pose over ``x``, ``y`` and ``yaw``, no earlier than the newest stamp."""
        pose = pose._replace(stamp=max(pose.stamp, self.timeline.newest or 0))
        self._lagging.end()
        state = self.timeline.estimator.place(self.timeline.state(), pose)
        self.timeline.restart(state, pose.stamp)

    def reset(self) -> None:
        self._lagging.end()
        super().reset()
        self._seen.clear()

    def finish(self) -> None:
        self._lagging.end()
        super().finish()
