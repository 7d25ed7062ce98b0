"""A source's front end: ROS messages in, knowledge out."""

from __future__ import annotations

from typing import Any

from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds, wire
from transfer_estimation.messages.geodesy import between, is_place
from transfer_estimation.messages.outgoing import Outgoing, from_measurement
from transfer_estimation.messages.reframing import reframed
from transfer_estimation.messages.vetting import FORECASTS, MOST_PARTS
from transfer_estimation.stations.station import Station
from transfer_estimation.tracking.source import Source
from transfer_estimation.transfer.knowledge import LASTING, Knowledge
from transfer_estimation.values import Measurement, Point


def prediction_topic(source: str) -> str:
    """Where a source publishes its prediction as a pose, for RViz."""
    return f"prediction/{source}"


class SourceStation(Station):
    """One source, the same in its node and in replay. ``now`` is the receive time in ns."""

    def __init__(self, config: Config, name: str) -> None:
        self.source = Source(config, name)
        super().__init__(self.source, config.members(name))
        self.clock.is_final = False
        self.clock.most_held = MOST_PARTS // 2
        self._ready: Knowledge | None = None
        self._shared_datum: Point | None = None

    @property
    def datum(self) -> Point | None:
        return self._shared_datum or self.world.datum

    def on_message(self, sensor: str, type: str, message: Any, now: int) -> Knowledge | None:
        """Take a sensor's message; give the knowledge to send, if any is due."""
        self._submit(sensor, type, message, now)
        return self._collect()

    def on_datum(self, message: Any) -> None:
        """Take the NavSatFix with the primary's datum. Knowledge is then sent relative to that."""
        datum = float(message.latitude), float(message.longitude), float(message.altitude)
        if is_place(*datum) and not self.config.datum:
            self._shared_datum = datum

    def due(self, now: int) -> Knowledge | None:
        """Knowledge that has waited long enough. Call it on a timer."""
        self.clock.tick(now)
        present = self.clock.time(now)
        if present is not None:
            self._keep(self.source.due(present))
        return self._collect()

    def flush(self) -> Knowledge | None:
        """The knowledge that is waiting, due or not."""
        self.clock.flush()
        self._keep(self.source.flush())
        return self._collect()

    def outgoing(self, knowledge: Knowledge, with_pose: bool = True) -> list[Outgoing]:
        """The knowledge message, and its prediction as a pose if it has a place."""
        messages = [Outgoing(wire.topic(knowledge.source), kinds.ARRAY, wire.encode(knowledge))]
        for part in reversed(knowledge.parts) if with_pose else ():
            names = set(part.components)
            if part.role in FORECASTS and (names >= {"x", "y"} or names >= set(kinds.POLAR)):
                fields = from_measurement(part, kinds.POSE_WITH_COVARIANCE, knowledge.frame)
                topic = prediction_topic(knowledge.source)
                return [*messages, Outgoing(topic, kinds.POSE_WITH_COVARIANCE, fields)]
        return messages

    def reset(self) -> None:
        super().reset()
        self._ready = None

    def _add(self, measurement: Measurement) -> None:
        self._keep(self.source.add(measurement))

    def _keep(self, knowledge: Knowledge | None) -> None:
        """Queue knowledge to send, merged with any that waits: the clock may release a burst."""
        if knowledge and self._ready:
            kept = tuple(p for p in self._ready.parts if p.role in LASTING)
            knowledge = knowledge._replace(parts=(kept + knowledge.parts)[-MOST_PARTS:])
        self._ready = knowledge or self._ready

    def _collect(self) -> Knowledge | None:
        knowledge, self._ready = self._ready, None
        own, shared = self.world.datum, self.datum
        if knowledge is None or own is None or shared is None:
            return knowledge
        if shared != own:
            knowledge = reframed(knowledge, between(shared, own))
        return knowledge._replace(datum=shared) if knowledge.parts else None
