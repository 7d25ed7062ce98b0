"""A slow computer, made by stopping a process whenever it has had its share of a core."""

from __future__ import annotations

import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import get_context
from typing import Any

_PERIOD, _POLL = 0.1, 0.0005  # s; the first is that of Linux's own CPU quotas


def cpu_seconds(pid: int) -> float:
    """Of all its threads, by the clock that `clock_getcpuclockid` gives on Linux."""
    return time.clock_gettime(~pid << 3 | 2)


@contextmanager
def throttled(pid: int, share: float, after: float) -> Iterator[None]:
    """From some seconds on. What the process does not use of one period's share is lost."""
    context = get_context("spawn")
    over = context.Event()
    warden = context.Process(target=_throttle, args=(pid, share, time.monotonic() + after, over))
    warden.start()
    try:
        yield
    finally:
        over.set()
        warden.join()


def _throttle(pid: int, share: float, start: float, over: Any) -> None:
    over.wait(max(start - time.monotonic(), 0.0))
    allowed, end = cpu_seconds(pid), time.monotonic()
    try:
        while not over.is_set():
            allowed, end = min(allowed, cpu_seconds(pid)) + share * _PERIOD, end + _PERIOD
            if cpu_seconds(pid) < allowed:
                os.kill(pid, signal.SIGCONT)
            while time.monotonic() < end and cpu_seconds(pid) < allowed:
                time.sleep(_POLL)
            if cpu_seconds(pid) >= allowed:
                os.kill(pid, signal.SIGSTOP)
            time.sleep(max(end - time.monotonic(), 0.0))
    finally:
        os.kill(pid, signal.SIGCONT)
