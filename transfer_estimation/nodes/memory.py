"""Keeps the file of the setting ``memory`` up to date while a node runs, and when it ends."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from transfer_estimation.config import memory_file
from transfer_estimation.errors import InputError
from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.transfer.memory import Memory

PERIOD = 10.0  # s


class MemoryKeeper:
    """A slow disk holds up a thread of its own, and not the estimate."""

    def __init__(self, node: BaseNode, tracker: Tracker, report: Callable[[str], None]) -> None:
        """``report`` is told after each attempt what went wrong, or nothing."""
        self._tracker, self._report = tracker, report
        self._writer = node.resources.enter_context(ThreadPoolExecutor(1))
        self._writing: Future[str] | None = None
        node.resources.callback(self._finish)
        node.create_wall_timer(PERIOD, self._begin)

    def _begin(self) -> None:
        if self._writing and not self._writing.done():
            return
        ended, self._writing = self._writing, self._submitted()
        if ended:
            self._report(ended.result())

    def _finish(self) -> None:
        self._report(self._submitted().result())

    def _submitted(self) -> Future[str]:
        return self._writer.submit(self._write, self._tracker.recollection())

    def _write(self, learned: Memory) -> str:
        try:
            memory_file.update(self._tracker.config, learned)
        except InputError as error:
            return str(error)
        return ""
