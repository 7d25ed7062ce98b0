"""Which sensor was wrong and when, with the likely cause and the cure, in words."""

from __future__ import annotations

from math import degrees, sqrt

from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.hypotheses.incidents import (
    DISAGREEMENT,
    DISPUTE,
    FREEZE,
    JUMP,
    RATES,
    SELF_CONTRADICTION,
    Entry,
    Log,
)
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import Incident

_NAMES = {"field": "magnetic field", "turn": "turn rate", "tilt": "roll and pitch"}
_CURES = {  # by `Measurement.kind`, or else by part
    "imu": "Check that it counts left turns as positive, and keep it from motors and steel.",
    "magnetometer": "Keep it from motors, power cables and steel.",
    "gnss": "Look for multipath or a blocked antenna.",
    "range": "Check the beacon's position, and the line of sight.",
}
_USUAL_CURE = "Check its frame and its mount, and whether it has lost track."
_REJECTIONS = 3  # samples in a row, from which the user is warned
_EXPLAINED = 0.7  # share of a rate's mean square that one factor on the truth must account for


def incidents(bank: Bank, motion: Motion, aids: Aids, log: Log) -> list[Incident]:
    """The log's entries with their explanations, in the order in which they were noticed."""
    found = list(log.past)
    for entry in log.entries:
        words = _explanation(bank, motion, aids, log, entry)
        found.append(Incident(*entry.channel[:2], entry.cause, entry.start, entry.end, *words))
    return found


def warnings(bank: Bank, found: list[Incident]) -> dict[str, str]:
    """By sensor, what is wrong with it now."""
    amiss: dict[str, str] = {}
    for each in found:
        if each.end is None:
            amiss.setdefault(
                each.sensor, "left out: " * (each.kind in (DISAGREEMENT, FREEZE)) + each.what
            )
    for (sensor, part, _), status in bank.statuses.items():
        # A rate is tested against another, and either may be wrong. The modes will say which.
        if sensor and part not in RATES and status.rejections >= _REJECTIONS:
            amiss.setdefault(sensor, f"its last {status.rejections} samples contradict the track")
    return amiss


def _explanation(bank: Bank, motion: Motion, aids: Aids, log: Log, entry: Entry) -> tuple[str, str]:
    """What happened, as a clause that begins with "its", and the cure."""
    channel, status = entry.channel, bank.statuses[entry.channel]
    part = _NAMES.get(channel.part, channel.part)
    if entry.cause == FREEZE:
        what = f"its {part} stays exactly the same while the robot moves"
        if channel.part in RATES:
            what = "it repeats one sample exactly, without its usual noise"
        return what, "Check that its driver is alive."
    if entry.cause == SELF_CONTRADICTION:
        used = "its twist" if channel.sensor in motion.by_twist else "the motion of its pose"
        return (
            f"its twist contradicts the motion of its own pose, so {used} is used",
            "Check the driver's units, and that the twist is along the axes of `child_frame_id`.",
        )
    if entry.cause == DISPUTE:
        others = {
            e.channel.sensor for e in log.entries if e.cause == DISPUTE and e.end == entry.end
        }
        against = " and ".join(sorted(others - {channel.sensor})) or "the track"
        return (
            f"its {part} disagrees with {against}, and nothing shows which is wrong",
            "The covariance covers both. Another sensor of the same motion would settle it.",
        )
    if entry.cause == JUMP:
        size = _size(entry, status.shows)
        return (
            f"its {part} jumped by {size} and stayed there, so the track followed",
            "After a loop closure that is right; otherwise check the sensor.",
        )
    if channel.part in RATES:
        return _of_a_rate(entry, part)
    by = f" by about {_size(entry, status.shows)}" if entry.sums[0] and not status.zero else ""
    cure = _CURES.get(aids.channels[channel].last.kind or channel.part, _USUAL_CURE)
    return f"its {part} disagrees with the other sensors{by}", cure


def _of_a_rate(entry: Entry, part: str) -> tuple[str, str]:
    """Tell the kind of fault from a fit of the readings to the rates that were expected."""
    count, read, both, expected = entry.sums
    ratio = both / expected if expected else 0.0
    if count and read < 0.02 * expected:
        return f"its {part} reads nothing while the robot moves", "Check its driver and its cable."
    if count and expected < 0.2 * read and both**2 < _EXPLAINED * read * expected:
        if part == "gyro":
            return (
                "its gyro reads a turn that the robot does not make",
                "Check its bias, and its driver.",
            )
        return (
            f"its {part} reads motion that the robot does not make",
            "The wheels slip or spin, or the reading is stuck.",
        )
    if count and both**2 > _EXPLAINED * read * expected:
        if ratio < 0:
            return (
                f"its {part} has the wrong sign",
                "Check its mount, and that x is forward and left turns are positive (REP 103).",
            )
        if not 0.8 < ratio < 1.25:
            cure = (
                "Check that it is in rad/s."
                if part == "gyro"
                else "Check its units, and the wheels' size and grip."
            )
            return f"its {part} reads {ratio:.2g} times what the other sensors show", cure
    cure = (
        "Check its mount and its driver."
        if part == "gyro"
        else "Look for slipping wheels, or a wrong frame."
    )
    return f"its {part} disagrees with the other sensors", cure


def _size(entry: Entry, shows: str) -> str:
    """The root mean square of the entry's innovations, with its unit."""
    size = sqrt(entry.sums[1] / max(entry.sums[0], 1.0))
    if shows in ("heading", "tilt"):
        return f"{degrees(abs(wrap(size))):.0f}°"
    return f"{float(f'{size:.2g}'):g} {'m/s' if shows == 'velocity' else 'm'}"
