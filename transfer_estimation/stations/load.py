"""Whether a node keeps up, and what it leaves undone while it does not."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from transfer_estimation.values import SECOND


class Economy(NamedTuple):
    """One level of shedding work."""

    description: str = ""
    """What the node does to save time, as the status says it."""
    rate: float = inf
    """The most outputs a second."""
    lean: bool = False
    """Whether the estimator takes long steps and weighs no hypotheses."""
    spacing: int = 0
    """The least time between two samples of a sensor, in ns."""
    reading: float = 0.12
    """Seconds for which messages are read before the node turns to its output."""
    backlog: float = inf
    """How far the node may fall behind before it skips messages, in ns."""

    @property
    def sheds_work(self) -> bool:
        """False for the defaults, with which a node does everything."""
        return self.rate < inf


_THINNED = "it looks for no faults and thins samples to {} Hz"
ECONOMIES = (
    Economy(),
    Economy("it publishes less", 10.0),
    Economy("it publishes less and looks for no faults", 5.0, True),
    Economy(_THINNED.format(25), 5.0, True, SECOND // 25),
    Economy(_THINNED.format(10), 5.0, True, SECOND // 10),
    Economy(_THINNED.format(8), 1.0, True, SECOND // 8, 0.8, 8 * SECOND),
)
_BEHIND = 0.3  # s of backlog, from which it sheds two levels at once
_FAR_BEHIND = 2.0  # s of backlog for the last level, which leaves gaps in the output
_WINDOW = 1.0  # s over which the share of time at work is judged
_BUSY, _EASY = 0.8, 0.4  # the shares above which it sheds work, and below which it may resume
_FIRST_SIGNS = 3  # signs in a row. A stall, or a slow first step, is no overload
_SHORTEST_HOLD, _LONGEST_HOLD = 2.0, 32.0  # s of low load before it tries a level less


class Load:
    """Chooses the level by the wall clock, whatever makes the node slow. Times are in seconds."""

    def __init__(self) -> None:
        self.level = 0
        """The place in `ECONOMIES`. Any but the first means that the node is overloaded."""
        self._window_start: float | None = None
        self._busy = self._backlog = self._easy_seconds = 0.0
        self._growths = self._busy_windows = 0  # signs of overload in a row
        self._hold, self._resumed_at = _SHORTEST_HOLD, -inf

    def note(self, start: float, end: float, backlog: float) -> None:
        """The node has worked from ``start`` to ``end``, and is ``backlog`` seconds behind."""
        self._growths = self._growths + 1 if backlog > self._backlog else 0
        self._window_start = start if self._window_start is None else self._window_start
        self._busy, self._backlog = self._busy + end - start, backlog
        if (seconds := end - self._window_start) >= _WINDOW:
            share, self._window_start, self._busy = self._busy / seconds, end, 0.0
            is_easy = share < _EASY or (self.level == len(ECONOMIES) - 1 and not backlog)
            self._busy_windows = self._busy_windows + 1 if share > _BUSY and not is_easy else 0
            self._easy_seconds = self._easy_seconds + seconds if is_easy else 0.0
        if max(self._growths, self._busy_windows) >= (1 if self.level else _FIRST_SIGNS):
            self._shed(end)
        elif self.level and self._easy_seconds >= self._hold:
            self._resume(end)

    def _shed(self, now: float) -> None:
        most = len(ECONOMIES) - (1 if self._backlog > _FAR_BEHIND else 2)
        self.level = max(self.level, min(self.level + 1 + (self._backlog > _BEHIND), most))
        self._growths, self._busy_windows, self._easy_seconds = 0, 0, 0.0
        if now - self._resumed_at < _LONGEST_HOLD:  # it tried too soon
            self._hold, self._resumed_at = min(2 * self._hold, _LONGEST_HOLD), -inf

    def _resume(self, now: float) -> None:
        if now - self._resumed_at < 2 * self._hold:  # the last try went well
            self._hold = max(self._hold / 2, _SHORTEST_HOLD)
        self.level, self._easy_seconds, self._resumed_at = self.level - 1, 0.0, now
