"""Where nothing measures a ground robot's height, it stays near its floor."""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank, Reading, Status
from transfer_estimation.estimators.adaptive.propagation import axle, comparison
from transfer_estimation.estimators.adaptive.propagation.inputs import Drive
from transfer_estimation.estimators.adaptive.propagation.motion import MOVING, Motion
from transfer_estimation.models.blocks import SHARED, ChannelKey
from transfer_estimation.models.sensors.rates import level_floor
from transfer_estimation.values import SECOND

FLOOR = ChannelKey(SHARED, "floor")
_EVERY = SECOND
_UNEVEN = 0.02  # the slope of a floor that is called level
_RAMP = 0.03  # a slope that is surely steeper than this is real, and is followed


def readings(bank: Bank, motion: Motion, drive: Drive) -> Iterator[Reading]:
    """After a step. A strapdown's small errors of pitch would otherwise add up to metres."""
    if drive.force is None or bank.stamp - motion.levelled < _EVERY or _is_measured(bank):
        return
    wheels = next((each for each in drive.windows if not each.rates.form.inertial), None)
    if wheels is None or wheels.rates.form.axes[5] or abs(wheels.mean[3]) < MOVING:
        return
    motion.levelled = bank.stamp
    if FLOOR not in bank.statuses:
        bank.statuses = {**bank.statuses, FLOOR: Status(FLOOR.part, interval=_EVERY / SECOND)}
    values, keys = axle.tracking(bank)
    slope, slopes = level_floor(bank.belief.state, values)
    jacobian = bank.jacobian(1, slopes, keys)
    own = jacobian[bank.leader, 0]
    if abs(slope.item(bank.leader)) < _RAMP + 2 * sqrt(abs(own @ bank.covariance @ own)):
        noise, spared = np.full((1, 1, 1), _UNEVEN**2), comparison.spared(bank, wheels)
        yield Reading(FLOOR, slope, jacobian, noise, 1.0, teaches=False, spared=spared)


def _is_measured(bank: Bank) -> bool:
    """Whether the height is, if only by ranges or by a receiver's velocity."""
    return any(key.part in ("height", "range", "velocity") for key in bank.statuses)
