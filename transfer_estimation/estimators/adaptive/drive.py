"""Speeds and turn rates, held between samples and integrated in plain floats.

Odometry and gyros are fast, so they never touch a matrix. A filter reads the odometer twice and
takes the whole stretch between as one step.
"""

from __future__ import annotations

from cmath import rect
from typing import NamedTuple

from transfer_estimation.estimators.adaptive.rates import Blend, Rates, blended
from transfer_estimation.values import SECOND

_STILL = 0.03  # m/s or rad/s, below which dead reckoning drifts less
_UNSTEERED = 0.05  # rad²/s in motion with no turn rate at all
_UNSEEN_TURN = 4.0  # variance of a missed turn rate, over the mean square of those seen
_UNSEEN_SPEED = 1.0


class Odometer(NamedTuple):
    """Running totals, before any calibration."""

    position: complex = 0j
    angle: float = 0.0
    height: float = 0.0
    active: float = 0.0
    """Seconds in motion."""
    unseen_travel: float = 0.0
    unseen_turn: float = 0.0
    """Variances that missing readings have added, in m² and rad²."""
    gyro_time: float = 0.0
    """Seconds in which the gyro gave the angle."""
    wheel_angle: float = 0.0
    wheel_distance: float = 0.0
    """The parts of angle and distance in which the wheels gave the angle."""
    both_time: float = 0.0
    both_angle: float = 0.0
    both_distance: float = 0.0
    both_turning: float = 0.0
    mismatch: float = 0.0
    """While wheels and gyro both read: time, the wheels' angle, distance and absolute angle, and
    the gyro's angle minus the wheels'."""


class Drive(NamedTuple):
    """The readings by sensor, and the odometer at ``stamp``."""

    stamp: int
    sensors: dict[str, Rates]
    blend: Blend = Blend()
    odometer: Odometer = Odometer()

    def at(self, stamp: int) -> Drive:
        """The drive at a later stamp, if nothing arrives before."""
        drive = self
        while drive.blend.expiry < stamp:
            end = max(int(drive.blend.expiry) + 1024, drive.stamp)  # past any rounding of a float
            sensors = {n: r for n, r in drive.sensors.items() if r.expiry() > drive.blend.expiry}
            end = min(end, stamp)
            drive = Drive(end, sensors, blended(sensors, drive.blend), drive._until(end))
        if stamp <= drive.stamp:
            return drive
        return Drive(stamp, drive.sensors, drive.blend, drive._until(stamp))

    def fed(self, sensor: str, rates: Rates, pinned: bool, gated: bool) -> tuple[Drive, bool]:
        """The drive after a sample, and whether it was believed."""
        last = self.sensors.get(sensor)
        if last is not None:
            if gated and last.rules_out(rates):
                struck = last._replace(strikes=last.strikes + 1)
                return self._replace(sensors={**self.sensors, sensor: struck}), False
            rates = last.followed_by(rates, pinned)
        _, sensors, before, odometer = self.at(rates.stamp)
        sensors = {**sensors, sensor: rates}
        blend = blended(sensors, before)
        if last is not None and last.expiry() >= rates.stamp:
            # Holding a reading lags by half an interval; this makes the integral a trapezoid.
            half, gap = rates.interval / 2, (rates.stamp - last.stamp) / SECOND
            half = gap / 2 if gap > 3 * rates.interval else half
            position, angle = odometer[:2]
            position += (blend.velocity - before.velocity) * rect(half, angle)
            odometer = Odometer(position, angle + (blend.turn - before.turn) * half, *odometer[2:])
        return Drive(rates.stamp, sensors, blend, odometer), True

    def _until(self, stamp: int) -> Odometer:
        blend, o = self.blend, self.odometer
        velocity, turn, speed_due, turn_due = blend[0], blend[1], blend.speed_due, blend.turn_due
        if not (self.sensors or speed_due.stamp):
            return o
        dt = (stamp - self.stamp) / SECOND
        angle, distance = turn * dt, velocity.real * dt
        active = dt * min(1.0, 0.003 + (abs(velocity) ** 2 + turn * turn) / _STILL**2)
        unseen_travel, unseen_turn = 0.0, 0.0 if turn_due.stamp else _UNSTEERED * active
        if 0 < speed_due.stamp < stamp:
            unseen_travel = _UNSEEN_SPEED * speed_due.square * self._overdue(speed_due.stamp, stamp)
        if 0 < turn_due.stamp < stamp:
            unseen_turn = _UNSEEN_TURN * turn_due.square * self._overdue(turn_due.stamp, stamp, 2.0)
        gyro = blend.gyro is not None
        both = dt if gyro and blend.wheels is not None else 0.0
        wheel_angle = (blend.wheels or 0.0) * both
        return Odometer(
            o.position + velocity * rect(dt, o.angle + angle / 2),
            o.angle + angle,
            o.height + blend.climb * dt,
            o.active + active,
            o.unseen_travel + unseen_travel,
            o.unseen_turn + unseen_turn,
            o.gyro_time + gyro * dt,
            o.wheel_angle + (not gyro) * angle,
            o.wheel_distance + (not gyro) * distance,
            o.both_time + both,
            o.both_angle + wheel_angle,
            o.both_distance + velocity.real * both,
            o.both_turning + abs(wheel_angle),
            o.mismatch + turn * both - wheel_angle,
        )

    def _overdue(self, due: float, stamp: int, lasting: float = 30.0) -> float:
        """Growth of the variance of an integral of a unit rate that is unseen since ``due``.

        It is quadratic in time while the rate may last, and linear after.
        """
        ages = max(self.stamp - due, 0.0) / SECOND, (stamp - due) / SECOND
        before, after = (age * age * lasting / (lasting + age) for age in ages)
        return after - before
