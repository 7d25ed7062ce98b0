"""The health of a node and of each of its inputs, as REP 107 asks."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from transfer_estimation.messages import kinds
from transfer_estimation.messages.notices import Notices
from transfer_estimation.messages.outgoing import Fields, Outgoing, header
from transfer_estimation.messages.wire import topic
from transfer_estimation.stations.clock import Clock
from transfer_estimation.stations.health import (
    ERROR,
    OK,
    SILENCE,
    WARN,
    Health,
    Verdict,
    patience,
    spread,
)
from transfer_estimation.stations.incidents import LEFT_OUT, RESTART
from transfer_estimation.stations.senses import Senses
from transfer_estimation.stations.streams import Stream
from transfer_estimation.tracking.ledger import Account, Ledger
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.values import SECOND, Incident

_REPORTS_COMPARED = 5
_STILL_NEWS = 5 * SECOND  # how long a jump or a restart remains a warning

Values = dict[str, float | str]


class _Counts(NamedTuple):
    now: int
    messages: int
    used: int
    dropped: Counter[str]


class Monitor:
    """Rates and levels are judged over the last few reports; counts are since the start."""

    def __init__(self, tracker: Tracker, notices: Notices, senses: Senses) -> None:
        self.problems: dict[str, Verdict] = {}
        """Problems found outside the estimator, by sensor or source; other keys are the node's."""
        self.namespace = ""
        """It goes into each name, since all robots share /diagnostics."""
        self.node = f"source {tracker.name}" if tracker.name else "primary"
        """The node's part of each status name."""
        self.knowledge = Ledger()
        self.output: Values = {}
        """What the node says of its output."""
        self._tracker, self._notices = tracker, notices
        self.health = Health(tracker, senses)
        self._recent: dict[str, deque[_Counts]] = {}
        self._intervals: dict[str, float] = {}
        self._missed: set[str] = set()
        self._started = self._reported = 0

    def report(
        self,
        clock: Clock,
        remarks: Mapping[str, Mapping[str, str]],
        incidents: Sequence[Incident],
        now: int,
    ) -> Outgoing:
        """The estimate's status comes first. ``remarks`` are by sensor; ``""`` is the node's."""
        if not self._started or now < self._reported:  # sim time is 0 until the first /clock
            self._started = now
            self.health.forget()
        self._reported = now
        learned = self._tracker.learned()
        for sensor in {each.sensor for each in incidents}:
            own = [each for each in incidents if each.sensor == sensor]
            learned[sensor] = {
                **learned.get(sensor, {}),
                **_incident_values(own, clock.time(now) or 0),
            }
        statuses = []
        for stream in clock.streams:
            if stream.own:
                extra = {**remarks.get(stream.name, {}), **learned.get(stream.name, {})}
                statuses.append(self._stream(stream, extra, now))
                continue
            statuses.append(self._stream(stream, {}, now))
            for sensor in self._tracker.config.members(stream.name):
                extra = {**remarks.get(sensor, {}), **learned.get(sensor, {})}
                statuses.append(self._relayed(sensor, extra, now))
        statuses.insert(0, self._estimate(clock, {**remarks[""], **learned.get("", {})}, now))
        return Outgoing(
            "/diagnostics", kinds.DIAGNOSTICS, {"header": header(now), "status": statuses}
        )

    def _estimate(self, clock: Clock, extra: Values, now: int) -> Fields:
        config, present = self._tracker.config, clock.time(now)
        estimate = None if present is None else self._tracker.estimate(present)
        values: Values = {"estimator": config.estimator, **extra, **self.output}
        if estimate is not None and self.health.knows_pose():
            values.update(spread(estimate))
        if clock.offset:
            values["receive_minus_stamp_s"] = f"{clock.offset / SECOND:.3f}"
        verdicts = [
            problem
            for name, problem in self.problems.items()
            if problem[1] and name not in config.sensors and name not in config.sources
        ]
        if extra.get("tf_warning"):
            verdicts.append((WARN, str(extra["tf_warning"])))
        verdicts.append(self.health.verdict(estimate, self._started, now))
        level = max(level for level, _ in verdicts)
        message = ". ".join(text for each, text in verdicts if each >= min(level, WARN))
        return self._status("estimate", "", (level, message), values)

    def _stream(self, stream: Stream, extra: Values, now: int) -> Fields:
        config, name = self._tracker.config, stream.name
        label = name if stream.own else f"knowledge from {name}"
        where = config.sensor(name).topic if stream.own else topic(name)
        account = (self._tracker.ledger if stream.own else self.knowledge).get(name, Account())
        recent = self._since_earlier(label, stream.count, account, now)
        rate = recent.messages * SECOND / recent.now if recent.now else 0.0
        if rate and stream.heard is not None and now - stream.heard < SECOND:
            self._intervals[label] = SECOND / rate
        self.health.note(stream, self._intervals.get(label, 0.0))
        values: Values = {"rate_hz": rate, "delay_s": stream.lag / SECOND, **_counts(account)}
        if stream.unstamped:
            values["stamps"] = "receive time"
        if stream.shift:
            values["clock_offset_s"] = f"{-stream.shift / SECOND:.3f}"
        if stream.own and not config.sensor(name).enabled:
            verdict = OK, "disabled"
        else:
            verdict = self._silence_verdict(stream, label, where, now) or _usage_verdict(
                recent, extra
            )
        return self._status(label, where, verdict, {**values, **extra})

    def _relayed(self, sensor: str, learned: Values, now: int) -> Fields:
        """A source's sensor, as the primary has used it."""
        account, settings = (
            self._tracker.ledger.get(sensor, Account()),
            self._tracker.config.sensor(sensor),
        )
        recent = self._since_earlier(sensor, account.received, account, now)
        verdict = _usage_verdict(recent, learned) if settings.enabled else (OK, "disabled")
        return self._status(sensor, settings.topic, verdict, {**_counts(account), **learned})

    def _silence_verdict(self, stream: Stream, label: str, where: str, now: int) -> Verdict | None:
        problem = self.problems.get(stream.name, (OK, ""))
        level = ERROR if stream.own else WARN  # a source may well have nothing to say
        if problem[1]:
            return problem
        if stream.heard is None:
            if now - self._started < SILENCE:
                return WARN, f"waiting for {where}"
            self._missed.add(label)
            self._notices.say(f"{stream.name}: nothing has come on {where} yet.", not stream.own)
            return level, f"no message on {where}"
        if label in self._missed:
            self._notices.say(f"{stream.name}: messages have begun on {where}.", is_normal=True)
        if now - stream.heard > patience(self._intervals.get(label, 0.0)):
            return WARN, f"{where} has been silent for {(now - stream.heard) / SECOND:.0f} s"
        return None

    def _since_earlier(self, label: str, messages: int, account: Account, now: int) -> _Counts:
        recent = self._recent.setdefault(label, deque(maxlen=_REPORTS_COMPARED + 1))
        if recent and now < recent[-1].now:
            recent.clear()
        recent.append(_Counts(now, messages, account.used, account.dropped.copy()))
        if len(recent) == 1:
            return recent[0]._replace(now=0)
        then = recent[0]
        used, dropped = account.used - then.used, account.dropped - then.dropped
        return _Counts(now - then.now, messages - then.messages, used, dropped)

    def _status(self, label: str, hardware: str, verdict: Verdict, values: Values) -> Fields:
        node = f"{self.namespace}/{self.node}".lstrip("/")
        return {
            "level": verdict[0],
            "name": f"transfer_estimation {node}: {label}",
            "message": verdict[1],
            "hardware_id": hardware,
            "values": [{"key": key, "value": _text(value)} for key, value in values.items()],
        }


def _counts(account: Account) -> Values:
    values: Values = {"received": account.received, "used": account.used}
    values["share_used"] = account.used / account.received if account.received else 0.0
    values.update((f"dropped_{reason}", count) for reason, count in account.dropped.most_common())
    return values


def _incident_values(incidents: Sequence[Incident], present: int) -> Values:
    """One sensor's status values: of its first open incident, or else of the last to end."""
    lasting = [each for each in incidents if each.end is None]
    one = lasting[0] if lasting else max(incidents, key=lambda each: each.end or 0)
    values: Values = {
        "incidents": len(incidents),
        "incident": one.what,
        "incident_kind": one.kind,
        "incident_cure": one.cure,
        "incident_start": f"{one.start / SECOND:.2f}",
    }
    age = f"{max(present - one.start, 0) / SECOND:.0f} s"
    if one.end is None:
        lead = "left out " * (one.kind in LEFT_OUT)
        return {**values, "warning": f"{lead}for {age}: {one.what}. {one.cure}"}
    values["incident_end"] = f"{one.end / SECOND:.2f}"
    if one.kind in ("jump", RESTART) and present - one.end < _STILL_NEWS:
        values["warning"] = f"{age} ago: {one.what}. {one.cure}"
    return values


def _usage_verdict(recent: _Counts, learned: Values) -> Verdict:
    dropped = sum(recent.dropped.values())
    if dropped > recent.used:
        level = ERROR if dropped > 2 and recent.used <= 0 else WARN
        share = dropped / (dropped + max(recent.used, 0))
        text = f"{share:.0%} dropped, mostly as {recent.dropped.most_common(1)[0][0]}"
        return level, f"{text}; {learned['warning']}" if learned.get("warning") else text
    return (WARN, str(learned["warning"])) if learned.get("warning") else (OK, "ok")


def _text(value: float | str) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
