"""When a channel keeps contradicting the track and nothing else vouches for it, the track may be
what is wrong. A lane jumps to the channel, and takes over if the channel then keeps to it."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive import starting
from transfer_estimation.estimators.adaptive.constants import (
    JUMP_PATIENCE,
    JUMP_SAMPLES,
    LOOP_CLOSURE,
    NEAR_MISS,
)
from transfer_estimation.estimators.adaptive.lanes import JUMPED, Lane
from transfer_estimation.estimators.adaptive.state import Channel, Jump, State
from transfer_estimation.estimators.adaptive.updating import Reading, Result
from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.models.blocks import BODY, YAW, X, Y
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import SECOND, Measurement

_PLACES = {"position": [0, 1], "height": [2], "velocity": [3, 4, 5], "tilt": [6, 7], "heading": [8]}
_MOST_WIDENING = 25.0
_MAP_TURN = 0.1  # rad by which a pose that jumps may turn as well
_CONFIRMED_FOR = 90 * SECOND


def vouchers(state: State, name: str) -> list[Channel]:
    """The other sensors that fix what a channel shows, and are being accepted; none if they are
    too few beacons to fix it."""
    channel, at = state.channels[name], state.belief.state.layout.at
    found = [
        other
        for other in state.channels.values()
        if other.shows == channel.shows
        and other is not channel
        and other.is_current(state.stamp)
        and not other.strikes
        and f"{other.sensor}/yaw_offset" not in at
        and f"{other.sensor}/height_offset" not in at
    ]
    ranges = [other for other in found if other.last and other.last.components == ("range",)]
    return [] if len(ranges) == len(found) < 3 else found


def follow(
    state: State, reading: Reading, result: Result, model: SensorModel, measurement: Measurement
) -> None:
    """After an update: start, go on with or give up the lane that has jumped."""
    name, jump = reading.channel, state.jump
    channel, row = (
        state.channels[name],
        state.lanes.rows.get((JUMPED, jump.channel if jump else "")),
    )
    ours = (
        jump is not None and row is not None and state.channels[jump.channel].shows == channel.shows
    )
    if not result.rejected[0]:
        if (
            ours
            and jump
            and (jump.channel == name or not channel.source or state.channels[jump.channel].source)
            and channel.part != "range"
        ):
            state.jump = None
        elif (
            ours
            and jump
            and channel.part == "range"
            and not any(c.strikes for c in state.channels.values() if c.part == "range")
        ):
            state.jump = None
        return
    if ours and jump and row is not None and not result.rejected[row]:
        state.jump = jump._replace(count=jump.count + 1, heard=state.stamp)
        return
    others = vouchers(state, name)
    overrules = not channel.source and channel.agreed < 3 and len(others) == 1 and others[0].source
    if channel.shows not in _PLACES or (others and not overrules):
        return
    if (
        jump
        and not ours
        and state.channels[jump.channel].shows == "position"
        and state.stamp - jump.heard < 2 * SECOND
    ):
        return
    _start(state, reading, result, model, measurement)


def _start(
    state: State, reading: Reading, result: Result, model: SensorModel, measurement: Measurement
) -> None:
    name, distance = reading.channel, result.compared.distance.item(0)
    channel, belief = state.channels[name], state.belief.rows([0])
    zero = belief.state.layout.at.get(f"{channel.sensor}/{model.zero}")
    places = [zero.start] if zero else _PLACES[channel.shows]
    shift = np.linalg.lstsq(reading.jacobian[0][:, places], reading.innovation[0], rcond=None)[0]
    size = sqrt(shift.dot(shift))
    if not zero:
        factor = sqrt(min(distance / len(reading.innovation[0]), _MOST_WIDENING))
        scales = np.ones(BODY)
        scales[: 6 if state.model == "inertial" and channel.shows != "position" else BODY] = factor
        scales[YAW] = min(scales[YAW], max(0.3 / sqrt(belief.covariance[0, YAW, YAW] + 1e-12), 1.0))
        belief = error_state.mapped(belief, np.diag(scales))
    if channel.shows == "position" and "yaw" in measurement.components:
        belief = error_state.widened(belief, (YAW,), _MAP_TURN**2)
    far = distance > NEAR_MISS
    if far or zero:
        belief = error_state.widened(belief, places, 100 * size**2)
    if channel.shows == "position" and not state.model and far:
        gap = max((state.stamp - channel.accepted) / SECOND, channel.interval, 0.05)
        belief = error_state.widened(belief, (3, 4), min(size / min(gap, 1.0), 100.0) ** 2)
    if channel.part == "range" and far and (found := starting.from_ranges(state)):
        belief = starting.moved(belief, (X, Y), found.mean, found.covariance.trace())
    else:
        noise = reading.noise[0] if reading.noise.ndim == 3 else reading.noise
        compared = error_state.compare(belief, reading.innovation[:1], reading.jacobian[:1], noise)
        belief = error_state.update(belief, compared, np.ones(1))
    patience, needed = _patience(state, channel, far, size, measurement)
    state.jump = Jump(name, state.stamp, state.stamp, size, patience, needed, bool(zero))
    _add(state, Lane(JUMPED, name, state.stamp), belief)


def _patience(
    state: State, channel: Channel, far: bool, size: float, measurement: Measurement
) -> tuple[float, int]:
    """The seconds and the samples after which the track follows."""
    if (
        channel.shows == "position"
        and "yaw" in measurement.components
        and size < LOOP_CLOSURE * state.history.driven
    ):
        return 0.3, 2
    if not far:
        return 0.2 if channel.part != "range" else 1.0, JUMP_SAMPLES
    confirmed = any(
        other.shows == channel.shows
        and other.sensor != channel.sensor
        and other.part != "range"
        and state.stamp - other.accepted < _CONFIRMED_FOR
        for other in state.channels.values()
    )
    low, high = JUMP_PATIENCE
    held = max(channel.agreed / 4, 10.0 * confirmed * bool(channel.source)) * bool(state.model)
    return min(max(held, low), high), JUMP_SAMPLES


def _add(state: State, lane: Lane, belief: Belief) -> None:
    rows = [row for row, each in enumerate(state.lanes.lanes) if each.kind != JUMPED]
    lanes = [state.lanes.lanes[row] for row in rows]
    state.belief = error_state.stacked(state.belief, belief)
    state.evidence = np.append(state.evidence, 0.0)
    state.arrange([*lanes, lane], [*rows, len(state.evidence) - 1])
