"""A cheap wait for a node that must wake for each message.

rclpy's executor takes longer to go to sleep and wake than a source takes to answer a message. So
such a node sleeps here instead, and the executor runs only when it has something to do.
"""

from __future__ import annotations

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from transfer_estimation.nodes.subscribing import Gate


def only_messages_came(node: Node) -> bool:
    """Wait until anything is due. True if that is just messages for the node's listeners.

    Events, such as a change of QoS, do not end the wait. They are handled with the next timer.
    """
    subscriptions = [
        each
        for each in node.subscriptions
        if not isinstance(each.callback_group, Gate) or each.callback_group.is_open
    ]
    timers, services = list(node.timers), list(node.services)
    counts = len(subscriptions), 0, len(timers), 0, len(services), 0
    context = node.context.handle
    assert context is not None
    waited = rclpy_implementation.WaitSet(*counts, context)
    try:
        for subscription in subscriptions:
            waited.add_subscription(subscription.handle)
        for timer in timers:
            waited.add_timer(timer.handle)
        for service in services:
            waited.add_service(service.handle)
        waited.wait(-1)
        if waited.get_ready_entities("timer") or waited.get_ready_entities("service"):
            return False
        ready = waited.get_ready_entities("subscription")
        return all(
            isinstance(each.callback_group, Gate)
            for each in subscriptions
            if each.handle.pointer in ready
        )
    finally:
        waited.destroy_when_not_in_use()
