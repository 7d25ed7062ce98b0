"""Routing a measurement into the cycle: its rates are gathered, and the rest is pooled or fused."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive import installing
from transfer_estimation.estimators.adaptive.aiding import (
    compass,
    freezing,
    tempering,
    timing,
    wander,
)
from transfer_estimation.estimators.adaptive.aiding.channels import Channel, Part, hear, parts_of
from transfer_estimation.estimators.adaptive.aiding.errors import Errors, errors_of
from transfer_estimation.estimators.adaptive.aiding.linearisation import linearise
from transfer_estimation.estimators.adaptive.aiding.pool import POOL, Mean, first_pool
from transfer_estimation.estimators.adaptive.bank import FAULTS, Bank
from transfer_estimation.estimators.adaptive.cycle import State, advance, correct
from transfer_estimation.estimators.adaptive.hypotheses.incidents import (
    DISAGREEMENT,
    FREEZE,
    SELF_CONTRADICTION,
)
from transfer_estimation.estimators.adaptive.hypotheses.weighing import Result
from transfer_estimation.estimators.adaptive.initialisation import (
    first_readings,
    frames,
    heading,
    restarts,
)
from transfer_estimation.estimators.adaptive.propagation import (
    comparison,
    gaps,
    gathering,
    misalignment,
)
from transfer_estimation.estimators.adaptive.propagation.inputs import Window, drivers_until
from transfer_estimation.estimators.adaptive.propagation.motion import PERIOD
from transfer_estimation.estimators.adaptive.propagation.rates import Form, first_rates
from transfer_estimation.filters.error_state import widened, with_block
from transfer_estimation.models.blocks import ChannelKey, Key
from transfer_estimation.models.rotations import UP, exp
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.models.sensors.kinds import MAP
from transfer_estimation.values import SECOND, USED, Measurement, Outcome

_WANDER_PER_MISS = 3.0  # the wander's sigma to allow for, in lengths of a surprising innovation
# factor on how fast the plain filter gains its lead while the sensor is doubted
_DOUBTED_PACE = 0.5
_MISALIGNMENT_EVERY = 16  # IMU samples between two calls of `misalignment.prepare`
_SINGLE_SAMPLE = Mean()
_DISTRUSTED = Outcome("distrusted")


def gather(state: State, measurement: Measurement, form: Form) -> Outcome:
    """Take a sample of turn rates, with velocities or specific forces."""
    bank, motion, (stamp, sensor) = state.bank, state.motion, measurement[:2]
    settings, last = bank.config.sensor(sensor), motion.rates.get(sensor)
    if measurement.source and gathering.primary_has_such_rates(bank, motion, form, stamp):
        return Outcome("primary_has_own_odometry")
    correction = state.survey.correction_of(sensor)
    if not form.inertial:
        measurement = gathering.rescaled(bank, correction, measurement)
    value = gathering.value_of(bank, motion, correction, measurement, form)
    if last and not form.inertial and _has_begun_to_contradict_itself(state, measurement):
        last = None
    if last and last.is_frozen:
        channel = ChannelKey(
            sensor, "gyro" if form.inertial else "speed" if form.pushes else "turn"
        )
        if value == last.value:
            since = last.stamp - round(last.repeats * last.interval * SECOND)
            if state.log.note(channel, FREEZE, since):  # it stops driving at once
                advance(state, stamp)
                motion.rates = {**motion.rates, sensor: motion.rates[sensor].expired()}
            return Outcome("frozen")
        state.log.settle(channel, FREEZE, stamp)
    if last and settings.gate < 1 and last.rules_out(value, stamp):
        motion.rates = {**motion.rates, sensor: last._replace(rejections=last.rejections + 1)}
        return Outcome("gated")
    if last is None or last.form != form:
        advance(state, stamp)
        rates, resumed = first_rates(measurement, form, value), True
    else:
        resumed = stamp > last.expiry or "dx" in measurement.components
        if resumed or gathering.is_step_due(last, stamp - bank.stamp, motion.period):
            advance(state, stamp)
        rates = motion.rates[sensor].followed_by(measurement, value, bool(settings.sigma), resumed)
        if bank.lean and not resumed:
            rates = rates.paced_by(stamp - last.stamp)
        rates = rates if form.inertial else gathering.with_remainder(rates, measurement)
    motion.rates = {**motion.rates, sensor: rates}
    if form.inertial and form.pushes and not rates.samples % _MISALIGNMENT_EVERY:
        misalignment.prepare(bank, sensor, measurement.unmounted)
    if resumed or rates.interval > gathering.SLOW_INTERVAL:
        _use_at_once(state, Window(sensor, rates, value), measurement, resumed)
    if state.log.suspicions and _is_left_out(state, Window(sensor, rates, value)):
        return _DISTRUSTED
    return USED


def _has_begun_to_contradict_itself(state: State, measurement: Measurement) -> bool:
    """Whether an odometry's twist has just begun to contradict its poses.

    If so, the velocity and the wheels' scale, which came from the twist, are forgotten.
    """
    bank, speed = state.bank, ChannelKey(measurement.sensor, "speed")
    if not gathering.contradicts_itself(measurement) or speed not in bank.statuses:
        if state.log.entries and state.log.is_open(speed, SELF_CONTRADICTION):
            state.log.settle(speed, SELF_CONTRADICTION, bank.stamp)
        return False
    if not state.log.note(speed, SELF_CONTRADICTION, bank.stamp):
        return False
    advance(state, measurement.stamp)
    bank.belief = widened(bank.belief, (3, 4), 4 * np.square(measurement.value[:2]).sum())
    if scale := bank.belief.state.layout.blocks.get(Key(speed.sensor, "scale")):
        bank.belief = with_block(bank.belief, scale)
    return True


def _use_at_once(state: State, window: Window, measurement: Measurement, resumed: bool) -> None:
    """Use a sample that is part of no mean, because no recent one came before it."""
    bank, motion, form = state.bank, state.motion, window.rates.form
    if gathering.add_sensor(bank, window, measurement.source):
        first_readings.of_rates(bank, motion, state.aids, window.rates)
    if not form.pushes or form.inertial or bank.stamp != measurement.stamp:
        return
    if "dx" in measurement.components:
        gaps.bridge(bank, motion, window, measurement)
    pushing = drivers_until(bank, motion, bank.stamp + PERIOD)[2]
    if resumed or not pushing or pushing.sensor != window.sensor:
        correct(
            state, comparison.velocity(bank, motion, state.levels, window, window.rates.interval)
        )


def _is_left_out(state: State, window: Window) -> bool:
    """Whether a sensor has been blamed, and nothing of it moves the track."""
    form, leading = window.rates.form, state.bank.rows.hypothesis(state.bank.leader)
    parts = [window.turn_channel] * form.turns + [window.push_channel] * form.pushes
    if leading is None or not any(state.log.is_open(each, DISAGREEMENT) for each in parts):
        return False
    return all(leading.is_about(each, each.part) for each in parts)


def take(state: State, measurement: Measurement, parts: tuple[Part, ...]) -> Outcome:
    """Fuse an absolute sample, or pool it. A pooled one is given the last mean's outcome.

    All pools close at multiples of `POOL`. The output closes them early on a copy, so pooling adds
    no delay.
    """
    aids, (stamp, sensor) = state.aids, measurement[:2]
    pool = aids.pools.get(sensor)
    if pool is not None and pool.last.components == measurement.components:
        pool, joined = pool.followed_by(measurement)
        aids.pools = {**aids.pools, sensor: pool}
        if joined:
            aids.pooled_until = stamp + -stamp % POOL
            return pool.outcome
        close_pool(state, sensor)
        return _fuse(state, measurement, parts, Mean(odd=pool.has_leapt))
    if timing.can_pool(measurement, parts):
        if pool is not None:
            close_pool(state, sensor)
        aids.pools = {**aids.pools, sensor: first_pool(measurement)}
    elif timing.adds_nothing(state.bank, state.motion, measurement, parts):
        weight = state.bank.statuses[ChannelKey(sensor, parts[0].model.name)].weight
        return _DISTRUSTED if weight < 0.5 else USED
    return _fuse(state, measurement, parts)


def close_pool(state: State, sensor: str) -> None:
    """Fuse the mean of a sensor's waiting samples."""
    aids, pool = state.aids, state.aids.pools[sensor]
    if not pool.samples:
        return
    parts = parts_of(pool.last.components, len(SensorModel.known))
    kept = min(state.bank.statuses[ChannelKey(sensor, each.model.name)].sharpness for each in parts)
    advance(state, max((pool.samples[-1].stamp, *(r.until for r in state.motion.rates.values()))))
    measurement, mean = pool.mean(kept)
    outcome = _fuse(state, measurement, parts, mean)
    aids.pools = {**aids.pools, sensor: pool._replace(samples=(), outcome=outcome)}


def _fuse(
    state: State, measurement: Measurement, parts: tuple[Part, ...], mean: Mean = _SINGLE_SAMPLE
) -> Outcome:
    """Fuse each part of a measurement. A position goes first; if it is gated, so is the rest."""
    bank, motion, aids = state.bank, state.motion, state.aids
    if not timing.needs_no_step(bank, motion, aids, measurement, parts):
        advance(state, measurement.stamp)
    if (framed := frames.framed(bank, aids, measurement)) is None:
        return Outcome("waiting_for_start")
    measurement = first_readings.with_its_zero(bank, aids, framed)
    channels = [hear(bank, motion, aids, measurement, part, mean) for part in parts]
    for channel in channels:
        first_readings.of_channel(bank, motion, aids, channel, measurement)
    placing = next((each for each in channels if each.model.shows == "position"), None)
    if placing is None:
        outcomes = [_use(state, channel, measurement) for channel in channels]
        return min(outcomes, key=lambda outcome: bool(outcome.dropped))
    if "position" not in bank.known:
        return Outcome("waiting_for_start")
    if "link" in bank.known and not placing.is_pose:
        heading.search_if_lost(bank, motion, aids)
    elif any(measurement.lever[:2]) and not bank.has_heading:  # face the way that it goes
        nominal = bank.belief.state
        course = np.arctan2(nominal.values[:, 4:5], nominal.values[:, 3:4])
        bank.belief = bank.belief._replace(state=nominal._replace(rotation=exp(course * UP)))
    outcome = _use(state, placing, measurement)
    if outcome.surprise is not None and outcome.dropped != "gated":
        for channel in channels:
            if channel is not placing:
                _use(state, channel, measurement)
    if measurement.kind == MAP:
        installing.review_frame(state, placing.key)
    return outcome


def _use(state: State, channel: Channel, measurement: Measurement) -> Outcome:
    """Fuse one channel's part of a measurement."""
    bank, motion, key = state.bank, state.motion, channel.key
    alone = not bank.witnesses(key, agreeing=True)
    if dropped := _reason_to_drop(state, channel, alone):
        bank.edit(key).weight *= 0.9
        return Outcome(dropped)
    errors = errors_of(bank, channel, key.sensor in motion.rates, state.remembered.trusted)
    if not motion.model:
        tempering.discount(bank, channel)
    result = correct(
        state, linearise(bank, motion, state.levels, channel, measurement, errors, alone)
    )
    status, leading = bank.statuses[key], bank.rows.hypothesis(bank.leader)
    surprise = result.compared.distance.item(0) / status.size
    about = leading is not None and leading.is_about(key, status.shows)
    doubted = about and leading is not None and leading.mode.blames
    in_the_plane = key.part == "position" and status.size == 2 and "link" in bank.known
    in_the_plane &= measurement.kind != MAP
    if in_the_plane and _plain_filter_wins(state, channel, measurement, errors, result, doubted):
        restarts.from_plain(bank, motion, state.plain)
        state.plain, state.log.restarts = state.plain._replace(lead=0.0), state.log.restarts + 1
        return Outcome("", surprise)
    if about and channel.kind.level and (alone or not doubted):
        state.levels.distrust(
            wander.level_of(bank, channel),
            (_WANDER_PER_MISS * status.miss) ** 2 / (errors.wander + 1e-12),
            bank.stamp,
        )
    if doubted:
        state.log.measure(key, status.miss, 0.0)
        if bank.leader in bank.rows.witnessed:
            return Outcome("distrusted", surprise)
    if status.shows in ("position", "velocity") and not (result.rejected and motion.model):
        motion.note_aid(bank, status.interval)
    return Outcome("gated" * result.rejected, surprise)


def _plain_filter_wins(
    state: State,
    channel: Channel,
    measurement: Measurement,
    errors: Errors,
    result: Result,
    doubted: bool,
) -> bool:
    """Give a position to the plain filter. True if the bank should restart from that filter."""
    bank, key = state.bank, channel.key
    slack = bank.statuses[key].error
    if channel.kind.is_filtered:  # a receiver's learned error may be the track's own
        slack = min(slack, (errors.wander + errors.white.item(0)) ** 0.5)
    pace = 0.0 if bank.witnesses(key) else _DOUBTED_PACE if doubted else 1.0
    before = state.plain
    state.plain = before.placed(channel.last, errors, _residual(bank, key, result), slack, pace)
    if state.plain is not before:
        installing.compare_travel(state, key, measurement, min(before.seconds, 1.0))
    return state.plain.leads


def _residual(bank: Bank, key: ChannelKey, result: Result) -> complex:
    """A position's innovation in m, as x + iy, with no wander or fault taken off."""
    miss = result.compared.innovation[bank.leader]
    if place := bank.belief.state.layout.at.get(Key(key, wander.WANDER)):
        miss = miss + bank.values[place]
    if (faulty := bank.rows.effects(key, "position").faulty) is not None:
        miss = miss + bank.values[FAULTS][:2] * faulty[bank.leader]
    return complex(*miss.tolist())


def _reason_to_drop(state: State, channel: Channel, alone: bool) -> str:
    """Why a sample is dropped before it is compared with the state; empty if it is not."""
    bank, key, was_refused = state.bank, channel.key, channel.refused
    if channel.last.source and bank.config.sensor(key.sensor).trust == 0:
        return "distrusted"
    rates = state.motion.rates.get(key.sensor)
    if rates and channel.kind.turning and bank.config.sensor(key.sensor).gate < 1:
        reason, cause, since = "distrusted", DISAGREEMENT, bank.stamp
        failed = channel.refused = compass.contradicts_its_gyro(bank, channel, rates)
    else:
        reason, cause, since = "frozen", FREEZE, channel.noise.stamp
        sources = any(each.source and each.shows == "position" for each in bank.statuses.values())
        checked = bool(state.motion.model) or not alone or (sources and not channel.last.source)
        channel.refused = freezing.is_frozen(bank, channel, checked)
        failed = channel.refused and freezing.has_failed(bank, channel)
    if failed:
        state.log.note(key, cause, since, by_itself=True)
    elif was_refused and not channel.refused:
        state.log.settle(key, cause, bank.stamp)
    return reason * channel.refused
