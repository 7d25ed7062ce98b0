"""A ground robot's constraints: it turns about its own vertical, and where nothing measures its
height, it stays level."""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank, Reading, Status
from transfer_estimation.estimators.adaptive.propagation import axle, comparison
from transfer_estimation.estimators.adaptive.propagation.inputs import Drive, Window
from transfer_estimation.estimators.adaptive.propagation.misalignment import MISALIGNMENT
from transfer_estimation.estimators.adaptive.propagation.motion import MOVING, Motion
from transfer_estimation.models.blocks import SHARED, TURN_RATE, YAW_RATE, ChannelKey, Key
from transfer_estimation.models.sensors.rates import level_floor
from transfer_estimation.values import SECOND

FLOOR, UPRIGHT = ChannelKey(SHARED, "floor"), ChannelKey(SHARED, "upright")
_EVERY = SECOND // 2  # between two uses of these constraints
# Roll and pitch rates on a smooth floor, in rad/s; and the gate, which rejects a rough one.
_ROCKING, _GATE = 0.015, 0.999
_UNEVEN = 0.02  # the sigma of a level floor's slope
_RAMP = 0.03  # a slope that is surely steeper than this is real, and is followed


def readings(bank: Bank, motion: Motion, drive: Drive) -> Iterator[Reading]:
    """The floor's constraints that are due after a step. Fuse each before taking the next."""
    if drive.force is None or drive.pushing is None or bank.stamp - motion.levelled < _EVERY:
        return
    wheels = next((each for each in drive.windows if not each.rates.form.inertial), None)
    if wheels is None or wheels.rates.form.axes[5] or not wheels.rates.form.pushes:
        return
    motion.levelled = bank.stamp
    if FLOOR not in bank.statuses:
        new = {key: Status(key.part, interval=_EVERY / SECOND) for key in (FLOOR, UPRIGHT)}
        bank.statuses = {**bank.statuses, **new}
    askew = Key(drive.pushing.sensor, MISALIGNMENT) in bank.belief.state.layout.at
    if askew and abs(bank.values.item(YAW_RATE)) > MOVING:
        yield _upright(bank)
    if abs(wheels.mean[3]) > MOVING and not _is_height_measured(bank):
        yield from _level(bank, wheels)


def _upright(bank: Bank) -> Reading:
    """Zero roll and pitch rates. In a turn they show how the IMU leans on the base, which gravity
    cannot tell from a slope."""
    rates = bank.belief.state.values[:, TURN_RATE][:, :2]
    jacobian = bank.jacobian(2, {"turn_rate": np.eye(2, 3)}, {})
    return Reading(UPRIGHT, -rates, jacobian, _ROCKING**2 * np.eye(2)[None], _GATE, teaches=False)


def _level(bank: Bank, wheels: Window) -> Iterator[Reading]:
    """Zero slope, except on a ramp. Else small pitch errors add up to metres of height."""
    values, keys = axle.tracking(bank)
    slope, slopes = level_floor(bank.belief.state, values)
    jacobian = bank.jacobian(1, slopes, keys)
    own = jacobian[bank.leader, 0]
    if abs(slope.item(bank.leader)) < _RAMP + 2 * sqrt(abs(own @ bank.covariance @ own)):
        noise, spared = np.full((1, 1, 1), _UNEVEN**2), comparison.spared(bank, wheels)
        yield Reading(FLOOR, slope, jacobian, noise, 1.0, teaches=False, spared=spared)


def _is_height_measured(bank: Bank) -> bool:
    """Whether anything measures the height, if only ranges or a receiver's velocity."""
    return any(key.part in ("height", "range", "velocity") for key in bank.statuses)
