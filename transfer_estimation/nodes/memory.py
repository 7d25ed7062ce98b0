"""Keeps the file of the setting ``memory`` up to date while a node runs, and when it ends."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from transfer_estimation.config import memory_file
from transfer_estimation.errors import InputError
from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.transfer.memory import Memory

PERIOD = 10.0  # s between two writes, and so the most that a power cut loses


class MemoryKeeper:
    """Writes in a thread of its own, so that a slow disk does not hold up the estimate."""

    def __init__(self, node: BaseNode, tracker: Tracker, report: Callable[[str], None]) -> None:
        """``report`` is called after each attempt with what went wrong, or with empty text."""
        self._tracker, self._report = tracker, report
        self._writer = node.resources.enter_context(ThreadPoolExecutor(1))
        self._writing: Future[str] | None = None
        node.resources.callback(self._write_and_wait)
        node.create_wall_timer(PERIOD, self._write_in_background)
        report(self._write(None))

    def _write_in_background(self) -> None:
        if self._writing and not self._writing.done():
            return
        ended, self._writing = self._writing, self._submitted()
        if ended:
            self._report(ended.result())

    def _write_and_wait(self) -> None:
        self._report(self._submitted().result())

    def _submitted(self) -> Future[str]:
        return self._writer.submit(self._write, self._tracker.recollection())

    def _write(self, learned: Memory | None) -> str:
        """Merge into the file, and return what went wrong. With None, only check that it can be
        done.
        """
        config = self._tracker.config
        path = memory_file.path_of(config)
        if _is_read_only(path):
            return f"the memory {config.memory} is read-only, so what is learned will not be kept"
        try:
            if learned is not None or os.path.exists(path):
                memory_file.update(config, learned or {})
        except InputError as error:
            return str(error)
        return ""


def _is_read_only(path: Path) -> bool:
    """The file, or the nearest folder above it that exists. Its mode counts for root too."""
    folder = next(each for each in path.parents if os.path.exists(each))
    present = [each for each in (path, folder) if os.path.exists(each)]
    return not os.path.isdir(folder) or any(
        not (os.access(each, os.W_OK) and each.stat().st_mode & 0o222) for each in present
    )
