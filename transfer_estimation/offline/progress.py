"""A progress bar over a recording's time, shown only on a terminal."""

from __future__ import annotations

import sys
from typing import Any

from transfer_estimation.values import SECOND

_FORMAT = "{l_bar}{bar}| {n:.0f}/{total:.0f} s of data [{elapsed}<{remaining}]"


class Progress:
    """A context manager. Times are in nanoseconds."""

    def __init__(self, start: int, end: int, label: str = "") -> None:
        self._label = label
        self._start, self._end = start, max(end, start + 1)
        self._bar: Any = None

    def __enter__(self) -> Progress:
        if sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm

            total = (self._end - self._start) / SECOND
            self._bar = tqdm(desc=self._label, total=total, bar_format=_FORMAT, leave=False)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def reach(self, now: int) -> None:
        if self._bar is not None:
            ahead = (min(now, self._end - SECOND // 1000) - self._start) / SECOND - self._bar.n
            if ahead > 0:
                self._bar.update(ahead)
