"""What the primary's and the sources' front ends share: from a ROS message to the engine."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from functools import partial
from typing import Any

from transfer_estimation.config import memory_file
from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.messages.readers.fixes import describe
from transfer_estimation.messages.readers.registry import build_reader
from transfer_estimation.messages.world import World
from transfer_estimation.stations import calibration
from transfer_estimation.stations.clock import Clock
from transfer_estimation.stations.diagnostics import Monitor
from transfer_estimation.stations.health import ERROR
from transfer_estimation.stations.incidents import IncidentLog
from transfer_estimation.stations.load import Economy
from transfer_estimation.stations.senses import Senses
from transfer_estimation.stations.streams import Stream
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.values import SECOND, Incident, Measurement, Point


class Station(ABC):
    """Every message that comes in is used, or counted in the tracker's ledger with a reason."""

    def __init__(self, tracker: Tracker, sensors: tuple[str, ...]) -> None:
        self.tracker = tracker
        self.config = config = tracker.config
        self.world = World(config)
        self.notices = self.world.notices
        """Plain sentences for the user; new ones are appended, and each is said once."""
        if tracker.memory_notice:
            is_normal = not os.path.lexists(memory_file.path_of(config))
            self.notices.say(tracker.memory_notice, is_normal)
        self.restarts = 0
        """How often the track has been forgotten, on request or because time jumped."""
        self.clock = Clock(config.history, self.notices, self._on_jump)
        self.senses = Senses(config)
        self.monitor = Monitor(tracker, self.notices, self.senses)
        self.log = IncidentLog()
        self.readers: dict[str, Reader] = {}
        self.economy = Economy()
        self._sensors = {sensor: self._open_stream(sensor) for sensor in sensors}

    @property
    def datum(self) -> Point | None:
        """Latitude, longitude and altitude of the world's origin, once known."""
        return self.world.datum

    def on_tf(self, message: Any, static: bool) -> None:
        """Take a TFMessage."""
        for stamped in message.transforms:
            self.world.add_transform(stamped, static)

    def on_problem(self, sensor: str, text: str, level: int = ERROR) -> None:
        """Show a problem of a sensor, a source or the node in diagnostics; ``""`` clears it."""
        self.monitor.problems[sensor] = level, text

    def on_loss(self, name: str, reason: str, count: int = 1) -> None:
        """Count messages of a sensor or a source that will never be read."""
        if stream := self._sensors.get(name):
            stream.count += count
        (self.tracker.ledger if stream else self.monitor.knowledge).count(name, reason, count)

    def economise(self, economy: Economy) -> None:
        """Shed the work that ``economy`` names, from now on."""
        self.economy = economy
        self.tracker.economise(economy.lean)

    def incidents(self) -> list[Incident]:
        """The estimator's and readers' incidents since the last reset. `log` has earlier ones."""
        found = [*self.tracker.incidents(), *self.log.of_readers()]
        return sorted(found, key=lambda incident: incident.start)

    def reset(self) -> None:
        """Forget the track and what was learned. Frames, the datum and the counts stay."""
        self.log.reset(self.incidents(), self.tracker.timeline.newest)
        self.tracker.reset()
        self.readers.clear()
        self.senses.forget(self.config)
        self.restarts += 1

    def reconfigure(self, config: Config) -> None:
        """Take a config that differs only in settings that may change while running."""
        self.tracker.reconfigure(config)
        self.config = config
        for reader in self.readers.values():
            reader.configure(config)

    def finish(self) -> None:
        """At the end of the input: process all that has come, so that the counts are complete."""
        self.clock.flush()
        self.notices.confirm()
        self.tracker.finish()

    def diagnostics(self, now: int) -> Outgoing:
        """A DiagnosticArray; call it about once a second."""
        self.clock.tick(now)
        self.notices.confirm(now)
        remarks = {sensor: reader.remarks for sensor, reader in self.readers.items()}
        remarks[""] = self._remarks()
        for sensor, found in calibration.by_sensor(
            self.tracker.calibration(), self.readers
        ).items():
            remarks[sensor] = {**remarks.get(sensor, {}), **calibration.as_remarks(found)}
        return self.monitor.report(self.clock, remarks, self.incidents(), now)

    def _remarks(self) -> dict[str, str]:
        """What diagnostics say of the node itself."""
        return {"datum": describe(self.datum)} if self.datum else {}

    def _submit(self, sensor: str, type: str, message: Any, now: int) -> None:
        stream = self._sensors.get(sensor)
        if stream is None:
            self.tracker.ledger.count(sensor, "unknown_sensor")
            return
        try:
            if not self.config.sensor(sensor).enabled:
                raise Drop("disabled")
            self._reader(sensor, type)
        except Drop as drop:
            stream.count, stream.heard = stream.count + 1, now
            self._drop(sensor, drop)
            return
        stamp = None if type in kinds.HEADERLESS else stamp_of(message.header)
        self.clock.submit(stream, stamp, now, (type, message))
        if self.notices.assumptions:
            self.notices.confirm(now)

    def _reader(self, sensor: str, type: str) -> Reader:
        reader = self.readers.get(sensor)
        if reader is None or reader.type != type:
            reader = self.readers[sensor] = build_reader(sensor, type, self.config, self.world)
        return reader

    def _read(self, sensor: str, typed: tuple[str, Any], stamp: int) -> None:
        datum = self.world.datum
        try:
            reader = self._reader(sensor, typed[0])
            measurement = reader.read(typed[1], stamp)
        except Drop as drop:
            if drop.reason == "pose_jumped":
                self.log.pose_jumped(sensor, stamp)
            self._drop(sensor, drop)
            return
        self.log.warning(sensor, stamp, reader.remarks.get("warning"))
        if datum and self.world.datum and datum[:2] != self.world.datum[:2]:
            self.notices.say("The datum that a source chose is far from here: starting anew.")
            self.reset()
        self.world.hear(measurement)
        self._add(measurement)

    @abstractmethod
    def _add(self, measurement: Measurement) -> None:
        """Hand a measurement to the tracker."""

    def _drop(self, sensor: str, drop: Drop) -> None:
        self.tracker.ledger.count(sensor, drop.reason)
        if drop.advice:
            self.notices.say(f"{sensor}: {drop.advice}")

    def _open_stream(self, sensor: str) -> Stream:
        count = partial(self.tracker.ledger.count, sensor)
        delay = round(self.config.sensor(sensor).delay * SECOND)
        stream = Stream(sensor, partial(self._read, sensor), count, delay=delay)
        self.clock.streams.append(stream)
        return stream

    def _on_jump(self) -> None:
        self.reset()
