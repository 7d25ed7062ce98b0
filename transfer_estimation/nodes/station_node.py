"""What the primary node and a source node share: inputs, parameters, reset and diagnostics."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import partial
from math import inf
from typing import Any, Generic, TypeVar

import scipy.linalg  # noqa: F401 - the filters would load it at the first message, and stall
from std_srvs.srv import Trigger

from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds
from transfer_estimation.nodes.intake import Intake
from transfer_estimation.nodes.memory import MemoryKeeper
from transfer_estimation.nodes.parameters import offer_settings, read_config
from transfer_estimation.nodes.publishing import LATCHED, Publishers, message_class
from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.nodes.subscribing import PATIENCE, Listener, Wanted
from transfer_estimation.stations.health import OK
from transfer_estimation.stations.station import Station

Kind = TypeVar("Kind", bound=Station)

_TICKS_A_SECOND = 4  # so that a longer pause is known for a stall
_QUIET_SECONDS = 60  # a trouble is logged again only if it was gone for this long


class StationNode(BaseNode, Generic[Kind]):
    """Carries messages to and from a station, which does all the work."""

    station: Kind
    answers_each_message = False
    """If not, its sensors' messages wait until a timer takes them."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.config = self.load_config()
        self.outputs = Publishers(self)
        self.intake = Intake(self)
        self._listeners: dict[str, Listener] = {}
        self._problems: dict[str, str] = {}
        self._notices_said = 0
        self._ticks = 0
        self._troubles: dict[tuple[int, str], int] = {}

    def load_config(self) -> Config:
        """From the parameters that the node was started with."""
        return read_config(self)

    def serve(self, station: Kind, sensors: Iterable[str]) -> None:
        """Connect the station to its sensors and to everything else that both nodes have."""
        self.station = station
        station.monitor.namespace = self.get_namespace()
        offer_settings(self, self.config, station.tracker.name, self._reconfigure)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.outputs.advertise("/diagnostics", kinds.DIAGNOSTICS)
        self._listen_to_tf()
        for sensor in sensors:
            settings = self.config.sensor(sensor)
            types = (settings.type,) if settings.type else kinds.SUPPORTED
            self.listen(
                sensor, Wanted(settings.topic, types, settings.qos, partial(self.on_sensor, sensor))
            )
        self.create_wall_timer(1 / _TICKS_A_SECOND, self._tick)
        if self.config.memory and self.config.estimator == "adaptive":
            MemoryKeeper(self, station.tracker, partial(self.report, "memory"))

    def listen(self, name: str, wanted: Wanted) -> None:
        self._listeners[name] = listener = self.intake.listen(wanted)
        listener.wake_for_each(self.answers_each_message)

    def now(self) -> int:
        """The node's time in ns; while a message is being delivered, the time when it came."""
        return self.intake.now()

    def on_sensor(self, sensor: str, type_name: str, message: Any) -> None:
        raise NotImplementedError

    def look_around(self) -> None:
        """Called once a second."""
        now = self.now()
        if now or self._ticks > PATIENCE * _TICKS_A_SECOND:
            self.report("/clock", "" if now else "use_sim_time is set, but /clock is silent")
            report = self.station.diagnostics(now)
            self.outputs.send([report])
            if self._ticks > PATIENCE * _TICKS_A_SECOND:
                status = report.fields["status"][0]
                self._log_trouble(status["level"], status["message"])

    def _log_trouble(self, level: int, message: str) -> None:
        """Few people watch /diagnostics, so the estimate's is logged too, as each cause appears."""
        if level == OK or message in self._problems.values():
            return
        cause, seen = (level, re.sub(r"\d[\d.e+-]*", "", message)), self._troubles
        if self._ticks - seen.get(cause, -inf) > _QUIET_SECONDS * _TICKS_A_SECOND:
            self.get_logger().warning(f"estimate: {message}")
        seen[cause] = self._ticks

    def report(self, name: str, problem: str) -> None:
        """Show a problem in diagnostics until it is cleared with no text, and log it once."""
        if problem == self._problems.get(name, ""):
            return
        self._problems[name] = problem
        self.station.on_problem(name, problem)
        if problem:
            self.get_logger().warning(f"{name}: {problem}")

    def on_failure(self, error: Exception) -> None:
        super().on_failure(error)
        self.station.on_problem("callbacks", f"{self.failures.total()} failed; last: {error!r}")

    def _tick(self) -> None:
        on_the_second = self._ticks % _TICKS_A_SECOND == 0
        self._ticks += 1
        self.intake.catch_up()
        for stream in self.station.clock.streams:
            if stream.unstamped:  # its receive time is its stamp, and not every DDS keeps that
                self._listeners[stream.name].wake_for_each(True)
        for name, listener in self._listeners.items():
            if on_the_second or not listener.connected:
                self.report(name, listener.check())
        for notice in self.station.notices[self._notices_said :]:
            self._notices_said += 1
            self.get_logger().warning(notice)
        if on_the_second:
            self.look_around()

    def _listen_to_tf(self) -> None:
        if kind := message_class(kinds.TF):
            self.create_subscription(kind, "/tf_static", self._on_static_tf, LATCHED)
            self.intake.listen(Wanted("/tf", (kinds.TF,), "reliable", self._on_tf))

    def _on_static_tf(self, message: Any) -> None:
        self.station.on_tf(message, True)

    def _on_tf(self, _type_name: str, message: Any) -> None:
        self.station.on_tf(message, False)

    def _reconfigure(self, config: Config) -> None:
        self.intake.catch_up()
        self.station.reconfigure(config)
        self.config = config

    def _on_reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.intake.catch_up()
        self.station.reset()
        response.success = True
        response.message = "the track and all that was learned are forgotten"
        return response
