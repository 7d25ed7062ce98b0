"""Whether a node keeps up, and what it leaves undone while it does not."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from transfer_estimation.values import SECOND


class Economy(NamedTuple):
    """One degree of shedding work."""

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
_BEHIND = 0.3  # s, from which it takes two steps at once
_FAR_BEHIND = 2.0  # s. Only that is worth the gaps in the output that the last of them brings
_WINDOW = 1.0  # s over which the share of time at work is judged
_STRAINED, _EASY = 0.8, 0.4  # such shares
_FIRST_STRAIN = 3  # signs in a row. A stall, or a slow first step, is no overload
_SHORTEST_HOLD, _LONGEST_HOLD = 2.0, 32.0  # s of ease before it tries to do more


class Load:
    """Judges by the wall clock, so it makes no difference why the node is slow. Times are in s."""

    def __init__(self) -> None:
        self.level = 0
        """The place in `ECONOMIES`. Any but the first means that the node is overloaded."""
        self._opened: float | None = None
        self._busy = self._backlog = self._ease = 0.0
        self._growths = self._strains = 0  # signs in a row, of each kind
        self._hold, self._eased = _SHORTEST_HOLD, -inf

    def note(self, start: float, end: float, backlog: float) -> None:
        """A spell of work has ended, and left that many seconds of messages waiting."""
        self._growths = self._growths + 1 if backlog > self._backlog else 0
        self._opened = start if self._opened is None else self._opened
        self._busy, self._backlog = self._busy + end - start, backlog
        if (seconds := end - self._opened) >= _WINDOW:
            share, self._opened, self._busy = self._busy / seconds, end, 0.0
            is_easy = share < _EASY or (self.level == len(ECONOMIES) - 1 and not backlog)
            self._strains = self._strains + 1 if share > _STRAINED and not is_easy else 0
            self._ease = self._ease + seconds if is_easy else 0.0
        if max(self._growths, self._strains) >= (1 if self.level else _FIRST_STRAIN):
            self._shed(end)
        elif self.level and self._ease >= self._hold:
            self._resume(end)

    def _shed(self, now: float) -> None:
        most = len(ECONOMIES) - (1 if self._backlog > _FAR_BEHIND else 2)
        self.level = max(self.level, min(self.level + 1 + (self._backlog > _BEHIND), most))
        self._growths, self._strains, self._ease = 0, 0, 0.0
        if now - self._eased < _LONGEST_HOLD:  # it tried too soon
            self._hold, self._eased = min(2 * self._hold, _LONGEST_HOLD), -inf

    def _resume(self, now: float) -> None:
        if now - self._eased < 2 * self._hold:  # the last try went well
            self._hold = max(self._hold / 2, _SHORTEST_HOLD)
        self.level, self._ease, self._eased = self.level - 1, 0.0, now
