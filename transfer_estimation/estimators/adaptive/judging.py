"""Acting on the evidence: the lane that explains the readings best becomes the main one."""

from __future__ import annotations

from math import exp, inf, log, sqrt

import numpy as np

from transfer_estimation.estimators.adaptive import levels
from transfer_estimation.estimators.adaptive.constants import (
    AGILE_CONVICTED,
    AGILE_FACTOR,
    AGILE_SUSPECT,
    CALM_LIFE,
    CLEAR_LEAD,
    CONVICTED,
    FAILED,
    HEAD_STARTS,
    LANE_LIFE,
    MANOEUVRE_LASTS,
    MOST_EVIDENCE,
    MOST_LANES,
    OFFENCE,
    PROBATION,
    SUSPECT,
)
from transfer_estimation.estimators.adaptive.lanes import (
    AGILE,
    CALM,
    JUMPED,
    MAIN,
    PROBING,
    TURNED,
    WITH,
    WITHOUT,
    Lane,
    Lanes,
    covers,
    sensor_of,
)
from transfer_estimation.estimators.adaptive.state import Incident, State
from transfer_estimation.filters import error_state
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import YAW
from transfer_estimation.models.rotations import yaw_of
from transfer_estimation.values import SECOND, Array

_MOST_INCIDENTS = 200
_LIVES = {WITHOUT: LANE_LIFE, AGILE: MANOEUVRE_LASTS * SECOND}
_SILENT = 5 * SECOND


def judge(state: State, seconds: float) -> None:
    """After the filter has moved on by ``seconds``, or used a reading."""
    if seconds:
        state.evidence = state.evidence * np.exp(state.lanes.forgetting * -seconds)
    if (lead := state.evidence[state.lanes.judging].max(initial=0.0)) > MOST_EVIDENCE:
        state.evidence = np.where(
            state.evidence > 0,
            np.maximum(state.evidence - state.lanes.judging * (lead - MOST_EVIDENCE), 0.0),
            state.evidence,
        )
    _choose_a_heading(state)
    _calm_down(state)
    _follow_a_jump(state)
    _convict(state)
    _readmit(state)
    _staff(state)


def suspects(state: State) -> list[tuple[float, int]]:
    """The lanes without a channel that are ahead of the main one, as score and row; best first."""
    found = []
    for row in np.flatnonzero(state.evidence > 1.0).tolist():
        kind, key, _ = state.lanes.lanes[row]
        if (
            kind == WITHOUT
            and (score := state.evidence.item(row) + _head_start(state, key)) > SUSPECT
        ):
            found.append((score, row))
    return sorted(found, reverse=True)


def weights(state: State) -> Array:
    """Each lane's probability, for the output."""
    odds = np.zeros(len(state.evidence))
    odds[0] = 1.0
    if state.evidence.max() > 0 or state.lanes.rivals:
        for row in state.lanes.rivals:
            odds[row] = exp(min(state.evidence.item(row), 50.0))
        for row in state.lanes.of(AGILE):
            odds[row] = _odds(state.evidence.item(row), AGILE_SUSPECT, AGILE_CONVICTED)
        for score, row in suspects(state):
            odds[row] = _odds(score, SUSPECT, CONVICTED)
    return odds / odds.sum()


def _odds(score: float, low: float, high: float) -> float:
    """None up to ``low``, and even half-way to ``high``."""
    middle = (low + high) / 2
    return max(exp(score - middle) - exp(low - middle), 0.0)


def _head_start(state: State, key: str) -> float:
    channel = state.channels.get(key)
    if channel is None:  # a whole sensor must do better than its parts
        return (
            min(_head_start(state, name) for name in state.channels if sensor_of(name) == key) - 1
        )
    kind = "source" if channel.source else channel.part if channel.sensor else "constraint"
    return HEAD_STARTS.get(kind, 0.0) + OFFENCE * min(channel.offences, 2) * bool(channel.sensor)


def _adopt(state: State, row: int) -> None:
    """Every lane starts again from one, but for those at other headings."""
    lanes, stamp = state.lanes.lanes, state.stamp
    kept = [i for i, lane in enumerate(lanes) if lane.kind != JUMPED]
    spared = state.lanes.rivals + state.lanes.of(WITHOUT) * (lanes[row].kind in (AGILE, CALM))
    rows = [i if i in spared else row for i in kept]
    if lanes[row].kind == TURNED:
        rows[kept.index(row)] = 0
    evidence = state.evidence - state.evidence[row] * (state.lanes.ceiling == np.inf) * (
        lanes[row].kind in (TURNED, CALM, AGILE)
    )
    state.arrange([lanes[i] if i in spared else lanes[i]._replace(since=stamp) for i in kept], rows)
    state.evidence = np.array(
        [evidence[source] * (i in spared) for i, source in zip(kept, rows, strict=True)]
    )
    state.jump, state.epoch = None, state.epoch + 1


def _choose_a_heading(state: State) -> None:
    """The best heading leads. Another ends when it has lost, or has come to agree."""
    if not (rows := state.lanes.of(TURNED)):
        return
    best = max(rows, key=state.evidence.item)
    if state.evidence[best] > 1.0:
        _adopt(state, best)
        rows = state.lanes.of(TURNED)
    yaws, variances = yaw_of(state.belief.state.rotation), state.belief.covariance[:, YAW, YAW]
    apart = abs(wrap(yaws - yaws[0])) > np.sqrt(abs(variances[0])) / 2
    alive = (state.evidence > -CONVICTED) & (apart | (variances > 4 * variances[0]))
    if not alive[rows].all():
        kept = [row for row in range(len(alive)) if alive[row] or row not in rows]
        state.arrange([state.lanes.lanes[row] for row in kept], kept)
        if not state.lanes.of(TURNED):
            state.known |= {"heading"}


def _calm_down(state: State) -> None:
    """A calmer start that does better hands its noise to the main lane. It ends when it has lost."""
    rows, noises = state.lanes.calm
    for row, noise in zip(rows, noises, strict=True):
        evidence, since = state.evidence.item(row), state.lanes.lanes[row].since
        level = levels.level_of(state.levels, "process_noise")
        if evidence > 1.0 and noise < level.value:
            _adopt(state, row)
            level = level._replace(
                mean=log(noise), anchor=log(noise), variance=max(level.variance, 0.5)
            )
            state.levels = {**state.levels, "process_noise": level}
        elif (
            evidence > -CONVICTED
            and noise < level.value
            and state.stamp - since < CALM_LIFE
            and not state.model
        ):
            continue
        kept = [each for each in range(len(state.evidence)) if each != row]
        state.arrange([state.lanes.lanes[each] for each in kept], kept)
        return


def _follow_a_jump(state: State) -> None:
    jump = state.jump
    if jump is None or jump.count < jump.needed or jump.heard - jump.since < jump.patience * SECOND:
        return
    _adopt(state, state.lanes.rows[JUMPED, jump.channel])
    channel = state.edit(jump.channel)
    if jump.relative and jump.channel in state.lanes.excluded:  # a new zero proves nothing
        channel.served = 0.0
        return
    _set_excluded(state, state.lanes.excluded - {jump.channel})
    channel.agreed, channel.strikes, channel.surprise, channel.accepted = 0.0, 0, 0.0, state.stamp
    if jump.patience < 1:
        state.levels = levels.raised(state.levels, state.in_use, 2.0)
    if jump.patience > 0.2:
        _note(state, Incident(jump.channel, "jumped", jump.since, state.stamp))
        state.restarts += channel.shows == "position"
        if channel.shows == "position":
            state.history = state.history._replace(driven=0.0)


def _convict(state: State) -> None:
    """Leave out the channel whose lane clearly leads. If none does, a manoeuvre may explain it."""
    ranked = suspects(state)
    agile = state.lanes.rows.get((AGILE, ""))
    manoeuvre = state.evidence.item(agile) if agile else 0.0
    if ranked and ranked[0][0] >= CONVICTED:
        score, row = ranked[0]
        key = state.lanes.lanes[row].key
        sensor = sensor_of(key) if key in state.channels else key
        rivals = [
            other
            for other, i in ranked
            if not state.lanes.lanes[i].key.startswith(f"{sensor}/")
            and state.lanes.lanes[i].key != sensor
        ]
        if score - max(rivals, default=0.0) >= CLEAR_LEAD:
            _exclude(state, key, row)
            return
    if (
        agile
        and manoeuvre > AGILE_CONVICTED
        and manoeuvre > max((state.evidence.item(row) for _, row in ranked), default=0.0)
    ):
        _adopt(state, agile)
        state.levels = levels.raised(state.levels, state.in_use, sqrt(AGILE_FACTOR))


def _exclude(state: State, key: str, row: int) -> None:
    names = (
        {key} if key in state.channels else {name for name in state.channels if covers(key, name)}
    )
    names = {name for name in names if not name.endswith("/accelerometer")} or names
    jump = state.jump if state.jump and state.jump.channel in names else None
    kept = jump and state.belief.rows([state.lanes.rows[JUMPED, jump.channel]])
    _adopt(state, row)
    if jump and kept:
        state.belief = error_state.stacked(state.belief, kept)
        state.evidence, state.jump = np.append(state.evidence, 0.0), jump
        state.arrange(
            [*state.lanes.lanes, Lane(JUMPED, jump.channel, jump.since)],
            list(range(len(state.evidence))),
        )
    for name in names - state.lanes.excluded:
        channel = state.edit(name)
        channel.offences, channel.served, channel.surprise = channel.offences + 1, 0.0, 0.0
        _note(state, Incident(name, "disagreed", state.stamp))
    for name in state.channels:
        if state.channels[name].surprise:
            state.edit(name).surprise = 0.0
    _set_excluded(state, state.lanes.excluded | names)


def _readmit(state: State) -> None:
    """A channel returns once its lane has not lost for long enough."""
    for row in state.lanes.of(WITH):
        name = state.lanes.lanes[row].key
        channel, against = state.channels[name], -state.evidence.item(row)
        wait = min(PROBATION[0] * 2 ** min(max(channel.offences - 1, 0), 10), PROBATION[1])
        if against > FAILED:
            state.edit(name).served = 0.0
            state.restart(row)
        elif channel.served >= wait and against < 1.0:
            _adopt(state, row)
            _set_excluded(state, state.lanes.excluded - {name})
            state.edit(name).strikes = 0
            return


def _set_excluded(state: State, excluded: frozenset[str]) -> None:
    returned = state.lanes.excluded - excluded
    state.incidents = tuple(
        each._replace(end=state.stamp) if each.end is None and each.channel in returned else each
        for each in state.incidents
    )
    state.lanes = Lanes(state.lanes.lanes, excluded)


def _note(state: State, incident: Incident) -> None:
    if state.channels[incident.channel].sensor:
        state.incidents = (*state.incidents, incident)[-_MOST_INCIDENTS:]


def _staff(state: State) -> None:
    """Keep a lane for each question that is open."""
    lanes, stamp = state.lanes, state.stamp
    wanted = [(MAIN, ""), (AGILE, "")]
    wanted += [(PROBING, name) for name in dict.fromkeys(state.in_use)]
    wanted += [(lanes.lanes[row].kind, lanes.lanes[row].key) for row in lanes.rivals]
    wanted += [(JUMPED, state.jump.channel)] if state.jump else []
    wanted += [(WITH, name) for name in sorted(lanes.excluded) if name in state.channels][
        :MOST_LANES
    ]
    wanted += [(WITHOUT, key) for key in _doubted(state)]
    stale = {
        row
        for row, lane in enumerate(lanes.lanes)
        if stamp - lane.since > _LIVES.get(lane.kind, inf) and state.evidence[row] < 1.0
    }
    if stale or len(wanted) != len(lanes.rows) or any(key not in lanes.rows for key in wanted):
        rows = [lanes.rows.get(key, 0) for key in wanted]
        rows = [0 if row in stale else row for row in rows]
        fresh = [
            lanes.lanes[row] if row else Lane(*key, stamp)
            for key, row in zip(wanted, rows, strict=True)
        ]
        state.arrange(fresh, rows)


def _doubted(state: State) -> list[str]:
    """The channels and sensors to try doing without. It takes two sensors to doubt one."""
    uses, config = state.lanes.uses, state.config
    live = {
        name: channel
        for name, channel in state.channels.items()
        if state.stamp - channel.heard < _SILENT + 3 * channel.interval * SECOND
        or (WITHOUT, name) in state.lanes.rows
        and state.evidence[state.lanes.rows[WITHOUT, name]] > 1.0
        if uses(name)[0]
        and not (channel.source and config.sensor(channel.sensor).trust is not None)
    }
    if (
        len({channel.sensor for channel in live.values()} - {""}) < 2
        and sum(c.part == "range" for c in live.values()) < 4
    ):
        return []
    keys = [name for name in live if config.sensor(live[name].sensor).gate < 1]
    for sensor, rates in state.rates.items():
        parts = ("gyro", "heading") if rates.form.inertial else ("speed", "turn")
        if all(f"{sensor}/{part}" in keys for part in parts):
            keys.append(sensor)
    if len(keys) <= MOST_LANES:
        return keys

    def urgency(key: str) -> tuple[float, float]:
        row = state.lanes.rows.get((WITHOUT, key))
        busy = row is not None and (
            state.evidence[row] > 1 or state.stamp - state.lanes.lanes[row].since <= LANE_LIFE
        )
        turn = (keys.index(key) - state.stamp // LANE_LIFE * MOST_LANES) % len(keys)
        return -(busy * SUSPECT + (live[key].surprise if key in live else 0.0) * 1.5), turn

    return sorted(keys, key=urgency)[:MOST_LANES]
