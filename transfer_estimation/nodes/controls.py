"""robot_localization's services: `set_pose`, `toggle`, `enable` and `reset`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from std_srvs.srv import Empty

from transfer_estimation.nodes.geo_services import service_types
from transfer_estimation.nodes.station_node import StationNode
from transfer_estimation.stations.primary import PrimaryStation


def serve_controls(
    node: StationNode[PrimaryStation], set_pose: Callable[[Any], None], enable: Callable[[], None]
) -> None:
    """Create the services. `set_pose` and `toggle` need that package's types."""

    def on_enable(_request: Any, response: Any) -> Any:
        enable()
        return response

    def on_reset(_request: Any, response: Any) -> Any:
        node.reset()
        return response

    def on_set_pose(request: Any, response: Any) -> Any:
        set_pose(request.pose)
        return response

    def on_toggle(request: Any, response: Any) -> Any:
        node.intake.catch_up()
        response.status = node.station.toggle(request.on, node.now())
        return response

    node.create_service(Empty, "enable", on_enable)
    node.create_service(Empty, "reset", on_reset)
    if (types := service_types()) is None:
        node.get_logger().info(
            "the services set_pose and toggle need the types of the package robot_localization, "
            "which is not installed. The topic set_pose works"
        )
        return
    node.create_service(types.SetPose, "set_pose", on_set_pose)
    node.create_service(types.ToggleFilterProcessing, "toggle", on_toggle)
