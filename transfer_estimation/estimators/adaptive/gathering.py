"""Rates: gathering their samples, and comparing those that do not drive with those that do."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive import constraints, starting
from transfer_estimation.estimators.adaptive.calibration import assembled, calibrated
from transfer_estimation.estimators.adaptive.constants import (
    AT_REST,
    INDEPENDENT,
    MOST_TURN,
    PERIOD,
    SLIP_ROLLING,
    SLIP_TURNING,
    SLOW_INTERVAL,
    TELLING_SPEED,
    TELLING_TURN,
)
from transfer_estimation.estimators.adaptive.driving import Drive, Window, blocks_of, calibration_of
from transfer_estimation.estimators.adaptive.predicting import next_stamp, predict
from transfer_estimation.estimators.adaptive.rates import (
    Form,
    activity,
    first_rates,
    values_of,
)
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.estimators.adaptive.updating import Reading, update
from transfer_estimation.models.blocks import TURN_RATE
from transfer_estimation.models.sensors import rates as sensors
from transfer_estimation.values import SECOND, USED, Array, Measurement, Outcome


def advance(state: State, stamp: int) -> None:
    """Step every lane to ``stamp``, using the rates that have been gathered."""
    while state.stamp < stamp:
        end = next_stamp(state, stamp)
        dt = (end - state.stamp) / SECOND
        drive, step = predict(state, end)
        lag = step.travel / dt - step.state.body_velocity() if drive.windows else 0.0
        for window in drive.windows:
            _review(state, drive, window, dt, lag)
        constraints.apply(state, drive, dt)


def gather(state: State, measurement: Measurement, form: Form) -> Outcome:
    """Take a sample of turn rates, with velocities or specific forces."""
    sensor, stamp = measurement.sensor, measurement.stamp
    settings, last = state.config.sensor(sensor), state.rates.get(sensor)
    value = values_of(measurement, form)
    if measurement.source and any(
        name in state.config.primary
        and rates.expiry > stamp
        and (rates.form.inertial == form.inertial)
        for name, rates in state.rates.items()
    ):
        return Outcome("primary_has_own_odometry")
    if form.inertial and settings.offset is not None:
        value = (*value[:2], value[2] - settings.offset, *value[3:])
    if last is not None and settings.gate < 1 and last.rules_out(value, stamp):
        state.rates = {**state.rates, sensor: last._replace(strikes=last.strikes + 1)}
        return Outcome("gated")
    slow = last is None or stamp > last.expiry or last.form is not form
    slow = slow or (last is not None and last.interval > SLOW_INTERVAL and not form.inertial)
    if slow or stamp - state.stamp >= PERIOD or (last and last.increment.turn[0] < _HALF_COSINE):
        advance(state, stamp)
        last = state.rates.get(sensor)
    if last is None or last.form != form:
        rates = first_rates(measurement, form, value)
    else:
        rates = last.followed_by(measurement, form, value, bool(settings.sigma))
    state.rates = {**state.rates, sensor: rates}
    if slow:
        window = Window(sensor, rates, value)
        _introduce(state, window, measurement.source)
        if form.pushes and not form.inertial:
            _compare_velocity(state, window, state.lanes.uses(window.push_channel), rates.interval)
    if not state.lanes.excluded.isdisjoint((f"{sensor}/speed", f"{sensor}/turn", f"{sensor}/gyro")):
        window = Window(sensor, rates, value)
        used = (form.turns and state.lanes.uses(window.turn_channel)[0]) or (
            form.pushes and not form.inertial and state.lanes.uses(window.push_channel)[0]
        )
        return USED if used else Outcome("distrusted")
    return USED


_HALF_COSINE = float(np.cos(MOST_TURN / 2))


def _introduce(state: State, window: Window, source: str) -> None:
    """Give a new sensor its channels and its blocks, and free what it shows to move."""
    form, sensor = window.rates.form, window.sensor
    names = [window.turn_channel] * form.turns + [window.push_channel] * form.pushes
    if all(name in state.channels for name in names):
        return
    new = {name: Channel(sensor, name.rpartition("/")[2], source) for name in names}
    state.channels = {**new, **state.channels}
    calibrated(state, sensor, blocks_of(window.rates))
    starting.with_rates(state, window)


def _review(state: State, drive: Drive, window: Window, dt: float, lag: Array | float) -> None:
    """After a step: compare a sensor's means in the lanes that use them but were not driven."""
    rates, form = window.rates, window.rates.form
    if any(window.missed):  # a stale sample is no evidence
        return
    speed = abs(state.belief.state.body_velocity()[0]).max()
    turn = max(abs(window.mean[2]), abs(state.belief.state.values.item(0, TURN_RATE.stop - 1)))
    if form.turns:
        rows = _idle(state, drive, window.turn_channel, dt, turn > TELLING_TURN)
        if rows is not None:
            _compare_turn(state, window, rows, dt)
    if form.pushes:
        telling = form.inertial or max(speed, *map(abs, window.mean[3:])) > TELLING_SPEED
        rows = _idle(state, drive, window.push_channel, dt, telling)
        if rows is not None and not form.inertial and rates.interval <= SLOW_INTERVAL:
            _compare_velocity(state, window, rows, dt, lag)
        if not form.inertial and state.lanes.uses(window.push_channel)[0]:
            state.aided = max(state.aided, rates.expiry + PERIOD)


def _idle(state: State, drive: Drive, name: str, dt: float, telling: bool) -> Array | None:
    """The lanes in which a channel is due to be compared, if any. Notes that it was heard."""
    channel = state.edit(name)
    channel.served += dt * telling
    rows = state.lanes.uses(name) - drive.rows.get(name, 0.0)
    if name in drive.rows and drive.rows[name][0]:
        channel.accepted, channel.weight = state.stamp, 1.0
    waited = (state.stamp - channel.heard) / SECOND
    if dt < INDEPENDENT / 2 and waited < INDEPENDENT:
        return None
    channel.heard, channel.interval = state.stamp, min(waited, PERIOD / SECOND)
    return rows if rows.any() else None


def _compare_turn(state: State, window: Window, rows: Array, dt: float) -> None:
    rates, (values, names), nominal = (
        window.rates,
        calibration_of(state, window),
        state.belief.state,
    )
    white, read = rates.white[2] * min(rates.interval / dt, 1.0), window.mean[2]
    expected = nominal.values[:, TURN_RATE.stop - 1]
    if rates.form.inertial:
        residual = sensors.gyro_turn(nominal, np.array(window.mean[:3]), values)
        noise = white + (0.05 * expected) ** 2
    else:
        residual = sensors.wheel_turn(nominal, read, window.mean[3], values)
        turn = np.maximum(abs(expected), abs(read))
        noise = (SLIP_TURNING * turn) ** 2 + (SLIP_ROLLING * window.mean[3]) ** 2
        noise += white * activity(window.mean)
    shape = residual.value.shape[1], nominal.layout.size
    jacobian = assembled(state, shape, residual.jacobians, names)[:, -1:]
    noise = (noise + AT_REST[1] ** 2)[:, None, None]
    gate = state.config.sensor(window.sensor).gate
    update(state, Reading(window.turn_channel, residual.value[:, -1:], jacobian, noise, rows, gate))


def _compare_velocity(
    state: State, window: Window, rows: Array, dt: float, lag: Array | float = 0.0
) -> None:
    rates, (values, names) = window.rates, calibration_of(state, window)
    axes = [axis for axis in range(3) if rates.form.axes[3 + axis]]
    read, rolling = np.array(window.mean[3:]), activity(window.mean)
    residual = sensors.body_velocity(state.belief.state, read, rates.lever, values, lag)
    innovation = residual.value
    jacobian = assembled(state, (3, state.belief.state.layout.size), residual.jacobians, names)
    white = np.array(rates.white[3:]) * min(rates.interval / dt, 1.0)
    slip = np.empty((len(rows), 3))
    slip[:] = state.level(f"{window.sensor}/slip")[:, None]
    state.in_use += (f"{window.sensor}/slip",)
    if 0 in axes and 2 not in axes and "tilt" in state.known:  # wheels, which keep to the ground
        held, by_state = constraints.sideslip(state, aligned=True)
        jacobian = np.pad(jacobian, ((0, 0), (0, 0), (0, by_state.shape[2] - jacobian.shape[2])))
        first = 2 if read[1] else 1
        innovation[:, first:], jacobian[:, first:] = held[:, first - 1 :], by_state[:, first - 1 :]
        slip[:, first:], white[first:], axes = state.level("sideslip")[:, None], 0.0, [0, 1, 2]
        state.in_use += ("sideslip",)
    variances = (slip * (read.dot(read) + 0.25) + white) * rolling + AT_REST[0] ** 2
    noise = variances[:, axes, None] * np.eye(len(axes))
    gate = state.config.sensor(window.sensor).gate
    update(
        state,
        Reading(window.push_channel, innovation[:, axes], jacobian[:, axes], noise, rows, gate),
    )
