"""Which sensor was wrong and when, with the likely cause and the cure, in words."""

from __future__ import annotations

from math import degrees, sqrt

from transfer_estimation.estimators.adaptive import incidents as log
from transfer_estimation.estimators.adaptive.state import Channel, Entry, State
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import Incident

_RATES = ("gyro", "turn", "speed")
_NAMES = {"turn": "turn rate", "gyro": "gyro", "tilt": "roll and pitch"}
_STRIKES = 3
_EXPLAINED = 0.7  # share of a rate's mean square that one factor on the truth must account for


def incidents(state: State) -> list[Incident]:
    """In the order in which they were noticed."""
    found = list(state.past)
    for entry in state.incidents:
        channel = state.channels[entry.channel]
        what, cure = _explained(state, entry, channel)
        span = entry.start, entry.end
        found.append(Incident(channel.sensor, channel.part, entry.cause, *span, what, cure))
    return found


def warnings(state: State) -> dict[str, str]:
    """By sensor, what is amiss just now."""
    found: dict[str, str] = {}
    for each in incidents(state):
        if each.end is None:
            lead = "left out: " * (each.kind in (log.DISAGREEMENT, log.FREEZE))
            found.setdefault(each.sensor, f"{lead}{each.what}")
    for name, channel in state.channels.items():
        # A rate is tested against another, and either may be wrong. The lanes will say which.
        judged = channel.part not in _RATES and name not in state.lanes.excluded
        if channel.sensor and judged and channel.strikes >= _STRIKES:
            found.setdefault(
                channel.sensor, f"its last {channel.strikes} samples contradict the track"
            )
    return found


def _explained(state: State, entry: Entry, channel: Channel) -> tuple[str, str]:
    part = _NAMES.get(channel.part, channel.part)
    if entry.cause == log.FREEZE:
        what = f"its {part} stays exactly the same while the robot moves"
        if channel.part in _RATES:
            what = "it repeats one sample exactly, without its usual noise"
        return what, "Check that its driver is alive."
    if entry.cause == log.SELF_CONTRADICTION:
        used = "its twist" if channel.offences % 2 else "the motion of its pose"
        return (
            f"its twist contradicts the motion of its own pose, so {used} is used",
            "Check the driver's units, and that the twist is along the axes of `child_frame_id`.",
        )
    if entry.cause == log.DISPUTE:
        others = {
            state.channels[other.channel].sensor
            for other in state.incidents
            if other.cause == log.DISPUTE and other.end == entry.end
        }
        against = " and ".join(sorted(others - {channel.sensor})) or "the track"
        return (
            f"its {part} disagrees with {against}, and nothing shows which is wrong",
            "The covariance covers both. Another sensor of the same motion would settle it.",
        )
    if entry.cause == log.JUMP:
        return (
            f"its {part} jumped by {_size(entry, channel)} and stayed there, so the track followed",
            "After an outage or a loop closure that is right; otherwise check the sensor.",
        )
    return (
        _of_a_rate(entry, channel, part)
        if channel.part in _RATES
        else _of_the_rest(entry, channel, part)
    )


def _of_a_rate(entry: Entry, channel: Channel, part: str) -> tuple[str, str]:
    count, read, both, expected = entry.sums
    ratio = both / expected if expected else 0.0
    if count and read < 0.02 * expected:
        return f"its {part} reads nothing while the robot moves", "Check its driver and its cable."
    if count and expected < 0.2 * read and both**2 < _EXPLAINED * read * expected:
        if channel.part == "gyro":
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
                if channel.part == "gyro"
                else "Check its units, and the wheels' size and grip."
            )
            return f"its {part} reads {ratio:.2g} times what the other sensors show", cure
    cure = (
        "Check its mount and its driver."
        if channel.part == "gyro"
        else "Look for slipping wheels, or a wrong frame."
    )
    return f"its {part} disagrees with the other sensors", cure


def _of_the_rest(entry: Entry, channel: Channel, part: str) -> tuple[str, str]:
    sized = entry.sums[0] and channel.shows and not channel.zero
    by = f" by about {_size(entry, channel)}" if sized else ""
    kind = channel.last.kind if channel.last else ""
    if channel.part == "accelerometer":
        cure = "Check the IMU's mount and its signs, and whether it is shaken or saturated."
    elif kind == "imu":
        cure = "Check that it counts left turns as positive, and keep it from motors and steel."
    elif kind == "gnss":
        cure = "Look for multipath or a blocked antenna."
    elif channel.is_ranging:
        cure = "Check the beacon's position, and the line of sight."
    else:
        cure = "Check its frame and its mount, and whether it has lost track."
    return f"its {part} disagrees with the other sensors{by}", cure


def _size(entry: Entry, channel: Channel) -> str:
    size = sqrt(entry.sums[1] / max(entry.sums[0], 1.0))
    if channel.shows in ("heading", "tilt"):
        return f"{degrees(abs(wrap(size))):.0f}°"
    return f"{float(f'{size:.2g}'):g} {'m/s' if channel.shows == 'velocity' else 'm'}"
