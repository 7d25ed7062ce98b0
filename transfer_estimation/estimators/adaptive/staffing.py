"""Which lanes there are: one for each question that is open."""

from __future__ import annotations

from math import inf

from transfer_estimation.estimators.adaptive.constants import (
    CONTESTED,
    LANE_LIFE,
    MANOEUVRE_LASTS,
    MOST_LANES,
    PARTED,
    SUSPECT,
)
from transfer_estimation.estimators.adaptive.evidence import doubt
from transfer_estimation.estimators.adaptive.lanes import (
    AGILE,
    JUMPED,
    MAIN,
    PROBING,
    WITH,
    WITHOUT,
    Lane,
    sensor_of,
)
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.values import SECOND

_LIVES = {WITHOUT: LANE_LIFE, AGILE: MANOEUVRE_LASTS * SECOND}
_SILENT = _GRACE = 5 * SECOND
_IDLE = 1.0  # nats, under which a lane has shown nothing


def staff(state: State) -> None:
    """New lanes, and old ones that have shown nothing, start as copies of the main one."""
    lanes, stamp = state.lanes, state.stamp
    on_probation = [name for name in sorted(lanes.excluded) if name in state.channels]
    on_probation.sort(key=lambda name: not _is_live(state, state.channels[name]))
    wanted = [(MAIN, ""), (AGILE, ""), (JUMPED, "")]
    wanted += [(PROBING, name) for name in state.in_use]
    wanted += [lanes.lanes[row][:2] for row in lanes.rivals]
    wanted += [(WITH, name) for name in on_probation[:MOST_LANES]]
    wanted += [(WITHOUT, key) for key in _doubted(state)]
    stale = {
        row
        for row, lane in enumerate(lanes.lanes)
        if stamp - lane.since > _LIVES.get(lane.kind, inf) and _has_shown_nothing(state, row)
    }
    if stale or len(wanted) != len(lanes.rows) or any(key not in lanes.rows for key in wanted):
        rows = [0 if (row := lanes.rows.get(key, 0)) in stale else row for key in wanted]
        pairs = zip(wanted, rows, strict=True)
        state.arrange([lanes.lanes[row] if row else Lane(*key, stamp) for key, row in pairs], rows)


def refresh(state: State, key: str) -> None:
    """A channel or a sensor may have just begun to fail. It has done nothing yet that must be
    undone, so the lanes without it start from all that the main one knows."""
    if doubt(state) < CONTESTED:
        for row in state.lanes.of(WITHOUT):
            if key in (name := state.lanes.lanes[row].key, sensor_of(name)):
                state.restart(row)


def _has_shown_nothing(state: State, row: int) -> bool:
    """A lane waits a little longer while anything is amiss, or it would inherit a fault's start."""
    kind, key, since = state.lanes.lanes[row]
    if state.evidence.item(row) >= _IDLE or kind != WITHOUT:
        return state.evidence.item(row) < _IDLE
    if (channel := state.channels.get(key)) and channel.parting > PARTED[0]:
        return not channel.parted and state.stamp - since > 2 * LANE_LIFE
    amiss = state.evidence.max() > _IDLE or any(each.strikes for each in state.channels.values())
    return not amiss or state.stamp - since > LANE_LIFE + _GRACE


def _is_live(state: State, channel: Channel) -> bool:
    return state.stamp - channel.heard < _SILENT + 3 * channel.interval * SECOND


def _evidence(state: State, key: str) -> float:
    return state.evidence.item(state.lanes.rows.get((WITHOUT, key), 0))


def _doubted(state: State) -> list[str]:
    """The channels and sensors to try doing without. It takes two sensors to doubt one."""
    used = {
        name: channel
        for name, channel in state.channels.items()
        if (_is_live(state, channel) or _evidence(state, name) > _IDLE)
        and state.lanes.uses(name)[0]
    }
    beacons = sum(channel.is_ranging for channel in used.values())
    if len({channel.sensor for channel in used.values()} - {""}) < 2 and beacons < 4:
        return []
    keys = [name for name, channel in used.items() if not _is_pinned(state, channel)]
    for sensor, rates in state.rates.items():
        parts = ("gyro", "heading") if rates.form.inertial else ("speed", "turn")
        if all(f"{sensor}/{part}" in keys for part in parts):
            keys.append(sensor)
    if len(keys) <= MOST_LANES:
        return keys
    first = state.stamp // LANE_LIFE * MOST_LANES % len(keys)
    turns = keys[first:] + keys[:first]
    return sorted(turns, key=lambda key: -_urgency(state, key))[:MOST_LANES]


def _is_pinned(state: State, channel: Channel) -> bool:
    """An open gate or a pinned trust says to use a sensor, whatever it reads."""
    settings = state.config.sensor(channel.sensor)
    return settings.gate == 1 or (bool(channel.source) and settings.trust is not None)


def _urgency(state: State, key: str) -> float:
    """A channel that surprises gets a lane at once, and one that has a lane keeps it a while."""
    row = state.lanes.rows.get((WITHOUT, key))
    young = row is not None and state.stamp - state.lanes.lanes[row].since <= LANE_LIFE
    surprise = state.channels[key].surprise if key in state.channels else 0.0
    evidence = _evidence(state, key)
    return young * SUSPECT / 2 + surprise * (surprise > _IDLE) + evidence * (evidence > _IDLE)
