"""One time base for sensors whose clocks may be missing, different, drifting or looping.

The base is the receive clock if any sensor's stamps agree with that, and otherwise the sensors'
own. A message that does not fit it is held until the next ones show what happened: one bad stamp
(dropped), one sensor on another clock (shifted), or a jump of all time (a restart).
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from statistics import median_low
from typing import Any, NamedTuple

from transfer_estimation.messages.world import Notices
from transfer_estimation.stations.streams import Doubt, Stream
from transfer_estimation.values import SECOND

AHEAD = SECOND  # the most that a stamp may lead the time base
FAR = 30 * SECOND  # a steady lag beyond this is another clock, not latency
LEAP = 3600 * SECOND  # no estimate is carried across a longer gap
_HOLD = 3 * SECOND // 2
_EVIDENCE = SECOND // 2
_SOURCE_EVIDENCE = 5 * SECOND
_REVIEW = 2 * SECOND
_SLACK = SECOND * 15 // 100
_CALENDAR = 10**9 * SECOND  # smaller stamps count from a boot or a simulation's start


class _Held(NamedTuple):
    stream: Stream
    stamp: int | None
    now: int
    message: Any


class Clock:
    """Hands each message to its stream with a stamp on the time base, or refuses it."""

    def __init__(self, history: float, notices: Notices, on_jump: Callable[[], None]) -> None:
        self.streams: list[Stream] = []
        self.offset: int | None = None
        """Receive time minus base time; None until the first messages have shown it."""
        self.waits = True
        """Whether the choice of base may wait a moment for more messages."""
        self.most_held = 2000
        self._late = int(max(history, 2.0) * SECOND)
        self._notices, self._on_jump = notices, on_jump
        self._held: list[_Held] = []
        self._now: int | None = None
        self._review = 0

    def time(self, now: int) -> int | None:
        """A receive time on the time base."""
        return None if self.offset is None else now - self.offset

    def tick(self, now: int) -> None:
        """Note the receive time. Call it before anything else that happens at that time."""
        before, self._now = self._now, now
        if before is not None and not -AHEAD <= now - before <= LEAP:
            self.flush()
            self._start_anew(now - before)
        if self._held:
            self._resolve(now)
        if now >= self._review:
            self._follow(now)

    def submit(self, stream: Stream, stamp: int | None, now: int, message: Any) -> None:
        """Take a message with its own stamp, or None if it has none."""
        self.tick(now)
        stream.count += 1
        stream.heard = now
        if not stream.is_running(stamp, now):
            stamp = self._unstamped(stream, stamp, now)
        if self.offset is None or not self._place(stream, stamp, now, message):
            self._held.append(_Held(stream, stamp, now, message))
            self._resolve(now)

    def flush(self) -> None:
        """Decide about every held message now."""
        if self._held and self.offset is None:
            self._open(self._choose_offset(final=True))
        self._refuse(lambda held: True)

    def _unstamped(self, stream: Stream, stamp: int | None, now: int) -> int | None:
        if stamp == 0 and stream.count == 1:  # legal at a simulation's start
            return 0 if 0 <= now - (self.offset or 0) < AHEAD else None
        if not stream.unstamped:
            stream.unstamped = True
            what = "have no header" if stamp is None else "have stamps that are zero or stuck"
            self._notices.say(f"{stream.name}: its messages {what}, so receive time is used.")
        return None

    def _place(self, stream: Stream, stamp: int | None, now: int, message: Any) -> bool:
        """Deliver a message if it fits the time base; otherwise note the doubt."""
        present = now - (self.offset or 0)
        if stamp is None:
            stream.lag = stream.delay
            stream.deliver(message, present - stream.delay)
            return True
        lag = present - stamp - stream.shift + stream.delay
        if not -_SLACK <= lag <= self._late and not self._fits(stream, stamp, lag, now):
            doubt = stream.doubt
            if doubt and abs(lag - doubt.lag) <= AHEAD:
                doubt.lag, doubt.count = lag, doubt.count + 1
            else:
                stream.doubt = Doubt(now, lag)
            return False
        if stream.doubt:
            stream.doubt = None
            self._refuse(lambda held: held.stream is stream)
        stream.step = 0 if stream.last is None else stamp - stream.last
        stream.last, stream.placed = stamp, now
        stream.lag = lag = now - (self.offset or 0) - stamp - stream.shift + stream.delay
        if lag < stream.least:
            stream.least = lag
        stream.deliver(message, stamp + stream.shift - stream.delay)
        return True

    def _fits(self, stream: Stream, stamp: int, lag: int, now: int) -> bool:
        """For an unusual lag: whether the message still belongs to the time base."""
        if stream.shift and not -AHEAD <= lag <= FAR and abs(lag + stream.shift) <= AHEAD:
            stream.shift = 0  # it has joined the others' clock
            return True
        if lag > 0:
            return lag <= FAR and (stream.last is None or stamp >= stream.last - self._late)
        steady = stream.last is not None and stamp - stream.last <= 2 * stream.step + _EVIDENCE
        if steady and (self.offset or lag < -AHEAD) and self._leads(stream):
            on_time = (p.lag > -_SLACK and now - p.placed < AHEAD for p in self._peers(stream))
            if self.offset or not any(on_time):
                self.offset = (self.offset or 0) + lag  # a bag played faster than it was recorded
                return True
        return lag >= -AHEAD

    def _leads(self, stream: Stream) -> bool:
        """Whether a stream may move the time base. A source may not, if own sensors can."""
        if stream.shift or stream.last is None:
            return False
        return stream.own or not any(other.own and other.count for other in self.streams)

    def _peers(self, stream: Stream | None) -> list[Stream]:
        return [other for other in self.streams if other is not stream and self._leads(other)]

    def _resolve(self, now: int) -> None:
        full = len(self._held) >= self.most_held
        if self.offset is None:
            waited = now - self._held[0].now >= _HOLD
            self._open(self._choose_offset(final=waited or full or not self.waits))
            return
        for stream in self.streams:
            if stream.doubt and self._held:
                self._judge(stream, stream.doubt, now, full)
        if self._held and (now - self._held[0].now > _HOLD or len(self._held) >= self.most_held):
            oldest = self._held[0]
            self._refuse(lambda held: now - held.now > _HOLD or held is oldest)

    def _judge(self, stream: Stream, doubt: Doubt, now: int, full: bool) -> None:
        """Once a doubt has lasted, shift the stream or start time anew."""
        new = stream.last is None
        needed = _EVIDENCE if stream.own or new or self._leads(stream) else _SOURCE_EVIDENCE
        lasted = (stream.heard or 0) - doubt.since >= needed or (full and needed == _EVIDENCE)
        if doubt.count < (2 if new else 3) or not lasted:
            return
        peers = self._peers(stream)
        if not self._leads(stream) or any(peer.placed > doubt.since + _SLACK for peer in peers):
            self._absorb(stream, doubt)
            return
        silent = any(not peer.doubt and doubt.since - peer.placed < _HOLD for peer in peers)
        if silent and not full and now - doubt.since < AHEAD:
            return
        if -FAR < doubt.lag < 0:  # a short skip forward is only a gap
            self._open((self.offset or 0) + doubt.lag)
        else:
            self._start_anew(-doubt.lag)
            self._resolve(now)

    def _absorb(self, stream: Stream, doubt: Doubt) -> None:
        present = (
            h.now - (self.offset or 0) - h.stamp
            for h in self._held
            if h.stream is stream and h.stamp is not None
        )
        stream.shift = _least(list(present) or [doubt.lag + stream.shift - stream.delay])
        stream.last = None
        self._notices.say(
            f"{stream.name}: its clock is {_seconds(stream.shift)} "
            f"{'behind' if stream.shift > 0 else 'ahead of'} the others', so it is shifted."
        )
        self._release()

    def _choose_offset(self, final: bool) -> int | None:
        """The time base that the held messages suggest; None to wait for more."""
        offsets: dict[Stream, list[int]] = {}
        for stream, stamp, now, _ in self._held:
            if stamp is not None:
                offsets.setdefault(stream, []).append(now - stamp)
        uptime = {s: (s.heard or 0) - found[-1] < _CALENDAR for s, found in offsets.items()}
        leaders = [stream for stream in offsets if stream.own and not uptime[stream]]
        for stream, found in offsets.items():
            agrees = -AHEAD <= found[-1] + stream.delay <= self._late
            if agrees and (stream.own or not leaders):
                return 0
        final_or_all = final or all(stream.count for stream in self.streams)
        if not offsets:
            return 0 if final_or_all else None
        best = min(offsets, key=lambda stream: (uptime[stream], not stream.own))
        sure = len(offsets[best]) >= 3 and (best in leaders or final_or_all)
        return _least(offsets[best]) if final or sure else None

    def _open(self, offset: int | None) -> None:
        if offset is None:
            return
        if offset and self.offset is None:
            self._notices.say(
                f"Stamps are {_seconds(offset)} {'behind' if offset > 0 else 'ahead of'} "
                "the receive time. Estimates keep to the stamps."
            )
        self.offset = offset
        self._release()

    def _release(self) -> None:
        held, self._held = self._held, []
        for entry in held:
            entry.stream.doubt = None
        for entry in held:
            if not self._place(*entry):
                self._held.append(entry)

    def _refuse(self, chosen: Callable[[_Held], bool]) -> None:
        held, self._held = self._held, []
        for entry in held:
            if not chosen(entry):
                self._held.append(entry)
                continue
            stamp = (entry.stamp or 0) + entry.stream.shift - entry.stream.delay
            early = stamp > entry.now - (self.offset or 0)
            entry.stream.refuse("future_stamp" if early else "too_late")

    def _start_anew(self, jump: int) -> None:
        self.offset, self._review = None, 0
        for stream in self.streams:
            stream.forget()
        self._notices.say(f"Time jumped {'back' if jump < 0 else 'far ahead'}: starting anew.")
        self._on_jump()

    def _follow(self, now: int) -> None:
        """Keep up with clocks that drift, by each stream's least lag over two reviews."""
        self._review = now + _REVIEW
        lags = {}
        for stream in self.streams:
            if max(stream.least, stream.least_before) < inf:
                lags[stream] = int(min(stream.least, stream.least_before))
            stream.least, stream.least_before = inf, stream.least
        for stream, lag in lags.items():
            if stream.shift and abs(lag - stream.delay) > _SLACK // 3:
                stream.shift += lag - stream.delay
                stream.least_before = inf
        leaders = self._peers(None)
        if self.offset is None or not leaders or not all(stream in lags for stream in leaders):
            return
        least, most = min(lags[s] for s in leaders), max(lags[s] for s in leaders)
        if least > self._late or most < -_SLACK:
            self.offset += least if least > 0 else most
            for stream in self.streams:
                stream.least_before = inf


def _least(offsets: list[int]) -> int:
    """The offset of the quickest message, leaving out wrong stamps."""
    usual = median_low(offsets) if len(offsets) > 2 else offsets[-1]
    return min(offset for offset in offsets if offset >= usual - AHEAD)


def _seconds(duration: int) -> str:
    return f"{abs(duration) / SECOND:.1f} s"
