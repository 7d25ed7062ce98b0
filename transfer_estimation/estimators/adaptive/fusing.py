"""An absolute reading's way from a measurement to the filter's update."""

from __future__ import annotations

from math import hypot, sqrt

import numpy as np

from transfer_estimation.estimators.adaptive import (
    incidents,
    jumps,
    own_gyro,
    parting,
    starting,
    wander,
)
from transfer_estimation.estimators.adaptive.constants import (
    FELT_PUSH,
    FROZEN,
    HARD_PUSH,
    LOST_HEADING,
    PERIOD,
    POOL,
    TELLING_SPEED,
    TELLING_TURN,
    ZERO_YAW,
)
from transfer_estimation.estimators.adaptive.first_readings import begin
from transfer_estimation.estimators.adaptive.gathering import advance
from transfer_estimation.estimators.adaptive.lanes import TURNED, sensor_of
from transfer_estimation.estimators.adaptive.linearising import linearised
from transfer_estimation.estimators.adaptive.noise import listen
from transfer_estimation.estimators.adaptive.parts import Part, channel_of, errors_of
from transfer_estimation.estimators.adaptive.pool import Mean
from transfer_estimation.estimators.adaptive.state import NEVER, Channel, State
from transfer_estimation.estimators.adaptive.updating import update
from transfer_estimation.models.blocks import VELOCITY, YAW, YAW_RATE
from transfer_estimation.models.body import GRAVITY
from transfer_estimation.models.rotations import UP, exp
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import SECOND, USED, Array, Measurement, Outcome

_LONGEST_INTERVAL = 10.0  # s
_ONE = Mean()


def fuse(
    state: State, measurement: Measurement, parts: tuple[Part, ...], mean: Mean = _ONE
) -> Outcome:
    """Use each part. A position goes first, and decides for the rest of its message.

    ``mean`` is for one that stands for a pool of samples.
    """
    if measurement.sensor in state.rates and measurement.kind == "imu":
        # Its orientation comes from its own gyro, so more samples than this would add nothing.
        last = state.channels.get(f"{measurement.sensor}/{parts[0].model.name}")
        if last and measurement.stamp - last.heard < PERIOD:
            return Outcome("distrusted") if last.weight < 0.5 else USED
    if not _needs_no_step(state, measurement, parts):
        advance(state, measurement.stamp)
    models = {_hear(state, measurement, part, mean): part.model for part in parts}
    for name, model in models.items():
        begin(state, state.channels[name], model, measurement)
    leader = next((name for name, model in models.items() if model.shows == "position"), None)
    if leader is None:
        outcomes = [_use(state, name, model, measurement, 1.0)[0] for name, model in models.items()]
        return min(outcomes, key=lambda outcome: bool(outcome.dropped))
    if "position" not in state.known:
        return Outcome("waiting_for_start")
    _check_the_heading(state, measurement)
    outcome, rows = _use(state, leader, models.pop(leader), measurement, 1.0)
    for name, model in models.items() if rows is not None else ():
        _use(state, name, model, measurement, rows)
    return outcome


def _needs_no_step(state: State, measurement: Measurement, parts: tuple[Part, ...]) -> bool:
    """Whether the last step was so recent that a straight line from there will do."""
    gap = measurement.stamp - state.stamp
    if gap <= 0 or state.jump or state.lanes.rivals or "position" not in state.known:
        return False
    longest, push = _straight(state)
    if gap >= longest:
        return False
    bend = push * (gap / SECOND) ** 2 / 2
    for part in parts:
        channel = state.channels.get(f"{measurement.sensor}/{part.model.name}")
        if part.model.shows not in ("position", "height") or not (channel and channel.noise):
            return False
        if channel.strikes or not channel.noise.known or bend**2 > channel.noise.variances[0]:
            return False
    return True


def _straight(state: State) -> tuple[int, float]:
    """For how long a reading may do without a step, and the acceleration to allow for."""
    imu = state.rates.get(sensor_of(state.drivers[1])) if state.model == "inertial" else None
    if imu is None:
        return POOL, HARD_PUSH
    felt = hypot(*(state.belief.state.rotation[0].dot(imu.value[3:]) + GRAVITY).tolist())
    return 2 * POOL, min(FELT_PUSH[0] + FELT_PUSH[1] * felt, HARD_PUSH)


def _hear(state: State, measurement: Measurement, part: Part, mean: Mean) -> str:
    """Let a channel learn from a sample alone. Gives its name."""
    name, sample = channel_of(state, measurement, part.model), part.of(measurement)
    channel = state.edit(name)
    if channel.heard == NEVER:
        channel.points_north = (
            abs(sample.value.item(0)) > ZERO_YAW or sample.sensor not in state.rates
        )
    was_accepted = channel.accepted >= channel.heard - POOL
    if was_accepted and not channel.is_current(sample.stamp - 2 * SECOND):
        channel.agreed = 0.0  # the track has been on its own
    if channel.noise and sample.kind == "gnss" and channel.noise.is_of_another_quality(sample):
        channel.noise = None
    before = channel.last
    channel.copies = channel.copies + 1 if sample.stamp == channel.heard else 1
    if channel.copies > 1:
        channel.troubled = sample.stamp
    if not (mean.odd and channel.noise):
        channel.noise = listen(channel.noise, sample, mean.worth)
    if mean.least:  # means may be too far apart to show the noise
        channel.noise = channel.noise.at_least(dict(mean.least))
    channel.last, channel.heard, channel.worth = sample, sample.stamp, mean.worth
    if channel.shows == "heading" and channel.zero:
        own_gyro.check(state, name, before)
    channel.interval = min(channel.noise.step or 0.1, _LONGEST_INTERVAL)
    channel.is_pose = channel.shows == "position" and "yaw" in measurement.components
    return name


def _use(
    state: State,
    name: str,
    model: SensorModel,
    measurement: Measurement,
    rows: Array | float | None,
) -> tuple[Outcome, Array | None]:
    """In those of ``rows`` that use the channel. Also gives the lanes that took the sample."""
    channel, settings = state.channels[name], state.config.sensor(measurement.sensor)
    assert channel.last is not None and channel.noise is not None
    if (channel.source and settings.trust == 0) or _is_frozen(state, name, channel):
        channel.weight *= 0.9
        return Outcome("frozen" if channel.frozen else "distrusted"), None
    errors, alone = errors_of(state, channel, model, channel.last), not jumps.vouchers(state, name)
    if channel.worth != 1:
        errors = errors._replace(white=errors.white / channel.worth)
    slow = wander.prepare(state, name, channel, errors, alone)
    reading = linearised(state, name, model, measurement, errors, slow)
    channel.served += min(channel.interval, 1.0) * _is_tested(state, channel)

    known = channel.noise.known or bool(settings.sigma)
    gate = settings.gate if known or not alone else 1.0
    reading = reading._replace(rows=reading.rows * rows, gate=gate, teaches=known)
    if channel.zero and channel.sensor in state.rates:
        # A magnetic error changes with the heading, so a straight says nothing of its size.
        own = (wander.level_name(name, channel),) * _is_turning(state)
        reading = reading._replace(own_levels=(*own, f"{channel.sensor}/yaw_drift"))
    elif measurement.role == "prediction" and state.config.transfer.rule == "tempered":
        # It is as smooth as its source's model, so it says nothing of how the body moves.
        reading = reading._replace(own_levels=(wander.level_name(name, channel),))
    result = update(state, reading)
    accepted, used = reading.rows * ~result.rejected, state.lanes.uses(name)[0]
    if accepted[0] and model.shows in ("position", "velocity"):
        _note_aid(state, channel)
    elif not used:
        incidents.measure(state, name, sqrt(np.square(reading.innovation[0]).sum()), 0.0)
    if model.shows == "position":
        parting.watch(state, name, result.compared, alone and known)
        if alone and channel.is_gnss and accepted[0]:
            pinned = settings.wander is not None
            parting.tether(state, reading, slow if pinned else errors.wander)
    jumps.follow(state, reading, result)
    dropped = "" if accepted[0] else "gated" if used else "distrusted"
    return Outcome(dropped, result.compared.distance.item(0) / len(errors.white)), accepted


def _is_tested(state: State, channel: Channel) -> bool:
    """A compass with a zero of its own shows a fault only in a turn, and follows its own gyro."""
    if channel.shows != "heading" or not channel.zero:
        return True
    return _is_turning(state) and f"{channel.sensor}/gyro" not in state.lanes.excluded


def _is_turning(state: State) -> bool:
    return abs(state.belief.state.values.item(0, YAW_RATE)) > TELLING_TURN


def _is_frozen(state: State, name: str, channel: Channel) -> bool:
    """Exact repeats of a position are a frozen sensor if others show the body to move.

    Some drivers repeat each fix a few times. Those are dropped too, but are no incident.
    """
    assert channel.noise is not None
    repeats, pinned = channel.noise.repeats, state.config.sensor(channel.sensor).trust is not None
    if channel.shows != "position" or pinned or repeats < FROZEN[channel.is_ranging]:
        if channel.frozen:
            incidents.settle(state, name, incidents.FREEZE)
        channel.frozen = False
        return False
    velocity = state.belief.state.values[0, VELOCITY]
    doubt = state.belief.covariance[0, VELOCITY, VELOCITY].trace()
    moving = velocity.dot(velocity) > doubt + (TELLING_SPEED / 2) ** 2
    if not (state.model or jumps.vouchers(state, name)):
        channel.frozen = False
    elif moving or channel.frozen or channel.source:
        channel.frozen = True
        if moving and repeats * channel.interval > 2 * max(channel.interval, 1.0):
            incidents.note(state, name, incidents.FREEZE, channel.noise.stamp)
    return channel.frozen


def _check_the_heading(state: State, measurement: Measurement) -> None:
    """Before a position: look for a heading that was lost; with none, face the way that it goes."""
    if "link" in state.known:
        lost = state.belief.covariance[0, YAW, YAW] > LOST_HEADING**2
        if lost and "yaw" not in measurement.components and not state.lanes.of(TURNED):
            state.known -= {"heading"}
            starting.search(state)
    elif any(measurement.lever[:2]) and not state.has_heading:
        nominal = state.belief.state
        course = np.arctan2(nominal.values[:, 4:5], nominal.values[:, 3:4])
        state.belief = state.belief._replace(state=nominal._replace(rotation=exp(course * UP)))


def _note_aid(state: State, channel: Channel) -> None:
    state.aid(channel)
    (x, y, z, vx, vy), covariance = (
        state.belief.state.values[0, :5].tolist(),
        state.belief.covariance,
    )
    sure = covariance.item(0, 3, 3) + covariance.item(0, 4, 4) < vx * vx + vy * vy + 1
    state.history = state.history.moved(state.stamp, (x, y, z), complex(vx, vy) * sure)
