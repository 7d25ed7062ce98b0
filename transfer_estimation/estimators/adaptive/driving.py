"""From the gathered rates to what moves each lane: the first sensor of each kind that it uses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.calibration import Calibrated, assembled, calibrated
from transfer_estimation.estimators.adaptive.constants import BRISK_TURN, EARTH_RATE
from transfer_estimation.estimators.adaptive.rates import Rates, Six, activity
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.models.blocks import Block
from transfer_estimation.models.body import NOISES, Force, Rate
from transfer_estimation.models.preintegration import Increment
from transfer_estimation.models.rotations import EYE, UP, exp, skew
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
    """The inputs of `models.body.move`."""

    windows: list[Window]
    turn: Rate
    force: Force | None
    pace: Rate | None
    rows: dict[str, Array]
    """By channel: 1 for each lane that it drives."""
    levels: list[str]
    """The noise levels that this brings into the main lane."""

    @property
    def model(self) -> str:
        """What moves the main lane: ``inertial``, ``odometry`` or nothing."""
        if self.force is not None and self.force.driven[0, 0]:
            return "inertial"
        return "odometry" if self.pace is not None and self.pace.driven[0].any() else ""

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
    turn = Rate(none, none, none, np.zeros((count, 3, size + NOISES)), none)
    drive = Drive(windows, turn, None, None, {}, [])
    for window in windows:
        if window.rates.form.turns:
            drive = _with_turn(drive, state, window, dt)
    for window in windows if state.config.model.type in STEERED_MODELS else ():
        if window.rates.form.pushes:
            add = _with_force if window.rates.form.inertial else _with_pace
            drive = add(drive, state, window, dt)
    return drive


def _with_turn(drive: Drive, state: State, window: Window, dt: float) -> Drive:
    rows = state.lanes.uses(window.turn_channel) * (1 - drive.turn.driven[:, 2])
    drive.rows[window.turn_channel] = rows
    if not rows.any():
        return drive
    rates, (values, names) = window.rates, calibration_of(state, window)
    axes = np.array(rates.form.axes[:3]) * (1.0 if "tilt" in state.known else UP)
    pinned, density = state.config.odometry.heading_drift, np.empty((len(rows), 3))
    if rates.form.inertial:
        scale, offset = values["gyro_scale"], values["gyro_bias"]
        jacobians = {"gyro_bias": -EYE}
        if any(rates.origin) and "heading" in state.known:  # it is the Earth's axis
            earth, back = (
                EARTH_RATE * np.array(rates.origin),
                state.belief.state.rotation.swapaxes(1, 2),
            )
            offset, jacobians["attitude"] = offset + back.dot(earth), -back @ skew(earth)
        mean = (window.mean[:3] - offset) / scale
        jacobians["gyro_scale"] = EYE * -sensors.telling(mean)[..., None]
        levels = [f"{window.sensor}/gyro_noise", f"{window.sensor}/gyro_yaw_noise"]
        density[:, :2] = state.level(levels[0])[:, None]
        density[:, 2] = state.level(levels[1]) if pinned is None else pinned
        levels = levels[not axes[0] : 1 + (pinned is None)]
    else:
        scale = values["turn_scale"]
        offset = values["veer"] * (UP * window.mean[3])
        mean = (window.mean[:3] - offset) / scale
        jacobians = {
            "turn_scale": -(mean / scale)[..., None],
            "veer": -UP[:, None] * window.mean[3],
        }
        drift = (
            state.level("heading_drift")[:, None] * turning(window.mean[2] ** 2)
            if pinned is None
            else pinned
        )
        density[:] = drift * activity(window.mean)
        levels = ["heading_drift"] * (pinned is None)
    drive.levels.extend(levels * int(rows[0]))
    d_mean = assembled(state, drive.turn.d_mean.shape[1:], jacobians, names)
    last, density = (rates.value[:3] - offset) / scale, density + window.missed[0] / dt
    first = len(drive.rows) == 1
    turn = _joined(None if first else drive.turn, rows[:, None] * axes, mean, last, d_mean, density)
    return drive._replace(turn=turn)


def _with_force(drive: Drive, state: State, window: Window, dt: float) -> Drive:
    """An accelerometer drives only the lanes that its own gyro turns."""
    rows = state.lanes.uses(window.push_channel) * drive.rows[window.turn_channel]
    drive.rows[window.push_channel] = rows
    if not rows.any():
        return drive
    (values, names), rates = calibration_of(state, window), window.rates
    angle = np.array(window.mean[:3]) * dt
    velocity, position = np.array(window.increment.velocity), np.array(window.increment.position)
    if any(rates.lever):
        turn, swing = exp(angle), skew(-np.array(rates.lever))
        start = swing.dot(rates.first[:3])
        velocity = velocity - turn.dot(swing.dot(rates.value[:3])) + start
        position = position - (turn - EYE).dot(rates.lever) + start * dt
    d_bias = assembled(state, drive.turn.d_mean.shape[1:], {"accel_bias": EYE}, names)
    force = Force(np.ones((1, 1)), angle, velocity, position, values["accel_bias"], d_bias)
    masks = [rows[:, None]] * 5 + [rows[:, None, None]]
    parts = map(np.multiply, masks, force)
    return drive._replace(force=Force(*(map(np.add, drive.force, parts) if drive.force else parts)))


def _with_pace(drive: Drive, state: State, window: Window, dt: float) -> Drive:
    rows = state.lanes.uses(window.push_channel)
    rows = rows if drive.force is None else rows * (1 - drive.force.driven[:, 0])
    rows = rows if drive.pace is None else rows * (1 - drive.pace.driven.max(1))
    drive.rows[window.push_channel] = rows
    if not rows.any():
        return drive
    (values, names), rates = calibration_of(state, window), window.rates
    scale, axes = sensors.speed_scale(values), np.array(rates.form.axes[3:])
    axes[1] = max(axes[:2])  # a speed alone is along the body
    mean, last = window.mean[3:] / scale, rates.value[3:] / scale
    slope = -(mean / scale)[..., None]
    jacobians = {"scale": slope, "sideways_scale": slope * EYE[1, :, None]}
    d_mean = assembled(state, drive.turn.d_mean.shape[1:], jacobians, names)
    if any(rates.lever):
        swing = skew(np.array(rates.lever)) * np.array(rates.form.axes[3:])[:, None]
        mean, last = mean + drive.turn.mean.dot(swing.T), last + drive.turn.last.dot(swing.T)
        d_mean += swing @ drive.turn.d_mean
    density = np.array(rates.white[3:]) * rates.interval + 1e-8
    return drive._replace(
        pace=_joined(drive.pace, rows[:, None] * axes, mean, last, d_mean, density)
    )


def _joined(
    before: Rate | None, driven: Array, mean: Array, last: Array, d_mean: Array, density: Array
) -> Rate:
    new = driven, driven * mean, driven * last, driven[..., None] * d_mean, driven * density
    return Rate(*new) if before is None else Rate(*map(np.add, before, new))
