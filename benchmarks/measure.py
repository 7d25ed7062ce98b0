"""How work is timed, and how a result is judged."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from math import inf
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")


class Skipped(Exception):
    """A section cannot run here; the message says why."""


class Row(NamedTuple):
    """Our cost for some work, beside a peer's for the same."""

    work: str
    ours: float
    peer: float | None = None
    unit: str = "µs"
    peer_name: str = ""
    at_least: float | None = None
    """Target for ``peer / ours``: how many times faster we should be."""
    at_most: float | None = None
    """Target for ``ours / peer``, or for ``ours`` itself where there is no peer."""
    goal: float | None = None
    """For an error, the target for ``ours`` itself, whatever the peer's; infinite for none."""

    def verdict(self) -> tuple[str, str, bool]:
        """The ratio and the target as text, and whether the target is met."""
        if self.goal is not None:
            ratio = f"{self.ours / self.peer:.2f}× the error" if self.peer else ""
            if self.goal == inf:
                return ratio, "", True
            return ratio, f"≤ {self.goal:g} {self.unit}", self.ours <= self.goal
        if self.peer is None:
            if self.at_most is None:
                return "", "", True
            return "", f"≤ {self.at_most:g} {self.unit}", self.ours <= self.at_most
        if self.at_most is not None:
            cost = self.ours / self.peer
            return f"{cost:.2f}× the cost", f"≤ {self.at_most:g}×", cost <= self.at_most
        speed = self.peer / self.ours
        target = "" if self.at_least is None else f"≥ {self.at_least:g}×"
        return f"{speed:.1f}× the speed", target, speed >= (self.at_least or 0)


def seconds_each(*works: Callable[[], object], rounds: int = 15) -> list[float]:
    """The least CPU time of one call of each work.

    The works take turns, so that a busy machine slows them alike.
    """
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for place, work in enumerate(works):
            start = time.process_time()
            work()
            best[place] = min(best[place], time.process_time() - start)
    return best


def megabytes(peak: bool = False) -> float:
    """This process's resident memory, now or at its greatest. Needs Linux."""
    status = Path("/proc/self/status")
    field = "VmHWM" if peak else "VmRSS"
    found = re.search(rf"{field}:\s*(\d+)", status.read_text()) if status.exists() else None
    if found is None:
        raise Skipped("memory is read from /proc, which this system lacks")
    return int(found[1]) / 1024


def in_new_process(work: Callable[[], Result]) -> Result:
    """So that memory which earlier work has taken or freed does not count."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work).result()
