"""Rates that do not drive the body are compared with it, like any other reading."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import dist, hypot, sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank, Reading
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.estimators.adaptive.propagation import constraints
from transfer_estimation.estimators.adaptive.propagation.gathering import SLOW_INTERVAL
from transfer_estimation.estimators.adaptive.propagation.inputs import (
    Drive,
    Window,
    calibration_of,
)
from transfer_estimation.estimators.adaptive.propagation.motion import AT_REST, PERIOD, Motion
from transfer_estimation.estimators.adaptive.propagation.rates import activity
from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import YAW, YAW_RATE, Block, ChannelKey, Key
from transfer_estimation.models.rotations import EYE
from transfer_estimation.models.sensors import rates as sensors
from transfer_estimation.models.sensors.base import ADDED, Residual
from transfer_estimation.values import SECOND, Array

_LEAST_INTERVAL = 0.1  # s. Means that are closer together share their errors
_VELOCITY_CHANGE = 0.05  # m/s, plus this share of the speed: the change that renews `Motion.paces`
_GYRO_MISMATCH = 0.05  # share of the turn rate by which two gyros differ, from timing and mounting
_SLIP_TURNING, _SLIP_ROLLING = 0.25, 0.02  # wheels err by this share of a turn, and rad/m
_WHEEL_TIMING = 0.05  # s by which wheels and an IMU may differ, from smoothing in their drivers
_STANDING = 0.01  # the `activity` of wheels at true rest
_TURN_OFFSET = Block("turn_offset", (0.015,), walk=1e-8)
"""Rolling wheels may be off by this many rad/s, so a gyro's bias is not learned from them."""
_RECKONING = ("gyro_bias", "gyro_scale", "scale")  # `spared` protects the last state of each
_TURN_FAULT, _SPEED_FAULT = 0.2, 0.1  # rad/s and m/s: the least `Status.error`


def readings(
    bank: Bank, motion: Motion, levels: Levels, drive: Drive, dt: float, lag: Array
) -> Iterator[Reading]:
    """The readings of the rates after a step. Fuse each before taking the next.

    ``lag`` ``(b, 3)`` is the body's mean velocity in the step minus its last, in m/s along its
    axes.
    """
    for window in drive.windows:
        rates, form = window.rates, window.rates.form
        if any(window.missed):  # a stale sample is no evidence
            continue
        if form.turns and _is_due(bank, window.turn_channel, dt, window is drive.turning):
            yield _turn_reading(bank, drive, window, dt)
        if form.pushes and not form.inertial:
            motion.aided = max(motion.aided, rates.expiry + PERIOD)
            due = _is_due(bank, window.push_channel, dt, window is drive.pushing)
            if due and rates.interval <= SLOW_INTERVAL:
                yield velocity(bank, motion, levels, window, dt, lag)


def size_faults(bank: Bank, motion: Motion) -> None:
    """Set each rate's `Status.error` before modes begin. A fault may be as large as the reading."""
    for key in bank.statuses:
        if rates := motion.rates.get(key.sensor):
            if key.part == "speed":
                bank.edit(key).error = max(
                    _SPEED_FAULT, sqrt(rates.squares[1]), abs(rates.value[3])
                )
            elif key.part in ("turn", "gyro"):
                bank.edit(key).error = max(_TURN_FAULT, abs(rates.value[2]))
            elif key.part == "accelerometer":
                bank.edit(key).heard = rates.stamp


def _is_due(bank: Bank, channel: ChannelKey, dt: float, drives: bool) -> bool:
    """Whether to compare a channel now; never if it ``drives`` the body. Marks it as heard."""
    waited = (bank.stamp - bank.statuses[channel].heard) / SECOND
    if dt < _LEAST_INTERVAL / 2 and waited < _LEAST_INTERVAL:
        return False
    status = bank.edit(channel)
    status.heard, status.interval = bank.stamp, min(waited, PERIOD / SECOND)
    if drives:
        status.accepted, status.rejections = bank.stamp, 0
    return not drives


def spared(bank: Bank, window: Window) -> tuple[int, ...]:
    """The indices of the states that a reading of rolling wheels must not change.

    With no position or world velocity, nothing could check a correction. So the track is the
    wheels' speed integrated along the gyro's heading, and the gyro's bias is learned only at rest.
    """
    if bank.is_aided or activity(window.mean) <= _STANDING:
        return ()
    layout = bank.belief.state.layout
    calibration = [
        layout.at[key].stop - 1 for key, each in layout.blocks.items() if each.name in _RECKONING
    ]
    return YAW, YAW_RATE, *calibration


def _turn_reading(bank: Bank, drive: Drive, window: Window, dt: float) -> Reading:
    """A gyro's or the wheels' mean yaw rate over ``dt``, as a reading."""
    rates, nominal = window.rates, bank.belief.state
    values, keys = calibration_of(bank, window)
    white, read = rates.white[2] * min(rates.interval / dt, 1.0), window.mean[2]
    turn = max(abs(bank.values.item(YAW_RATE)), abs(read))
    if rates.form.inertial:
        residual = sensors.gyro_turn(nominal, read, values)
        noise = white + (_GYRO_MISMATCH * turn) ** 2
    else:
        residual = sensors.wheel_turn(nominal, read, window.mean[3], values)
        noise = (_SLIP_TURNING * min(turn, abs(read) + _TURN_FAULT)) ** 2
        noise += (_SLIP_ROLLING * window.mean[3]) ** 2 + white * activity(window.mean)
        if activity(window.mean) > _STANDING:
            offset = bank.calibration(window.sensor, (_TURN_OFFSET,))
            keys, slopes = keys | offset.keys, residual.jacobians | {_TURN_OFFSET.name: ADDED}
            residual = Residual(residual.value - offset.values[_TURN_OFFSET.name], slopes)
    if other := drive.turning:  # the body's turn rate is a mean of that sensor's samples
        noise += other.rates.white[2] * min(other.rates.interval / dt, 1.0)
    jacobian = bank.jacobian(1, residual.jacobians, keys)
    gate, kept = bank.config.sensor(window.sensor).gate, spared(bank, window)
    spread = np.full((1, 1, 1), noise + AT_REST[1] ** 2)
    return Reading(window.turn_channel, residual.value, jacobian, spread, gate, True, (), kept)


def velocity(
    bank: Bank, motion: Motion, levels: Levels, window: Window, dt: float, lag: Array | float = 0.0
) -> Reading:
    """A body velocity as a reading: one sample, or with ``lag`` the mean over ``dt``.

    For wheels it includes the constraint of no sideways or vertical motion.
    """
    rates, read, sensor = window.rates, np.array(window.mean[3:]), window.sensor
    axes = [axis for axis in range(3) if rates.form.axes[3 + axis]]
    grounded = 0 in axes and 2 not in axes and "tilt" in bank.known
    held = constraints.sideslip(bank, True, rates.lever[0] * (1 in axes)) if grounded else None
    (values, keys), pace = calibration_of(bank, window), motion.paces.get(sensor, (0.0,) * 3)
    if dist(pace, window.mean[3:]) > _VELOCITY_CHANGE * (1 + hypot(*pace)):
        pace = window.mean[3:]
        motion.paces = {**motion.paces, sensor: pace}
    innovation, slopes = sensors.body_velocity(
        bank.belief.state, read, rates.lever, values, lag, pace
    )
    jacobian, used = bank.jacobian(3, slopes, keys), [Key(sensor, "slip")]
    white = [each * min(rates.interval / dt, 1.0) for each in rates.white[3:]]
    slips = [levels.by_row(used[0], bank.rows)] * 3
    if held:
        first, axes = 2 if read[1] else 1, [0, 1, 2]
        innovation[:, first:], jacobian[:, first:] = (part[:, first - 1 :] for part in held)
        slips[first:] = [levels.by_row(constraints.SIDESLIP_LEVEL, bank.rows)] * (3 - first)
        white[first:] = [0.0] * (3 - first)
        used.append(constraints.SIDESLIP_LEVEL)
        if ChannelKey(sensor, "height") in bank.statuses:  # it measures its height, so it may climb
            axes = [0, 1]
    rolling = activity(window.mean) if rates.samples > 2 else 1.0
    timing = np.atleast_2d(lag)[:1] * (2 * _WHEEL_TIMING / dt)  # times the acceleration
    noise = _velocity_noise(slips, white, timing, window.mean[3:], rolling)
    if len(axes) < 3:
        innovation, jacobian = innovation[:, axes], jacobian[:, axes]
        noise = noise[:, axes][..., axes]
    levels.depend_on(used, bank.stamp)
    gate = bank.config.sensor(sensor).gate
    kept = spared(bank, window) if held and rates.samples > 1 else ()
    channel, teaches = window.push_channel, rates.samples > 0
    return Reading(channel, innovation, jacobian, noise, gate, teaches, spared=kept)


@row_kernel
def _velocity_noise(
    slips: list[Array], white: list[float], timing: Array, read: Sequence[float], rolling: float
) -> Array:
    """The covariance ``(b, 3, 3)`` in m²/s² from slip, white noise and timing."""
    square = sum(each * each for each in read) + constraints.SLIP_SPEED**2
    variances = (np.stack(slips, 1) * square + white + timing**2) * rolling + AT_REST[0] ** 2
    return variances[..., None] * EYE
