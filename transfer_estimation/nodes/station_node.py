"""What the primary node and a source node share: inputs, parameters, reset and diagnostics."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from functools import partial
from math import inf
from typing import Any, Generic, TypeVar

import scipy.linalg  # noqa: F401 - the filters would load it at the first message, and stall
from std_srvs.srv import Trigger

from transfer_estimation.config.schema import Config
from transfer_estimation.kernels import TRACING
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.nodes.intake import Intake
from transfer_estimation.nodes.logs import NodeLog
from transfer_estimation.nodes.memory import MemoryKeeper
from transfer_estimation.nodes.parameters import offer_settings, read_config
from transfer_estimation.nodes.publishing import Publishers
from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.nodes.subscribing import PATIENCE, Listener, Wanted
from transfer_estimation.nodes.transforms import listen_to_tf
from transfer_estimation.stations.health import ERROR, OK, WARN
from transfer_estimation.stations.load import ECONOMIES, Economy, Load
from transfer_estimation.stations.station import Station
from transfer_estimation.stations.troubles import Troubles
from transfer_estimation.values import SECOND

Kind = TypeVar("Kind", bound=Station)

#: Seconds between two reads of the queues, so that a longer pause is recognised as a stall.
TICK = 0.25
_TRACING_TIME = 0.025  # s from the start of a `catch_up` in which a kernel may be traced


class StationNode(BaseNode, Generic[Kind]):
    """Carries messages to and from a station, which does all the work."""

    station: Kind
    answers_each_message = False
    """Whether each sensor message wakes the node. If not, it waits until a timer takes it."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.config = self.load_config()
        self.outputs = Publishers(self)
        self.intake = Intake(self, self.catch_up, self._run_estimator)
        self._load = Load()
        self._listeners: dict[str, Listener] = {}
        self._log = NodeLog(self)
        self._looks = 0
        self._next_look = 0.0
        self._reporting = 0.0  # s that the last diagnostics took; the next read gets that much less
        self._troubles = Troubles()

    def load_config(self) -> Config:
        """The config, from the parameters that the node was started with."""
        return read_config(self)

    def serve(self, station: Kind, sensors: Iterable[str]) -> None:
        """Connect the station to its sensors and to everything else that both nodes have."""
        self.station = station
        station.monitor.namespace = self.get_namespace()
        offer_settings(self, self.config, station.tracker.name, self._reconfigure)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.outputs.advertise("/diagnostics", kinds.DIAGNOSTICS)
        listen_to_tf(self, self.intake, station.on_tf)
        for sensor in sensors:
            settings = self.config.sensor(sensor)
            types = (settings.type,) if settings.type else kinds.SUPPORTED
            handlers = partial(self.on_sensor, sensor), partial(station.on_loss, sensor)
            self.listen(sensor, Wanted(settings.topic, types, settings.qos, *handlers))
        self.ticker = self.create_wall_timer(TICK, self._tick)
        if self.config.memory and self.config.estimator == "adaptive":
            MemoryKeeper(self, station.tracker, partial(self.report, "memory", level=WARN))

    def listen(self, name: str, wanted: Wanted) -> None:
        self._listeners[name] = listener = self.intake.listen(wanted)
        listener.wake_for_each(self.answers_each_message)

    def now(self) -> int:
        """The node's time in ns; while it is behind with its messages, when the last one came."""
        return self.intake.now()

    def on_sensor(self, sensor: str, type_name: str, message: Any) -> None:
        raise NotImplementedError

    def look_around(self) -> None:
        """Publish the diagnostics, and log any change in them. Called once a second."""
        now, is_settled = self.now(), self._looks > PATIENCE
        if now or is_settled:
            self.report("/clock", "" if now else "use_sim_time is set, but /clock is silent")
            self.station.on_problem("~load", *self.overload())
            report = self.station.diagnostics(now)
            status = report.fields["status"][0]
            self.publish_status(report, status["level"])
            verdict = status["level"], status["message"]
            if is_settled and (news := self._troubles.news(verdict, self._log.problems.values())):
                self._log.write(f"estimate: {news[1]}", news[0] == OK)

    def publish_status(self, report: Outgoing, level: int) -> None:
        """Publish the diagnostics. ``level`` is the estimate's diagnostic level."""
        self.outputs.send([report])

    def overload(self) -> tuple[str, int]:
        """The diagnostic text about the node's load, empty if it keeps up, and its level."""
        cure = self.station.economy.description or "it sheds no work"
        return f"overloaded: {cure}" if self._load.level else "", WARN

    def report(self, name: str, problem: str, level: int = ERROR) -> None:
        """Show a problem in diagnostics until it is cleared with no text. Both are logged once."""
        if self._log.report(name, problem, self.station.notices):
            self.station.on_problem(name, problem, level)

    def catch_up(self, then: Callable[[], None] | None = None) -> None:
        """Read the waiting messages for a bounded time, call ``then``, and update the load."""
        start, level = time.monotonic(), self._load.level
        if self.config.shed_load:
            TRACING.allow_until(-inf if level or self.intake.is_behind else start + _TRACING_TIME)
        allowed, self._reporting = self.station.economy.reading - self._reporting, 0.0
        self.intake.catch_up(start + allowed if self.config.shed_load else inf)
        if then:
            then()
        self._load.note(start, time.monotonic(), self.intake.backlog / SECOND)
        if self._load.level != level and self.config.shed_load:
            self.economise(ECONOMIES[self._load.level])

    def is_read_anyway(self) -> bool:
        """Whether another timer is sure to `catch_up` soon."""
        return False

    def economise(self, economy: Economy) -> None:
        """Shed the work that ``economy`` names, from now on."""
        self.station.economise(economy)
        self.intake.economise(economy)
        for listener in self._listeners.values():  # only a batch can be thinned
            listener.wake_for_each(self.answers_each_message and not economy.spacing)

    def _run_estimator(self) -> None:
        self.station.tracker.timeline.state()

    def on_failure(self, error: Exception) -> None:
        super().on_failure(error)
        self.station.on_problem("callbacks", f"{self.failures.total()} failed; last: {error!r}")

    def _tick(self) -> None:
        now = time.monotonic()
        if on_the_second := now >= self._next_look:
            self._looks, self._next_look = self._looks + 1, now + 1.0 - TICK / 2
        if not self.is_read_anyway():
            self.catch_up()
        for stream in self.station.clock.streams:
            if stream.unstamped:  # its receive time is its stamp, and not every DDS keeps that
                self._listeners[stream.name].wake_for_each(True)
        for name, listener in self._listeners.items():
            if on_the_second or not listener.connected:
                self.report(name, listener.check())
        self._log.write_new(self.station.notices)
        if on_the_second:
            start = time.monotonic()
            self.look_around()
            self._reporting = time.monotonic() - start

    def _reconfigure(self, config: Config) -> None:
        self.intake.catch_up()
        self.station.reconfigure(config)
        self.config = config

    def reset(self) -> None:
        """Forget the track and what was learned."""
        self.intake.catch_up()
        self.station.reset()

    def _on_reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.reset()
        response.success = True
        response.message = "the track and all that was learned are forgotten"
        return response
