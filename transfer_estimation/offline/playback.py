"""Plays a recording to the stations that the live nodes run, in the order it was received."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from transfer_estimation.config.consistency import require_sensors
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds, wire
from transfer_estimation.messages.readers.registry import mismatch
from transfer_estimation.offline.recording import Recording
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.stations.source import SourceStation
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import SECOND, Estimate

#: Takes a message's type, the message and its receive time.
Subscriber = Callable[[str, Any, int], None]

#: A longer gap in the sensors' messages is not filled with rows; the stations start anew there.
_LONGEST_SILENCE = 3600 * SECOND


class Playback:
    """A primary and its sources, wired to a recording's topics. The network takes no time."""

    def __init__(self, recording: Recording, config: Config) -> None:
        """Raises `InputError` if the recording lacks a topic that the config reads."""
        require_sensors(config)
        self.recording = recording
        self.config = config
        self.period = round(SECOND / config.rate)
        self.primary = PrimaryStation(config)
        self.sources: list[SourceStation] = []
        self.topics: dict[str, str] = {}
        """By sensor, the topic it is read from."""
        self.recorded: dict[str, str] = {}
        """By source, the knowledge topic that stands in for its sensors."""
        self._last_stamp: int | None = None  # the stamp of the last estimate that was yielded
        self._lap = 0
        self._subscribers: defaultdict[str, list[Subscriber]] = defaultdict(list)
        for source in config.sources:
            self._add_source(source)
        for sensor in config.primary:
            self._subscribe(sensor, partial(self.primary.on_message, sensor))
        types = (recording.topics[t].type for t in self.topics.values() if t in recording.topics)
        self.primary.opening.expects_datum = any(kind in kinds.FIXES for kind in types)
        self._context: dict[str, Subscriber] = {
            topic: subscriber
            for topic, kind, subscriber in (
                ("/tf_static", kinds.TF, partial(self._on_tf, True)),
                ("/tf", kinds.TF, partial(self._on_tf, False)),
                ("/initialpose", kinds.POSE_WITH_COVARIANCE, self._on_initial_pose),
            )
            if topic in recording.topics and recording.topics[topic].type == kind
        }

    def run(self) -> Iterator[tuple[int, Estimate | None]]:
        """Each tick of the output timer, and the estimate from what was received by then.

        Ticks fall on multiples of the period, from the first sensor message on, so
        topics that are not read have no effect. The estimates' stamps are one period apart.
        """
        period = self.period
        tick: int | None = None
        heard = 0
        for topic, kind, now, message in self.recording.messages(
            {*self._subscribers, *self._context}
        ):
            subscribers = self._subscribers.get(topic)
            if tick is not None and abs(now - heard) <= _LONGEST_SILENCE:
                while tick < now:
                    yield from self._tick(tick)
                    tick += period
            elif subscribers:
                tick = now + -now % period
            if subscribers:
                heard = now
            for subscriber in subscribers or [self._context[topic]]:
                subscriber(kind, message, now)
        for station in self.sources:
            self._send(station.flush(), heard)
        if tick is not None and tick < heard + period:
            yield from self._tick(tick)

    def _tick(self, now: int) -> Iterator[tuple[int, Estimate | None]]:
        """The estimates of one tick: one, or none or several if the sensors' clock drifts."""
        if self.config.transfer.rate:
            for station in self.sources:
                self._send(station.due(now), now)
        primary = self.primary
        primary.clock.tick(now)
        present = primary.clock.time(now)
        if self._last_stamp is None or present is None or self._lap != primary.restarts:
            estimate = primary.estimate(now)
            self._lap, self._last_stamp = primary.restarts, estimate.stamp if estimate else None
            yield now, estimate
            return
        while self._last_stamp < present:
            self._last_stamp += self.period
            yield now, primary.estimate_at(self._last_stamp)

    def _add_source(self, name: str) -> None:
        members = self.config.members(name)
        topics = ("/" + self.config.sensor(sensor).topic.lstrip("~/") for sensor in members)
        suffix = "/" + wire.topic(name)
        recorded = sorted((t for t in self.recording.usable if t.endswith(suffix)), key=len)
        if recorded and not all(topic in self.recording.usable for topic in topics):
            self.recorded[name] = recorded[0]
            self._subscribers[recorded[0]].append(
                lambda _, message, now: self.primary.on_wire(name, message, now)
            )
            return
        station = SourceStation(self.config, name)
        self.sources.append(station)
        for sensor in members:
            self._subscribe(sensor, partial(self._on_source_message, station, sensor))

    def _subscribe(self, sensor: str, subscriber: Subscriber) -> None:
        """Connect a sensor to its topic. As on a robot, a silent or disabled one is no error."""
        settings = self.config.sensor(sensor)
        topic = "/" + settings.topic.lstrip("~/")
        known = self.recording.topics.get(topic)
        silent = known is not None and not known.count
        if settings.enabled and not silent:
            topic = self.recording.find(topic)
            if problem := mismatch(sensor, self.recording.topics[topic].type, self.config):
                raise InputError(f"cannot read {topic} as '{sensor}': {problem.advice}")
        self.topics[sensor] = topic
        if topic in self.recording.usable:
            self._subscribers[topic].append(subscriber)

    def _on_source_message(
        self, station: SourceStation, sensor: str, kind: str, message: Any, now: int
    ) -> None:
        self._send(station.on_message(sensor, kind, message, now), now)

    def _send(self, knowledge: Knowledge | None, now: int) -> None:
        if knowledge is not None:
            self.primary.on_knowledge(knowledge, now)

    def _on_tf(self, static: bool, _kind: str, message: Any, _now: int) -> None:
        for station in (self.primary, *self.sources):
            station.on_tf(message, static)

    def _on_initial_pose(self, _kind: str, message: Any, now: int) -> None:
        self.primary.on_initial_pose(message, now)
