"""robot_localization's `fromLL` and `toLL`, which Nav2's GPS waypoint follower calls."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from rclpy.node import Node

from transfer_estimation.messages.geometry import xyz
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.stations.waypoints import to_earth, to_world


def serve_conversions(node: Node, station: PrimaryStation) -> None:
    """Call it once there is a datum: a reply cannot say "not yet", but a client can wait."""
    try:
        types = import_module("robot_localization.srv")
    except ImportError:
        node.get_logger().info(
            "fromLL and toLL are not served, as their types are not installed. For GPS waypoints, "
            "install the package robot_localization; none of its nodes need run"
        )
        return

    def from_ll(request: Any, response: Any) -> Any:
        place, point = request.ll_point, response.map_point
        given = place.latitude, place.longitude, place.altitude
        point.x, point.y, point.z = to_world(station, given)
        return response

    def to_ll(request: Any, response: Any) -> Any:
        place = response.ll_point
        place.latitude, place.longitude, place.altitude = to_earth(station, xyz(request.map_point))
        return response

    node.create_service(types.FromLL, "fromLL", from_ll)
    node.create_service(types.ToLL, "toLL", to_ll)
