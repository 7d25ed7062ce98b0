"""From the gathered rates to what moves each lane: the first sensor of each kind that it uses."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.calibration import Calibrated, add_slopes, calibrated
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


@dataclass
class Drive:
    """What moves the lanes in one step."""

    windows: list[Window]
    turn: Rate
    slopes: Array
    force: Force | None = None
    pace: Rate | None = None
    """These four are as in `models.body.Inputs`."""
    rows: dict[str, Array] = field(default_factory=dict)
    """By channel: 1 for each lane that it drives."""
    levels: list[str] = field(default_factory=list)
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
    none = np.zeros((count, 3))
    drive = Drive(windows, Rate(none, none, none, none), np.zeros((count, INPUTS, size)))
    for window in windows:
        if window.rates.form.turns:
            _add_turn(drive, state, window, dt)
    for window in windows if state.config.model.type in STEERED_MODELS else ():
        if window.rates.form.pushes:
            add = _add_force if window.rates.form.inertial else _add_pace
            add(drive, state, window, dt)
    return drive


def _add_turn(drive: Drive, state: State, window: Window, dt: float) -> None:
    rows, rates = state.lanes.uses(window.turn_channel), window.rates
    rows = rows * (1 - drive.turn.driven[:, 2]) if drive.rows else rows
    drive.rows[window.turn_channel] = rows
    if not np.count_nonzero(rows):
        return
    values, names = calibration_of(state, window)
    axes = rates.form.axes[:3] if "tilt" in state.known else (0.0, 0.0, rates.form.axes[2])
    read = inputs.Read(rows, axes, window.mean[:3], rates.value[:3], window.missed[0] / dt)
    by = _by_gyro if rates.form.inertial else _by_wheels
    drive.turn, jacobians, levels = by(drive.turn, state, window, read, values)
    drive.levels.extend(levels * int(rows[0]))
    add_slopes(state, drive.slopes[:, TURN], jacobians, names)


def _by_gyro(
    before: Rate, state: State, window: Window, read: inputs.Read, values: dict[str, Array]
) -> tuple[Rate, dict[str, Array], list[str]]:
    """The turn, its Jacobians by block, and the noise levels that it depends on."""
    pinned, offset, by_attitude = state.config.odometry.heading_drift, values["gyro_bias"], None
    levels = [f"{window.sensor}/gyro_noise", f"{window.sensor}/gyro_yaw_noise"]
    noise = state.level(levels[0]), state.level(levels[1]) if pinned is None else pinned
    if any(window.rates.origin) and "heading" in state.known:  # it is the Earth's axis
        earth = EARTH_RATE * np.array(window.rates.origin)
        back = state.belief.state.rotation.swapaxes(1, 2)
        offset, by_attitude = offset + back.dot(earth), back @ skew(earth)
    *turn, by_bias, by_scale = inputs.gyro(before, read, values["gyro_scale"], offset, noise)
    jacobians = {"gyro_bias": by_bias, "gyro_scale": by_scale}
    if by_attitude is not None:
        jacobians["attitude"] = by_bias @ by_attitude
    return Rate(*turn), jacobians, levels[not read.axes[0] : 1 + (pinned is None)]


def _by_wheels(
    before: Rate, state: State, window: Window, read: inputs.Read, values: dict[str, Array]
) -> tuple[Rate, dict[str, Array], list[str]]:
    pinned, rolling = state.config.odometry.heading_drift, activity(window.mean)
    if pinned is None:
        drift = state.level("heading_drift") * (rolling * turning(window.mean[2] ** 2))
    else:
        drift = np.full(len(read.rows), pinned * rolling)
    *turn, by_scale, by_veer = inputs.wheel_turn(
        before, read, values["turn_scale"], values["veer"], window.mean[3], drift
    )
    jacobians = {"turn_scale": by_scale, "veer": by_veer}
    return Rate(*turn), jacobians, ["heading_drift"] * (pinned is None)


def _add_force(drive: Drive, state: State, window: Window, dt: float) -> None:
    """An accelerometer drives only the lanes that its own gyro turns."""
    rows = state.lanes.uses(window.push_channel) * drive.rows[window.turn_channel]
    drive.rows[window.push_channel] = rows
    if not np.count_nonzero(rows):
        return
    (values, names), rates = calibration_of(state, window), window.rates
    lever = (tuple(rates.lever), rates.first[:3], rates.value[:3]) if any(rates.lever) else None
    sums = window.mean[:3], window.increment.velocity, window.increment.position
    *force, by_bias = inputs.accelerometer(drive.force, rows, dt, sums, values["accel_bias"], lever)
    drive.force = Force(*force)
    add_slopes(state, drive.slopes[:, BIAS], {"accel_bias": by_bias}, names)


def _add_pace(drive: Drive, state: State, window: Window, dt: float) -> None:
    rows = state.lanes.uses(window.push_channel)
    rows = rows if drive.force is None else rows * (1 - drive.force.driven[:, 0])
    rows = rows if drive.pace is None else rows * (1 - drive.pace.driven.max(1))
    drive.rows[window.push_channel] = rows
    if not np.count_nonzero(rows):
        return
    (values, names), rates = calibration_of(state, window), window.rates
    ahead, aside, up = rates.form.axes[3:]
    axes = ahead, max(ahead, aside), up  # a speed alone is along the body
    density = [white * rates.interval + 1e-8 for white in rates.white[3:]]
    read, swung = inputs.Read(rows, axes, window.mean[3:], rates.value[3:], density), None
    if any(rates.lever):
        swing = skew(np.array(rates.lever)) * np.array(rates.form.axes[3:])[:, None]
        swung = drive.turn.mean.dot(swing.T), drive.turn.last.dot(swing.T)
        drive.slopes[:, PACE] += rows[:, None, None] * (swing @ drive.slopes[:, TURN])
    *pace, by_scale, by_sideways = inputs.speed(
        drive.pace, read, values["scale"], values["sideways_scale"], swung
    )
    drive.pace, jacobians = Rate(*pace), {"scale": by_scale, "sideways_scale": by_sideways}
    add_slopes(state, drive.slopes[:, PACE], jacobians, names)
