"""Puts every message on one time base, whether its clock is missing, different, wrong or looping.

A message that does not fit is held until the next ones show what happened: one bad stamp
(dropped), one sensor on another clock (shifted), or a jump of all time (a restart).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from transfer_estimation.messages.notices import Notices
from transfer_estimation.stations.streams import HOLD, Doubt, Held, Stream
from transfer_estimation.stations.timebase import AHEAD, CALENDAR, SLACK, TimeBase, quickest
from transfer_estimation.values import SECOND

FAR = 30 * SECOND  # a steady lag beyond this is another clock, not latency
_LEAP = 3600 * SECOND  # no estimate is carried across a longer gap
_OVERDUE = 5  # messages in a row that are too late, before the user is told
_EVIDENCE = SECOND // 2  # how long stamps must disagree with the time base before we act
_STRONG_EVIDENCE = 5 * SECOND  # the same, where a slow link could be the cause


class Clock:
    """Hands each message to its stream with a stamp on the time base, or refuses it."""

    def __init__(self, history: float, notices: Notices, on_jump: Callable[[], None]) -> None:
        self.streams: list[Stream] = []
        self.is_final = True
        """False in a source, which decides at once and quietly: the primary checks it again."""
        self.most_held = 2000
        self._base = TimeBase(self.streams, int(max(history, 2.0) * SECOND))
        self._notices, self._on_jump = notices, on_jump
        self._history = max(int(history * SECOND), SLACK)
        self._reported: set[Stream] = set()
        self._held: list[Held] = []
        self._now: int | None = None

    @property
    def offset(self) -> int | None:
        """Receive time minus base time; None until the first messages have shown it."""
        return self._base.offset

    def time(self, now: int) -> int | None:
        """A receive time on the time base."""
        return None if self._base.offset is None else now - self._base.offset

    def tick(self, now: int) -> None:
        """Note the receive time. Call it before anything else that happens at that time."""
        before, self._now = self._now, now
        if before == 0 and now > 0 and self._base.offset:
            self._start_anew()  # sim time is 0 until the first /clock
        elif before is not None and not -AHEAD <= now - before <= _LEAP:
            self.flush()
            if self._base.offset is not None:
                self._start_anew(now - before)
        if self._held:
            self._resolve(now)
        if now >= self._base.review:
            self._base.follow(now)

    def submit(self, stream: Stream, stamp: int | None, now: int, message: Any) -> None:
        """Take a message with its own stamp, or None if it has none."""
        self.tick(now)
        stream.count += 1
        stream.heard = now
        is_zero = stamp == 0
        if not stream.is_running(stamp, now):
            stamp = self._without_stamp(stream, stamp, now)
        stream.was_zero = is_zero
        if stamp is not None and self._base.offset is not None:
            self._keep_pace(stream, stamp, now - self._base.offset)
        if self._base.offset is None or not self._try_to_deliver(stream, stamp, now, message):
            self._held.append(Held(stream, stamp, now, message))
            self._resolve(now)

    def flush(self) -> None:
        """Decide about every held message now."""
        if self._held and self._base.offset is None:
            self._set_offset(self._base.choose(self._held, final=True))
        self._refuse(lambda held: True)

    def _without_stamp(self, stream: Stream, stamp: int | None, now: int) -> int | None:
        """For a missing, zero or stuck stamp: 0 if that is a real time, or else None."""
        if stamp == 0 and not stream.was_zero:  # one is legal, as a simulation starts or loops
            if stream.last is None:
                return 0 if 0 <= now - (self._base.offset or 0) < AHEAD else None
            if stream.last < CALENDAR and not stream.unstamped:
                return 0
        if not stream.unstamped:
            stream.unstamped = True
            what = "have no header" if stamp is None else "have stamps that are zero or stuck"
            self._notices.say(
                f"{stream.name}: its messages {what}, so receive time is used.", stamp is None
            )
        return None

    def _keep_pace(self, stream: Stream, stamp: int, time: int) -> None:
        """No one shift suits a clock that runs at another speed, so each message gets its own."""
        stream.pace.note(stamp, time)
        if stream.shift and stream.pace.is_off:
            stream.shift = time - stamp
            self._report_pace(stream)

    def _report_pace(self, stream: Stream) -> None:
        if stream in self._reported:
            return
        self._reported.add(stream)
        effect = (
            "so receive time is used, and its speeds and turn rates may be wrong by that factor"
            if stream.shift
            else "so its messages fall ever further behind"
        )
        self._notices.say(
            f"{stream.name}: its stamps run at {stream.pace.ratio:.2g} times the speed of the "
            f"others', {effect}. In a simulation, set use_sim_time on every node."
        )

    def _try_to_deliver(self, stream: Stream, stamp: int | None, now: int, message: Any) -> bool:
        """Deliver a message if it fits the time base; otherwise note the doubt."""
        base = self._base
        if stamp is None:
            stream.lag = stream.delay
            stream.deliver(message, now - (base.offset or 0) - stream.delay)
            return True
        lag = now - (base.offset or 0) - stream.corrected(stamp)
        if not -SLACK <= lag <= base.usual:
            if not self._fits(stream, stamp, lag, now):
                stream.suspect(lag, now, AHEAD)
                return False
            lag = now - (base.offset or 0) - stream.corrected(stamp)
        if stream.doubt:
            self._refuse(lambda held: held.stream is stream)
        is_overdue = lag > self._history and self._is_left_behind(stream, stamp)
        stream.overdue = stream.overdue + 1 if is_overdue else 0
        if stream.overdue >= _OVERDUE:
            self._report_lateness(stream, stamp, lag)
        stream.accept(stamp, lag, now)
        stream.deliver(message, stream.corrected(stamp))
        return True

    def _is_left_behind(self, stream: Stream, stamp: int) -> bool:
        """Whether the others are over `history` ahead. A backlog of all sensors is still fused."""
        others = (each.corrected(each.last) for each in self.streams if each.last is not None)
        return (
            stamp == stream.last or max(others, default=0) - stream.corrected(stamp) > self._history
        )

    def _report_lateness(self, stream: Stream, stamp: int, lag: int) -> None:
        """While its pace is in doubt, nothing is said: no `history` would cure a slow clock."""
        if stamp == stream.last and stream.overdue == _OVERDUE:
            self._notices.say(f"{stream.name}: its stamps have stopped, though its messages go on.")
        elif stream.pace.is_off:
            self._report_pace(stream)
        elif stamp != stream.last and not stream.pace.odd_windows and stream not in self._reported:
            self._reported.add(stream)
            self._notices.say(
                f"{stream.name}: its messages come {lag / SECOND:.1f} s after their stamps, later "
                "than `history` allows. Raise that; or, if its clock is behind, give it a negative "
                "`delay`."
            )

    def _fits(self, stream: Stream, stamp: int, lag: int, now: int) -> bool:
        """For an unusual lag: whether the message still belongs to the time base."""
        if stream.shift and not -AHEAD <= lag <= FAR and abs(lag + stream.shift) <= AHEAD:
            stream.shift, stream.last = 0, None  # it has joined the others' clock
            return True
        if lag <= FAR and self._base.keep_up(stream, stamp, lag, now):
            return True
        went_back = stream.last is not None and stamp < stream.last - self._base.late
        return -AHEAD <= lag <= self._base.late or (0 < lag <= FAR and not went_back)

    def _resolve(self, now: int) -> None:
        """Decide about the held messages, as far as the evidence allows."""
        full = len(self._held) >= self.most_held
        if self._base.offset is None:
            is_source_with_stamp = not self.is_final and any(
                held.stamp is not None for held in self._held
            )
            final = full or is_source_with_stamp or now - self._held[0].now >= HOLD
            self._set_offset(self._base.choose(self._held, final))
            return
        for stream in self.streams:
            if stream.doubt and self._held:
                self._settle_doubt(stream, stream.doubt, now, full)
        oldest = self._held[0] if self._held else None
        full = len(self._held) >= self.most_held
        if oldest and (full or now - oldest.now > oldest.stream.patience):
            self._refuse(lambda held: now - held.now > held.stream.patience or held is oldest)

    def _settle_doubt(self, stream: Stream, doubt: Doubt, now: int, full: bool) -> None:
        """Once a doubt has lasted, shift the stream or start time anew."""
        new, leads = stream.last is None, self._base.is_led_by(stream)
        peers = self._base.leaders(but=stream)
        alone = not leads or any(peer.placed > doubt.since + SLACK for peer in peers)
        # Wait longer before shifting a source, or a stream whose lag a slow link could explain.
        may_be_latency = (
            alone and not new and (not stream.own or (0 < doubt.lag <= FAR and not stream.shift))
        )
        needed = _STRONG_EVIDENCE if may_be_latency else 0 if full else _EVIDENCE
        enough = doubt.count >= (2 if new or doubt.lag > FAR else 3)
        if not enough or (stream.heard or 0) - doubt.since < needed:
            return
        silent = any(not peer.doubt and doubt.since - peer.placed < HOLD for peer in peers)
        if alone:
            self._shift_stream(stream, doubt)
        elif silent and not full and now - doubt.since < AHEAD:
            return
        elif -FAR < doubt.lag < 0:  # a short skip forward is only a gap
            self._set_offset((self._base.offset or 0) + doubt.lag)
        else:
            self._start_anew(-doubt.lag)
            self._resolve(now)

    def _shift_stream(self, stream: Stream, doubt: Doubt) -> None:
        """The stream has a clock of its own: shift its stamps onto the time base."""
        own_messages = [held for held in self._held if held.stream is stream]
        offsets = [
            now - (self._base.offset or 0) - stamp for _, stamp, now, _ in own_messages if stamp
        ]
        was_shifted = bool(stream.shift)
        stream.shift = quickest(offsets or [doubt.lag + stream.shift - stream.delay])
        stream.last = None
        if not (was_shifted and stream.pace.odd_windows):  # a fast clock needs this again and again
            self._notices.say(
                f"{stream.name}: its clock is {_apart(stream.shift)} the others', so it is shifted."
            )
        self._release()

    def _set_offset(self, offset: int | None) -> None:
        if offset is None:
            return
        if offset and self._base.offset is None and self._now and self.is_final:
            self._notices.say(
                f"Stamps are {_apart(offset)} the receive time. Estimates keep to the stamps."
            )
        self._base.move(offset - (self._base.offset or 0))
        self._release()

    def _release(self) -> None:
        """Try the held messages again."""
        held, self._held = self._held, []
        for entry in held:
            entry.stream.doubt = None
        for entry in held:
            if not self._try_to_deliver(*entry):
                self._held.append(entry)

    def _refuse(self, chosen: Callable[[Held], bool]) -> None:
        refused = [held for held in self._held if chosen(held)]
        self._held = [held for held in self._held if not chosen(held)]
        for stream, stamp, now, _ in refused:
            early = stream.corrected(stamp or 0) > now - (self._base.offset or 0)
            stream.refuse("future_stamp" if early else "too_late")

    def _start_anew(self, jump: int = 0) -> None:
        """All time has jumped: forget the time base, and restart the estimator."""
        self._base.forget()
        for stream in self.streams:
            stream.forget()
        if jump:
            what = "Time" if self.is_final else f"{self.streams[0].name}: its time"
            way = "back" if jump < 0 else "far ahead"
            self._notices.say(f"{what} jumped {way}: starting anew.")
        self._on_jump()


def _apart(lag: int) -> str:
    return f"{abs(lag) / SECOND:.1f} s {'behind' if lag > 0 else 'ahead of'}"
