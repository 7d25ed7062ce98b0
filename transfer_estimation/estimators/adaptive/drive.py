"""Speeds and turn rates, held between samples and integrated in plain floats.

Odometry and gyros are fast, so they never touch a matrix. A filter reads the odometer twice and
takes the whole stretch between as one step.
"""

from __future__ import annotations

from cmath import rect
from math import sqrt
from typing import NamedTuple

from transfer_estimation.values import SECOND

_STILL = 0.03  # m/s or rad/s, below which dead reckoning drifts less
_PATIENCE = 1.0  # s that a reading outlives its usual interval threefold
_LONGEST_RAMP = 0.25  # s
_STEP_LIMITS = (3.0, 3.0, 3.0, 3.0)  # per sample, beyond what _ACCELERATIONS explain
_ACCELERATIONS = (20.0, 20.0, 20.0, 50.0)
_STRIKES = 3

Values = tuple[float | None, ...]
"""vx, vy, vz and yaw rate; None where a sensor has none."""


class Odometer(NamedTuple):
    """Running totals, before any calibration."""

    position: complex = 0j
    angle: float = 0.0
    height: float = 0.0
    active: float = 0.0
    """Seconds in motion."""
    blind: float = 0.0
    """Integral of the squared time since the last speed was due, in s³."""
    unsteered: float = 0.0
    """Seconds in motion with no turn rate."""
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


class Rates(NamedTuple):
    """One sensor's last sample."""

    stamp: int
    values: Values
    gyro: bool
    lever: complex
    variances: tuple[float, float]
    """White noise of speed and of turn rate."""
    interval: float = 0.1
    samples: int = 0
    strikes: int = 0

    @property
    def expiry(self) -> float:
        return self.stamp + (_PATIENCE + 3 * self.interval) * SECOND


class Blend(NamedTuple):
    """The sensors' present readings as one."""

    velocity: complex = 0j
    """Of the base, along its axes."""
    climb: float = 0.0
    gyro: float | None = None
    wheels: float | None = None
    """The turn rate by everything but gyros."""
    speed_variance: float = 0.0
    gyro_variance: float = 0.0
    wheel_variance: float = 0.0
    due: float = 0.0
    """When the next speed is overdue; 0 if there never was one."""
    expiry: float = 0.0
    """When the first reading stops counting."""
    moving: bool = False
    """Whether any reading has a speed."""

    @property
    def turn(self) -> float:
        return self.gyro if self.gyro is not None else self.wheels or 0.0


class Drive(NamedTuple):
    """The readings by sensor, and the odometer at ``stamp``."""

    stamp: int
    sensors: dict[str, Rates]
    blend: Blend = Blend()
    odometer: Odometer = Odometer()

    def at(self, stamp: int) -> Drive:
        """The drive at a later stamp, if nothing arrives before."""
        drive = self
        while drive.sensors and drive.blend.expiry < stamp:
            end = int(drive.blend.expiry) + 1
            sensors = {name: r for name, r in drive.sensors.items() if r.expiry >= end}
            drive = Drive(end, sensors, _blend(sensors, drive.blend.due), drive._until(end))
        if stamp <= drive.stamp:
            return drive
        return Drive(stamp, drive.sensors, drive.blend, drive._until(stamp))

    def fed(self, sensor: str, rates: Rates, pinned: bool, gated: bool) -> tuple[Drive, bool]:
        """The drive after a sample, and whether it was believed."""
        drive = self.at(rates.stamp)
        last = self.sensors.get(sensor)
        seconds = 0.0
        if last is not None:
            seconds = (rates.stamp - last.stamp) / SECOND
            if gated and last.strikes < _STRIKES and _leaps(last, rates, seconds):
                struck = last._replace(strikes=last.strikes + 1)
                return self._replace(sensors={**self.sensors, sensor: struck}), False
            rates = _followed(last, rates, seconds, pinned)
        sensors = {**drive.sensors, sensor: rates}
        blend, odometer = _blend(sensors, drive.blend.due), drive.odometer
        if 0 < seconds <= _LONGEST_RAMP:  # the trapezoid that holding the old reading left out
            gained = (blend.velocity - drive.blend.velocity) * rect(seconds / 2, odometer[1])
            turned = (blend.turn - drive.blend.turn) * seconds / 2
            odometer = Odometer(odometer[0] + gained, odometer[1] + turned, *odometer[2:])
        return Drive(rates.stamp, sensors, blend, odometer), True

    def _until(self, stamp: int) -> Odometer:
        blend, o = self.blend, self.odometer
        if not (self.sensors or blend.due):
            return o
        dt = (stamp - self.stamp) / SECOND
        angle, distance = blend.turn * dt, blend.velocity.real * dt
        pace = (abs(blend.velocity) ** 2 + blend.turn**2) / _STILL**2
        active = dt * min(1.0, 0.003 + pace)
        blind = 0.0
        if 0 < blend.due < stamp:
            ages = max(self.stamp - blend.due, 0.0) / SECOND, (stamp - blend.due) / SECOND
            blind = (ages[1] ** 3 - ages[0] ** 3) / 3
        gyro, wheels = blend.gyro is not None, blend.wheels is not None
        both = dt if gyro and wheels else 0.0
        wheel_angle = (blend.wheels or 0.0) * both
        return Odometer(
            o.position + blend.velocity * rect(dt, o.angle + angle / 2),
            o.angle + angle,
            o.height + blend.climb * dt,
            o.active + active,
            o.blind + blind,
            o.unsteered + (0.0 if gyro or wheels else active if blend.moving else dt),
            o.gyro_time + gyro * dt,
            o.wheel_angle + (not gyro) * angle,
            o.wheel_distance + (not gyro) * distance,
            o.both_time + both,
            o.both_angle + wheel_angle,
            o.both_distance + blend.velocity.real * both,
            o.both_turning + abs(wheel_angle),
            o.mismatch + blend.turn * both - wheel_angle,
        )


def _leaps(last: Rates, rates: Rates, seconds: float) -> bool:
    """Whether no vehicle could have changed its motion this fast."""
    slack = 6 * sqrt(max(last.variances))
    for old, new, limit, rate in zip(
        last.values, rates.values, _STEP_LIMITS, _ACCELERATIONS, strict=True
    ):
        if old is not None and new is not None and abs(new - old) > limit + rate * seconds + slack:
            return True
    return False


def _followed(last: Rates, rates: Rates, seconds: float, pinned: bool) -> Rates:
    """The sample, with its interval and its noise (from first differences) learned."""
    share = max(0.01, 1 / (last.samples + 2))
    interval = last.interval + share * (min(seconds, 5 * last.interval) - last.interval)
    variances = rates.variances
    if not pinned:
        old, new, (speed, turn) = last.values, rates.values, last.variances
        speed += share * (((new[0] or 0.0) - (old[0] or 0.0)) ** 2 / 2 + 1e-6 - speed)
        turn += share * (((new[3] or 0.0) - (old[3] or 0.0)) ** 2 / 2 + 1e-8 - turn)
        variances = speed, turn
    stamp, values, gyro, lever = rates[:4]
    return Rates(stamp, values, gyro, lever, variances, interval, last.samples + 1)


def _blend(sensors: dict[str, Rates], due: float) -> Blend:
    """Inverse-variance means of the turn rates, then of the velocities moved to the base."""
    sums, weights = [0.0, 0.0], [0.0, 0.0]
    expiry = float("inf")
    for rates in sensors.values():
        expiry = min(expiry, rates.expiry)
        if (turn := rates.values[3]) is not None:
            sums[rates.gyro] += turn / rates.variances[1]
            weights[rates.gyro] += 1 / rates.variances[1]
    wheels = sums[0] / weights[0] if weights[0] else None
    gyro = sums[1] / weights[1] if weights[1] else None
    spin = 1j * (gyro if gyro is not None else wheels or 0.0)
    forward = sideways = climb = along = across = 0.0
    for rates in sensors.values():
        vx, vy, vz, _ = rates.values
        weight, swing = 1 / rates.variances[0], spin * rates.lever
        if vx is not None:
            forward += weight * (vx - swing.real)
            along += weight
            due = max(due, rates.stamp + (0.1 + 2 * rates.interval) * SECOND)
        if vy is not None:
            sideways += weight * (vy - swing.imag)
            across += weight
        climb = vz or climb
    return Blend(
        complex(forward / (along or 1.0), sideways / (across or 1.0)),
        climb,
        gyro,
        wheels,
        1 / along if along else 0.0,
        1 / weights[1] if weights[1] else 0.0,
        1 / weights[0] if weights[0] else 0.0,
        due,
        expiry,
        bool(along),
    )
