"""From the gathered rates to what moves each lane: the first sensor of each kind that it uses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.calibration import Calibrated, calibrated
from transfer_estimation.estimators.adaptive.constants import BRISK_TURN, EARTH_RATE
from transfer_estimation.estimators.adaptive.rates import Rates, Six, activity
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.models import inputs
from transfer_estimation.models.blocks import Block
from transfer_estimation.models.body import BIAS, INPUTS, PACE, TURN, Force, Rate
from transfer_estimation.models.preintegration import Increment
from transfer_estimation.models.rotations import skew
from transfer_estimation.models.sensors import rates as sensors
from transfer_estimation.values import SECOND, Array

STEERED_MODELS = ("auto", "unicycle")
"""Under any other `model.type`, velocities are compared with the motion but do not drive it."""
_GYRO = sensors.GYRO_BIAS, sensors.GYRO_SCALE
_ACCELEROMETER = (sensors.ACCELEROMETER_BIAS,)
_SPEED, _TURN = (sensors.SCALE, sensors.SIDEWAYS_SCALE), (sensors.TURN_SCALE, sensors.VEER)
_SPATIAL_SPEED = sensors.SCALE, sensors.SIDEWAYS_SCALE._replace(sigma=(0.005,), walk=0.0)
"""A sensor that also reads a climb, such as a DVL, has no rollers."""


class Window(NamedTuple):
    """One sensor's samples over a step."""

    sensor: str
    rates: Rates
    mean: Six
    increment: Increment = Increment()
    missed: tuple[float, float] = (0.0, 0.0)

    @property
    def turn_channel(self) -> str:
        return f"{self.sensor}/{'gyro' if self.rates.form.inertial else 'turn'}"

    @property
    def push_channel(self) -> str:
        return f"{self.sensor}/{'accelerometer' if self.rates.form.inertial else 'speed'}"


class Drive(NamedTuple):
    """What moves the lanes in one step."""

    windows: list[Window]
    turn: Rate
    force: Force | None
    pace: Rate | None
    slopes: Array
    """These four are as in `models.body.Inputs`."""
    rows: dict[str, Array]
    """By channel: 1 for each lane that it drives."""
    levels: list[str]
    """The noise levels that this brings into the main lane."""

    @property
    def model(self) -> str:
        """What moves the main lane: ``inertial``, ``odometry`` or nothing."""
        if self.force is not None and self.force.driven[0, 0]:
            return "inertial"
        return "odometry" if self.pace is not None and any(self.pace.driven[0].tolist()) else ""

    @property
    def drivers(self) -> tuple[str, str]:
        """The channels that turn the main lane and that push it."""
        driving = [name for name, rows in self.rows.items() if rows[0]]
        turning = next((name for name in driving if name.endswith(("/gyro", "/turn"))), "")
        return turning, next((name for name in driving if name != turning), "")


def blocks_of(rates: Rates) -> tuple[Block, ...]:
    """The calibration that a sensor brings."""
    form = rates.form
    if form.inertial:
        return _GYRO + _ACCELEROMETER * form.pushes
    return (_SPATIAL_SPEED if form.axes[5] else _SPEED) * form.pushes + _TURN * form.turns


def turning(square: float) -> float:
    """The factor on the wheels' heading drift at a squared turn rate. Turns make most of it."""
    return 0.5 + square / BRISK_TURN**2


def calibration_of(state: State, window: Window) -> Calibrated:
    return calibrated(state, window.sensor, blocks_of(window.rates))


def window_of(state: State, sensor: str, stamp: int) -> Window | None:
    """From the state's stamp to a later one; None for a sensor that is silent."""
    rates = state.rates.get(sensor)
    if rates is None or rates.expiry <= state.stamp:
        return None
    (total, increment), dt = rates.summed(stamp), (stamp - state.stamp) / SECOND
    total = (*increment.angle(), *increment.velocity) if rates.form.inertial else total
    mean, missed = tuple([part / dt for part in total]), rates.unseen(state.stamp, stamp)
    return Window(sensor, rates, mean, increment, missed)


def drive_until(state: State, stamp: int) -> Drive:
    """The inputs for the step from the state's stamp to a later one."""
    dt = (stamp - state.stamp) / SECOND
    names = sorted(state.rates, key=lambda sensor: not state.rates[sensor].form.inertial)
    windows = [window for sensor in names if (window := window_of(state, sensor, stamp))]
    count, size = state.belief.state.values.shape
    none, slopes = np.zeros((count, 3)), np.zeros((count, INPUTS, size))
    turn, force, pace = Rate(none, none, none, none), None, None
    drive = Drive(windows, turn, force, pace, slopes, {}, [])
    for window in windows:
        if window.rates.form.turns:
            turn = _with_turn(turn, drive, state, window, dt)
    for window in windows if state.config.model.type in STEERED_MODELS else ():
        if window.rates.form.pushes and window.rates.form.inertial:
            force = _with_force(force, drive, state, window, dt)
        elif window.rates.form.pushes:
            pace = _with_pace(pace, (turn, force), drive, state, window)
    return Drive(windows, turn, force, pace, slopes, drive.rows, drive.levels)


def _takes(drive: Drive, channel: str, rows: Array) -> bool:
    """Note the lanes that a channel drives. False if there are none."""
    drive.rows[channel] = rows
    return any(rows.tolist())


def _add_slopes(
    drive: Drive, state: State, place: slice, jacobians: dict[str, Array], names: dict[str, str]
) -> None:
    """Those by pinned blocks are left out."""
    at = state.belief.state.layout.at
    for block, jacobian in jacobians.items():
        if columns := at.get(names.get(block, block)):
            drive.slopes[:, place, columns] += jacobian


def _with_turn(before: Rate, drive: Drive, state: State, window: Window, dt: float) -> Rate:
    rows = state.lanes.uses(window.turn_channel)
    rows = rows * (1 - before.driven[:, 2]) if drive.rows else rows
    if not _takes(drive, window.turn_channel, rows):
        return before
    rates, (values, names) = window.rates, calibration_of(state, window)
    axes = rates.form.axes[:3] if "tilt" in state.known else (0.0, 0.0, rates.form.axes[2])
    read = inputs.Read(rows, axes, window.mean[:3], rates.value[:3], window.missed[0] / dt)
    pinned = state.config.odometry.heading_drift
    if rates.form.inertial:
        levels = [f"{window.sensor}/gyro_noise", f"{window.sensor}/gyro_yaw_noise"]
        noise = state.level(levels[0]), state.level(levels[1]) if pinned is None else pinned
        levels = levels[not axes[0] : 1 + (pinned is None)]
        offset, by_attitude = values["gyro_bias"], None
        if any(rates.origin) and "heading" in state.known:  # it is the Earth's axis
            earth = EARTH_RATE * np.array(rates.origin)
            back = state.belief.state.rotation.swapaxes(1, 2)
            offset, by_attitude = offset + back.dot(earth), -back @ skew(earth)
        *turn, by_bias, by_scale = inputs.gyro(before, read, values["gyro_scale"], offset, noise)
        jacobians = {"gyro_bias": by_bias, "gyro_scale": by_scale}
        if by_attitude is not None:
            jacobians["attitude"] = -by_bias @ by_attitude
    else:
        levels, factor = ["heading_drift"] * (pinned is None), activity(window.mean)
        drift = state.level("heading_drift") if pinned is None else np.full(len(rows), pinned)
        drift *= factor * turning(window.mean[2] ** 2) if pinned is None else factor
        *turn, by_scale, by_veer = inputs.wheel_turn(
            before, read, values["turn_scale"], values["veer"], window.mean[3], drift
        )
        jacobians = {"turn_scale": by_scale, "veer": by_veer}
    drive.levels.extend(levels * int(rows[0]))
    _add_slopes(drive, state, TURN, jacobians, names)
    return Rate(*turn)


def _with_force(
    before: Force | None, drive: Drive, state: State, window: Window, dt: float
) -> Force | None:
    """An accelerometer drives only the lanes that its own gyro turns."""
    rows = state.lanes.uses(window.push_channel) * drive.rows[window.turn_channel]
    if not _takes(drive, window.push_channel, rows):
        return before
    (values, names), rates = calibration_of(state, window), window.rates
    lever = (tuple(rates.lever), rates.first[:3], rates.value[:3]) if any(rates.lever) else None
    *force, by_bias = inputs.accelerometer(
        before, rows, dt, (window.mean[:3], *window.increment[1:]), values["accel_bias"], lever
    )
    _add_slopes(drive, state, BIAS, {"accel_bias": by_bias}, names)
    return Force(*force)


def _with_pace(
    before: Rate | None,
    others: tuple[Rate, Force | None],
    drive: Drive,
    state: State,
    window: Window,
) -> Rate | None:
    rows, (turn, force) = state.lanes.uses(window.push_channel), others
    rows = rows if force is None else rows * (1 - force.driven[:, 0])
    rows = rows if before is None else rows * (1 - before.driven.max(1))
    if not _takes(drive, window.push_channel, rows):
        return before
    (values, names), rates = calibration_of(state, window), window.rates
    ahead, aside, up = rates.form.axes[3:]
    axes = ahead, max(ahead, aside), up  # a speed alone is along the body
    density = [white * rates.interval + 1e-8 for white in rates.white[3:]]
    read, swung = inputs.Read(rows, axes, window.mean[3:], rates.value[3:], density), None
    if any(rates.lever):
        swing = skew(np.array(rates.lever)) * np.array(rates.form.axes[3:])[:, None]
        swung = turn.mean.dot(swing.T), turn.last.dot(swing.T)
        drive.slopes[:, PACE] += rows[:, None, None] * (swing @ drive.slopes[:, TURN])
    *pace, by_scale, by_sideways = inputs.speed(
        before, read, values["scale"], values["sideways_scale"], swung
    )
    _add_slopes(drive, state, PACE, {"scale": by_scale, "sideways_scale": by_sideways}, names)
    return Rate(*pace)
