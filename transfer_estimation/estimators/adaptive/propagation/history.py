"""Statistics of the body's recent motion, from which it is predicted in a long gap."""

from __future__ import annotations

from math import exp
from typing import NamedTuple

from transfer_estimation.values import SECOND, ZERO, Point

_SMOOTHING, _MEMORY = 10.0, 60.0  # s: the time constants of `History.smoothed`, and of the rest
_SPEED_LASTS = (1.0, 120.0)  # s: the bounds on `History.speed_lasts`


class History(NamedTuple):
    """Fading means over the times at which the track was aided.

    All are in the world frame, in m and m/s. A complex number is x + iy.
    """

    stamp: int | None = None
    place: Point = ZERO
    """The last aided position."""
    first: Point = ZERO
    """The first aided position."""
    seconds: float = 0.0
    """The time that the means cover, with long gaps cut short."""
    centre: complex = 0j
    """The mean position."""
    extent: float = 0.0
    """The mean square of the distance from the centre."""
    smoothed: complex = 0j
    """The low-pass filtered velocity."""
    square: float = 0.0
    """The mean squared speed."""
    persisting: float = 0.0
    """The mean dot product of the velocity with `smoothed`."""

    def moved(self, stamp: int, place: Point, velocity: complex) -> History:
        point = complex(*place[:2])
        if self.stamp is None:
            return History(stamp, place, place, centre=point)
        dt = min((stamp - self.stamp) / SECOND, _SMOOTHING)
        seconds = self.seconds + dt + 1e-9
        share, quick = dt / min(seconds, _MEMORY), dt / min(seconds, _SMOOTHING)
        smoothed = self.smoothed + quick * (velocity - self.smoothed)
        return History(
            stamp,
            place,
            self.first,
            seconds,
            self.centre + share * (point - self.centre),
            self.extent + share * (abs(point - self.centre) ** 2 - self.extent),
            smoothed,
            self.square + share * (abs(velocity) ** 2 - self.square),
            self.persisting + share * ((velocity * smoothed.conjugate()).real - self.persisting),
        )

    @property
    def speed_lasts(self) -> float:
        """The correlation time in seconds of a Gauss-Markov velocity with these means."""
        ratio = min(self.persisting / (self.square + 1e-9), 0.99)
        ratio *= 1 - exp(-self.seconds / _SMOOTHING) / 2
        return min(max(_SMOOTHING * ratio / (1 - ratio), _SPEED_LASTS[0]), _SPEED_LASTS[1])
