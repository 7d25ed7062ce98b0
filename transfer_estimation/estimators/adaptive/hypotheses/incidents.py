"""The log of what went wrong with which channel. An incident is a mode that has lasted."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field
from math import exp, inf
from typing import NamedTuple

from transfer_estimation.estimators.adaptive.bank import FAULTS, NEVER, Bank
from transfer_estimation.models.blocks import ChannelKey
from transfer_estimation.values import SECOND, Incident

DISAGREEMENT = "disagreement"
"""Other sensors show it to be wrong, and it no longer moves the track."""
JUMP = "jump"
"""The track followed it to another place."""
FREEZE = "freeze"
"""It repeats one value."""
SELF_CONTRADICTION = "self_contradiction"
"""An odometry's twist disagrees with its own poses."""
DISPUTE = "dispute"
"""It is one of several that disagree, and none can be blamed."""
RATES = ("gyro", "turn", "speed")

#: By the quantity that a channel shows, the quantities that can check it.
_WITNESSES = {
    **dict.fromkeys(
        ("position", "velocity", "speed"), ("position", "velocity", "speed", "accelerometer")
    ),
    **dict.fromkeys(
        ("heading", "field", "turn", "gyro"),
        ("position", "velocity", "heading", "field", "turn", "gyro"),
    ),
    "height": ("height", "accelerometer"),
}
_LIKELY, _SURE = 0.5, 0.9  # the probability of its faults at which a sensor is suspected, or blamed
_OTHERS_AT_MOST = 0.003  # for blame, the most probability that other sensors' faults may have
_APART_LASTS = 40.0  # s in which `Log.apart` fades
_MAP_LASTS = 600.0  # the same for a pose that has stalled, since a map keeps its error
_SELF_EVIDENT = FREEZE, SELF_CONTRADICTION  # the causes that need no other sensor to show them
_TWO_AGAINST_ONE = (
    2.0  # factor on `Log.apart` if two sensors agree against the one that is followed
)
_UNFELT_LASTS = 5.0  # s in which `Log.unfelt` fades
_UNFELT = 0.18  # share of the usual speed by which an accelerometer must contradict the wheels
_BLAME_AFTER = 2 * SECOND  # for which a fault must be sure
_DISPUTE_AFTER = 3 * SECOND  # for which a fault must be likely
_CLEAR_AFTER = SECOND  # for which a suspected fault must be unlikely
_FAR = 5.0  # times a position's usual error. A smaller move is no jump
_MOST_ENTRIES = 200  # closed ones, so that a long run's memory is bounded


class Entry(NamedTuple):
    """A time in which a channel was wrong."""

    channel: ChannelKey
    cause: str
    start: int
    end: int | None = None
    sums: tuple[float, ...] = (0.0,) * 4
    """The samples, and the sums of reading², reading × expected and expected² over them."""
    by_itself: bool = False
    """Whether the sensor's own samples showed it, and not a mode."""


class Suspicion(NamedTuple):
    """When a sensor's fault became likely, when it became sure, and when it was last likely."""

    since: int
    sure: int | None
    last: int


@dataclass
class Log:
    """The entries, and the suspicions that may become entries."""

    entries: tuple[Entry, ...] = ()
    past: tuple[Incident, ...] = ()
    """Those from before a new start, whose channels are forgotten."""
    suspicions: dict[str, Suspicion] = field(default_factory=dict)
    apart: complex = 0j
    """m, as x + iy: a recent disagreement that no third sensor settles. The output covers it."""
    apart_lasts: float = _APART_LASTS
    unfelt: float = inf
    """The most m/s by which the wheels have lately changed speed and the accelerometer has not."""
    restarts: int = 0
    moved: tuple[int, complex] = (NEVER, 0j)
    """When modes last moved the track, and by how much in all: m, as x + iy."""

    def is_open(self, channel: ChannelKey, cause: str) -> bool:
        return any(each.end is None and each[:2] == (channel, cause) for each in self.entries)

    def note(self, channel: ChannelKey, cause: str, start: int, by_itself: bool = False) -> bool:
        """Open an entry. False if such a one is open already."""
        if self.is_open(channel, cause):
            return False
        closed = [each for each in self.entries if each.end is not None]
        forgotten = closed[0] if len(closed) >= _MOST_ENTRIES else None
        kept = (each for each in self.entries if each is not forgotten)
        self.entries = (*kept, Entry(channel, cause, start, by_itself=by_itself))
        return True

    def settle(self, channel: ChannelKey, cause: str, end: int) -> None:
        """Close an entry, if one is open."""
        self.entries = tuple(
            each._replace(end=end) if each.end is None and each[:2] == (channel, cause) else each
            for each in self.entries
        )

    def note_unfelt(self, unfelt: float, seconds: float, stamp: int) -> None:
        """Keep the fading peak of `unfelt`. While a sensor is suspected, keep that of the onset."""
        if not self.suspicions:
            peak = self.unfelt * exp(-seconds / _UNFELT_LASTS) if self.unfelt < inf else 0.0
            self.unfelt = max(unfelt, peak)
        elif stamp - min(each.since for each in self.suspicions.values()) < _BLAME_AFTER:
            self.unfelt = max(unfelt, self.unfelt)

    def drop_explained(self, sensors: Container[str]) -> None:
        """Drop all disputes and these sensors' faults, since an error of installation explains
        them.
        """
        self.entries = tuple(
            each
            for each in self.entries
            if each.by_itself
            or each.cause in _SELF_EVIDENT
            or not (each.cause == DISPUTE or each.channel.sensor in sensors)
        )
        self.suspicions, self.apart = {}, 0j

    def measure(self, channel: ChannelKey, read: float, expected: float) -> None:
        """Add a reading and its expected value to an open entry's sums, which tell the cause."""
        for place, entry in enumerate(self.entries):
            if (
                entry.end is None
                and entry.channel == channel
                and entry.cause in (DISAGREEMENT, JUMP)
            ):
                added = 1.0, read * read, read * expected, expected * expected
                entry = entry._replace(sums=tuple(map(sum, zip(entry.sums, added, strict=True))))
                self.entries = (*self.entries[:place], entry, *self.entries[place + 1 :])


def review(bank: Bank, log: Log, seconds: float) -> ChannelKey | None:
    """Open and close entries by the modes' probabilities, ``seconds`` after the last review.

    Returns the channel that is newly blamed, if any.
    """
    log.apart *= exp(-seconds / log.apart_lasts) * (abs(log.apart) > 1e-3)
    odds, faults = bank.probabilities.tolist(), dict[str, float]()
    if odds[0] > _LIKELY and not log.suspicions:
        return None
    for row in bank.rows.blaming:
        if channel := bank.rows.hypotheses[row - 1].channel:
            faults[channel.sensor] = faults.get(channel.sensor, 0.0) + odds[row]
    now, before = bank.stamp, log.suspicions
    log.suspicions = {name: each for name, each in before.items() if now - each.last < _CLEAR_AFTER}
    for sensor, chance in faults.items():
        if chance > _LIKELY:
            since, sure, _ = before.get(sensor, (now, None, now))
            sure = now if sure is None else sure
            is_sure = chance > _SURE and sum(faults.values()) - chance < _OTHERS_AT_MOST
            log.suspicions[sensor] = Suspicion(since, sure if is_sure else None, now)
    for entry in log.entries:
        cleared = (
            not log.suspicions
            if entry.cause == DISPUTE
            else entry.channel.sensor not in log.suspicions
        )
        if (
            entry.end is None
            and entry.cause in (DISAGREEMENT, DISPUTE)
            and cleared
            and not entry.by_itself
        ):
            log.settle(entry.channel, entry.cause, now)
    leading = bank.rows.hypothesis(bank.leader)
    if leading and leading.channel and leading.mode.blames:
        unwitnessed = len(_witnesses(bank, log, leading.channel)) < 2
        if (
            leading.channel.part == "speed"
            and unwitnessed
            and not _accelerometer_backs_wheels(bank, log, leading.channel)
        ):
            log.apart_lasts = _APART_LASTS
            log.apart += seconds * complex(
                *bank.belief.state.rotation[bank.leader, :2].dot(bank.values[FAULTS][:3])
            )
        return _blame_or_dispute(bank, log, leading.channel)
    return None


def _blame_or_dispute(bank: Bank, log: Log, channel: ChannelKey) -> ChannelKey | None:
    """Blame a channel if two others bear witness and its fault is sure. Else log a dispute."""
    suspicion = log.suspicions.get(channel.sensor)
    blamed = (e for e in log.entries if e.end is None and e.cause == DISAGREEMENT)
    if suspicion is None or any(entry.channel.sensor == channel.sensor for entry in blamed):
        return None
    since, sure, now = suspicion
    others = _witnesses(bank, log, channel)
    status, witnessed = bank.statuses[channel], len(others) >= 2
    if status.shows == "position":  # and another position must be sharp enough to show it
        errors = [
            bank.statuses[key].error for key in others if bank.statuses[key].shows == "position"
        ]
        witnessed &= status.miss > 2 * min(errors, default=inf)
    if witnessed and sure is not None and now - sure >= _BLAME_AFTER:
        log.entries = tuple(e for e in log.entries if e.cause != DISPUTE or e.end is not None)
        log.note(channel, DISAGREEMENT, since)
        return channel
    if now - since >= _DISPUTE_AFTER + _BLAME_AFTER * witnessed:
        for each in (channel, *others):
            log.note(each, DISPUTE, since)
    return None


def _witnesses(bank: Bank, log: Log, channel: ChannelKey) -> list[ChannelKey]:
    """One live channel of each other sensor that can check this one.

    An IMU's gyro and its yaw count as two.
    """
    found = {
        (key.sensor, key.beacon, status.shows == "heading"): key
        for key, status in sorted(
            bank.statuses.items(), key=lambda each: each[1].shows == "position"
        )
        if status.shows in _WITNESSES[bank.statuses[channel].shows] and status.is_live(bank.stamp)
    }
    found.pop((channel.sensor, channel.beacon, channel.part == "heading"), None)
    if _accelerometer_backs_wheels(bank, log, channel):
        return [key for key in found.values() if key.part != "accelerometer"]
    return list(found.values())


def _accelerometer_backs_wheels(bank: Bank, log: Log, channel: ChannelKey) -> bool:
    """Whether the channel is the wheels' speed, and the accelerometer backs it against a pose.

    A pose that stalls does so smoothly, so the modes alone would take it for slipping wheels.
    """
    mapped = any(
        key.part == "position" and key._replace(part="heading") in bank.statuses
        for key in bank.statuses
    )
    felt = log.unfelt < _UNFELT * bank.statuses[channel].error
    return mapped and felt and channel.part == "speed"


def follow(bank: Bank, log: Log, moved: complex) -> None:
    """Log that modes have moved the track by ``moved``: m, as x + iy.

    A large move counts as a restart. If the position sensor had just stepped, it is a jump.
    """
    placing = {key: each for key, each in bank.statuses.items() if each.shows == "position"}
    if not placing:
        return
    key = max(placing, key=lambda key: placing[key].rejected)
    status, (stamp, before) = placing[key], log.moved
    before *= bank.stamp - stamp < _DISPUTE_AFTER
    log.moved, far = (bank.stamp, before + moved), _FAR * status.error
    stepped = status.worth == 1 and status.has_stepped(bank.stamp)
    if stepped and abs(before + moved) > far:  # the sensor may yet be what is wrong
        log.apart += moved + before * (abs(before) <= far)
        log.apart_lasts = _APART_LASTS
    if abs(before) <= far < abs(before + moved):
        log.restarts += 1
        if stepped:
            log.note(key, JUMP, status.stepped)
            log.measure(key, max(status.miss, abs(before + moved)), 0.0)
            log.settle(key, JUMP, bank.stamp)


def note_shortfall(bank: Bank, log: Log, pose: ChannelKey, short: float) -> None:
    """Log that a pose has moved ``short`` metres less than the wheels.

    If the accelerometer sides with the wheels, the pose is still followed. But a scan matcher that
    stalls in a corridor never makes up the distance, so the covariance goes on covering it.
    """
    wheels = next(
        (key for key in bank.statuses if _accelerometer_backs_wheels(bank, log, key)), None
    )
    alone = not (bank.witnesses(pose) or bank.statuses[pose].has_stepped(bank.stamp))
    if wheels and alone and bank.probabilities.item(0) < _SURE:
        log.apart += (
            _TWO_AGAINST_ONE * short * complex(*bank.belief.state.rotation[bank.leader, :2, 0])
        )
        log.apart_lasts = _MAP_LASTS
        if abs(log.apart) > _FAR * bank.statuses[pose].error:
            # A dispute stays open only while something is suspected; "" stands for no one sensor.
            since = log.suspicions.get("", (bank.stamp,))[0]
            for each in (pose, wheels):
                log.note(each, DISPUTE, bank.stamp)
            log.suspicions = {**log.suspicions, "": Suspicion(since, None, bank.stamp)}
