"""`navsat_transform_node`: stands in for robot_localization's, beside an `ekf_node`."""

from __future__ import annotations

import time
from typing import Any

from transfer_estimation.config.robot_localization.navsat import read_for_node
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.readers.fixes import describe
from transfer_estimation.nodes.geo_services import GeoServices
from transfer_estimation.nodes.intake import Intake
from transfer_estimation.nodes.logs import NodeLog
from transfer_estimation.nodes.parameters import given_parameters
from transfer_estimation.nodes.publishing import Publishers
from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.nodes.subscribing import Wanted
from transfer_estimation.nodes.transforms import listen_to_tf
from transfer_estimation.stations.navsat import FILTERED, FIXES, POSES, POSITIONS, NavsatStation

_TICK = 0.25  # s between two checks of the inputs


class NavsatTransformNode(BaseNode):
    """Carries messages to and from a `NavsatStation`."""

    def __init__(self) -> None:
        super().__init__("navsat_transform_node")
        try:
            settings, notes = read_for_node(given_parameters(self))
        except InputError as error:
            raise InputError(f"{self.get_fully_qualified_name()}: {error}") from None
        self._station = station = NavsatStation(settings)
        self._intake = Intake(self, woken=self._catch_up, work=lambda: None)
        self._outputs = Publishers(self)
        self._outputs.advertise(POSITIONS, kinds.ODOMETRY)
        if settings.publish_filtered_gps:
            self._outputs.advertise(FILTERED, kinds.FIX)
        self._listeners = {
            FIXES: self._intake.listen(Wanted(FIXES, (kinds.FIX,), "auto", self._on_fix)),
            POSES: self._intake.listen(Wanted(POSES, (kinds.ODOMETRY,), "auto", self._on_pose)),
        }
        for listener in self._listeners.values():
            listener.wake_for_each(True)
        self._log = NodeLog(self)
        if not listen_to_tf(self, self._intake, station.on_tf):
            self.get_logger().warning("tf2_msgs is not installed, so no mount is read from TF")
        self._geo = GeoServices(self, station)
        self._starts = time.monotonic() + settings.delay
        self._is_placed = False
        self.create_wall_timer(_TICK, self._tick)
        fixes, positions = map(self.resolve_topic_name, (FIXES, POSITIONS))
        opening = (
            f"Turning {fixes} into the antenna's position on {positions}, with x east and y north. "
            "No IMU is needed."
        )
        self._log.write_notes(opening, notes)

    def _on_fix(self, _type_name: str, message: Any) -> None:
        if time.monotonic() >= self._starts:
            self._outputs.send(self._station.on_fix(message, self._intake.now()))

    def _on_pose(self, _type_name: str, message: Any) -> None:
        self._outputs.send(self._station.on_odometry(message))

    def _catch_up(self) -> None:
        self._intake.catch_up()

    def _tick(self) -> None:
        self._catch_up()
        station = self._station
        for topic, listener in self._listeners.items():
            self._log.report(topic, listener.check(), station.notices)
        self._log.write_new(station.notices)
        if station.datum and station.latest and not self._is_placed:
            self._is_placed = True
            self.get_logger().info(
                f"the origin of '{station.world.name}' is at {describe(station.datum)}"
            )
        self._geo.look_around()
