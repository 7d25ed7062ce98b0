"""`primary_node`: its own sensors and the sources' knowledge in, the estimate out."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped

from transfer_estimation.config.sections import PRIMARY_NODE
from transfer_estimation.messages import kinds, wire
from transfer_estimation.nodes.geo_services import GeoServices
from transfer_estimation.nodes.neighbours import stray_clients, tf_mismatch
from transfer_estimation.nodes.publishing import message_class
from transfer_estimation.nodes.station_node import StationNode
from transfer_estimation.nodes.subscribing import PATIENCE, Wanted
from transfer_estimation.stations.primary import PrimaryStation


class PrimaryNode(StationNode[PrimaryStation]):
    pose_topics: tuple[str, ...] = ("initialpose", "set_pose")
    knows_the_earth = True
    """Whether it has the services about latitude and longitude."""

    def __init__(self, name: str = PRIMARY_NODE) -> None:
        super().__init__(name)
        config = self.config
        station = PrimaryStation(config)
        self._geo = GeoServices(self, station) if self.knows_the_earth else None
        self._next_survey = time.monotonic() + PATIENCE
        self.outputs.advertise("odometry/filtered", kinds.ODOMETRY)
        if not message_class(kinds.TF):
            self.get_logger().warning(
                "tf2_msgs is not installed, so TF is off: no transform is read or published"
            )
        elif config.frames.publish_tf:
            self.outputs.advertise("/tf", kinds.TF)
        # Best effort: on a lossy link, a repair would hold up newer knowledge until it is too late.
        for source in config.sources:
            receive = partial(self._on_knowledge, source)
            self.listen(source, Wanted(wire.topic(source), (kinds.ARRAY,), "best_effort", receive))
        for topic in self.pose_topics:
            self.create_subscription(PoseWithCovarianceStamped, topic, self._on_pose, 1)
        self.create_timer(1 / config.rate, self._publish)
        self.serve(station, config.primary)

    def on_sensor(self, sensor: str, type_name: str, message: Any) -> None:
        self.station.on_message(sensor, type_name, message, self.now())

    def _on_knowledge(self, source: str, _type_name: str, message: Any) -> None:
        self.station.on_wire(source, message, self.now())

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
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

    def _publish(self) -> None:
        self.intake.catch_up()
        if estimate := self.station.estimate(self.now()):
            self.outputs.send(self.station.outgoing(estimate))
