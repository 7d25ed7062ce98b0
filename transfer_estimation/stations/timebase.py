"""The time base: which clock estimates are stamped by, and how it keeps up with the sensors.

It is the receive clock if any sensor's stamps agree with that, and otherwise the sensors' own.
"""

from __future__ import annotations

from collections.abc import Iterable
from math import inf
from statistics import median_low

from transfer_estimation.stations.streams import Held, Stream
from transfer_estimation.values import SECOND

AHEAD = SECOND  # the most that a stamp may lead the time base
SLACK = SECOND * 15 // 100  # lags within this are jitter, or a clock that ticks at 10 Hz
_STRAY = SECOND // 2  # a lag, or a step between stamps, that is beyond jitter
_SLIPS = 5  # messages in a row, each later than the last, that show a slow clock
_CONGESTED_REVIEWS = 8  # a link can be congested for this long; beyond it, a clock has stopped
_REVIEW = 2 * SECOND  # how often drift is looked for
CALENDAR = 10**9 * SECOND  # smaller stamps count from a boot or a simulation's start


class TimeBase:
    """Times are in nanoseconds."""

    def __init__(self, streams: list[Stream], late: int) -> None:
        """``late`` is the longest lag that is still plain latency."""
        self.streams, self.late = streams, late
        self.forget()

    def forget(self) -> None:
        self.offset: int | None = None
        """Receive time minus base time; None until the first messages have shown it."""
        self.review = 0
        """When `follow` is next due."""
        self.usual = self.late
        """Lags beyond this are worth showing to `keep_up`."""
        self._behind = 0
        self._is_slow = False  # whether the clock has lost time, as a slow simulation's does

    @property
    def _is_sensor_clock(self) -> bool:
        """Whether the time base is the sensors' clock, and not the receive clock."""
        return abs(self.offset or 0) > AHEAD

    def is_led_by(self, stream: Stream) -> bool:
        """Whether a stream may move the time base. A source may not, if own sensors can."""
        if stream.shift or stream.last is None:
            return False
        return stream.own or not any(other.own and other.count for other in self.streams)

    def leaders(self, but: Stream | None = None) -> list[Stream]:
        """The streams that may move the time base."""
        return [stream for stream in self.streams if stream is not but and self.is_led_by(stream)]

    def choose(self, held: Iterable[Held], final: bool) -> int | None:
        """The offset that the first messages suggest; None to wait for more, unless ``final``."""
        offsets: dict[Stream, list[int]] = {}
        for stream, stamp, now, _ in held:
            if stamp is not None:
                offsets.setdefault(stream, []).append(now - stamp)
        uptime = {s: (s.heard or 0) - found[-1] < CALENDAR for s, found in offsets.items()}
        preferred = [stream for stream in offsets if stream.own and not uptime[stream]]
        for stream, found in offsets.items():
            if -AHEAD <= found[-1] + stream.delay <= self.late and (stream.own or not preferred):
                return 0
        complete = final or all(stream in offsets or stream.unstamped for stream in self.streams)
        if not offsets:
            return 0 if complete else None
        best = min(offsets, key=lambda stream: (uptime[stream], not stream.own))
        sure = len(offsets[best]) >= 3 and (best in preferred or complete)
        return quickest(offsets[best]) if final or sure else None

    def keep_up(self, stream: Stream, stamp: int, lag: int, now: int) -> bool:
        """Move with a clock that runs steadily fast or slow, and say whether it did.

        A bag played at another rate without its /clock does this.
        """
        steady = stream.last is not None and 0 <= stamp - stream.last <= 2 * stream.step + _STRAY
        if not (steady and self.is_led_by(stream)):
            return False
        peers = self.leaders(but=stream)
        if lag < 0:
            on_time = any(peer.lag > -SLACK and now - peer.placed < AHEAD for peer in peers)
            moves = self._is_sensor_clock or (lag < -AHEAD and not on_time)
        else:
            lags = [p.lag - p.delay for p in peers if not self._is_slow or now - p.placed < AHEAD]
            lag = min([lag - stream.delay, *lags])
            if self._is_sensor_clock and lag > _STRAY and stream.slipping >= _SLIPS:
                self._is_slow = True  # a stalled link would be late at once, and then catch up
            moves = self._is_slow and lag > 0
        if moves:
            self.move(lag)
        return moves

    def follow(self, now: int) -> None:
        """Keep up with clocks that drift, by each stream's least lag over two reviews."""
        self.review = now + _REVIEW
        lags = {}
        for stream in self.streams:
            if max(stream.least, stream.least_before) < inf:
                lags[stream] = int(min(stream.least, stream.least_before))
            stream.least, stream.least_before = inf, stream.least
        for stream, lag in lags.items():
            if stream.shift and abs(lag - stream.delay) > SLACK // 3:
                stream.shift += lag - stream.delay
                stream.least_before = inf
        leaders = self.leaders()
        if self.offset is None or not leaders or not all(stream in lags for stream in leaders):
            return
        least = min(lags[stream] - stream.delay * self._is_sensor_clock for stream in leaders)
        most = max(lags[stream] for stream in leaders)
        behind = least > (SLACK if self._is_sensor_clock else self.late)
        self._behind = self._behind + 1 if behind else 0
        if self._behind > (0 if self._is_sensor_clock else _CONGESTED_REVIEWS):
            self.move(least)
        elif most < -SLACK:
            self.move(most)

    def move(self, lag: int) -> None:
        """Move the time base so that a message with this lag is on time."""
        offset = (self.offset or 0) + lag
        self.offset = offset if abs(offset) > SLACK // 3 else 0
        self._is_slow = self._is_slow and self._is_sensor_clock
        self.usual = 0 if self._is_slow else SLACK if self._is_sensor_clock else self.late
        for stream in self.streams:
            stream.lag -= lag
            stream.least = stream.least_before = inf


def quickest(offsets: list[int]) -> int:
    """The least of these receive times minus stamps, leaving out outliers from wrong stamps."""
    usual = median_low(offsets) if len(offsets) > 2 else offsets[-1]
    return min(offset for offset in offsets if offset >= usual - AHEAD)
