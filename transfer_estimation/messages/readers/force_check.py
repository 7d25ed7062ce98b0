"""Whether an accelerometer gives specific force, and in which unit."""

from __future__ import annotations

from math import hypot, isfinite

from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.values import Point

_GRAVITY = 9.80665
_MEMORY = 500  # samples
_PATIENCE = 50  # and how many it takes to be sure that something is amiss
_USUAL = (0.6, 4.0)  # the mean size of a force with gravity in it, in g
_IN_G = (0.9, 1.15)


class ForceCheck:
    """Follows the mean size of the readings. With gravity in them, it is about g."""

    def __init__(self) -> None:
        self._first: Point | None = None
        self._varies = False
        self._count = 0
        self._size, self._mean, self._unit = 0.0, [0.0, 0.0, 0.0], 1.0

    def checked(self, force: Point, reader: Reader) -> Point | None:
        """The force in m/s², or None while it is of no use. The reader tells the user why."""
        size = hypot(*force)
        if not isfinite(size):
            return None
        self._first = self._first or force
        self._varies = self._varies or force != self._first  # a constant is a placeholder
        self._count += 1
        share = 1 / min(self._count, _MEMORY)
        self._size += share * (min(size, 10 * _GRAVITY) - self._size)
        if self._count <= _PATIENCE:
            self._mean = [a + share * (b - a) for a, b in zip(self._mean, force, strict=True)]
        if not self._varies:
            return None
        if self._count == _PATIENCE and _IN_G[0] < hypot(*self._mean) <= self._size < _IN_G[1]:
            self._unit = _GRAVITY
            reader.say("its acceleration is about 1 in size, so it is read in units of g.")
        if _USUAL[0] < self._size * self._unit / _GRAVITY < _USUAL[1]:
            reader.remarks.pop("accelerometer", None)
            unit = self._unit
            return force[0] * unit, force[1] * unit, force[2] * unit
        if self._count > _PATIENCE and "accelerometer" not in reader.remarks:
            reader.remarks["accelerometer"] = "not used: gravity is not in it"
            reader.say(
                f"its acceleration averages {self._size:.2g} in size, not 9.8 m/s², so it is not "
                "used. For inertial navigation, have the driver leave gravity in."
            )
        return None
