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
from transfer_estimation.models.body import GRAVITY

_QUICK, _SLOW = 0.5, 4.0  # s: accelerations are compared between these two time scales
_MEMORY, _RATIO_MEMORY = 300.0, 60.0  # s
_BRISK = 0.08  # m/s². Less shows nothing
_LEAST_NOISE, _ALIKE = 0.02, 1.0  # m/s² in the compared force, and the seconds for which it lasts
_SURE = 0.2  # the most relative standard deviation of a ratio that decides anything
_SQUARE = 0.45  # rad from a quarter turn
_BACKWARDS = 2.0  # m in reverse, beyond those ahead, that no robot begins with
_GROSS, _STEADY = 0.2, 0.12  # logarithms: of a scale that the filter cannot learn, and its spread
_LASTING = 6.0  # s of motion for which it must hold, and twice those in which the scale was right
_WILDEST = 50.0  # a larger factor is no scale: the wheels spin, or the position is stuck
_GRAVITY = -GRAVITY.item(2)


class Band(NamedTuple):
    """A signal, without its noise and without its slow part, such as a slope or a bias."""

    slow: complex = 0j
    slower: complex = 0j
    value: complex = 0j

    def followed_by(self, signal: complex, dt: float, change: complex = 0j) -> Band:
        """``change`` is one that the slow part is known to have made."""
        slow, quick = -expm1(-dt / _SLOW), -expm1(-dt / _QUICK)
        first = self.slow + change + slow * (signal - self.slow - change)
        second = self.slower + slow * (signal - first - self.slower)
        return Band(first, second, self.value + quick * (signal - first - second - self.value))


class Forces(NamedTuple):
    """The accelerometer against the wheels, each as it reads before any correction."""

    velocity: complex | None = None
    felt: Band = Band()
    driven: Band = Band()
    seconds: float = 0.0
    felt_square: float = 0.0
    driven_square: float = 0.0
    both: complex = 0j

    @property
    def ratio(self) -> complex | None:
        """``C``, once it is sure."""
        return self.both / self.driven_square if self.doubt < _SURE else None

    @property
    def doubt(self) -> float:
        """Its standard deviation over its size."""
        if self.seconds < _ALIKE or not self.both:
            return inf
        explained = abs(self.both) ** 2 / self.driven_square
        misfit = max(self.felt_square - explained, 0.0) / self.seconds
        return sqrt((misfit + _LEAST_NOISE**2) * _ALIKE / explained)

    def followed_by(self, imu: Window, wheels: Window, turn: complex, dt: float) -> Forces:
        """``turn`` is the correction that the IMU's readings have had."""
        force, tilting = complex(*imu.mean[3:5]) / turn, complex(*imu.mean[:2]) / turn
        velocity = complex(*wheels.rates.value[3:5])
        if self.velocity is None:
            return self._replace(velocity=velocity, felt=Band(force), driven=Band())
        swing = (velocity + self.velocity) / 2 * 1j * imu.mean[2]
        felt = self.felt.followed_by(force, dt, 1j * tilting * _GRAVITY * dt)
        driven = self.driven.followed_by((velocity - self.velocity) / dt + swing, dt)
        dt *= abs(driven.value) > _BRISK
        kept, f, a = exp(-dt / _MEMORY), felt.value, driven.value
        squares = (
            kept * self.felt_square + dt * abs(f) ** 2,
            kept * self.driven_square + dt * abs(a) ** 2,
        )
        both = kept * self.both + dt * f * a.conjugate()
        return Forces(velocity, felt, driven, kept * self.seconds + dt, *squares, both)


class Ratios(NamedTuple):
    """The wheels' way over a position's, in seconds of motion."""

    right: float = 0.0
    """Those in which it was near the scale in force."""
    wrong: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    """Those in which it was not, and the sums of its logarithm and of the square of that."""
    opposed: float = 0.0
    agreed: float = 0.0
    """Those in which the wheels' forward was the opposite of a pose's, and was the same."""

    @property
    def gross(self) -> float | None:
        """The ratio, if it has been far from the scale in force, and steady, for long enough."""
        if self.wrong < max(_LASTING, 2 * self.right):
            return None
        mean = self.total / self.wrong
        steady = self.squares / self.wrong - mean**2 < _STEADY**2
        return exp(mean) if steady else None


class Verdict(NamedTuple):
    """The installation that explains the comparisons."""

    quarters: int = 0
    """Left turns from the IMU's supposed axes to its true ones."""
    sign: int = 1
    scale: float = 1.0
    """Of the wheels."""


class Survey(NamedTuple):
    """Immutable."""

    imu: str = ""
    wheels: str = ""
    forces: Forces = Forces()
    ratios: Ratios = Ratios()
    speed: float = 0.0
    travel: float = 0.0
    turns: float = 0.0
    """The wheels' last forward speed; fading sums of that, and of ``ω ω_wheels``."""
    in_force: Verdict = Verdict()
    has_recalled: bool = False
    """Whether a memory has been asked for its verdict."""

    def moved(self, windows: list[Window], dt: float) -> Survey:
        """After a step."""
        imu = next((each for each in windows if each.rates.form.inertial), None)
        wheels = next(
            (w for w in windows if w.rates.form.pushes and not w.rates.form.inertial), None
        )
        if wheels is None or any(wheels.missed):
            return self._replace(forces=self.forces._replace(velocity=None), speed=0.0)
        kept, forces, speed = exp(-dt / _MEMORY), self.forces, wheels.mean[3]
        turns = kept * self.turns + dt * wheels.mean[2] * (imu.mean[2] if imu else 0.0)
        if imu and imu.rates.form.pushes and not (any(imu.missed) or wheels.rates.form.axes[5]):
            forces = forces.followed_by(imu, wheels, 1j**self.in_force.quarters, dt)
        else:
            forces = forces._replace(velocity=None)
        names = imu.sensor if imu else self.imu, wheels.sensor
        travel = kept * self.travel + dt * speed
        return Survey(*names, forces, self.ratios, speed, travel, turns, *self[-2:])

    @property
    def unfelt(self) -> float:
        """The m/s by which the wheels have just changed speed and the accelerometer has not, or the
        other way round; infinite if the two are not being compared."""
        (velocity, felt, driven, *_), (quarters, sign, scale) = self.forces, self.in_force
        if velocity is None:
            return inf
        return abs(felt.value * 1j**quarters - driven.value * sign / scale) * 2 * _QUICK

    def placed(self, plain: Plain, yaw: float | None, seconds: float) -> Survey:
        """After the plain filter has read a position, which came with this ``yaw`` or with none."""
        if plain.speed is None or plain.mean is None or abs(plain.speed) < 0.05:
            return self
        factor, (heading, variance) = abs(plain.mean.item(1)), plain.heading
        if variance > (_SURE / 2) ** 2 or not 1 / _WILDEST < factor < _WILDEST:
            return self
        kept, ratio = exp(-seconds / _RATIO_MEMORY), -log(factor)
        wrong = abs(ratio - log(self.in_force.scale)) > _GROSS
        facing = 0.0 if yaw is None else cos(yaw - heading)
        added = not wrong, wrong, wrong * ratio, wrong * ratio**2, facing < -0.8, facing > 0.8
        sums = (kept * old + seconds * new for old, new in zip(self.ratios, added, strict=True))
        return self._replace(ratios=Ratios(*sums))

    def verdict(self, pinned: int = 0) -> tuple[int, int]:
        """The IMU's quarter turns and the wheels' sign, unless that is ``pinned``.

        An IMU that faces backwards looks like wheels that read backwards. A pose's heading decides;
        or else the wheels are at fault if they turn against the gyro, or mostly reverse.
        """
        quarters, sign, _ = self.in_force
        ratios, turned = self.ratios, self.seen_quarters
        if pinned:
            sign = pinned
        elif max(ratios.opposed, ratios.agreed) > max(2 * min(ratios.opposed, ratios.agreed), 2.0):
            sign = -1 if ratios.opposed > ratios.agreed else 1
        elif turned == 2:
            sign = -1 if self.turns < -_BRISK or self.travel < 0 else 1
        elif turned == 0 or self.travel > _BACKWARDS:
            sign = 1
        elif self.turns < -_BRISK and self.travel < -_BACKWARDS:
            sign = -1
        return quarters if turned is None else (turned + 1 - sign) % 4, sign

    @property
    def seen_quarters(self) -> int | None:
        """The IMU's quarter turns if the wheels' sign is right; None until they are sure."""
        if (ratio := self.forces.ratio) is None:
            return None
        quarters = round(-phase(ratio) / (pi / 2))
        return quarters % 4 if abs(phase(ratio * 1j**quarters)) < _SQUARE else None

    @property
    def yaw_sigma(self) -> float:
        """How far from its quarter turn the IMU may face, once that is sure."""
        rest = remainder(phase(self.forces.both), pi / 2)
        return hypot(rest, self.forces.doubt)

    def wheels_are_right(self, gross: float) -> bool:
        """Whether the accelerometer sides with their scale in force, against this other one."""
        if (ratio := self.forces.ratio) is None:
            return False
        return abs(log(abs(ratio) * self.in_force.scale)) < abs(log(abs(ratio) * gross))
