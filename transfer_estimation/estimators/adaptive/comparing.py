"""Rates that do not drive a lane are compared with it, like any other reading."""

from __future__ import annotations

from collections.abc import Sequence
from math import dist, hypot

import numpy as np

from transfer_estimation.estimators.adaptive import constraints, incidents, jumps
from transfer_estimation.estimators.adaptive.calibration import assembled
from transfer_estimation.estimators.adaptive.constants import (
    AT_REST,
    INDEPENDENT,
    PERIOD,
    SLIP_ROLLING,
    SLIP_SPEED,
    SLIP_TURNING,
    SLOW_INTERVAL,
    TELLING_SPEED,
    TELLING_TURN,
    WHEEL_TIMING,
)
from transfer_estimation.estimators.adaptive.driving import Drive, Window, calibration_of
from transfer_estimation.estimators.adaptive.rates import activity
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.estimators.adaptive.updating import Reading, update
from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import YAW_RATE
from transfer_estimation.models.rotations import EYE
from transfer_estimation.models.sensors import rates as sensors
from transfer_estimation.values import SECOND, Array

_NEW_PACE = 0.05  # m/s, and share of the speed
_TWO_GYROS = 0.05  # share of the turn rate by which they differ, from timing and mounting


def review(state: State, drive: Drive, window: Window, dt: float, lag: Array) -> None:
    """After a step: compare a sensor's means in the lanes that use them but were not driven."""
    rates, form, nominal = window.rates, window.rates.form, state.belief.state
    if any(window.missed):  # a stale sample is no evidence
        return
    if state.incidents:
        incidents.measure(
            state, window.turn_channel, window.mean[2], nominal.values.item(0, YAW_RATE)
        )
        incidents.measure(
            state, window.push_channel, window.mean[3], nominal.body_velocity().item(0)
        )
    if form.turns:
        telling = max(abs(window.mean[2]), abs(nominal.values.item(0, YAW_RATE))) > TELLING_TURN
        if (rows := _idle(state, drive, window.turn_channel, dt, telling)) is not None:
            _compare_turn(state, drive, window, rows, dt)
    if form.pushes:
        speeds = (*nominal.values[0, 3:6].tolist(), *window.mean[3:])
        rows = _idle(state, drive, window.push_channel, dt, max(map(abs, speeds)) > TELLING_SPEED)
        if rows is not None and not form.inertial and rates.interval <= SLOW_INTERVAL:
            compare_velocity(state, window, rows, dt, lag)
        if not form.inertial and state.lanes.uses(window.push_channel)[0]:
            state.aided = max(state.aided, rates.expiry + PERIOD)


def _idle(state: State, drive: Drive, name: str, dt: float, telling: bool) -> Array | None:
    """The lanes in which a channel is due to be compared, if any. Notes that it was heard."""
    channel = state.edit(name)
    channel.served += dt * telling
    if name in drive.rows and drive.rows[name][0]:
        channel.accepted, channel.weight = state.stamp, 1.0
    waited = (state.stamp - channel.heard) / SECOND
    if dt < INDEPENDENT / 2 and waited < INDEPENDENT:
        return None
    channel.heard, channel.interval = state.stamp, min(waited, PERIOD / SECOND)
    rows = state.lanes.uses(name) - drive.rows.get(name, 0.0)
    return rows if np.count_nonzero(rows) else None


def _compare_turn(state: State, drive: Drive, window: Window, rows: Array, dt: float) -> None:
    rates, nominal = window.rates, state.belief.state
    values, names = calibration_of(state, window)
    white, read = rates.white[2] * min(rates.interval / dt, 1.0), window.mean[2]
    turn = np.maximum(abs(nominal.values[:, YAW_RATE]), abs(read))
    if rates.form.inertial:
        residual = sensors.gyro_turn(nominal, read, values)
        noise = white + (_TWO_GYROS * turn) ** 2
    else:
        residual = sensors.wheel_turn(nominal, read, window.mean[3], values)
        noise = (SLIP_TURNING * turn) ** 2 + (SLIP_ROLLING * window.mean[3]) ** 2
        noise += white * activity(window.mean)
    for other in drive.windows:  # the body's turn rate is a mean of that sensor's samples
        if other is not window and (driven := drive.rows.get(other.turn_channel)) is not None:
            noise = noise + driven * (other.rates.white[2] * min(other.rates.interval / dt, 1.0))
    jacobian = assembled(state, (1, nominal.layout.size), residual.jacobians, names)
    noise, gate = (noise + AT_REST[1] ** 2)[:, None, None], state.config.sensor(window.sensor).gate
    compared = residual.value, jacobian, noise
    update(state, Reading(window.turn_channel, *compared, rows, gate, own_levels=()))


def compare_velocity(
    state: State, window: Window, rows: Array, dt: float, lag: Array | float = 0.0
) -> None:
    """A sample, or with ``lag`` a mean over ``dt``. Wheels also keep the body to the ground."""
    rates, read = window.rates, np.array(window.mean[3:])
    axes = [axis for axis in range(3) if rates.form.axes[3 + axis]]
    grounded = 0 in axes and 2 not in axes and "tilt" in state.known
    held = constraints.sideslip(state, aligned=True) if grounded else None
    channel, (values, names) = state.edit(window.push_channel), calibration_of(state, window)
    if dist(channel.pace, window.mean[3:]) > _NEW_PACE * (1 + hypot(*channel.pace)):
        channel.pace = window.mean[3:]
    innovation, slopes = sensors.body_velocity(
        state.belief.state, read, rates.lever, values, lag, channel.pace
    )
    jacobian = assembled(state, (3, state.belief.state.layout.size), slopes, names)
    levels = [f"{window.sensor}/slip"]
    white = [each * min(rates.interval / dt, 1.0) for each in rates.white[3:]]
    slips = [state.level(levels[0])] * 3
    if held:
        first, axes, sideslip = 2 if read[1] else 1, [0, 1, 2], state.level("sideslip")
        innovation[:, first:], jacobian[:, first:] = (part[:, first - 1 :] for part in held)
        slips[first:], white[first:] = [sideslip] * (3 - first), [0.0] * (3 - first)
        levels.append("sideslip")
    rolling = activity(window.mean) if rates.samples > 2 else 1.0
    timing = np.atleast_2d(lag)[:1] * (2 * WHEEL_TIMING / dt)  # times the acceleration
    noise = _velocity_noise(slips, white, timing, window.mean[3:], rolling)
    if len(axes) < 3:
        innovation, jacobian = innovation[:, axes], jacobian[:, axes]
        noise = noise[:, axes][..., axes]
    state.depend_on(levels * int(rows[0]))
    gate = state.config.sensor(window.sensor).gate
    reading = Reading(
        window.push_channel, innovation, jacobian, noise, rows, gate, rates.samples > 0
    )
    result = update(state, reading)
    if state.model == "inertial":
        jumps.follow(state, reading, result)


@row_kernel
def _velocity_noise(
    slips: list[Array], white: list[float], timing: Array, read: Sequence[float], rolling: float
) -> Array:
    square = sum(each * each for each in read) + SLIP_SPEED**2
    variances = (np.stack(slips, 1) * square + white + timing**2) * rolling + AT_REST[0] ** 2
    return variances[..., None] * EYE
