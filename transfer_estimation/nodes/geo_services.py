"""robot_localization's services about latitude and longitude, which Nav2's GPS tools call."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node

from transfer_estimation.messages.geometry import from_quaternion, to_angles, xyz
from transfer_estimation.messages.readers.fixes import describe
from transfer_estimation.stations.waypoints import Located, move_datum, to_earth, to_world


class GeoServices:
    """`datum` from the start; `fromLL`, `fromLLArray` and `toLL` once there is a datum.

    A reply cannot say "not yet", but a client can wait for a service.
    """

    def __init__(self, node: Node, station: Located) -> None:
        self.converts = False
        """Whether `fromLL` is being served."""
        self._node, self._station = node, station
        self._waiting = True
        self._types = service_types()
        if self._types:
            node.create_service(self._types.SetDatum, "datum", self._set_datum)

    def look_around(self) -> None:
        """Create the converting services once there is a datum. Call it regularly."""
        if not self._waiting or self._station.datum is None:
            return
        self._waiting = False
        node, types = self._node, self._types
        if not types:
            node.get_logger().info(
                "fromLL and toLL are not served, as their types are not installed. For GPS "
                "waypoints, install the package robot_localization; none of its nodes need run"
            )
            return
        node.create_service(types.FromLL, "fromLL", self._from_ll)
        node.create_service(types.ToLL, "toLL", self._to_ll)
        if hasattr(types, "FromLLArray"):  # Humble lacks it
            node.create_service(types.FromLLArray, "fromLLArray", self._from_ll_array)
        self.converts = True

    def _set_datum(self, request: Any, response: Any) -> Any:
        place, turn = _numbers(request.geo_pose.position), request.geo_pose.orientation
        rotation = from_quaternion(turn.x, turn.y, turn.z, turn.w)
        if move_datum(self._station, place, to_angles(rotation)[2] if rotation else 0.0):
            self._node.get_logger().info(f"the datum is now {describe(place)}")
            self.look_around()
        return response

    def _from_ll(self, request: Any, response: Any) -> Any:
        response.map_point = self._in_world(request.ll_point)
        return response

    def _from_ll_array(self, request: Any, response: Any) -> Any:
        response.map_points = [self._in_world(place) for place in request.ll_points]
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        place, point = response.ll_point, xyz(request.map_point)
        place.latitude, place.longitude, place.altitude = to_earth(self._station, point)
        return response

    def _in_world(self, place: Any) -> Point:
        x, y, z = to_world(self._station, _numbers(place))
        return Point(x=x, y=y, z=z)


def service_types() -> Any:
    """The module ``robot_localization.srv``, or None if that package is not installed."""
    try:
        return import_module("robot_localization.srv")
    except ImportError:
        return None


def _numbers(place: Any) -> tuple[float, float, float]:
    return place.latitude, place.longitude, place.altitude
