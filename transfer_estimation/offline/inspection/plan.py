"""A first guess at which topics to use, and in which role."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

from transfer_estimation.config.consistency import is_topic
from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds
from transfer_estimation.offline.inspection import comparison, names
from transfer_estimation.offline.inspection.tally import Tally

_FEWEST = 5
#: By topic, why it is left out.
Reasons = dict[str, str]


class Plan(NamedTuple):
    """Topics by role. Without ``primary``, nothing in the recording gives a track."""

    primary: list[str]
    sources: list[str]
    truth: str | None
    left_out: Reasons
    """The other usable topics."""
    use: Mapping[str, tuple[str, ...]] = MappingProxyType({})
    """By topic, the components to name where the default would not take them."""

    def role(self, topic: str) -> str:
        if topic in self.left_out:
            return "–"
        return "truth" if topic == self.truth else "source" if topic in self.sources else "primary"


def make_plan(tallies: list[Tally]) -> Plan:
    """The robot's motion sensors, ranges and one GNSS are primary; other positions are sources."""
    left_out = {tally.topic: reason for tally in tallies if (reason := _unusable(tally))}
    chosen = sorted((t for t in tallies if t.topic not in left_out), key=lambda t: -t.readable)
    truth = _truth(chosen)
    if truth:
        chosen.remove(truth)
    for find in (_doubtful, _at_other_times, comparison.copies, _redundant, _misfits):
        left_out |= find(chosen)
        chosen = [tally for tally in chosen if tally.topic not in left_out]
    if not any(map(_tracks, chosen)):
        left_out |= {tally.topic: "it gives no position or speed" for tally in chosen}
        return Plan([], [], None, left_out)
    own, use = _own(chosen)
    primary = sorted(tally.topic for tally in own)
    sources = sorted(tally.topic for tally in chosen if tally.topic not in primary)
    return Plan(primary, sources, truth.topic if truth else None, left_out, use)


def plan_of(config: Config, tallies: list[Tally]) -> Plan:
    """The roles that a config gives, with the truth that the other topics hold."""
    topics = {name: "/" + sensor.topic.lstrip("/") for name, sensor in config.sensors.items()}
    primary = [topics[name] for name in config.primary]
    sources = [topic for topic in topics.values() if topic not in primary]
    rest = [tally for tally in tallies if tally.topic not in topics.values()]
    truth = next((t.topic for t in rest if _can_score(t) and names.TRUTH.search(t.topic)), None)
    left_out = {
        t.topic: "the recording's config does not name it" for t in rest if t.topic != truth
    }
    return Plan(primary, sources, truth, left_out)


def _own(chosen: list[Tally]) -> tuple[list[Tally], dict[str, tuple[str, ...]]]:
    """The primary's topics, and what to name of them."""
    own = [tally for tally in chosen if not tally.locates]
    own += [tally for tally in chosen if tally.type in kinds.FIXES][:1]
    if not any(map(_tracks, own)):
        own += [tally for tally in chosen if tally.locates][:1]
    use = {tally.topic: tuple(sorted(tally.gives)) for tally in own if tally.has_idle_gyro}
    placed = any(tally.locates or "range" in tally.components for tally in chosen)
    mapped = next((tally for tally in own if tally.has_map_pose), None)
    if mapped and not placed:  # only its twist is read by default, and nothing would stop the drift
        if any(_tracks(tally) for tally in own if tally is not mapped):
            own.remove(mapped)
        else:
            use[mapped.topic] = mapped.has_map_pose
    return own, use


def _unusable(tally: Tally) -> str:
    if not is_topic(tally.topic):
        return "its name is no ROS topic name"
    if tally.dropped["differential_pressure"] > tally.readable:
        return "it is a differential pressure"
    if not tally.readable:
        return "none of its messages can be used as they are"
    if tally.type == kinds.VECTOR and not names.VELOCITY.search(tally.topic):
        return "its name does not say that it is a velocity"
    if tally.type == kinds.POINT and names.INERTIAL.search(tally.topic):
        return "by its name it is an IMU's reading, and no position"
    if tally.type == kinds.PRESSURE and tally.dropped["out_of_range"] > tally.count / 10:
        return "it is often outside the range of air pressure"
    return "it needs a linear model in a config" if tally.type == kinds.ARRAY else ""


def _truth(tallies: list[Tally]) -> Tally | None:
    """The topic whose name says that it is a reference, if there is something to score by it."""
    for pattern in (names.TRUTH, names.MOTION_CAPTURE):
        for tally in tallies:
            if pattern.search(tally.topic) and _can_score(tally):
                rest = (t for t in tallies if not pattern.search(t.topic) and _overlap(t, tally))
                if any(map(_tracks, rest)):
                    return tally
    return None


def _doubtful(tallies: list[Tally]) -> Reasons:
    """Those that a doubt is about, as long as another can take their place."""
    found: Reasons = {}
    for reason, doubtful, replaces in _doubts():
        others = [tally for tally in tallies if not doubtful(tally)]
        if any(map(replaces, others)):
            found |= {tally.topic: reason for tally in tallies if doubtful(tally)}
            tallies = others
    return found


def _doubts() -> Iterator[tuple[str, Callable[[Tally], object], Callable[[Tally], bool]]]:
    """Why a topic is left out, how it is known, and what another must give for it to go."""
    reference, output = "by its name it is a reference", "by its name it is an estimator's output"
    yield "by its name it is a command", lambda t: names.COMMAND.search(t.topic), _tracks
    yield reference, lambda t: names.TRUTH.search(t.topic), _tracks
    yield reference, lambda t: names.MOTION_CAPTURE.search(t.topic), _tracks
    own = "it is the autopilot's own estimate"
    yield own, lambda t: t.is_estimate and not _is_imu(t), _tracks
    yield own, lambda t: t.is_estimate and t.locates and t.type not in kinds.FIXES, _tracks
    yield own, lambda t: t.is_estimate and _is_imu(t), _is_imu
    yield output, lambda t: not _is_imu(t) and names.ESTIMATE.search(t.topic), _tracks
    yield output, lambda t: _is_imu(t) and names.ESTIMATE.search(t.topic), _is_imu
    stranger = "it is another track of the same time, perhaps of someone else"
    yield stranger, lambda t: t.type == kinds.FIX and names.OTHER_TRACK.search(t.topic), _tracks
    yield "it has too few usable messages", lambda t: t.readable < _FEWEST, _tracks
    yield "its position is fixed, like a beacon's", lambda t: t.stands_still, lambda t: t.locates
    yield "its poses are dead reckoning", lambda t: t.locates and t.drifts, _tracks


def _at_other_times(tallies: list[Tally]) -> Reasons:
    """Those that share no moment with the span of the topics that give a track."""
    trackers = list(filter(_tracks, tallies))
    if not trackers:
        return {}
    main = max(trackers, key=lambda t: (t.locates, sum(_overlap(t, other) for other in tallies)))
    start, end = main.first, main.last
    for tally in trackers * 2:
        if tally.first <= end and start <= tally.last:
            start, end = min(start, tally.first), max(end, tally.last)
    slack = (end - start) // 2
    reason = f"its times are far from those of {main.topic}: another run, or another clock"
    return {t.topic: reason for t in tallies if t.first > end + slack or t.last < start - slack}


def _redundant(tallies: list[Tally]) -> Reasons:
    """A further IMU stays if it gives something new, or only a heading. One height is enough."""
    found: Reasons = {}
    imus = sorted(filter(_is_imu, tallies), key=lambda t: (-len(t.gives), len(t.topic), t.topic))
    given = set(imus[0].gives) if imus else set()
    for tally in imus[1:]:
        given.update(kinds.TILT if "ax" in given else ())  # gravity shows it
        if tally.gives <= given and ("yaw" not in tally.gives or "yaw_rate" in tally.gives):
            found[tally.topic] = f"it gives nothing that {imus[0].topic} lacks"
        given |= tally.gives
    heights = [tally for tally in tallies if tally.gives == {"z"}]
    heights.sort(key=lambda tally: tally.type == kinds.PRESSURE)
    for tally in heights[1:]:
        if tally.type == kinds.PRESSURE:
            found[tally.topic] = f"{heights[0].topic} gives the height, perhaps from this pressure"
    return found


def _misfits(tallies: list[Tally]) -> Reasons:
    """Of two that do not fit, a receiver stays, or else the busier; of odometries, the plainer."""

    def rank(tally: Tally) -> tuple[bool, int]:
        plain = len(tally.topic) if tally.main == "speed" else 0
        return tally.type not in kinds.FIXES or tally.readable < tally.count / 2, plain

    return comparison.misfits(sorted(tallies, key=rank))


def _can_score(tally: Tally) -> bool:
    return tally.type in (*kinds.LOCATING, *kinds.FIXES)


def _is_imu(tally: Tally) -> bool:
    return tally.type == kinds.IMU


def _tracks(tally: Tally) -> bool:
    return tally.locates or "range" in tally.components or "speed" in tally.signals


def _overlap(one: Tally, other: Tally) -> bool:
    return max(one.first, other.first) < min(one.last, other.last)
