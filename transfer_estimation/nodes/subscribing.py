"""Subscriptions whose type and reliability come from the graph."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.validate_topic_name import validate_topic_name

from transfer_estimation.messages import cdr
from transfer_estimation.messages.thinning import thinned
from transfer_estimation.nodes.publishing import message_class

#: Seconds that discovery gets before a missing publisher is named.
PATIENCE = 3.0
#: Messages kept between two batches, or while the node is busy: the default history at 500 Hz.
DEPTH = 1000
#: The drop reason of what a node sheds.
OVERLOAD = "overload"
_MOST_GONE_PUBLISHERS = 8  # whose sequence numbers are still kept


def queued(subscription: Any) -> Iterator[tuple[Any, Any]]:
    """Take the messages that are waiting, as the executor would, with what DDS says of each."""
    handle, kind, raw = subscription.handle, subscription.msg_type, subscription.raw
    for _ in range(DEPTH):
        with handle:
            taken = handle.take_message(kind, raw)
        if taken is None:
            return
        yield taken


def _sender(info: Any) -> bytes | None:
    gid = info.get("publisher_gid")
    return bytes(gid["data"]) if gid else None


def _is_unbroken(infos: list[Any]) -> bool:
    first, last = (each.get("publication_sequence_number") for each in (infos[0], infos[-1]))
    return None not in (first, last) and last - first == len(infos) - 1


class Wanted(NamedTuple):
    """What to listen to."""

    topic: str
    types: Collection[str]
    """The message types that can be read. With only one, the subscription is made at once."""
    qos: str
    """``reliable``, ``best_effort``, or ``auto``: reliable when every publisher is."""
    receive: Callable[[str, Any], None]
    """Called with the type's name and the message."""
    lose: Callable[[str, int], None] | None = None
    """Called with a drop reason, and the number of messages that `receive` will never get."""


class Arrival(NamedTuple):
    """A message that has been taken. Times are the system's, in nanoseconds."""

    sent: int
    received: int
    """Zero if the middleware does not say."""
    listener: Listener
    message: Any


class Gate(CallbackGroup):
    """A callback group whose subscription wakes the executor only while `is_open`."""

    is_open = False

    def can_execute(self, entity: Any) -> bool:
        # Nor ever for its QoS events: `Listener.check` names those problems.
        return self.is_open and isinstance(entity, Subscription)

    def beginning_execution(self, entity: Any) -> bool:
        return True

    def ending_execution(self, entity: Any) -> None:
        pass


class Listener:
    """Follows one topic's publishers as they come, go and change."""

    def __init__(self, node: Node, wanted: Wanted, woken: Callable[[], None]) -> None:
        """``woken`` is called when a message has woken the node, and is `waiting`."""
        self._woken = woken
        self._gate = Gate()
        self._from_executor: list[Any] = []
        self.connected = False
        self._node = node
        self._wanted = wanted
        validate_topic_name(wanted.topic)
        self._name = node.resolve_topic_name(wanted.topic)
        self._subscription: Subscription | None = None
        self._chosen = ("", False)
        self._missing_since: float | None = None
        self._publishers = 0
        self._unnumbered = 0  # messages that the executor took, which leave gaps in the numbers
        self._sequences: dict[bytes | None, int] = {}  # the last, by publisher
        if len(wanted.types) == 1 and message_class(min(wanted.types)):
            self._subscribe(min(wanted.types), reliable=wanted.qos != "best_effort")

    def wake_for_each(self, wakes: bool) -> None:
        """Choose whether a message wakes the node. At first it does not."""
        self._gate.is_open = wakes

    def check(self) -> str:
        """Resubscribe to match the topic's publishers. Returns the problem in a sentence, or ""."""
        if len(self._wanted.types) == 1 and self._subscription is None:
            return self._not_installed(min(self._wanted.types))
        publishers = self._node.get_publishers_info_by_topic(self._wanted.topic)
        readable = [p for p in publishers if p.topic_type in self._wanted.types]
        self.connected, self._publishers = bool(readable), len(readable)
        if len(self._sequences) > _MOST_GONE_PUBLISHERS + self._publishers:
            self._sequences.clear()
        if not publishers:
            self._missing_since = self._missing_since or time.monotonic()
            return self._no_publisher() if time.monotonic() > self._missing_since + PATIENCE else ""
        self._missing_since = None
        if not readable:
            return self._wrong_type(publishers[0].topic_type)
        types = sorted({p.topic_type for p in readable})
        type_name = self._chosen[0] if self._chosen[0] in types else types[0]
        if not message_class(type_name):
            return self._not_installed(type_name)
        offered = all(
            p.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            for p in readable
            if p.topic_type == type_name
        )
        qos = self._wanted.qos
        self._subscribe(type_name, reliable=qos == "reliable" or (qos == "auto" and offered))
        if qos == "reliable" and not offered:
            return f"{self._name} has a best-effort publisher, but qos is reliable; set it to auto"
        if others := {p.topic_type for p in publishers} - {type_name}:
            return f"{self._name} is read as {type_name}, but also carries {min(others)}"
        return ""

    def _subscribe(self, type_name: str, reliable: bool) -> None:
        if (type_name, reliable) == self._chosen:
            return
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self._subscription = self._node.create_subscription(
            message_class(type_name),
            self._wanted.topic,
            self._on_message,
            QoSProfile(depth=DEPTH, reliability=policy),
            callback_group=self._gate,
            raw=type_name in cdr.TYPES,
        )
        self._chosen = type_name, reliable
        self._sequences.clear()

    def _on_message(self, message: Any) -> None:
        self._from_executor.append(message)
        self._unnumbered += 1
        self._woken()

    def waiting(self, spacing: int = 0) -> list[Arrival]:
        """Take the queued messages; with a ``spacing``, only those that `thinned` would keep."""
        taken = list(queued(self._subscription)) if self._subscription else []
        if self._wanted.lose:
            self._count_losses([info for _, info in taken])
        if spacing and not self._from_executor:
            kept = self._kept([message for message, _ in taken], spacing)
            taken = [(message, taken[place][1]) for place, message in kept.items()]
        arrivals = [
            Arrival(info["source_timestamp"], info["received_timestamp"], self, message)
            for message, info in taken
        ]
        while self._from_executor:  # Humble's executor keeps the times to itself
            sent, received = arrivals[0][:2] if arrivals else (time.time_ns(), 0)
            arrivals.insert(0, Arrival(sent, received, self, self._from_executor.pop()))
        return arrivals

    def thinned(self, arrivals: list[Arrival], spacing: int) -> list[Arrival]:
        """Keep about one of this listener's arrivals per ``spacing`` ns, and count the rest."""
        kept = self._kept([each.message for each in arrivals], spacing)
        return [arrivals[place]._replace(message=message) for place, message in kept.items()]

    def _kept(self, messages: list[Any], spacing: int) -> dict[int, Any]:
        kept = thinned(self._chosen[0], messages, spacing)
        if len(kept) < len(messages):
            self.drop(OVERLOAD, len(messages) - len(kept))
        return kept

    def drop(self, reason: str, count: int = 1) -> None:
        """Count messages that will not be delivered."""
        if self._wanted.lose:
            self._wanted.lose(reason, count)

    def _count_losses(self, infos: list[Any]) -> None:
        """Count lost messages from gaps in the sequence numbers: a full queue or a lossy link."""
        if self._publishers == 1 and len(infos) > 2 and _is_unbroken(infos):
            self._count_losses(infos[:1])
            self._sequences[_sender(infos[-1])] = infos[-1]["publication_sequence_number"]
            return
        for info in infos:
            number, key = info.get("publication_sequence_number"), _sender(info)
            if number is None or (key is None and self._publishers != 1):
                self._sequences.clear()
                return
            skipped, self._sequences[key] = number - self._sequences.get(key, number) - 1, number
            unseen = min(max(skipped, 0), self._unnumbered)
            self._unnumbered -= unseen
            if skipped > unseen:
                self.drop("lost", skipped - unseen)

    def deliver(self, message: Any) -> None:
        """Hand over a message that was `waiting`."""
        name = self._chosen[0]
        if isinstance(message, bytes):
            message = cdr.decode(message, name) or deserialize_message(message, message_class(name))
        self._wanted.receive(name, message)

    def _no_publisher(self) -> str:
        return f"nothing publishes {self._name}; check the name, the namespace and ROS_DOMAIN_ID"

    def _not_installed(self, type_name: str) -> str:
        package = type_name.partition("/")[0]
        return f"{self._name} is a {type_name}: install the ROS package {package}, and restart"

    def _wrong_type(self, found: str) -> str:
        names = ", ".join(sorted(name.rpartition("/")[2] for name in self._wanted.types))
        return f"{self._name} has the type {found}, which cannot be read; it must be: {names}"
