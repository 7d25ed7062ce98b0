"""One sensor or source, as the clock sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from transfer_estimation.stations.pace import Pace
from transfer_estimation.values import SECOND

HOLD = 3 * SECOND // 2  # how long a message waits for others to explain its stamp
_STUCK = SECOND  # a first stamp that is repeated for this long is stuck
_SLOWEST = 2 * SECOND  # the longest interval between messages that is waited for


@dataclass
class Doubt:
    """A run of messages that agree with each other, but not with the time base."""

    since: int
    lag: int
    count: int = 1


@dataclass(eq=False)
class Stream:
    """Times are in nanoseconds."""

    name: str
    deliver: Callable[[Any, int], None]
    """Takes a message and its stamp on the time base."""
    refuse: Callable[[str], None]
    """Counts a message as dropped for a reason."""
    own: bool = True
    """False for a source's knowledge."""
    delay: int = 0

    count: int = 0
    heard: int | None = None
    """When the last message came."""
    lag: int = 0
    """How old the last message was when it came."""
    shift: int = 0
    """What takes its stamps to the time base; not zero if it has a clock of its own."""
    pace: Pace = field(default_factory=Pace)
    unstamped: bool = False
    was_zero: bool = False
    """Whether the last message's stamp was zero."""

    last: int | None = None
    """The latest stamp that fitted the time base."""
    step: int = 0
    """The interval between its last two stamps."""
    slipping: int = 0
    """How many messages in a row were each later than the one before."""
    placed: int = 0
    """When a message last fitted the time base."""
    overdue: int = 0
    """How many messages in a row came later than the history allows."""
    doubt: Doubt | None = None
    least: float = inf
    """The smallest lag since the clock last looked."""
    least_before: float = inf
    """The same for the period before."""

    _first: tuple[int, int] | None = None
    _ticks: bool = False

    def is_running(self, stamp: int | None, now: int) -> bool:
        """False for a missing or zero stamp, and for one that has never changed."""
        if self._ticks or not stamp:
            return bool(stamp)
        self._first = self._first or (stamp, now)
        self._ticks = stamp != self._first[0]
        return self._ticks or now - self._first[1] < _STUCK

    @property
    def patience(self) -> int:
        """How long a doubtful message is held: until two more should have come."""
        return HOLD + 2 * min(self.step, _SLOWEST)

    def corrected(self, stamp: int) -> int:
        """One of its stamps on the time base."""
        return stamp + self.shift - self.delay

    def accept(self, stamp: int, lag: int, now: int) -> None:
        """Note a message that fits the time base."""
        if self.last is None or stamp > self.last:
            self.step = 0 if self.last is None else stamp - self.last
            self.last = stamp
        self.slipping = self.slipping + 1 if lag > self.lag else 0
        self.placed, self.lag, self.doubt = now, lag, None
        if lag < self.least:
            self.least = lag

    def suspect(self, lag: int, now: int, tolerance: int) -> None:
        """Note a message that does not fit the time base."""
        if self.doubt and abs(lag - self.doubt.lag) <= tolerance:
            self.doubt.lag, self.doubt.count = lag, self.doubt.count + 1
        else:
            self.doubt = Doubt(now, lag)

    def forget(self) -> None:
        """Time has started anew."""
        self.last = self.doubt = self._first = None
        self.shift = self.step = 0
        self.was_zero, self.pace = False, Pace()
        self.least = self.least_before = inf


class Held(NamedTuple):
    """A message that waits for its clock to be understood."""

    stream: Stream
    stamp: int | None
    now: int
    message: Any
