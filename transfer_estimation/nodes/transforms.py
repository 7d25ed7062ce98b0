"""Listening to TF."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from transfer_estimation.messages import kinds
from transfer_estimation.nodes.intake import Intake
from transfer_estimation.nodes.publishing import LATCHED, message_class
from transfer_estimation.nodes.subscribing import Wanted


def listen_to_tf(node: Node, intake: Intake, on_tf: Callable[[Any, bool], None]) -> bool:
    """Call ``on_tf`` with each message and whether it is static. False without tf2_msgs."""
    if not (kind := message_class(kinds.TF)):
        return False
    node.create_subscription(kind, "/tf_static", lambda message: on_tf(message, True), LATCHED)
    intake.listen(Wanted("/tf", (kinds.TF,), "reliable", lambda _, message: on_tf(message, False)))
    return True
