"""The last speeds and turn rates of each sensor, and their blend."""

from __future__ import annotations

from math import inf, sqrt
from typing import NamedTuple

from transfer_estimation.values import SECOND

# Seconds that a reading outlives three of its usual intervals. The wheels can stand in for a gyro.
_PATIENCE = (5.0, 0.5)
# The most that vx, vy, vz and the yaw rate can change: at once, and then in each second.
_STEPS, _ACCELERATIONS = (3.0, 3.0, 3.0, 3.0), (20.0, 20.0, 20.0, 50.0)
_STRIKES = 3


class Rates(NamedTuple):
    """One sensor's last sample."""

    stamp: int
    values: tuple[float | None, ...]
    """vx, vy, vz and yaw rate; None where the sensor has none."""
    gyro: bool
    lever: complex
    variances: tuple[float, float]
    """White noise of speed and of turn rate."""
    squares: tuple[float, float] = (0.25, 0.04)
    """Mean square of speed and of turn rate: what the robot may do unseen."""
    interval: float = 0.1
    samples: int = 0
    strikes: int = 0

    def expiry(self) -> float:
        """When the sample stops counting."""
        return self.stamp + (_PATIENCE[self.gyro] + 3 * self.interval) * SECOND

    def rules_out(self, new: Rates) -> bool:
        """Whether no vehicle could change its motion so fast, unless it keeps saying so."""
        seconds = (new.stamp - self.stamp) / SECOND
        for a, b, step, rate in zip(self.values, new.values, _STEPS, _ACCELERATIONS, strict=True):
            if a is not None and b is not None and (excess := abs(b - a) - step) > rate * seconds:
                return self.strikes < _STRIKES and excess > 6 * sqrt(max(self.variances))
        return False

    def followed_by(self, new: Rates, pinned: bool) -> Rates:
        """The next sample, with what the two say of interval and noise learned."""
        stamp, values, gyro, lever, variances = new[:5]
        share = max(0.01, 1 / (self.samples + 2))
        seconds = min((stamp - self.stamp) / SECOND, 5 * self.interval + 0.01)
        interval = self.interval + share * (seconds - self.interval)
        speed, turn = values[0] or 0.0, values[3] or 0.0
        if not pinned:
            a, b = self.variances
            a += share * ((speed - (self.values[0] or 0.0)) ** 2 / 2 + 1e-6 - a)
            b += share * ((turn - (self.values[3] or 0.0)) ** 2 / 2 + 1e-8 - b)
            variances = a, b
        (a, b), share = self.squares, max(min(interval / 30.0, 1.0), 1 / (self.samples + 10))
        squares = a + share * (speed * speed - a), b + share * (turn * turn - b)
        return Rates(stamp, values, gyro, lever, variances, squares, interval, self.samples + 1)


class Due(NamedTuple):
    """When the next reading is late, and the mean square of such readings."""

    stamp: float = 0.0
    """0 if there never was one."""
    square: float = 0.0


class Blend(NamedTuple):
    """The sensors' present readings as one."""

    velocity: complex = 0j
    """Of the base, along its axes."""
    turn: float = 0.0
    """The gyros', if there are any."""
    climb: float = 0.0
    gyro: float | None = None
    wheels: float | None = None
    """The turn rate by everything but gyros."""
    speed_variance: float = 0.0
    gyro_variance: float = 0.0
    wheel_variance: float = 0.0
    speed_due: Due = Due()
    turn_due: Due = Due()
    expiry: float = inf
    """When the first reading stops counting."""
    moving: bool = False
    """Whether any reading has a speed."""


def blended(sensors: dict[str, Rates], before: Blend) -> Blend:
    """Inverse-variance means of the turn rates, then of the velocities moved to the base."""
    sums, weights = [0.0, 0.0], [0.0, 0.0]
    expiry, speed_due, turn_due = inf, before.speed_due, before.turn_due
    for rates in sensors.values():
        expiry = min(expiry, rates.expiry())
        due = rates.stamp + (0.02 + 2 * rates.interval) * SECOND
        if rates.values[0] is not None and due > speed_due[0]:
            speed_due = Due(due, rates.squares[0])
        if (turn := rates.values[3]) is not None:
            sums[rates.gyro] += turn / rates.variances[1]
            weights[rates.gyro] += 1 / rates.variances[1]
            if due > turn_due[0]:
                turn_due = Due(due, rates.squares[1])
    wheels = sums[0] / weights[0] if weights[0] else None
    gyro = sums[1] / weights[1] if weights[1] else None
    turn = gyro if gyro is not None else wheels or 0.0
    forward = sideways = climb = along = across = 0.0
    for rates in sensors.values():
        vx, vy, vz, _ = rates.values
        weight = 1 / rates.variances[0]
        if vx is not None:
            forward += weight * (vx + turn * rates.lever.imag)
            along += weight
        if vy is not None:
            sideways += weight * (vy - turn * rates.lever.real)
            across += weight
        climb = vz or climb
    return Blend(
        complex(forward / (along or 1.0), sideways / (across or 1.0)),
        turn,
        climb,
        gyro,
        wheels,
        1 / along if along else 0.0,
        1 / weights[1] if weights[1] else 0.0,
        1 / weights[0] if weights[0] else 0.0,
        speed_due,
        turn_due,
        expiry,
        bool(along),
    )
