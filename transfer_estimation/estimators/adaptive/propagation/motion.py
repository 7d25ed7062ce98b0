"""What is remembered of the body's motion."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import NEVER, Bank
from transfer_estimation.estimators.adaptive.propagation.history import History
from transfer_estimation.estimators.adaptive.propagation.rates import Rates
from transfer_estimation.models.blocks import ChannelKey
from transfer_estimation.values import SECOND, Array

PERIOD = SECOND // 5
"""Rates are gathered for this long at most before the covariance moves."""
COARSE_PERIOD = 4 * SECOND // 5
"""The same, where time is short."""
ROBOT_SPEED, CLIMB_SPEED = 3.0, 1.0
"""m/s: the prior's sigma for the speed along the ground, and up or down."""
FIRST_TILT = 0.2
"""rad: the sigma of a tilt that is taken from one force, which also holds acceleration."""
AT_REST = (0.005, 0.0005)
"""The m/s and rad/s by which a body at rest still shakes."""
MOVING = 0.1
"""m/s or rad/s. Slower motion shows too little to learn from."""


class Mark(NamedTuple):
    """The leader's pose in the plane at a sensor's last sample."""

    stamp: int
    pose: Array
    """x, y and yaw."""


class Correction(NamedTuple):
    """Gross errors of installation. They are taken off the readings before anything else."""

    quarters: int = 0
    """Left turns from an IMU's supposed axes to its true ones."""
    scale: float = 1.0
    turn_scale: float = 1.0
    """The wheels' speed and turn rate, each over the true one."""


@dataclass
class Motion:
    """The rates that have been gathered, and what moved the body in the last step."""

    period: int = PERIOD
    """The longest step, in ns."""
    rates: dict[str, Rates] = field(default_factory=dict)
    marks: dict[str, Mark] = field(default_factory=dict)
    paces: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """Each sensor's velocity when that last changed by more than noise does."""
    by_twist: frozenset[str] = frozenset()
    """Of the odometries that contradict themselves, those whose twist is used and not the poses."""
    model: str = ""
    """``inertial``, ``odometry``, or empty if no sensor drives the body."""
    drivers: tuple[ChannelKey | None, ChannelKey | None] = (None, None)
    """The channels that turned it and that pushed it."""
    process_noise: tuple[float, Array] = (0.0, np.zeros(0))
    """The seconds of the step, and the body's noise in that."""
    history: History = field(default_factory=History)
    aided: int = NEVER
    """Until when the body counts as aided: a little past the next position or velocity due."""
    restless: int = NEVER
    """When the body was last seen to move."""
    constrained: int = NEVER
    """When the constraints were last applied."""
    levelled: int = NEVER
    """When the floor's constraints were last applied."""
    upright: float = 1.0
    """The cosine of the body's largest tilt so far."""
    slip: float = 0.1
    watched: float = 0.0
    """The body's mean squared sideways speed, as a share of its whole squared speed; and the
    seconds of motion in which that was seen."""

    def note_aid(self, bank: Bank, interval: float) -> None:
        """A position or a velocity has been used, and they come ``interval`` seconds apart."""
        self.aided = max(self.aided, bank.stamp + round(max(1.0, 2.5 * interval) * SECOND))
        (x, y, z, vx, vy), covariance = bank.values[:5].tolist(), bank.covariance
        sure = covariance.item(3, 3) + covariance.item(4, 4) < vx * vx + vy * vy + 1
        self.history = self.history.moved(bank.stamp, (x, y, z), complex(vx, vy) * sure)


def is_at_rest(bank: Bank) -> bool:
    """Whether the leader hardly moves or turns."""
    values = bank.values[3:12].tolist()
    return max(max(values), -min(values)) < MOVING / 2
