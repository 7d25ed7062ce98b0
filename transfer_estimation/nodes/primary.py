"""`primary_node`: its own sensors and the sources' knowledge in, the estimate out."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped

from transfer_estimation.config.sections import PRIMARY_NODE
from transfer_estimation.messages import kinds, wire
from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.nodes.controls import serve_controls
from transfer_estimation.nodes.extras import Extras
from transfer_estimation.nodes.geo_services import GeoServices
from transfer_estimation.nodes.lifecycle import Manageable
from transfer_estimation.nodes.neighbours import stray_clients, tf_mismatch
from transfer_estimation.nodes.publishing import message_class
from transfer_estimation.nodes.station_node import TICK, StationNode
from transfer_estimation.nodes.subscribing import PATIENCE, Wanted
from transfer_estimation.stations.health import ERROR
from transfer_estimation.stations.load import Economy
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.values import SECOND

_LOST, _BOOL = "localization_lost", "std_msgs/msg/Bool"
_LONGEST_PAUSE = 1.0  # s between two outputs, unless simulated time stands
_STALE_AGE = 2.0  # s; an overloaded node's output that is older than this is an error


class PrimaryNode(StationNode[PrimaryStation], Manageable):
    pose_topics: tuple[str, ...] = ("initialpose", "set_pose")
    knows_the_earth = True
    """Whether it has the services about latitude and longitude."""

    def __init__(self, name: str = PRIMARY_NODE) -> None:
        super().__init__(name)
        config = self.config
        station = PrimaryStation(config)
        self._geo = GeoServices(self, station) if self.knows_the_earth else None
        self._next_survey = time.monotonic() + PATIENCE
        self._is_enabled, self._silence = not config.disabled_at_startup, ""
        self._reads_often = config.rate >= 1 / TICK  # the output timer alone reads often enough
        self._output_at = time.monotonic()
        self._counted = self._output_at, 0  # since when outputs were counted, and how many
        self.outputs.advertise("odometry/filtered", kinds.ODOMETRY)
        self.outputs.advertise(_LOST, _BOOL)
        self._extras = Extras(self.outputs, station)
        if not message_class(kinds.TF):
            self.get_logger().warning(
                "tf2_msgs is not installed, so TF is off: no transform is read or published"
            )
        elif config.frames.publish_tf:
            self.outputs.advertise("/tf", kinds.TF)
        # Best effort: on a lossy link, a repair would hold up newer knowledge until it is too late.
        for source in config.sources:
            handlers = partial(self._on_knowledge, source), partial(station.on_loss, source)
            self.listen(
                source, Wanted(wire.topic(source), (kinds.ARRAY,), "best_effort", *handlers)
            )
        for topic in self.pose_topics:
            self.create_subscription(PoseWithCovarianceStamped, topic, self._on_pose, 1)
        self._timer = self.create_timer(1 / config.rate, partial(self.catch_up, self._publish))
        self.serve(station, config.primary)
        self.get_logger().info(self._introduction())
        serve_controls(self, self._on_pose, self._enable)
        if config.lifecycle:
            self.become_managed()
        self._explain_silence()

    def on_sensor(self, sensor: str, type_name: str, message: Any) -> None:
        self.station.on_message(sensor, type_name, message, self.now())

    def _on_knowledge(self, source: str, _type_name: str, message: Any) -> None:
        self.station.on_wire(source, message, self.now())

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self.intake.catch_up()
        self.station.on_initial_pose(message, self.now())

    def look_around(self) -> None:
        if self._geo:
            self._geo.look_around()
        if time.monotonic() > self._next_survey:
            self._next_survey = time.monotonic() + PATIENCE
            self.report("/tf", tf_mismatch(self) if message_class(kinds.TF) else "")
            for sentence in stray_clients(self) if self._geo and self._geo.converts else ():
                self.station.notices.say(sentence)
        super().look_around()

    def publish_status(self, report: Outgoing, level: int) -> None:
        if self.phase != "finalized":
            self.outputs.send([report, Outgoing(_LOST, _BOOL, {"data": level >= ERROR})])

    def overload(self) -> tuple[str, int]:
        """As in `StationNode`. Also records the output's rate and age for the diagnostics."""
        (first, count), self._counted = self._counted, (time.monotonic(), 0)
        rate, station = count / (self._counted[0] - first), self.station
        present = station.clock.time(self.intake.true_time())
        age = max(present - station.latest.stamp, 0) / SECOND if station.latest and present else 0.0
        station.monitor.output = {"output_rate_hz": rate, "output_age_s": age}
        text, level = super().overload()
        figures = f"; the output runs at {rate:.1f} Hz and is {age:.2f} s old"
        return text and text + figures, ERROR if age > _STALE_AGE else level

    def is_read_anyway(self) -> bool:
        """Whether the node is short of time, and its output timer reads the queues anyway."""
        is_short = bool(self._load.level) or self.intake.is_behind
        return (
            self._reads_often and is_short and time.monotonic() < self._output_at + _LONGEST_PAUSE
        )

    def economise(self, economy: Economy) -> None:
        super().economise(economy)
        self._timer.timer_period_ns = round(SECOND / min(self.config.rate, economy.rate))
        self.ticker.timer_period_ns = round(
            SECOND * (1.0 if economy.sheds_work and self._reads_often else TICK)
        )

    def on_phase(self, before: str) -> None:
        if self.phase == "unconfigured" and before == "inactive":
            self.reset()
        elif self.phase == "finalized":
            self.outputs.send([Outgoing(_LOST, _BOOL, {"data": True})])
        self._explain_silence()

    def _enable(self) -> None:
        self._is_enabled = True
        self._explain_silence()

    def _explain_silence(self) -> None:
        """Report why no estimate is published, if none is. It is an error: nothing can drive."""
        why = "" if self._is_enabled else "the service `enable` is called"
        why = why if self.phase == "active" else "its lifecycle is active"
        self._log.problems["~output"] = problem = why and f"no estimate is published until {why}"
        self.station.on_problem("~output", problem)
        if problem != self._silence:
            self._silence = problem
            self.get_logger().info(problem or "the estimate is published from now on")

    def _publish(self) -> None:
        """Publish the estimate. It is computed even while output is off, so that odom goes on."""
        estimate = self.station.estimate(self.now(), self.intake.is_behind)
        if estimate and not self._silence:
            self.outputs.send(self.station.outgoing(estimate))
            self._extras.publish(estimate)
            self._counted = self._counted[0], self._counted[1] + 1
        self._output_at = time.monotonic()

    def _introduction(self) -> str:
        config, resolved = self.config, self.resolve_topic_name
        inputs = [resolved(config.sensor(name).topic) for name in config.primary]
        inputs += [resolved(wire.topic(source)) for source in config.sources]
        return (
            f"{config.estimator} estimates '{config.frames.base}' in '{config.frames.world}' from "
            f"{', '.join(inputs)}, on {resolved('odometry/filtered')} at {config.rate:g} Hz"
        )
