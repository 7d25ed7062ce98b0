"""Taking queued messages in batches, in the order they were sent, each with its receive time.

Waking rclpy for a message costs more than reading it, so most messages wait in their queues until
the node runs anyway. The executor would also serve each topic only once a round, and its timers
first: on a busy machine the fastest sensor would fall ever further behind the others.
"""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable
from operator import attrgetter
from typing import Any

from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.nodes.subscribing import Arrival, Listener, Wanted, queued
from transfer_estimation.values import SECOND

_STALL = 0.35  # s without running; a node's timers are closer together than this
_DELIVERY = 0.1  # s; the middleware's threads were stalled too, and have yet to fill the queues


class Intake:
    """All of one node's listeners, and its time. Make it before any other subscription."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._listeners: list[Listener] = []
        self._idle = _idle_time()
        self._delivering: int | None = None
        self._latest = 0  # the last time that was given out
        # The only subscription so far is the one that rclpy makes for `use_sim_time`.
        self._simulation: Any = next(iter(node.subscriptions), None)
        if self._simulation is not None:
            self._set_time: Callable[..., None] = self._simulation.callback
            self._simulation.callback = self._on_clock

    def listen(self, wanted: Wanted) -> Listener:
        listener = Listener(self._node, wanted, self.catch_up)
        self._listeners.append(listener)
        return listener

    def now(self) -> int:
        """The node's time in ns; while a message is being delivered, the time when it came."""
        if self._delivering is not None:
            return self._delivering
        self._latest = self._time()
        return self._latest

    def catch_up(self) -> None:
        """Deliver what is queued on every topic."""
        self._wait_after_stall()
        self._deliver(self._take())
        if self._wait_after_stall():  # it came in between
            self._deliver(self._take())

    def _time(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)

    def _wait_after_stall(self) -> bool:
        before, self._idle = self._idle, _idle_time()
        if stalled := self._idle - before > _STALL:
            time.sleep(_DELIVERY)
            self._idle = _idle_time()
        return stalled

    def _take(self) -> list[Arrival]:
        queues = []
        for listener in self._listeners:
            try:
                if waiting := listener.waiting():
                    queues.append(waiting)
            except Exception as error:  # one bad topic must not hold up the others, or the output
                self._node.on_failure(error)
        return list(heapq.merge(*queues, key=attrgetter("sent")))

    def _on_clock(self, message: Any) -> None:
        """The node is awake for /clock anyway, and only now is the messages' receive time known."""
        self._wait_after_stall()
        self._deliver(self._take(), message)

    def _deliver(self, arrivals: list[Arrival], clock: Any = None) -> None:
        """Simulated time is brought up to date first, or data would lead it."""
        if self._simulation is None:
            if arrivals:
                self._hand_over(arrivals)
            return
        for newer, _ in queued(self._simulation):
            clock = newer
        if clock is not None:
            if clock.clock.sec * SECOND + clock.clock.nanosec < self._latest:
                self._hand_over(arrivals)  # in the next lap, their stamps would start a wrong clock
                arrivals = []
            self._set_time(clock)
        self._hand_over(arrivals)

    def _hand_over(self, arrivals: list[Arrival]) -> None:
        now = self._time()
        for arrival in arrivals:
            received = arrival.received if arrival.received and self._simulation is None else now
            if self._latest <= now:  # or the system's clock was set back
                received = min(max(received, self._latest), now)
            self._delivering = self._latest = received
            try:
                arrival.listener.deliver(arrival.message)
            except Exception as error:
                self._node.on_failure(error)
        self._delivering = None
        if self._simulation is not None:
            self._latest = now


def _idle_time() -> float:
    """A clock that runs while this thread does not."""
    return time.monotonic() - time.thread_time()
