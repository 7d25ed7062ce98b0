"""Publishing timed messages at a set speed: what the simulator and the player share."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock

from transfer_estimation.config.fields import Field
from transfer_estimation.config.setting import About
from transfer_estimation.nodes.publishing import Publishers
from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.values import SECOND

#: Time in ns, topic, and a message or its CDR bytes.
Timed = tuple[int, str, Any]

_TICK = 0.01  # s between two rounds of publishing
_LONGEST_STEP = 0.1  # s of wall time: after a stall, simulated time goes on from where it was
_LONGEST_WAIT = 30.0  # s for the subscribers, before it starts without them
_SETTLE = 0.5  # s. Subscribers need a moment to match publishers that have matched them


def option(name: str, default: Any, description: str, **about: Any) -> Field:
    """A parameter whose type is that of its default; a tuple holds text."""
    many = isinstance(default, tuple)
    kind = str if many else type(default)
    return Field(name, kind, many, False, default, About(description, **about))


RATE = option("rate", 1.0, "Speed, as a multiple of real time.", low=0.001, high=1000.0)
WAIT_FOR = option(
    "wait_for", (), "Start once these topics have subscribers; name one twice for two."
)


class PlaybackNode(BaseNode):
    """Waits for its subscribers, publishes `messages` on time, and ends."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.loop = False
        self._outputs = Publishers(self)
        self._playing = False
        self._next: Timed | None = None
        self._time = 0
        self._last_clock: int | None = None
        self._wall = 0.0

    def messages(self) -> Iterator[Timed]:
        """What to publish. Called for a first look, and at the start of each lap."""
        raise NotImplementedError

    def play(
        self, topics: Mapping[str, str], wait_for: Sequence[str], rate: float, clock: bool
    ) -> None:
        """``topics`` gives each topic's type; ``clock`` says whether to publish ``/clock``."""
        for topic, type_name in topics.items():
            self._outputs.advertise(topic, type_name)
        self._clock_publisher = self.create_publisher(Clock, "/clock", 10) if clock else None
        self._wanted = Counter(map(self.resolve_topic_name, wait_for))
        self._rate = rate
        self._start_at = time.monotonic() + _LONGEST_WAIT
        self._start_lap()
        self.create_wall_timer(_TICK, self._tick)

    def _tick(self) -> None:
        wall = time.monotonic()
        if not self._playing:
            self._wait(wall)
            return
        step, self._wall = min(wall - self._wall, _LONGEST_STEP), wall
        if self._clock_publisher:
            self._time += round(step * self._rate * SECOND)
        else:
            self._time = self.get_clock().now().nanoseconds
        while self._next is not None and self._next[0] <= self._time:
            (stamp, topic, message), self._next = self._next, next(self._stream, None)
            self._publish_clock(stamp)
            self._outputs.by_topic[topic].publish(message)
        self._publish_clock(self._time)
        if self._next is None and self.loop:
            self._start_lap()
        elif self._next is None:
            self._finish()

    def _wait(self, wall: float) -> None:
        missing = [
            topic for topic, count in self._wanted.items() if self._subscribers(topic) < count
        ]
        if not missing:
            self._start_at = min(self._start_at, wall + _SETTLE)
        if wall < self._start_at:
            self._last_clock = None  # again and again, for the nodes that are still starting
            self._publish_clock(self._time)
            return
        if missing:
            self.get_logger().warning(f"starting without subscribers to {', '.join(missing)}")
        self._start_lap()
        self._playing = True

    def _start_lap(self) -> None:
        self._stream = self.messages()
        self._next = next(self._stream, None)
        self._time = self._next[0] if self._next else 0
        self._last_clock = None
        self._wall = time.monotonic()

    def _subscribers(self, topic: str) -> int:
        for publisher in self._outputs.by_topic.values():
            if publisher.topic_name == topic:
                return int(publisher.get_subscription_count())
        return int(self.count_subscribers(topic))

    def _publish_clock(self, stamp: int) -> None:
        """Publish ``/clock``, in steps no finer than a tick: each one wakes every node."""
        if self._clock_publisher is None:
            return
        if (
            self._last_clock is None
            or not 0 <= stamp - self._last_clock < _TICK * min(self._rate, 1) * SECOND
        ):
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(stamp, SECOND)
            self._clock_publisher.publish(message)
            self._last_clock = stamp

    def _finish(self) -> None:
        deadline = time.monotonic() + 5.0
        for publisher in self._outputs.by_topic.values():
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))
        self.get_logger().info("finished")
        self.finished = True
