"""A step's inputs, from the gathered rates. The first sensor of each kind drives, IMUs first."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import FAULTS, Bank, Calibration
from transfer_estimation.estimators.adaptive.noise.levels import Levels, shared
from transfer_estimation.estimators.adaptive.propagation import axle, misalignment
from transfer_estimation.estimators.adaptive.propagation.motion import MOVING, Motion
from transfer_estimation.estimators.adaptive.propagation.rates import Rates, Six, activity
from transfer_estimation.estimators.adaptive.rows import SLOTS
from transfer_estimation.models import inputs
from transfer_estimation.models.blocks import Block, ChannelKey, Key
from transfer_estimation.models.body import BIAS, INPUTS, PACE, TURN, Force, Rate
from transfer_estimation.models.preintegration import Increment
from transfer_estimation.models.rotations import EYE, UP, skew
from transfer_estimation.models.sensors import rates as sensors
from transfer_estimation.values import SECOND, Array

STEERED_MODELS = ("auto", "unicycle")
"""Under any other `model.type`, velocities are compared with the motion but do not drive it."""
_EARTH_RATE = 7.292115e-5  # rad/s
_BRISK_TURN = 0.3  # rad/s, at which wheels drift three times as fast as on a straight
_GYRO = sensors.GYRO_BIAS, sensors.GYRO_SCALE
_ACCELEROMETER = (sensors.ACCELEROMETER_BIAS,)
_SPEED, _TURN = (sensors.SCALE, sensors.SIDEWAYS_SCALE), (sensors.TURN_SCALE, sensors.VEER)
_SPATIAL_SPEED = sensors.SCALE, sensors.SIDEWAYS_SCALE._replace(sigma=(0.005,), walk=0.0)
"""The blocks of a sensor that also reads a vertical speed, such as a DVL. It has no rollers, so its
sideways scale is held near 1."""


class Window(NamedTuple):
    """One sensor's samples over a step. `increment` and `missed` are as in `Rates`."""

    sensor: str
    rates: Rates
    mean: Six
    increment: Increment = Increment()
    missed: tuple[float, float] = (0.0, 0.0)

    @property
    def turn_channel(self) -> ChannelKey:
        return ChannelKey(self.sensor, "gyro" if self.rates.form.inertial else "turn")

    @property
    def push_channel(self) -> ChannelKey:
        return ChannelKey(self.sensor, "accelerometer" if self.rates.form.inertial else "speed")

    def driving(self, dt: float) -> Six:
        """The mean rates, plus what an odometry's poses moved beyond them."""
        return self.rates.with_owed(self.mean, self.rates.remainder, dt)


@dataclass
class Drive:
    """What moves the body in one step."""

    windows: list[Window]
    turning: Window | None
    pushing: Window | None
    """The windows that drive the turn, and the translation."""
    turn: Rate
    slopes: Array
    force: Force | None = None
    pace: Rate | None = None
    """`turn`, `slopes`, `force` and `pace` are as in `models.body.Inputs`."""
    levels: list[Key] = field(default_factory=list)
    """The noise levels that the step depends on."""

    @property
    def model(self) -> str:
        return "inertial" if self.force else "odometry" if self.pace else ""


def blocks_of(rates: Rates) -> tuple[Block, ...]:
    """The calibration blocks that a sensor of rates needs."""
    form = rates.form
    if form.inertial:
        return _GYRO + _ACCELEROMETER * form.pushes
    return (_SPATIAL_SPEED if form.axes[5] else _SPEED) * form.pushes + _TURN * form.turns


def calibration_of(bank: Bank, window: Window) -> Calibration:
    return bank.calibration(window.sensor, blocks_of(window.rates))


def fault_of(bank: Bank, channel: ChannelKey, size: int) -> tuple[Array, slice, Array | None]:
    """The fault that the modes ascribe to a rate channel.

    Returns its value ``(b, size)``, its place in the state, and a mask ``(b, 1, 1)`` of the rows
    that have it, or None if none has.
    """
    start = FAULTS.start + SLOTS.get(channel.part, 0)
    place, rows = slice(start, start + size), bank.rows.effects(channel, channel.part).faulty
    if rows is None:
        return np.zeros((bank.rows.count, size)), place, None
    return bank.belief.state.values[:, place] * rows[:, None], place, rows[:, None, None]


def window_of(motion: Motion, sensor: str, start: int, end: int) -> Window | None:
    """A sensor's window from the filter's stamp ``start`` to ``end``; None if it is silent."""
    rates = motion.rates.get(sensor)
    if rates is None or rates.expiry <= start:
        return None
    (total, increment), dt = rates.summed(end), (end - start) / SECOND
    total = (*increment.angle(), *increment.velocity) if rates.form.inertial else total
    mean = rates.with_owed(tuple([part / dt for part in total]), rates.arrears, dt)
    return Window(sensor, rates, mean, increment, rates.unseen(start, end))


def drivers_until(
    bank: Bank, motion: Motion, stamp: int
) -> tuple[list[Window], Window | None, Window | None]:
    """The first three fields of a `Drive`. An accelerometer drives only with its own gyro."""
    names = sorted(motion.rates, key=lambda sensor: not motion.rates[sensor].form.inertial)
    windows = [found for name in names if (found := window_of(motion, name, bank.stamp, stamp))]
    turning = next((each for each in windows if each.rates.form.turns), None)
    for window in windows if bank.config.model.type in STEERED_MODELS else ():
        if window.rates.form.pushes and (window is turning or not window.rates.form.inertial):
            return windows, turning, window
    return windows, turning, None


def drive_until(bank: Bank, motion: Motion, levels: Levels, stamp: int) -> Drive:
    """The inputs for the step from the filter's stamp to a later one."""
    windows, turning, pushing = drivers_until(bank, motion, stamp)
    rolls = pushing is not None and not (pushing.rates.form.inertial or pushing.rates.form.axes[5])
    tracking = axle.tracking(bank) if rolls and axle.is_learned(bank) else None
    dt, (count, size) = (stamp - bank.stamp) / SECOND, bank.belief.state.values.shape
    none, slopes = np.zeros((count, 3)), np.zeros((count, INPUTS, size))
    drive = Drive(windows, turning, pushing, Rate(none, none, none, none), slopes)
    if turning:
        (_add_gyro if turning.rates.form.inertial else _add_wheel_turn)(
            drive, bank, levels, turning, dt
        )
    if pushing:
        (_add_force if pushing.rates.form.inertial else _add_velocity)(drive, bank, pushing, dt)
    if tracking:
        _add_axle(drive, bank, tracking)
    return drive


def _turn_rates(bank: Bank, window: Window, dt: float) -> inputs.Read:
    rates = window.rates
    axes = rates.form.axes[:3] if "tilt" in bank.known else (0.0, 0.0, rates.form.axes[2])
    return inputs.Read(axes, window.driving(dt)[:3], rates.value[:3], window.missed[0] / dt)


def _add_gyro(drive: Drive, bank: Bank, levels: Levels, window: Window, dt: float) -> None:
    """Set ``drive.turn`` from a gyro, less its bias, faults, misalignment and the Earth's rate."""
    (values, keys), read = calibration_of(bank, window), _turn_rates(bank, window, dt)
    pinned, offset, by_attitude = bank.config.odometry.heading_drift, values["gyro_bias"], None
    tilt, yaw = Key(window.sensor, "gyro_noise"), Key(window.sensor, "gyro_yaw_noise")
    drive.levels += [tilt] * bool(read.axes[0]) + [yaw] * (pinned is None)
    noise = levels.by_row(yaw, bank.rows) if pinned is None else pinned
    (fault, place, faulty), parts = (
        fault_of(bank, window.turn_channel, 2),
        (1.0, read.mean[2] * (abs(read.mean[2]) > MOVING / 2)),
    )
    if faulty is not None:
        offset = offset + fault.dot(parts)[:, None] * UP
    if any(window.rates.origin) and "heading" in bank.known:  # it is the Earth's axis
        earth = _EARTH_RATE * np.array(window.rates.origin)
        back = bank.belief.state.rotation.swapaxes(1, 2)
        offset, by_attitude = offset + back.dot(earth), back @ skew(earth)
    if askew := misalignment.of(bank, window.sensor, read.mean):
        offset = offset + askew.error
    *turn, by_bias, by_scale = inputs.gyro(
        read, values["gyro_scale"], offset, (levels.by_row(tilt, bank.rows), noise)
    )
    drive.turn, slopes = Rate(*turn), {"gyro_bias": by_bias, "gyro_scale": by_scale}
    if by_attitude is not None:
        slopes["attitude"] = by_bias @ by_attitude
    bank.add_slopes(drive.slopes[:, TURN], slopes, keys)
    if askew and max(map(abs, read.mean)) > MOVING / 2:
        drive.slopes[:, TURN, askew.place] = by_bias @ askew.slopes
    if faulty is not None:
        drive.slopes[:, TURN, place] = by_bias[:, :, 2:] * faulty * parts


def _add_wheel_turn(drive: Drive, bank: Bank, levels: Levels, window: Window, dt: float) -> None:
    """Set ``drive.turn`` from wheels. Their heading drifts mostly in turns."""
    (values, keys), read = calibration_of(bank, window), _turn_rates(bank, window, dt)
    pinned, rolling = bank.config.odometry.heading_drift, activity(window.mean)
    if pinned is None:
        drive.levels.append(shared("heading_drift"))
        turning = 0.5 + (window.mean[2] / _BRISK_TURN) ** 2
        drift = levels.by_row(drive.levels[-1], bank.rows) * (rolling * turning)
    else:
        drift = np.full(bank.rows.count, pinned * rolling)
    fault, place, faulty = fault_of(bank, window.turn_channel, 1)
    *turn, by_scale, by_veer, by_fault = inputs.wheel_turn(
        read, values["turn_scale"], values["veer"], window.mean[3], fault, drift
    )
    drive.turn = Rate(*turn)
    bank.add_slopes(drive.slopes[:, TURN], {"turn_scale": by_scale, "veer": by_veer}, keys)
    if faulty is not None:
        drive.slopes[:, TURN, place] = by_fault * faulty


def _add_force(drive: Drive, bank: Bank, window: Window, dt: float) -> None:
    """Set ``drive.force`` from an accelerometer."""
    (values, keys), rates = calibration_of(bank, window), window.rates
    lever = (tuple(rates.lever), rates.first[:3], rates.value[:3]) if any(rates.lever) else None
    sums = window.mean[:3], window.increment.velocity, window.increment.position
    bias = values["accel_bias"]
    if askew := misalignment.of(bank, window.sensor, window.mean[3:]):
        bias, drive.slopes[:, BIAS, askew.place] = bias + askew.error, askew.slopes
    drive.force = Force(*inputs.accelerometer(dt, sums, bias, lever))
    bank.add_slopes(drive.slopes[:, BIAS], {"accel_bias": EYE}, keys)


def _add_velocity(drive: Drive, bank: Bank, window: Window, dt: float) -> None:
    """Set ``drive.pace`` from a measured body velocity."""
    (values, keys), rates = calibration_of(bank, window), window.rates
    ahead, aside, up = rates.form.axes[3:]
    axes = ahead, max(ahead, aside), up  # a speed alone is along the body
    density = [white * rates.interval + 1e-8 for white in rates.white[3:]]
    read, swung = inputs.Read(axes, window.driving(dt)[3:], rates.value[3:], density), None
    if any(rates.lever):
        swing = skew(np.array(rates.lever)) * np.array(rates.form.axes[3:])[:, None]
        swung = drive.turn.mean.dot(swing.T), drive.turn.last.dot(swing.T)
        drive.slopes[:, PACE] += swing @ drive.slopes[:, TURN]
    fault, place, faulty = fault_of(bank, window.push_channel, 3)
    *pace, by_scale, by_sideways, by_fault = inputs.speed(
        read, fault, values["scale"], values["sideways_scale"], swung
    )
    drive.pace = Rate(*pace)
    bank.add_slopes(drive.slopes[:, PACE], {"scale": by_scale, "sideways_scale": by_sideways}, keys)
    if faulty is not None:
        drive.slopes[:, PACE, place] += by_fault * faulty


def _add_axle(drive: Drive, bank: Bank, tracking: Calibration) -> None:
    """Add the sideways velocity that a base ahead of the axle has in a turn."""
    assert drive.pace is not None
    ahead, (_, mean, last, _) = tracking.values["tracking"][:, 2:], drive.turn
    sideways = ahead * drive.pace.driven * EYE[1]
    drive.pace = drive.pace._replace(
        mean=drive.pace.mean + sideways * mean[:, 2:], last=drive.pace.last + sideways * last[:, 2:]
    )
    slopes = drive.slopes[:, PACE.start + 1]
    slopes += sideways[:, 1:2] * drive.slopes[:, TURN.stop - 1]
    slopes[:, bank.belief.state.layout.at[tracking.keys["tracking"]].stop - 1] = sensors.telling(
        mean[:, 2]
    )
