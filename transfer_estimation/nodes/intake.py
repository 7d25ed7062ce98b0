"""Taking queued messages ahead of the executor, in the order they were sent.

The executor serves each topic once a round, and its timers first. On a busy machine the fastest
sensor would fall ever further behind the others, and after a stall a new estimate would be made
from old data.
"""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any

from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.nodes.subscribing import Listener, Wanted

_STALL = 0.35  # s without running; a node's timers are closer together than this
_DELIVERY = 0.1  # s; the middleware's threads were stalled too, and have yet to fill the queues


class Intake:
    """All of one node's listeners."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._listeners: list[Listener] = []
        self._idle = _idle_time()

    def listen(self, wanted: Wanted) -> Listener:
        listener = Listener(self._node, wanted, self._on_woken)
        self._listeners.append(listener)
        return listener

    def catch_up(self) -> None:
        """Take what is queued on every topic."""
        self._wait_after_stall()
        self._take(self._listeners)
        if self._wait_after_stall():  # it came in between
            self._take(self._listeners)

    def _on_woken(self, listener: Listener) -> None:
        # One topic's whole backlog would put the others' beyond the history.
        self._take(self._listeners if self._wait_after_stall() else [listener])

    def _wait_after_stall(self) -> bool:
        stalled = _idle_time() - self._idle > _STALL
        if stalled:
            time.sleep(_DELIVERY)
        self._idle = _idle_time()
        return stalled

    def _take(self, listeners: Iterable[Listener]) -> None:
        queues = [self._guarded(listener.waiting) or () for listener in listeners]
        for _, listener, message in heapq.merge(*queues, key=itemgetter(0)):
            self._guarded(listener.deliver, message)

    def _guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """One bad message must not hold up the others, or the output."""
        try:
            return call(*arguments)
        except Exception as error:
            self._node.on_failure(error)
            return None


def _idle_time() -> float:
    """A clock that runs while this thread does not."""
    return time.monotonic() - time.thread_time()
