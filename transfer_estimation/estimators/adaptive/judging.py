"""Acting on the evidence: the lane that explains the readings best becomes the main one."""

from __future__ import annotations

from math import exp, sqrt

import numpy as np

from transfer_estimation.estimators.adaptive import incidents, jumps, levels, recalling, rivals
from transfer_estimation.estimators.adaptive.constants import (
    AGILE_CONVICTED,
    AGILE_FACTOR,
    AGILE_SUSPECT,
    CLEAR_LEAD,
    CONVICTED,
    DISPUTE_AFTER,
    FAILED,
    HEAD_STARTS,
    MOST_EVIDENCE,
    OFFENCE,
    PROBATION,
    SUSPECT,
    WHOLE_SENSOR,
)
from transfer_estimation.estimators.adaptive.constraints import SIDESLIP
from transfer_estimation.estimators.adaptive.evidence import doubt
from transfer_estimation.estimators.adaptive.lanes import WITH, WITHOUT, covers
from transfer_estimation.estimators.adaptive.parting import parted
from transfer_estimation.estimators.adaptive.staffing import staff
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.filters.error_state import widened
from transfer_estimation.values import SECOND

_NOTHING = 1.0  # nats


def judge(state: State, seconds: float) -> str | None:
    """After the filter has moved on by ``seconds``, or used a reading.

    Gives the sensor whose jump the track has followed, if any.
    """
    lanes, followed = state.lanes, None
    if seconds:
        state.evidence = state.evidence * np.exp(state.lanes.forgetting * -seconds)
    if (excess := doubt(state) - MOST_EVIDENCE) > 0:
        capped = np.maximum(state.evidence - excess, 0.0)
        state.evidence = np.where(state.lanes.are(WITHOUT), capped, state.evidence)
    if state.lanes.rivals:
        rivals.choose_a_heading(state)
        rivals.calm_down(state)
    if not _convict(state):
        followed = jumps.conclude(state)
        _manoeuvre(state)
    _readmit(state)
    if seconds or state.lanes is not lanes or not lanes.jumped:
        staff(state)
    if state.remembered:
        recalling.review(state)
    return followed


def weights(state: State) -> list[float]:
    """Each lane's probability, for the output."""
    evidence, lanes = state.evidence.tolist(), state.lanes
    odds = [1.0] + [0.0] * (len(evidence) - 1)
    for row in lanes.rivals:
        odds[row] = exp(min(evidence[row], MOST_EVIDENCE))
    odds[lanes.agile] += _odds(evidence[lanes.agile], AGILE_SUSPECT, AGILE_CONVICTED)
    for score, key in _suspects(state):
        odds[lanes.rows[WITHOUT, key]] = _odds(score, SUSPECT, CONVICTED)
    total = sum(odds)
    return [each / total for each in odds]


def _odds(score: float, low: float, high: float) -> float:
    """None up to ``low``, and even half-way to ``high``."""
    middle = (low + high) / 2
    return max(exp(score - middle) - exp(low - middle), 0.0)


def _doubted(state: State) -> dict[str, float]:
    """The evidence against each channel or sensor that has any."""
    lanes = state.lanes.lanes
    rows, evidence = state.lanes.of(WITHOUT), state.evidence.tolist()
    found = {lanes[row].key: evidence[row] for row in rows if evidence[row] > _NOTHING}
    if not found:
        return found
    if name := _last_word(state):
        found.pop(name, None)
    for sensor in found.keys() & state.rates.keys():
        # Doing without wheels altogether explains almost anything, so their parts must bear it out.
        if not state.rates[sensor].form.inertial:
            parts = sum(found.get(f"{sensor}/{part}", 0.0) for part in ("speed", "turn"))
            found[sensor] = min(found[sensor], parts + SUSPECT)
    return found


def _last_word(state: State) -> str:
    """The only position sensor, unless it has just leapt.

    Whatever it does smoothly, the body may have done: it may be towed, or set by a current.
    """
    placing = [
        name
        for name, channel in state.channels.items()
        if channel.shows == "position" and name not in state.lanes.excluded
    ]
    if len(placing) != 1:
        return ""
    channel = state.channels[placing[0]]
    return placing[0] * (state.stamp - channel.leapt > (1 + 2 * channel.interval) * SECOND)


def _suspects(state: State) -> list[tuple[float, str]]:
    """With their head starts added; the worst first."""
    scores = [
        (evidence + _head_start(state, key), key) for key, evidence in _doubted(state).items()
    ]
    return sorted((each for each in scores if each[0] > SUSPECT), reverse=True)


def _head_start(state: State, key: str) -> float:
    channel = state.channels.get(key)
    if channel is None:  # a whole sensor must do better than its parts
        return (
            min(_head_start(state, name) for name in _channels(state, key))
            - WHOLE_SENSOR[state.rates[key].form.inertial]
        )
    kind = "source" if channel.source else channel.part if channel.sensor else "constraint"
    return HEAD_STARTS.get(kind, 0.0) + OFFENCE * min(channel.offences, 2) * bool(channel.sensor)


def _channels(state: State, key: str) -> list[str]:
    """Those to exclude for a lane's key. An accelerometer goes out with its gyro anyway."""
    if key in state.channels:
        return [key]
    return [
        name
        for name, each in state.channels.items()
        if covers(key, name) and each.part != "accelerometer"
    ]


def _convict(state: State) -> bool:
    """Leave out the channel whose lane clearly leads. True if the main lane was or is at fault."""
    doubted, disputed = _doubted(state), []
    if doubted.keys() != state.onsets.keys():
        state.onsets = {key: state.onsets.get(key, state.stamp) for key in doubted}
    ranked = _suspects(state) if doubted else []
    apart = parted(state)  # then the position is a rival, though no lane can show that
    if ranked and ranked[0][0] >= CONVICTED + CLEAR_LEAD * bool(apart):
        score, key = ranked[0]
        others = [k for s, k in ranked if s > score - CLEAR_LEAD and _is_a_rival(state, key, k)]
        if not others:
            _exclude(state, key)
            return True
        if state.stamp - state.onsets[key] > DISPUTE_AFTER:
            disputed = [name for each in (key, *others) for name in _channels(state, each)]
    if apart:
        disputed += [*apart, *(name for name in state.drivers if name)]
    if disputed or (state.incidents and not (ranked and ranked[0][0] > (SUSPECT + CONVICTED) / 2)):
        incidents.disputed(state, disputed)
    return (
        bool(ranked)
        and ranked[0][0] >= CONVICTED
        and not (state.jump and ranked[0][1] == state.jump.channel)
    )


def _manoeuvre(state: State) -> None:
    """If more noise explains the readings better than any fault does, there is more noise."""
    evidence = state.evidence.item(state.lanes.agile)
    if evidence > AGILE_CONVICTED and all(
        evidence > _doubted(state)[key] for _, key in _suspects(state)
    ):
        state.adopt(state.lanes.agile)
        state.levels = levels.raised(state.levels, state.in_use, sqrt(AGILE_FACTOR))


def _is_a_rival(state: State, key: str, other: str) -> bool:
    """Whether blaming ``other`` stands in the way of blaming ``key``. The node's own sensors judge
    its sources, and every sensor judges a constraint."""
    first, second = (state.channels[_channels(state, each)[0]] for each in (key, other))
    if first.sensor == second.sensor or not first.sensor:
        return False
    return bool(second.source or not first.source)


def _exclude(state: State, key: str) -> None:
    """The lane without it becomes the main one, which undoes what it did."""
    names, onset = set(_channels(state, key)) - state.lanes.excluded, state.onsets[key]
    state.adopt(
        state.lanes.rows[WITHOUT, key], keep_jump=bool(state.jump and state.jump.channel in names)
    )
    for name in state.lanes.excluded - state.lanes.out(state.lanes.rows[WITHOUT, key]):
        incidents.readmit(state, name)
    state.lanes = state.lanes.excluding(state.lanes.excluded | names)
    if any(state.channels[name].sensor for name in names):
        incidents.decided(state)
    for name in state.channels:
        channel = state.edit(name)
        channel.surprise, channel.lean, channel.apart = 0.0, (), 0.0
        if name in names:
            channel.offences, channel.served = channel.offences + 1, 0.0
            incidents.note(state, name, incidents.DISAGREEMENT, onset)
            if zero := state.belief.state.layout.at.get(channel.zero):  # it may return with another
                state.belief = widened(
                    state.belief,
                    (zero.start,),
                    state.belief.state.layout.blocks[channel.zero].sigma[0] ** 2,
                )


def _readmit(state: State) -> None:
    """A channel returns once its lane has not lost for long enough."""
    for row in state.lanes.of(WITH):
        name = state.lanes.lanes[row].key
        channel, against = state.channels[name], -state.evidence.item(row)
        wait = min(PROBATION[0] * 2 ** min(max(channel.offences - 1, 0), 10), PROBATION[1])
        if channel.part == "gyro":  # its fault must first turn the heading, and then the path
            wait = min(3 * wait, PROBATION[1])
        if name == SIDESLIP and channel.offences:  # a body that has slid is hardly on wheels
            wait = PROBATION[1] / 3
        if against > FAILED:
            state.edit(name).served = 0.0
            state.restart(row)
        # After a leap, the lane on probation has only grown vague enough to reach the channel.
        elif channel.served >= wait and against < _NOTHING and not state.has_leapt(name):
            state.adopt(row)
            incidents.readmit(state, name)
            return
