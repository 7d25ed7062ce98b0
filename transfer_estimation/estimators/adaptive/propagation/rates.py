"""A fast sensor's samples, summed in plain floats until the filter's next step."""

from __future__ import annotations

from functools import lru_cache
from math import dist, hypot, sqrt
from operator import sub
from typing import NamedTuple

from transfer_estimation.models.preintegration import Increment
from transfer_estimation.values import SECOND, Measurement, Point

TURNS = ("roll_rate", "pitch_rate", "yaw_rate")
_IMU, _TWIST = (*TURNS, "ax", "ay", "az"), (*TURNS, "vx", "vy", "vz")
_ZEROS = (0.0,) * 6
_FIRST_WHITE = (1e-4,) * 3 + (1e-2,) * 3  # variances of a `Six` where none is declared
# The most that a reading can change: at once, and then in each second. By `Form.inertial`.
_STEPS = (3.0,) * 6, (5.0,) * 3 + (200.0,) * 3
_SLOPES = (50.0,) * 3 + (20.0,) * 3, (200.0,) * 3 + (1e4,) * 3
_LEAST_STEP = min(map(min, _STEPS))
_MOST_REJECTIONS = 3  # in a row, after which an impossible change is believed
# A spike is a change of over these rad/s or m/s, plus these sigmas, within these seconds.
_SPIKE = (0.3, 8.0, 0.11)
_JUMP = 0.3  # rad/s or m/s: a change after which a fault may have begun
_ROUGH = 0.15  # the least `Rates.roughness` of a noisy sensor
_STILL = 0.03  # m/s or rad/s. Slower wheels slip less, and stopped ones not at all
# How long a sample drives the body, beyond two intervals. By `Form.inertial`.
_PATIENCE = (SECOND, 3 * SECOND // 10)
# The variances of an overdue turn rate and of the rest, over `squares`. By `Form.inertial`.
_UNSEEN = (4.0, 1.0), (0.5, 1.0)
# A noisy IMU is frozen after this many exact repeats, over this many seconds. One axis or wheels
# need twice that, and wheels that have repeated before, as coarse encoders do, need far more.
_FROZEN = (10, 0.5)

Six = tuple[float, ...]
"""Three turn rates in rad/s, then three velocities in m/s or, from an IMU, three specific forces in
m/s². All are along the base's axes."""


class Form(NamedTuple):
    """Where a kind of message keeps its rates."""

    inertial: bool
    """Whether it is an IMU's."""
    places: tuple[int | None, ...]
    """The index of each of the `Six` in the measurement, or None."""
    turns: bool
    """Whether it has any turn rate."""
    pushes: bool
    """Whether it has any velocity or, from an IMU, all six components."""
    axes: Six
    """1 for each of the `Six` that it has, else 0."""


@lru_cache(maxsize=256)
def form_of(components: tuple[str, ...], kind: str) -> Form | None:
    """None for a message that has no rate."""
    inertial = (kind == "imu" or "ax" in components) and "vx" not in components
    places = tuple(
        components.index(name) if name in components else None
        for name in (_IMU if inertial else _TWIST)
    )
    axes = tuple(float(place is not None) for place in places)
    pushes = all(axes) if inertial else any(axes[3:])
    return Form(inertial, places, any(axes[:3]), pushes, axes) if any(axes[:3]) or pushes else None


class Rates(NamedTuple):
    """One sensor's last sample, and its sum from the filter's stamp to `until`."""

    form: Form
    stamp: int
    value: Six
    ahead: Six
    """The value held until the next sample. An IMU's leads by half the last change, so that the sum
    is that of trapezoids, with no lag."""
    white: Six
    """The variances of one sample's white noise."""
    lever: Point
    origin: Point
    first: Six
    """The value at the filter's stamp."""
    until: int
    total: Six = _ZEROS
    increment: Increment = Increment()
    """The integral over time: `total` for a twist, and `increment` for an IMU."""
    missed: tuple[float, float] = (0.0, 0.0)
    """Variances that holes in the data add to the sums of turn rates and of the rest."""
    squares: tuple[float, float, float] = (0.04, 0.25, 0.25)
    """Mean squares of the yaw rate, speed and sideways speed, which size a gap's error."""
    interval: float = 0.1
    """Mean seconds between samples."""
    samples: int = 0
    roughness: float = 0.0
    """The share of its changes that reverse the one before, as those of noise mostly do."""
    change: float = 0.0
    """The last change in the yaw rate or, if it has none, in the speed."""
    repeats: int = 0
    """Exact repeats in a row."""
    stutter: int = 0
    """The longest run of exact repeats that it has made while moving and not frozen."""
    rejections: int = 0
    """Samples in a row that `rules_out` has refused."""
    remainder: Six = _ZEROS
    """What an odometry's poses have moved beyond `total`."""
    arrears: Six = _ZEROS
    """What the filter's last step missed by holding a sample until the next."""

    @property
    def is_frozen(self) -> bool:
        """Whether a noisy sensor has stopped changing. One that reads 0 may have a dead band."""
        if self.repeats < _FROZEN[0] or self.roughness < _ROUGH:
            return False
        needed = max(_FROZEN[0], _FROZEN[1] / self.interval) * (2 - self.form.axes[0])
        if self.form.inertial:
            return self.repeats >= needed and any(self.value[:3])
        return self.repeats >= needed * (1 + self.stutter) and activity(self.value) == 1

    @property
    def has_stepped(self) -> bool:
        """Whether its turn rate or its speed has changed much since the filter's stamp."""
        (_, _, turn, speed, *_), first = self.value, self.first
        return abs(turn - first[2]) + abs(speed - first[3]) * (not self.form.inertial) > _JUMP

    @property
    def expiry(self) -> int:
        """The stamp at which the last sample stops driving the body."""
        return self.stamp + _PATIENCE[self.form.inertial] + round(2 * self.interval * SECOND)

    def summed(self, stamp: int) -> tuple[Six, Increment]:
        """`total` and `increment` at a later stamp, if no sample comes before."""
        dt = (stamp - self.until) / SECOND
        if dt <= 0:
            return self.total, self.increment
        held = self.ahead if stamp - self.stamp < 2 * self.interval * SECOND else self.value
        if self.form.inertial:
            return self.total, self.increment.extended(held, dt)
        return _plus(self.total, held, dt), self.increment

    def unseen(self, start: int, end: int) -> tuple[float, float]:
        """The variances that holes add to the sums between two stamps, as in `missed`."""
        due = self.stamp + (0.02 + 2 * self.interval) * SECOND
        if end <= due:
            return self.missed
        growth = ((end - due) / SECOND) ** 2 - (max(start - due, 0.0) / SECOND) ** 2
        turn, rest = (
            factor * square * growth
            for factor, square in zip(_UNSEEN[self.form.inertial], self.squares[:2], strict=True)
        )
        return self.missed[0] + turn, self.missed[1] + rest

    def with_owed(self, mean: Six, owed: Six, dt: float) -> Six:
        """A mean over ``dt``, plus its share of ``owed``, which is `remainder` or `arrears`. A
        short step takes only a part, or its rate would be absurd."""
        return _plus(mean, owed, 1 / max(dt, self.interval / 2)) if any(owed) else mean

    def emptied(self, stamp: int, dt: float) -> Rates:
        """With the sums restarted, after the filter has stepped by ``dt`` seconds to ``stamp``."""
        sums = self.value, stamp, _ZEROS, Increment(), (0.0, 0.0)
        left = 1 - dt / max(dt, self.interval / 2)
        owed = tuple([_plus(_ZEROS, each, left) if left else _ZEROS for each in self[-2:]])
        return Rates._make(self[:7] + sums + self[12:-2] + owed)

    def paced_by(self, gap: int) -> Rates:
        """With `interval` moved half-way to ``gap`` (ns), so that thinned samples are not holes."""
        return self._replace(interval=(self.interval + min(max(gap / SECOND, 1e-3), 1.0)) / 2)

    def expired(self) -> Rates:
        """A copy whose last sample has expired."""
        return self._replace(stamp=self.stamp - (self.expiry - self.stamp))

    def rules_out(self, value: Six, stamp: int) -> bool:
        """Whether a sample is a spike, or a new change that is too fast for any vehicle."""
        seconds, inertial = (stamp - self.stamp) / SECOND, self.form.inertial
        if (change := dist(self.value, value)) > _SPIKE[0] and self._is_spike(value, seconds):
            return True
        if change < _LEAST_STEP:
            return False
        limits = zip(self.value, value, _STEPS[inertial], _SLOPES[inertial], strict=True)
        for a, b, step, slope in limits:
            if (excess := abs(b - a) - step) > slope * seconds:
                return self.rejections < _MOST_REJECTIONS and excess > 6 * sqrt(max(self.white))
        return False

    def _is_spike(self, value: Six, seconds: float) -> bool:
        """Whether a fast, noisy sensor's turn rate or speed is far off for the first time."""
        if self.rejections or self.roughness < _ROUGH or seconds > _SPIKE[2]:
            return False
        axes = (2,) if self.form.inertial else (2, 3)
        return any(
            abs(value[i] - self.value[i]) > _SPIKE[0] + _SPIKE[1] * sqrt(self.white[i])
            for i in axes
        )

    def followed_by(self, new: Measurement, value: Six, pinned: bool, resumed: bool) -> Rates:
        """The rates after the next sample, with the interval and the noise updated.

        A sensor that has ``resumed`` is not summed across its silence. With ``pinned``, its noise
        is the declared one.
        """
        stamp, share = new.stamp, max(0.01, 1 / (self.samples + 2))
        seconds = (stamp - self.stamp) / SECOND
        changes = tuple(map(sub, value, self.value))
        white = declared(new, self.form) if pinned else _blended(self.white, changes, share)
        interval = self.interval + share * (min(seconds, 5 * self.interval + 0.01) - self.interval)
        interval = interval if self.samples else min(max(seconds, 1e-3), 1.0)
        share = max(min(interval / 30.0, 1.0), 1 / (self.samples + 10))
        turn, speed, side = self.squares
        squares = (
            turn + share * (value[2] ** 2 - turn),
            speed + share * (value[3] ** 2 - speed),
            side + share * (value[4] ** 2 - side),
        )

        ahead, first, missed, arrears = value, self.first, self.missed, self.arrears
        total: Six
        if resumed:
            first, total, increment, missed = value, _ZEROS, Increment(), (0.0, 0.0)
        else:
            total, increment = self.summed(stamp)
            if not self.form.inertial and self.until > self.stamp:
                arrears = _plus(arrears, changes, seconds / 2)
            elif not self.form.inertial:  # a trapezoid, in place of what was held
                total = _plus(total, changes, seconds / 2)
            if seconds > 3 * self.interval:  # across a hole, the change may have come at any time
                turn, speed = max(map(abs, changes[:3])), max(map(abs, changes[3:]))
                missed = (
                    missed[0] + (turn * seconds / 3) ** 2,
                    missed[1] + (speed * seconds / 3) ** 2,
                )
            elif self.form.inertial:
                ahead = _plus(value, changes, 0.5)
        latest = self.form, stamp, value, ahead, white, new.lever, new.origin, first, stamp
        roughness, change = self.roughness, self.change
        repeats, stutter = self.repeats + 1, self.stutter
        if any(changes):
            axis = 2 if self.form.turns else 3
            flipped, change = changes[axis] * change < 0, changes[axis]
            roughness, repeats = roughness + 0.02 * (flipped - roughness), 0
            if self.repeats > stutter and activity(self.value) == 1 and not self.is_frozen:
                stutter = self.repeats
        usual = squares, interval, self.samples + 1, roughness, change, repeats, stutter
        return Rates(*latest, total, increment, missed, *usual, 0, self.remainder, arrears)


def _plus(base: Six, step: Six, factor: float) -> Six:
    """``base + factor * step``. Unrolled, like `_blended`, since it runs for every IMU sample."""
    (a, b, c, d, e, f), (u, v, w, x, y, z), k = base, step, factor
    return a + k * u, b + k * v, c + k * w, d + k * x, e + k * y, f + k * z


def _blended(white: Six, changes: Six, share: float) -> Six:
    """Each variance, moved by ``share`` towards half its squared change."""
    (a, b, c, d, e, f), (u, v, w, x, y, z), j, k = white, changes, 1 - share, share / 2
    turns = j * a + k * u * u, j * b + k * v * v, j * c + k * w * w
    return *turns, j * d + k * x * x, j * e + k * y * y, j * f + k * z * z


def values_of(measurement: Measurement, form: Form) -> Six:
    numbers = measurement.value.tolist()
    return tuple([0.0 if place is None else numbers[place] for place in form.places])


def declared(measurement: Measurement, form: Form) -> Six:
    """The variances that a message declares, or else a first guess."""
    return tuple(
        (place is not None and measurement.covariance.item(place, place)) or guess
        for place, guess in zip(form.places, _FIRST_WHITE, strict=True)
    )


def first_rates(measurement: Measurement, form: Form, value: Six) -> Rates:
    stamp, white = measurement.stamp, declared(measurement, form)
    return Rates(form, stamp, value, value, white, *measurement[5:7], value, stamp)


def activity(mean: Six) -> float:
    """How much wheels move: from nearly 0 at rest, to 1 when they roll."""
    return min(1.0, 0.003 + (hypot(*mean[2:]) / _STILL) ** 2)
