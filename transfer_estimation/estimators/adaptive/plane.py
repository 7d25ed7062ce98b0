"""The belief over the horizontal plane, and what its components mean.

After ``x`` and ``y`` the state has one of three forms:

======== ============= ====================================================================
FREE     ``vx, vy``    no odometry: constant velocity
SEEKING  ``cos, sin``  odometry, heading unknown: linear in these two, so any start converges
STEERED  ``yaw``       odometry, heading known
======== ============= ====================================================================

Calibration and each sensor's wander follow, added by name when a sensor first needs them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.drive import Odometer
from transfer_estimation.estimators.adaptive.grids import Grid
from transfer_estimation.values import Array

FREE, SEEKING, STEERED = "vx", "cos", "yaw"
"""Each form goes by the name of its third component."""
CORE = {FREE: ("x", "y", "vx", "vy"), SEEKING: ("x", "y", "cos", "sin"), STEERED: ("x", "y", "yaw")}
SLOW_SPEED = 3.0
"""Standard deviation in m/s of a velocity that is unknown, but a robot's."""
UNPLACED = 1e4 * np.eye(2)
"""The position's covariance while sources have yet to say where the robot is."""


class Calibration(NamedTuple):
    """A slowly changing error that is estimated with the state."""

    mean: float
    sigma: float
    walk: float
    """Growth of its variance, per second."""


CALIBRATIONS = {
    "speed_gain": Calibration(1.0, 0.07, 1e-6),  # true speed over the reading
    "turn_gain": Calibration(0.0, 0.07, 1e-6),  # true wheel turn over the reading, minus 1
    "veer": Calibration(0.0, 0.02, 1e-8),  # rad/m that the wheels do not see
    "gyro_bias": Calibration(0.0, 0.02, 1e-9),
    "compass_yaw": Calibration(0.0, 2.0, 1e-4),  # an IMU's yaw minus the true one
    "coupling": Calibration(0.5, 0.5, 1e-4),  # FREE: how far the velocity turns with the gyro
    "turn_rate": Calibration(0.0, 0.2, 1e-3),  # FREE, in the model coordinated_turn
    "range_offset": Calibration(0.0, 0.1, 1e-8),
    "range_gain": Calibration(0.0, 0.006, 1e-10),
    "height": Calibration(0.0, 1.0, 1e-3),  # of the base, as ranges see it
}


class Wander(NamedTuple):
    """One sensor's first-order Gauss-Markov error."""

    names: tuple[str, ...]
    covariance: Array
    seconds: float
    stamp: int
    """When the sensor last used it."""
    column: int
    """The column of the grid's levels that scales it."""


class Plane(NamedTuple):
    """A bank at a stamp, with what is needed to move it on."""

    stamp: int
    bank: Bank
    grid: Grid
    odometer: Odometer
    wanders: dict[str, Wander]
    drift: tuple[float, float] = (1e-3, 1e-4)
    """Centres of the grid for position (m²/s) and heading (rad²/s)."""
    anchored: bool = True
    """False while only dead reckoning from the start."""
    epoch: int = 0
    unseen: Array = np.zeros((2, 2))
    """Covariance of the position's errors that are too slow for the filter to see."""
    refusals: int = 0
    """Measured yaws rejected in a row."""

    @property
    def form(self) -> str:
        return self.bank.names[2]


def calibrating(plane: Plane, *names: str) -> Plane:
    """The plane with these calibrations among its components."""
    fresh = {
        name: (CALIBRATIONS[name].mean, CALIBRATIONS[name].sigma ** 2)
        for name in names
        if name not in plane.bank.names
    }
    return plane._replace(bank=plane.bank.with_components(fresh)) if fresh else plane
