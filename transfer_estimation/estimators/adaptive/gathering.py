"""Gathering the samples of fast sensors, and stepping the filter when that is due."""

from __future__ import annotations

from math import cos

from transfer_estimation.estimators.adaptive import bridging, comparing, constraints, starting
from transfer_estimation.estimators.adaptive.calibration import calibrated
from transfer_estimation.estimators.adaptive.constants import MOST_TURN, PERIOD, SLOW_INTERVAL
from transfer_estimation.estimators.adaptive.driving import Window, blocks_of, drive_until
from transfer_estimation.estimators.adaptive.incidents import (
    FREEZE,
    SELF_CONTRADICTION,
    note,
    settle,
)
from transfer_estimation.estimators.adaptive.lanes import WITHOUT
from transfer_estimation.estimators.adaptive.predicting import next_stamp, predict
from transfer_estimation.estimators.adaptive.rates import Form, Six, first_rates, values_of
from transfer_estimation.estimators.adaptive.staffing import refresh
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.filters.error_state import widened, with_block
from transfer_estimation.models.sensors.base import named
from transfer_estimation.values import SECOND, USED, Measurement, Outcome

_CONSTRAINTS = {constraints.REST, constraints.SIDESLIP}
_TURNED_FAR = cos(MOST_TURN / 2)  # a quaternion's w


def advance(state: State, stamp: int) -> None:
    """Step every lane to ``stamp``, using the rates that have been gathered."""
    while state.stamp < stamp:
        start, before, end = state.stamp, state.belief.state, next_stamp(state, stamp)
        drive, step = predict(state, end)
        if not drive.windows:
            continue
        dt = (end - start) / SECOND
        lag = step.travel / dt - step.state.body_velocity()
        constraints.apply(state, drive, dt)
        for window in drive.windows:
            if not window.rates.form.inertial:
                bridging.mark(state, window, start, before)
            comparing.review(state, drive, window, dt, lag)


def gather(state: State, measurement: Measurement, form: Form) -> Outcome:
    """Take a sample of turn rates, with velocities or specific forces."""
    sensor, stamp = measurement.sensor, measurement.stamp
    settings, last = state.config.sensor(sensor), state.rates.get(sensor)
    if measurement.source and _has_its_own(state, form, stamp):
        return Outcome("primary_has_own_odometry")
    value = values_of(measurement, form)
    if not form.inertial:
        value, changed = _one_of_two(state, measurement, value)
        last = None if changed else last
    elif settings.offset is not None:
        value = (*value[:2], value[2] - settings.offset, *value[3:])
    if last is not None and last.is_frozen:
        name = f"{sensor}/{'gyro' if form.inertial else 'speed' if form.pushes else 'turn'}"
        if value == last.value:
            since = last.stamp - round(last.repeats * last.interval * SECOND)
            if note(state, name, FREEZE, since):
                _undo(state, sensor, stamp)
            return Outcome("frozen")
        settle(state, name, FREEZE)
    if last is not None and settings.gate < 1 and last.rules_out(value, stamp):
        state.rates = {**state.rates, sensor: last._replace(strikes=last.strikes + 1)}
        return Outcome("gated")
    if last is None or last.form != form:
        advance(state, stamp)
        rates, resumed = first_rates(measurement, form, value), True
    else:
        bridged = "dx" in measurement.components
        resumed, slow = stamp > last.expiry or bridged, last.interval > SLOW_INTERVAL
        if not resumed and last.is_odd(value):
            refresh(state, sensor)
        if resumed or slow or stamp - state.stamp >= PERIOD or last.increment.turn[0] < _TURNED_FAR:
            advance(state, stamp)
        rates = state.rates[sensor].followed_by(measurement, value, bool(settings.sigma), resumed)
    state.rates = {**state.rates, sensor: rates}
    if resumed or rates.interval > SLOW_INTERVAL:
        _use_at_once(state, Window(sensor, rates, value), measurement, resumed)
    return (
        USED
        if state.lanes.excluded <= _CONSTRAINTS
        else _outcome(state, Window(sensor, rates, value))
    )


def _undo(state: State, sensor: str, stamp: int) -> None:
    """A frozen sensor stops driving at once. An IMU is undone, if another can stand in."""
    advance(state, stamp)
    rows = state.lanes.rows
    row = rows.get((WITHOUT, sensor)) or rows.get((WITHOUT, f"{sensor}/gyro"))
    others = (rates for name, rates in state.rates.items() if name != sensor)
    rates = state.rates[sensor]
    if row and rates.form.inertial and any(o.form.turns and o.expiry > stamp for o in others):
        state.adopt(row)
    expired = rates._replace(stamp=rates.stamp - (rates.expiry - rates.stamp))
    state.rates = {**state.rates, sensor: expired}


def _has_its_own(state: State, form: Form, stamp: int) -> bool:
    """Whether the node reads such rates itself."""
    return any(
        name in state.config.primary
        and rates.expiry > stamp
        and rates.form.inertial == form.inertial
        for name, rates in state.rates.items()
    )


def _one_of_two(state: State, measurement: Measurement, value: Six) -> tuple[Six, bool]:
    """An odometry that contradicts itself gives the motion of its pose, and its twist besides.

    The first is used, until the other sensors have had it left out.
    """
    sensor, speed = measurement.sensor, f"{measurement.sensor}/speed"
    if "twist_vx" not in measurement.components or speed not in state.channels:
        if state.incidents:
            settle(state, speed, SELF_CONTRADICTION)
        return value, False
    if changed := note(state, speed, SELF_CONTRADICTION):  # the body's velocity came from the twist
        advance(state, measurement.stamp)
        state.belief = widened(state.belief, (3, 4), 4 * sum(rate * rate for rate in value[3:]))
        if scale := state.belief.state.layout.blocks.get(f"{sensor}/scale"):
            state.belief = with_block(state.belief, scale)
    names = speed, f"{sensor}/turn"
    if not max(state.channels[name].offences for name in names if name in state.channels) % 2:
        return value, changed
    twist = named(measurement)
    return (
        *value[:2],
        twist["twist_yaw_rate"],
        twist["twist_vx"],
        twist["twist_vy"],
        value[5],
    ), changed


def _use_at_once(state: State, window: Window, measurement: Measurement, resumed: bool) -> None:
    """A sample with no recent one before it is not part of any mean."""
    form, sensor = window.rates.form, window.sensor
    names = [window.turn_channel] * form.turns + [window.push_channel] * form.pushes
    if any(name not in state.channels for name in names):
        parts = {name: name.rpartition("/")[2] for name in names}
        new = {
            name: Channel(sensor, part, measurement.source, "velocity" * (part == "speed"))
            for name, part in parts.items()
        }
        state.channels = {**new, **state.channels}
        calibrated(state, sensor, blocks_of(window.rates))
        starting.with_rates(state, window)
    if not form.pushes or form.inertial or state.stamp != measurement.stamp:
        return
    if "dx" in measurement.components:
        bridging.bridge(state, window, measurement)
    rows = state.lanes.uses(window.push_channel)
    if not resumed:
        rows = rows - drive_until(state, state.stamp + PERIOD).rows.get(window.push_channel, 0.0)
    if rows.any():
        comparing.compare_velocity(state, window, rows, window.rates.interval)


def _outcome(state: State, window: Window) -> Outcome:
    """An accelerometer is of no use without its gyro."""
    form, uses = window.rates.form, state.lanes.uses
    turns = form.turns and uses(window.turn_channel)[0]
    pushes = form.pushes and not form.inertial and uses(window.push_channel)[0]
    return USED if turns or pushes else Outcome("distrusted")
