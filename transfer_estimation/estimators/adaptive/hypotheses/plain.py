"""A plain Kalman filter that runs beside the bank, and restarts the bank if that is lost.

It shares no state with the bank, and integrates the gyro and the wheels as they read to a
displacement, ``way``. In the plane, as complex numbers, it holds the position ``p``, a factor ``c``
from that displacement to the world's, and the position sensor's wander ``w``:

    p' = p + c way        z = p + c lever + w

``c`` is the heading's error and the wheels' scale in one; with no wheels, it is the velocity. The
model is linear, so the filter needs no start heading and cannot be lost.
"""

from __future__ import annotations

from cmath import phase, rect
from math import exp, log
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.errors import Errors, mean_variance
from transfer_estimation.estimators.adaptive.propagation.inputs import Window
from transfer_estimation.values import Array, Measurement

_FACTOR_NOISE = 1e-3  # growth of the variance of c per second, as a share of its square
_VELOCITY_NOISE = 0.1  # the same with no wheels, plus this many m²/s³
_DRIFT = 0.01  # m² that the position's variance grows for each metre of travel
_LEAST_INTERVAL = 0.18  # s between two positions that it reads, to bound its cost
_TAIL = 4.0  # a squared innovation over its variance, beyond which a reading counts less
_NEAR = 0.3  # m. A track that is no further off is not lost
_MARGIN = 0.3  # logarithm of the ratio of squared misses that counts as no nearer
_LEAD, _LEAD_LASTS = (
    5.0,
    20.0,
)  # s: the lead at which it takes over, and the time in which that fades


class Plain(NamedTuple):
    """The filter's state. Each method returns a new one."""

    yaw: float = 0.0
    """The integral of the turn rate, in rad."""
    speed: complex | None = None
    """The wheels' last velocity; None if there are none."""
    way: complex = 0j
    seconds: float = 0.0
    """The displacement in m, and the time, since the last position."""
    mean: Array | None = None
    covariance: Array = np.zeros((3, 3))
    """Of ``p``, ``c`` and ``w``. The mean is None until the first position."""
    lead: float = 0.0
    """Seconds for which it has lately been far nearer to the positions than the bank."""

    @property
    def leads(self) -> bool:
        """Whether it has done so much better than the bank that it is to take over."""
        return self.lead >= _LEAD

    @property
    def heading(self) -> tuple[float, float]:
        """The body's yaw in the world, and its variance."""
        assert self.mean is not None
        factor = self.mean.item(1)
        variance = self.covariance.item(1, 1).real / (2 * abs(factor) ** 2 + 1e-9)
        return self.yaw + phase(factor), variance

    @property
    def velocity(self) -> complex:
        """In the world: m/s, as x + iy."""
        assert self.mean is not None
        return self.mean.item(1) * rect(1.0, self.yaw) * (1.0 if self.speed is None else self.speed)

    def moved(self, windows: list[Window], dt: float) -> Plain:
        """Propagate by ``dt`` seconds, with the first turn rate and the first velocity as they
        read.
        """
        turn = next((each.mean[2] for each in windows if each.rates.form.turns), 0.0)
        speed, mean = self.speed, self.mean
        for each in windows:
            if each.rates.form.pushes and not each.rates.form.inertial:
                speed, mean = complex(*each.mean[3:5]), None if self.speed is None else mean
                break
        way = self.way + rect(dt, self.yaw + turn * dt / 2) * (1.0 if speed is None else speed)
        return Plain(self.yaw + turn * dt, speed, way, self.seconds + dt, mean, *self[5:])

    def placed(
        self, sample: Measurement, errors: Errors, bank_miss: complex, slack: float, pace: float
    ) -> Plain:
        """Update by a position that was ``bank_miss`` off the bank's track: m, as x + iy.

        Misses within the standard deviation ``slack`` count for neither filter. ``pace`` is a
        factor on the change of the lead.
        """
        white, wander = 2 * mean_variance(errors.white), 2 * errors.wander
        read, wheeled = complex(*sample.value.tolist()), self.speed is not None
        slopes = np.array((1, complex(*sample.lever[:2]) * rect(wheeled, self.yaw), 1))
        if self.mean is None:
            start = np.diag((1e4 * (white + wander + 1), 1.0 if wheeled else 100.0, wander))
            mean, covariance = np.array((read, 0, 0)), start
        elif self.seconds < _LEAST_INTERVAL:
            return self
        else:
            mean, covariance = self._predicted(wander, errors.lasts)
        miss, cross = read - slopes.dot(mean), covariance.dot(slopes.conj())
        spread = slopes.dot(cross).real + white
        square = abs(miss) ** 2 / spread
        ours, theirs = (
            abs(each) ** 2 + 2 * slack**2 + _NEAR**2 for each in (miss + mean.item(2), bank_miss)
        )
        gain = cross / (spread * max(square / _TAIL, 1.0) ** 0.5)
        earned = min(log(theirs / ours) - _MARGIN, 1.0) * min(self.seconds, 1.0) * pace
        lead = max(self.lead * exp(-self.seconds / _LEAD_LASTS) + earned, 0.0)
        covariance = covariance - np.outer(gain, cross.conj())
        return Plain(self.yaw, self.speed, 0j, 0.0, mean + gain * miss, covariance, lead)

    def _predicted(self, wander: float, lasts: float) -> tuple[Array, Array]:
        assert self.mean is not None
        kept = exp(-self.seconds / (lasts or 1.0))
        square, way = abs(self.mean.item(1)) ** 2, self.way
        rate = (
            _VELOCITY_NOISE * (1 + square)
            if self.speed is None
            else _FACTOR_NOISE * max(square, 0.25)
        )
        turning, drift = rate * self.seconds, _DRIFT * abs(way) + 1e-4 * self.seconds
        step = np.array(((1, way, 0), (0, 1, 0), (0, 0, kept)))
        noise = (
            (turning * abs(way) ** 2 / 3 + drift, turning * way / 2, 0),
            (turning * way.conjugate() / 2, turning, 0),
            (0, 0, wander * (1 - kept * kept)),
        )
        return step.dot(self.mean), step.dot(self.covariance).dot(step.conj().T) + noise
