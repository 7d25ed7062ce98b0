"""When a channel keeps contradicting the track and nothing else vouches for it, the track may be
what is wrong. A lane jumps to the channel, and takes over if the channel then keeps to it."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive import incidents, levels, starting
from transfer_estimation.estimators.adaptive.constants import (
    AGILE_FACTOR,
    BRISK_NOISE,
    CONFIRMED_FOR,
    DELAY,
    JUMP_PATIENCE,
    JUMP_SAMPLES,
    LOOP_CLOSURE,
    MAP_TURN,
    MOST_WIDENING,
    NEAR_MISS,
    NEWCOMER,
    OUTVOTED,
    PROVEN,
    TELLING_SPEED,
)
from transfer_estimation.estimators.adaptive.lanes import TURNED
from transfer_estimation.estimators.adaptive.state import Channel, Jump, State
from transfer_estimation.estimators.adaptive.updating import Reading, Result
from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Belief, widened
from transfer_estimation.filters.numerics import symmetric
from transfer_estimation.models.blocks import BODY, POSITION, VELOCITY, YAW, X, Y
from transfer_estimation.values import SECOND

_PLACES = {"position": [0, 1], "height": [2], "velocity": [3, 4, 5], "tilt": [6, 7], "heading": [8]}
_WIDEST_HEADING = 0.3  # rad that a jump of something else may widen it to


def vouchers(state: State, name: str) -> list[Channel]:
    """The other sensors that fix what a channel shows, and are being accepted; none if they are
    too few beacons to fix it. A position fixes the velocity too."""
    channel = state.channels[name]
    shown = {channel.shows, "position" if channel.shows == "velocity" else channel.shows}
    found = [
        other
        for other in state.channels.values()
        if other.shows in shown
        and other is not channel
        and other.is_current(state.stamp)
        and not (other.strikes or other.zero)
    ]
    return [] if len(found) < 3 and all(other.is_ranging for other in found) else found


def follow(state: State, reading: Reading, result: Result) -> None:
    """After an update: start, go on with or give up the lane that has jumped."""
    name, jump, row = reading.channel, state.jump, state.lanes.jumped
    channel = state.channels[name]
    jumper = state.channels[jump.channel] if jump else None
    alike = jumper is not None and jumper.shows == channel.shows
    if result.rejected[0] and channel.shows == "position" and not state.model:
        state.aid(channel)  # or the velocity of the lane that has jumped would fade
    if not result.rejected[0]:
        if jumper and alike and _refutes(state, channel, jumper):
            state.set_jump(None)
    elif jump and alike and not result.rejected[row]:
        state.jump = jump._replace(samples=jump.samples + 1, heard=state.stamp)
    elif row and _may_jump(state, name):
        busy = jump and jumper and jumper.shows == "position" and not alike
        if not (jump and busy and state.stamp - jump.heard < 2 * SECOND):
            _start(state, reading, result)


def conclude(state: State) -> str | None:
    """Follow a jump that has lasted, and give its sensor.

    One that only mends the track's overconfidence is no event.
    """
    jump = state.jump
    if not jump:
        return None
    lost = _is_lost(state, jump)
    lasted = jump.samples >= jump.needed and jump.heard - jump.since >= jump.patience * SECOND
    if not (lost or lasted):
        return None
    state.adopt(state.lanes.jumped)
    incidents.readmit(state, jump.channel)
    channel = state.edit(jump.channel)
    channel.surprise, channel.accepted = 0.0, state.stamp
    if (factor := jump.noise / levels.level_of(state.levels, "process_noise").value) > AGILE_FACTOR:
        state.levels = levels.raised(state.levels, ["process_noise"], factor)  # it has driven off
    if not jump.far:
        state.levels = levels.raised(state.levels, state.in_use, 2.0)
        return channel.sensor
    if channel.shows == "position":
        x, y, z = state.belief.state.values[0, :3].tolist()
        state.history = state.history._replace(driven=0.0, place=(x, y, z))
        state.restarts += 1
        state.end(state.lanes.calm[0])  # the other starts have stayed behind
        if lost and not channel.is_pose:
            state.known -= {"heading"}
        if lost or state.lanes.of(TURNED):
            starting.search(state)
    if channel.agreed > NEWCOMER or channel.shows == "position":
        incidents.note(state, jump.channel, incidents.JUMP, jump.since)
        incidents.measure(state, jump.channel, jump.size, 0.0)
        incidents.settle(state, jump.channel, incidents.JUMP)
    channel.agreed = 0.0
    return channel.sensor


def _is_lost(state: State, jump: Jump) -> bool:
    """Whether dead reckoning has had its time, and cannot keep to a position even from there.

    Its heading is then the likeliest error, and too far off for one lane to mend.
    """
    reckoning = bool(state.model) and state.channels[jump.channel].part == "position"
    waited = jump.heard - jump.first >= jump.patience * SECOND
    return reckoning and jump.far and jump.failures >= JUMP_SAMPLES and waited


def _refutes(state: State, accepted: Channel, jumper: Channel) -> bool:
    """Whether a sample that fits the track ends another's jump. A source's does not end that of the
    node's own sensor, and one beacon's does not end that of others."""
    if accepted.is_ranging:
        return not any(other.strikes for other in state.channels.values() if other.is_ranging)
    return bool(jumper.source or not accepted.source)


def _may_jump(state: State, name: str) -> bool:
    """The node's own sensor also overrules a single source that it has never agreed with."""
    channel, others = state.channels[name], vouchers(state, name)
    if channel.shows not in _PLACES or (channel.zero and not state.lanes.uses(name)[0]):
        return False
    newcomer = not channel.source and channel.agreed < NEWCOMER
    return not others or (newcomer and len(others) == 1 and bool(others[0].source))


def _start(state: State, reading: Reading, result: Result) -> None:
    distance, sudden = result.compared.distance.item(0), bool(result.rejected.all())
    name, channel = reading.channel, state.channels[reading.channel]
    zero = state.belief.state.layout.at.get(channel.zero)
    places = [zero.start] if zero else _PLACES[channel.shows]
    shift = np.linalg.lstsq(reading.jacobian[0][:, places], reading.innovation[0], rcond=None)[0]
    size, far = sqrt(shift.dot(shift)), distance > NEAR_MISS
    belief = state.belief.rows([0])
    if not zero:
        belief = _loosened(state, belief, channel, distance / len(reading.innovation[0]))
    if channel.part == "position" and (
        late := belief.state.layout.at.get(f"{channel.sensor}/lateness")
    ):
        belief = _with_another_delay(belief, late.start)
    if far or zero:
        belief = widened(belief, places, (10 * size) ** 2)
    if far and channel.shows == "position" and not state.model:  # it may be a manoeuvre
        seconds = max((state.stamp - channel.accepted) / SECOND, channel.interval, 0.05)
        belief = widened(belief, (3, 4), min(size / min(seconds, 1.0), 100.0) ** 2)
    if far and channel.is_ranging and (found := starting.from_ranges(state)):
        belief = starting.moved(belief, (X, Y), found.mean, found.covariance.trace())
    else:
        noise = reading.noise[0] if reading.noise.ndim == 3 else reading.noise
        compared = error_state.compare(belief, reading.innovation[:1], reading.jacobian[:1], noise)
        belief = error_state.update(belief, compared, np.ones(1))
    state.belief = error_state.with_row(state.belief, state.lanes.jumped, belief)
    patience, needed = _patience(state, channel, far, size)
    far = far and not (channel.is_pose and size < channel.least_jump)
    coasting = channel.shows == "position" and not (state.model or channel.is_ranging)
    density = min(3 * size**2 / max(channel.interval, 0.05) ** 3, BRISK_NOISE) * coasting
    stamp, last = state.stamp, state.jump
    jump = Jump(
        name, stamp, stamp, size, far, patience, needed, 1, density, sudden and far, 0, stamp
    )
    if last and last.channel == name and stamp - last.heard < (1 + 3 * channel.interval) * SECOND:
        jump = jump._replace(failures=last.failures + 1, first=last.first)
    state.set_jump(jump)


def _loosened(state: State, belief: Belief, channel: Channel, surprise: float) -> Belief:
    """With more of those of the body's errors that no sensor's wander accounts for."""
    covariance, at = belief.covariance[0], belief.state.layout.at
    slow = [
        i for name in at if name.endswith("/wander") for i in range(at[name].start, at[name].stop)
    ]
    shared = covariance[:BODY, slow]
    own = covariance[:BODY, :BODY] - shared @ np.linalg.solve(
        covariance[np.ix_(slow, slow)] + 1e-12 * np.eye(len(slow)), shared.T
    )
    scales, whole = np.zeros(BODY), state.model != "inertial" or channel.shows == "position"
    scales[: BODY if whole else 6] = sqrt(min(surprise, MOST_WIDENING))
    scales[YAW] = min(scales[YAW], _WIDEST_HEADING / sqrt(abs(own[YAW, YAW]) + 1e-12))
    belief = Belief(belief.state, belief.covariance.copy())
    belief.covariance[0, :BODY, :BODY] += symmetric(own) * np.outer(scales, scales)
    return widened(belief, (YAW,), MAP_TURN**2) if channel.is_pose else belief


def _with_another_delay(belief: Belief, place: int) -> Belief:
    """A delay that is wrong shows at each change of velocity, and the track has shared it."""
    way = np.zeros(belief.state.layout.size)
    way[POSITION], way[place] = belief.state.values[0, VELOCITY], 1.0
    return belief._replace(covariance=belief.covariance + DELAY**2 * np.outer(way, way))


def _patience(state: State, channel: Channel, far: bool, size: float) -> tuple[float, int]:
    """The seconds and the samples after which the track follows."""
    low, high = JUMP_PATIENCE[0], JUMP_PATIENCE[2 if channel.is_gnss else 1]
    if channel.is_pose and size < LOOP_CLOSURE * state.history.driven:
        return low / 5, 2
    if not far or (channel.part == "speed" and channel.agreed < NEWCOMER):
        return low * (2 / 3 if channel.is_ranging else 1 / 8), JUMP_SAMPLES
    outvoted = bool(channel.source) and any(
        other.shows == channel.shows
        and other.sensor != channel.sensor
        and not other.is_ranging
        and state.stamp - other.accepted < CONFIRMED_FOR
        for other in state.channels.values()
    )
    # A track that came from a jump itself has less claim to be the right one.
    agreed = channel.agreed / 4 if state.restarts else channel.agreed * 3
    if state.belief.state.body_velocity().item(0) ** 2 > TELLING_SPEED**2:
        agreed *= min(state.history.driven / PROVEN, 1.0)  # agreeing at rest proves no heading
    held = max(agreed, OUTVOTED * outvoted) if state.model else 0.0
    return min(max(held, low), high), JUMP_SAMPLES
