"""A first guess at which topics to use, and in which role."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from transfer_estimation.config.consistency import is_topic
from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds
from transfer_estimation.offline.inspection.tally import Tally
from transfer_estimation.offline.wording import metres


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(^|[/_])({pattern})($|[/_])", re.IGNORECASE)


_TRUTH = _words("(ground_?)?truth|gt")
_MOTION_CAPTURE = _words("mocap|vicon|vrpn|optitrack|qualisys")
_ESTIMATE = _words("filtered|fused|[eu]?kf|estimate|smoothed|prediction|datum")
_COMMAND = _words("cmd|command|goal|setpoint|initialpose|clicked")
_VELOCITY = re.compile(r"(?<!angular_)(?<![a-z])(vel|velocity|speed)(?![a-z])", re.IGNORECASE)
_FEWEST = 5
_OTHER_FRAME = 50.0  # m; further than a second of driving and a bad fix


class Plan(NamedTuple):
    """Topics by role. Without ``primary``, nothing in the recording gives a track."""

    primary: list[str]
    sources: list[str]
    truth: str | None
    left_out: dict[str, str]
    """The other usable topics, each with the reason."""

    def role(self, topic: str) -> str:
        if topic in self.left_out:
            return "–"
        return "truth" if topic == self.truth else "source" if topic in self.sources else "primary"


def make_plan(tallies: list[Tally]) -> Plan:
    """The robot's motion sensors, ranges and one GNSS are primary; other positions are sources."""
    left_out = {tally.topic: reason for tally in tallies if (reason := _unfit(tally))}
    chosen = sorted((t for t in tallies if t.topic not in left_out), key=lambda t: -t.readable)
    truth = _truth(chosen)
    if truth:
        chosen.remove(truth)
    for reason, doubtful, replaces in _doubts():
        others = [tally for tally in chosen if not doubtful(tally)]
        if any(map(replaces, others)):
            left_out |= {tally.topic: reason for tally in chosen if doubtful(tally)}
            chosen = others
    for type_name in (kinds.ODOMETRY, kinds.IMU):
        alike = [tally for tally in chosen if tally.type == type_name and not tally.locates]
        alike.sort(key=lambda tally: (len(tally.topic), tally.topic))
        for tally in alike[1:]:
            left_out[tally.topic] = f"it may repeat {alike[0].topic}"
            chosen.remove(tally)
    strangers = _strangers(chosen)
    left_out |= strangers
    chosen = [tally for tally in chosen if tally.topic not in strangers]
    if not any(map(_tracks, chosen)):
        left_out |= {tally.topic: "it gives no position or speed" for tally in chosen}
        return Plan([], [], None, left_out)
    own = [tally for tally in chosen if not tally.locates]
    own += [tally for tally in chosen if tally.type in kinds.FIXES][:1]
    if not any(map(_tracks, own)):
        own += [tally for tally in chosen if tally.locates][:1]
    primary = sorted(tally.topic for tally in own)
    sources = sorted(tally.topic for tally in chosen if tally.topic not in primary)
    return Plan(primary, sources, truth.topic if truth else None, left_out)


def plan_of(config: Config, tallies: list[Tally]) -> Plan:
    """The roles that a config gives, with the truth that the other topics hold."""
    topics = {name: "/" + sensor.topic.lstrip("/") for name, sensor in config.sensors.items()}
    primary = [topics[name] for name in config.primary]
    sources = [topic for topic in topics.values() if topic not in primary]
    rest = [tally for tally in tallies if tally.topic not in topics.values()]
    truths = (t.topic for t in rest if t.type in kinds.LOCATING and _TRUTH.search(t.topic))
    truth = next(truths, None)
    left_out = {
        t.topic: "the recording's config does not name it" for t in rest if t.topic != truth
    }
    return Plan(primary, sources, truth, left_out)


def _unfit(tally: Tally) -> str:
    if not is_topic(tally.topic):
        return "its name is no ROS topic name"
    if not tally.readable:
        return "none of its messages can be used as they are"
    if tally.type == kinds.VECTOR and not _VELOCITY.search(tally.topic):
        return "its name does not say that it is a velocity"
    return "it needs a linear model in a config" if tally.type == kinds.ARRAY else ""


def _truth(tallies: list[Tally]) -> Tally | None:
    """The topic whose name says that it is a reference, if there is something to score by it."""
    for pattern in (_TRUTH, _MOTION_CAPTURE):
        for tally in tallies:
            rest = [t for t in tallies if not pattern.search(t.topic) and _overlap(t, tally)]
            named = pattern.search(tally.topic) and tally.type in kinds.LOCATING
            if named and any(map(_tracks, rest)):
                return tally
    return None


def _doubts() -> Iterator[tuple[str, Callable[[Tally], object], Callable[[Tally], bool]]]:
    """Why a topic is left out, how it is known, and what another must give for it to go."""
    yield "by its name it is a command", lambda t: _COMMAND.search(t.topic), _tracks
    yield "by its name it is a reference", lambda t: _TRUTH.search(t.topic), _tracks
    yield "by its name it is a reference", lambda t: _MOTION_CAPTURE.search(t.topic), _tracks
    yield "by its name it is an estimator's output", lambda t: _ESTIMATE.search(t.topic), _tracks
    yield "it has too few usable messages", lambda t: t.readable < _FEWEST, _tracks
    yield "its position is fixed, like a beacon's", lambda t: t.stands_still, lambda t: t.locates
    yield "its poses are dead reckoning", lambda t: t.locates and t.drifts, _tracks


def _strangers(tallies: list[Tally]) -> dict[str, str]:
    """With the reason, each topic whose positions never come near those of an earlier one."""
    found: dict[str, str] = {}
    for place, tally in enumerate(tallies):
        for other in tallies[:place]:
            apart = tally.distances.get(other.topic, 0.0)
            if apart > _OTHER_FRAME and other.topic not in found:
                cure = "datum" if kinds.FIX in (tally.type, other.type) else "its origin"
                found[tally.topic] = (
                    f"it is always {metres(apart)} or more from {other.topic}, as if in another "
                    f"frame; to use both, set {cure}"
                )
    return found


def _tracks(tally: Tally) -> bool:
    return tally.locates or "range" in tally.components or "vx" in tally.components


def _overlap(one: Tally, other: Tally) -> bool:
    return max(one.first, other.first) < min(one.last, other.last)
