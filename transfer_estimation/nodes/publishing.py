"""From `Outgoing` values to rclpy messages on their topics."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile

from transfer_estimation.messages.outgoing import Fields, Outgoing

QUEUED = QoSProfile(depth=100)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_STATIC = "/tf_static"

# Humble checks that each field is given exactly its own Python type.
_CASTS: dict[str, Callable[[Any], Any]] = {
    "double": float,
    "float": float,
    "octet": lambda value: bytes([value]) if isinstance(value, int) else value,
}


@cache
def message_class(type_name: str) -> Any:
    """The class of a type such as ``nav_msgs/msg/Odometry``; None if it is not installed."""
    package, *_, name = type_name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        return None


def to_message(type_name: str, fields: Fields) -> Any:
    """A message with these fields; the others keep their defaults."""
    return _fill(message_class(type_name)(), fields)


def _fill(message: Any, fields: Fields) -> Any:
    casts = _casts(message.__class__)
    for name, value in fields.items():
        if isinstance(value, dict):
            _fill(getattr(message, name), value)
        else:
            setattr(message, name, casts[name](value) if name in casts else value)
    return message


@cache
def _casts(kind: Any) -> dict[str, Callable[[Any], Any]]:
    casts: dict[str, Callable[[Any], Any]] = {}
    for name, declared in kind.get_fields_and_field_types().items():
        if declared in _CASTS:
            casts[name] = _CASTS[declared]
        elif declared.startswith("sequence<") and "/" in declared:
            casts[name] = _list_of(declared.removeprefix("sequence<").removesuffix(">"))
    return casts


def _list_of(type_name: str) -> Callable[[Any], Any]:
    return lambda entries: [to_message(type_name, entry) for entry in entries]


class Publishers:
    """A node's publishers, each made when it is first needed."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.by_topic: dict[str, Publisher] = {}

    def advertise(self, topic: str, type_name: str) -> Publisher | None:
        """The topic's publisher; None if its type is not installed."""
        if topic not in self.by_topic and (kind := message_class(type_name)):
            qos = LATCHED if topic.endswith(_STATIC) else QUEUED
            self.by_topic[topic] = self._node.create_publisher(kind, topic, qos)
        return self.by_topic.get(topic)

    def is_heard(self, topic: str) -> bool:
        """Whether an advertised topic has a subscriber."""
        return topic in self.by_topic and bool(self.by_topic[topic].get_subscription_count())

    def send(self, messages: Iterable[Outgoing]) -> None:
        """Publish messages. One with no subscriber is not built, unless its topic is latched."""
        for topic, type_name, fields in messages:
            publisher = self.advertise(topic, type_name)
            if publisher and (topic.endswith(_STATIC) or publisher.get_subscription_count()):
                publisher.publish(to_message(type_name, fields))
