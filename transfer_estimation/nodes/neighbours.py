"""Whether a namespaced primary and the rest of its robot use the same names.

Nav2 remaps /tf into the robot's namespace, yet calls /fromLL outside it.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from rclpy.node import Node, NodeNameNonExistentError


def tf_mismatch(node: Node) -> str:
    """A sentence if the robot's TF is only on the other of /tf and the namespace's tf."""
    space, ours = node.get_namespace(), node.resolve_topic_name("/tf")
    inside = f"{space}/tf"
    if space == "/" or ours not in ("/tf", inside) or _drivers(node, ours):
        return ""
    if ours == "/tf" and (_drivers(node, inside) or node.count_subscribers(inside)):
        return (
            f"this robot's TF is on {inside}, but this node uses /tf. Launch with remap_tf:=true, "
            "or remap /tf:=tf and /tf_static:=tf_static"
        )
    if ours == inside and any(each.node_namespace == space for each in _drivers(node, "/tf")):
        return f"this robot's TF is on /tf, but this node uses {inside}. Leave out remap_tf"
    return ""


def stray_clients(node: Node) -> list[str]:
    """A sentence for each node of this robot that calls /fromLL, where ours is elsewhere."""
    space, found = node.get_namespace(), []
    ours = node.resolve_service_name("fromLL")
    for name, its_space in node.get_node_names_and_namespaces() if ours != "/fromLL" else ():
        with suppress(NodeNameNonExistentError):  # it has just ended
            if its_space == space and "/fromLL" in dict(
                node.get_client_names_and_types_by_node(name, space)
            ):
                found.append(
                    f"{space}/{name} calls /fromLL, but this robot's is {ours}. Start it with "
                    "the remapping /fromLL:=fromLL."
                )
    return found


def _drivers(node: Node, topic: str) -> list[Any]:
    """The publishers of a TF topic or of its ``_static`` topic, except any robot's primary."""
    publishers = (node.get_publishers_info_by_topic(name) for name in (topic, f"{topic}_static"))
    return [each for found in publishers for each in found if each.node_name != node.get_name()]
