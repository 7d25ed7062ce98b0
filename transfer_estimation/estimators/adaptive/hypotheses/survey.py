"""Gross errors of installation, as hypotheses that the raw readings decide.

No linear filter finds an IMU that is turned by a quarter, or wheels that read double or backwards.
So three comparisons run beside the bank. In the plane, as complex numbers:

    force = C (dv/dt + i ω v)     the accelerometer against the wheels
    ω = k ω_wheels                the gyro against the wheels
    way = c way_wheels            a position against the wheels, by the plain filter
"""

from __future__ import annotations

from cmath import phase
from math import cos, exp, expm1, hypot, inf, log, pi, remainder, sqrt
from typing import NamedTuple

from transfer_estimation.estimators.adaptive.hypotheses.plain import Plain
from transfer_estimation.estimators.adaptive.propagation.inputs import Window
from transfer_estimation.estimators.adaptive.propagation.motion import Correction
from transfer_estimation.models.body import GRAVITY

_QUICK, _SLOW = 0.5, 4.0  # s: accelerations are compared between these two time scales
_MEMORY, _RATIO_MEMORY = 300.0, 60.0  # s in which the sums fade; the second is for `Ratios`
_LEAST_ACCELERATION = 0.08  # m/s². Less shows nothing
_LEAST_NOISE = 0.02  # m/s² in the compared force
_NOISE_LASTS = 1.0  # s for which that noise is correlated
_SURE = 0.2  # the most relative standard deviation of a ratio that decides anything
_MOST_ASKEW = 0.45  # rad by which an IMU may be off a quarter turn, and still be given it
_ROLLING, _TURNING = 0.05, 0.05  # m/s and rad/s. Slower motion shows nothing
_TURNED = 0.05  # rad²/s: the least sum of squared turn rates that gives a turn scale
_SETTLED = 10.0  # s after a gap in the wheels, before their travel is compared again
_FACING_LASTS = 2.0  # s for which a pose must face with the wheels, or against them
_BACKWARDS = 2.0  # m in reverse, beyond those ahead, that no robot begins with
_GROSS = 0.2  # the logarithm of a scale that is too far from 1 for the filter to learn
_STEADY = 0.12  # the most standard deviation of that logarithm. Slip varies more
_GROSS_LASTS = 6.0  # s of motion for which it must hold, and twice those in which it was near 1
_LARGEST_SCALE = 50.0  # a larger factor is no scale: the wheels spin, or the position is stuck
_GRAVITY = -GRAVITY.item(2)
_NO_CORRECTION = Correction()


class Band(NamedTuple):
    """A band-pass filter: it removes noise, and a slow part such as a slope or a bias."""

    slow: complex = 0j
    slower: complex = 0j
    value: complex = 0j

    def followed_by(self, signal: complex, dt: float, change: complex = 0j) -> Band:
        """After ``dt`` seconds of the signal. ``change`` is a known step in its slow part."""
        slow, quick = -expm1(-dt / _SLOW), -expm1(-dt / _QUICK)
        first = self.slow + change + slow * (signal - self.slow - change)
        second = self.slower + slow * (signal - first - self.slower)
        return Band(first, second, self.value + quick * (signal - first - second - self.value))


class Forces(NamedTuple):
    """The accelerometer against the wheels, each as it reads before any correction."""

    velocity: complex | None = None
    """The wheels' last, in m/s along the base's x + iy; None after a gap."""
    felt: Band | None = None
    driven: Band | None = None
    """The acceleration in m/s², by the accelerometer and by the wheels."""
    seconds: float = 0.0
    felt_square: float = 0.0
    driven_square: float = 0.0
    both: complex = 0j
    """Fading sums over time: of 1, ``|felt|²``, ``|driven|²`` and ``felt conj(driven)``."""

    @property
    def ratio(self) -> complex | None:
        """The least-squares ``C``; None until it is sure."""
        return self.both / self.driven_square if self.relative_sigma < _SURE else None

    @property
    def relative_sigma(self) -> float:
        """The standard deviation of ``C`` over its size."""
        if self.seconds < _NOISE_LASTS or not self.both:
            return inf
        explained = abs(self.both) ** 2 / self.driven_square
        misfit = max(self.felt_square - explained, 0.0) / self.seconds
        return sqrt((misfit + _LEAST_NOISE**2) * _NOISE_LASTS / explained)

    def followed_by(self, imu: Window, wheels: Window, applied: Correction, dt: float) -> Forces:
        """After a step of ``dt`` seconds, whose readings have had the correction ``applied``."""
        turn, velocity = 1j**applied.quarters, complex(*wheels.rates.value[3:5]) * applied.scale
        force, tilting = complex(*imu.mean[3:5]) / turn, complex(*imu.mean[:2]) / turn
        if self.velocity is None:
            return self._replace(velocity=velocity)
        push = (velocity - self.velocity) / dt + (velocity + self.velocity) / 2 * 1j * imu.mean[2]
        felt = (self.felt or Band(force)).followed_by(force, dt, 1j * tilting * _GRAVITY * dt)
        driven = (self.driven or Band(push)).followed_by(push, dt)
        dt *= abs(driven.value) > _LEAST_ACCELERATION
        kept, f, a = exp(-dt / _MEMORY), felt.value, driven.value
        squares = (
            kept * self.felt_square + dt * abs(f) ** 2,
            kept * self.driven_square + dt * abs(a) ** 2,
        )
        both = kept * self.both + dt * f * a.conjugate()
        return Forces(velocity, felt, driven, kept * self.seconds + dt, *squares, both)


class Ratios(NamedTuple):
    """The wheels' corrected travel over a position sensor's. The sums are in seconds of motion."""

    right: float = 0.0
    """Those in which it was near 1."""
    wrong: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    """Those in which it was not, and the sums of its logarithm and of the square of that."""
    opposed: float = 0.0
    agreed: float = 0.0
    """Those in which the wheels' forward was the opposite of a pose's, and was the same."""

    @property
    def gross(self) -> float | None:
        """The ratio, if it has been far from 1, and steady, for long enough."""
        if self.wrong < max(_GROSS_LASTS, 2 * self.right):
            return None
        mean = self.total / self.wrong
        steady = self.squares / self.wrong - mean**2 < _STEADY**2
        return exp(mean) if steady else None


class Survey(NamedTuple):
    """The sums of the three comparisons. They are of the raw readings, without `in_force`."""

    imu: str = ""
    wheels: str = ""
    forces: Forces = Forces()
    speed: float = 0.0
    travel: float = 0.0
    """The wheels' last forward speed as corrected, and the fading sum of their own."""
    turns: tuple[float, float] = (0.0, 0.0)
    """Fading sums of ``ω ω_wheels`` and of ``ω²``."""
    ratios: Ratios = Ratios()
    in_force: Correction = _NO_CORRECTION
    corrected: tuple[str, ...] = ()
    """The correction of the IMU and the wheels in one, and the two sensors that it applies to."""
    shortfall: float = 0.0
    """The m/s by which the last position was slower than the wheels, if they differed grossly."""
    unbroken: float = _SETTLED
    """Seconds since the last gap in the wheels, which the plain filter takes a while to forget."""
    recalled: tuple[str, str] = ("", "")
    """The IMU and the wheels whose corrections have been looked up in the memory."""

    def correction_of(self, sensor: str) -> Correction:
        """What is taken off a sensor's readings."""
        return self.in_force if sensor in self.corrected else _NO_CORRECTION

    def moved(self, windows: list[Window], dt: float) -> Survey:
        """After a step of ``dt`` seconds, with the rates that drove it."""
        imu = next((each for each in windows if each.rates.form.inertial), None)
        wheels = next(
            (w for w in windows if w.rates.form.pushes and not w.rates.form.inertial), None
        )
        if wheels is None or any(wheels.missed):
            unbroken = 0.0 if wheels is None and self.ratios.right else self.unbroken
            return self._replace(
                forces=self.forces._replace(velocity=None), speed=0.0, unbroken=unbroken
            )
        kept, speed, (_, scale, turn_scale) = exp(-dt / _MEMORY), wheels.mean[3], self.in_force
        turn = (
            imu.mean[2] if imu and wheels.rates.form.turns and abs(imu.mean[2]) > _TURNING else 0.0
        )
        both, square = self.turns
        turns = kept * both + dt * turn * wheels.mean[2] * turn_scale, kept * square + dt * turn**2
        if imu and imu.rates.form.pushes and not (any(imu.missed) or wheels.rates.form.axes[5]):
            forces = self.forces.followed_by(imu, wheels, self.in_force, dt)
        else:
            forces = self.forces._replace(velocity=None)
        travel = kept * self.travel + dt * speed * scale
        return self._replace(
            imu=imu.sensor if imu else self.imu,
            wheels=wheels.sensor,
            forces=forces,
            speed=speed,
            travel=travel,
            turns=turns,
            unbroken=self.unbroken + dt,
        )

    def placed(self, plain: Plain, yaw: float | None, seconds: float) -> Survey:
        """After the plain filter has read a position, which came with this ``yaw`` or with none."""
        if (
            self.unbroken < _SETTLED
            or plain.speed is None
            or plain.mean is None
            or abs(plain.speed) < _ROLLING
        ):
            return self._replace(shortfall=0.0)
        factor, (heading, variance) = abs(plain.mean.item(1)), plain.heading
        variance *= min(2 * factor, 1.0) ** 2  # it allows for more drift than so short a way has
        if variance > (_SURE / 2) ** 2 or not 1 / _LARGEST_SCALE < factor < _LARGEST_SCALE:
            return self._replace(shortfall=self.speed * (factor < 1 / _LARGEST_SCALE))
        kept, ratio = exp(-seconds / _RATIO_MEMORY), -log(factor)
        wrong, facing = abs(ratio) > _GROSS, 0.0 if yaw is None else cos(yaw - heading)
        added = not wrong, wrong, wrong * ratio, wrong * ratio**2, facing < -0.8, facing > 0.8
        sums = (kept * old + seconds * new for old, new in zip(self.ratios, added, strict=True))
        return self._replace(ratios=Ratios(*sums), shortfall=wrong * (1 - factor) * self.speed)

    @property
    def unfelt(self) -> float:
        """The m/s by which the wheels have just changed speed and the accelerometer has not, or the
        other way round; infinite if the two are not being compared."""
        (velocity, felt, driven, *_), (quarters, scale, _) = self.forces, self.in_force
        if velocity is None or felt is None or driven is None:
            return inf
        return abs(felt.value * 1j**quarters - driven.value / scale) * _QUICK

    @property
    def suspects_nothing(self) -> bool:
        """A quick test for the usual case: no correction is in force, and no sum points to one."""
        both, ratios = self.forces.both, self.ratios
        return (
            self.in_force == _NO_CORRECTION
            and ratios.wrong < _GROSS_LASTS
            and ratios.opposed <= _FACING_LASTS
            and self.travel >= -_BACKWARDS
            and both.real >= abs(both.imag)  # the IMU faces within 45° of the wheels
        )

    @property
    def quarters(self) -> int | None:
        """The IMU's quarter turns, if the wheels read forwards; None until they are sure."""
        if (ratio := self.forces.ratio) is None:
            return None
        quarters = round(-phase(ratio) / (pi / 2))
        return quarters % 4 if abs(phase(ratio * 1j**quarters)) < _MOST_ASKEW else None

    @property
    def yaw_sigma(self) -> float:
        """The rad by which the IMU may face off its quarter turn, once that is sure."""
        return hypot(remainder(phase(self.forces.both), pi / 2), self.forces.relative_sigma)

    @property
    def turn_scale(self) -> float | None:
        """The wheels' turn rate over the gyro's, ``1 / k``; None until the robot has turned."""
        both, square = self.turns
        return both / square if square > _TURNED else None

    @property
    def is_backwards(self) -> bool:
        """Whether the wheels read backwards.

        That looks just like an IMU which faces backwards. A pose's heading decides; or else the
        wheels are at fault if they turn against the gyro, or mostly reverse.
        """
        *_, opposed, agreed = self.ratios
        now, against = self.in_force.scale < 0, (self.turn_scale or 0.0) < 0
        if max(opposed, agreed) > max(2 * min(opposed, agreed), _FACING_LASTS):
            return now != (opposed > agreed)
        if self.quarters == 2:
            return against or self.travel < 0
        if self.quarters == 0 or self.travel > _BACKWARDS:
            return False
        return now or (against and self.travel < -_BACKWARDS)

    def sides_with_the_wheels(self, gross: float) -> bool:
        """Whether the accelerometer backs wheels that read ``gross`` times a position's travel."""
        if (ratio := self.forces.ratio) is None:
            return False
        size = abs(ratio * self.in_force.scale)
        return abs(log(size)) < abs(log(size * gross))
