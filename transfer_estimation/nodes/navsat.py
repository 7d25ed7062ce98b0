"""`navsat_transform_node`: stands in for robot_localization's, beside an `ekf_node`."""

from __future__ import annotations

import time
from typing import Any

from transfer_estimation.config.robot_localization.navsat_node import read_settings
from transfer_estimation.config.robot_localization.notes import Notes
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.readers.fixes import describe
from transfer_estimation.nodes.geo_services import GeoServices
from transfer_estimation.nodes.intake import Intake
from transfer_estimation.nodes.parameters import given_parameters
from transfer_estimation.nodes.publishing import LATCHED, Publishers, message_class
from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.nodes.subscribing import Wanted
from transfer_estimation.stations.navsat import FILTERED, FIXES, POSES, POSITIONS, NavsatStation

_TICK = 0.25


class NavsatTransformNode(BaseNode):
    """Carries messages to and from a `NavsatStation`."""

    def __init__(self) -> None:
        super().__init__("navsat_transform_node")
        try:
            settings, notes = read_settings(given_parameters(self))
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
        self._listen_to_tf()
        self._geo = GeoServices(self, station)
        self._starts = time.monotonic() + settings.delay
        self._problems = dict.fromkeys(self._listeners, "")
        self._notices_said = 0
        self._is_placed = False
        self.create_wall_timer(_TICK, self._tick)
        self._introduce(notes)

    def _introduce(self, notes: Notes) -> None:
        fixes, positions = map(self.resolve_topic_name, (FIXES, POSITIONS))
        opening = (
            f"Turning {fixes} into the antenna's position on {positions}, with x east and y north. "
            "No IMU is needed."
        )
        message = "\n".join([opening, *notes.lines()])
        if any(notes.unhonoured):
            self.get_logger().warning(message)
        else:
            self.get_logger().info(message)

    def _listen_to_tf(self) -> None:
        if kind := message_class(kinds.TF):
            self.create_subscription(kind, "/tf_static", self._on_static_tf, LATCHED)
            self._intake.listen(Wanted("/tf", (kinds.TF,), "reliable", self._on_tf))
        else:
            self.get_logger().warning("tf2_msgs is not installed, so no mount is read from TF")

    def _on_static_tf(self, message: Any) -> None:
        self._station.on_tf(message, True)

    def _on_tf(self, _type_name: str, message: Any) -> None:
        self._station.on_tf(message, False)

    def _on_fix(self, _type_name: str, message: Any) -> None:
        if time.monotonic() >= self._starts:
            self._outputs.send(self._station.on_fix(message, self._intake.now()))

    def _on_pose(self, _type_name: str, message: Any) -> None:
        self._outputs.send(self._station.on_odometry(message))

    def _catch_up(self) -> None:
        self._intake.catch_up()

    def _tick(self) -> None:
        self._catch_up()
        log, station = self.get_logger(), self._station
        for topic, listener in self._listeners.items():
            before, self._problems[topic] = self._problems[topic], listener.check()
            if self._problems[topic] not in (before, ""):
                log.warning(self._problems[topic])
            elif before and not self._problems[topic]:
                log.info(f"{self.resolve_topic_name(topic)} is being read now")
        for notice in station.notices[self._notices_said :]:
            self._notices_said += 1
            log.warning(notice)
        if station.datum and station.latest and not self._is_placed:
            self._is_placed = True
            log.info(f"the origin of '{station.world.name}' is at {describe(station.datum)}")
        self._geo.look_around()
