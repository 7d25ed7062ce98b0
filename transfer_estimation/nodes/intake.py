"""Taking queued messages in batches, in the order they were sent, each with its receive time.

Waking rclpy for a message costs more than reading it, so most messages wait in their queues until
the node runs anyway. The executor would also serve each topic only once a round, and its timers
first: on a busy machine the fastest sensor would fall ever further behind the others.
"""

from __future__ import annotations

import heapq
import time
from collections import deque
from collections.abc import Callable
from math import inf
from operator import attrgetter
from typing import Any

from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.nodes.subscribing import OVERLOAD, Arrival, Listener, Wanted, queued
from transfer_estimation.stations.load import Economy
from transfer_estimation.values import SECOND

_SLICE = 8, SECOND // 5  # the most messages, and their span in ns, between deadline checks
_SHORT_BACKLOG = SECOND // 12  # a shorter one is delivered at once, which spares rewinds
_STALL = 0.35  # s without running; a node's timers are closer together than this
_REFILL_WAIT = 0.1  # s after a stall, for the middleware's stalled threads to fill the queues


class Intake:
    """All of one node's listeners, and its time. Make it before any other subscription."""

    def __init__(self, node: BaseNode, woken: Callable[[], None], work: Callable[[], None]) -> None:
        """``woken`` must call `catch_up`; ``work`` processes the messages delivered so far."""
        self._node, self._woken, self._work = node, woken, work
        self._backlog: deque[Arrival] = deque()  # each received by the node's own clock
        self._economy = Economy()
        self._listeners: list[Listener] = []
        self._idle = _idle_time()
        self._is_delivering, self._delivered = False, 0
        self._latest = 0  # the last time that was given out
        # The only subscription so far is the one that rclpy makes for `use_sim_time`.
        self._simulation: Any = next(iter(node.subscriptions), None)
        if self._simulation is not None:
            self._set_time: Callable[..., None] = self._simulation.callback
            self._simulation.callback = self._on_clock

    def listen(self, wanted: Wanted) -> Listener:
        listener = Listener(self._node, wanted, self._woken)
        self._listeners.append(listener)
        return listener

    @property
    def is_behind(self) -> bool:
        """Whether messages have been taken that are not yet delivered."""
        return bool(self._backlog)

    @property
    def backlog(self) -> int:
        """The span of the undelivered messages' send times, in ns."""
        return self._backlog[-1].sent - self._backlog[0].sent if self._backlog else 0

    def now(self) -> int:
        """The node's time in ns; while there is a backlog, the last delivery's receive time."""
        if self._backlog or self._is_delivering:
            return self._delivered
        self._latest = self.true_time()
        return self._latest

    def catch_up(self, deadline: float = inf) -> None:
        """Deliver what is queued on every topic, until `time.monotonic` passes ``deadline``."""
        self._wait_after_stall()
        self._accept(self._take())
        self._drop_old_backlog()
        self._deliver(deadline)
        if not self._backlog and self._wait_after_stall():  # it came in between
            self._accept(self._take())
            self._deliver(deadline)

    def economise(self, economy: Economy) -> None:
        """Thin messages from here on, and those of the backlog too."""
        self._economy = economy
        if economy.spacing and self._backlog:
            queues = [
                each.thinned(
                    [one for one in self._backlog if one.listener is each], economy.spacing
                )
                for each in self._listeners
            ]
            self._backlog = deque(heapq.merge(*queues, key=attrgetter("received", "sent")))

    def _drop_old_backlog(self) -> None:
        """As a last resort, drop all but the newest messages of a backlog that is too long."""
        if self.backlog > self._economy.backlog:
            while self.backlog > _SLICE[1]:
                self._backlog.popleft().listener.drop(OVERLOAD)

    def true_time(self) -> int:
        """The time of the node's clock in ns, whatever the backlog."""
        return int(self._node.get_clock().now().nanoseconds)

    def _wait_after_stall(self) -> bool:
        before, self._idle = self._idle, _idle_time()
        if stalled := self._idle - before > _STALL and not self._economy.lean:
            time.sleep(_REFILL_WAIT)
            self._idle = _idle_time()
        return stalled

    def _take(self) -> list[Arrival]:
        queues = []
        for listener in self._listeners:
            try:
                if waiting := listener.waiting(self._economy.spacing):
                    queues.append(waiting)
            except Exception as error:  # one bad topic must not hold up the others, or the output
                self._node.on_failure(error)
        return list(heapq.merge(*queues, key=attrgetter("sent")))

    def _on_clock(self, message: Any) -> None:
        """The node is awake for /clock anyway, and only now is the messages' receive time known."""
        self._wait_after_stall()
        self._accept(self._take(), message)
        self._woken()

    def _accept(self, arrivals: list[Arrival], clock: Any = None) -> None:
        """Add arrivals to the backlog. Simulated time is updated first, or data would lead it."""
        if self._simulation is not None:
            for newer, _ in queued(self._simulation):
                clock = newer
        if clock is not None:
            if clock.clock.sec * SECOND + clock.clock.nanosec < self._latest:
                self._enqueue(arrivals)  # after the jump back, they would start a wrong clock
                arrivals = []
            self._set_time(clock)
        if arrivals or self._simulation is not None:
            self._enqueue(arrivals)

    def _enqueue(self, arrivals: list[Arrival]) -> None:
        now = self.true_time()
        for arrival in arrivals:
            received = arrival.received if arrival.received and self._simulation is None else now
            if self._latest <= now:  # or the system's clock was set back
                received = min(max(received, self._latest), now)
            self._latest = received
            self._backlog.append(
                arrival if received == arrival.received else arrival._replace(received=received)
            )
        if self._simulation is not None:
            self._latest = now

    def _deliver(self, deadline: float) -> None:
        """Deliver the backlog in slices. Each is processed at once, as only that shows its cost."""
        backlog, self._is_delivering = self._backlog, True
        is_sliced = deadline < inf and self.backlog > _SHORT_BACKLOG
        try:
            while backlog:
                until = backlog[0].sent + _SLICE[1]
                for _ in range(min(_SLICE[0], len(backlog))):
                    if backlog[0].sent > until:
                        break
                    arrival = backlog.popleft()
                    self._delivered = arrival.received
                    try:
                        arrival.listener.deliver(arrival.message)
                    except Exception as error:
                        self._node.on_failure(error)
                if backlog and is_sliced:
                    self._work()
                    if time.monotonic() > deadline:
                        return
        finally:
            self._is_delivering = False


def _idle_time() -> float:
    """A clock that runs while this thread does not."""
    return time.monotonic() - time.thread_time()
