"""FluidPressure: a height in air or in water, from an arbitrary zero."""

from __future__ import annotations

from math import isfinite
from typing import Any

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.values import SECOND, Measurement

_GRAVITY = 9.80665  # m/s²
#: The troposphere of the standard atmosphere: height = _TOP (1 − (p / _SEA_LEVEL)^_EXPONENT).
_TOP, _SEA_LEVEL, _EXPONENT = 44_330.8, 101_325.0, 0.190263
#: Pa. The air at 10 km, and more than any weather gives.
_THINNEST, _DENSEST = 25_000.0, 110_000.0
_HECTOPASCAL = 100.0
_LOWLAND, _HIGHEST_START = 80_000.0, 50_000.0  # Pa: the air at 2 km and at 5.6 km
_SAME_AIR = 0.05  # share by which two barometers on one robot may differ
_NOISE, _CLIMB = 15.0, 30.0  # m and m/s, which no barometer exceeds
_FIRST_WAIT, _LONGEST_WAIT, _PROVEN = 2 * SECOND, 60 * SECOND, 10 * SECOND
_DIFFERENTIAL = (
    "its values are those of a differential pressure, as from a pitot tube, so they are not used "
    "as a height. If it is a barometer, send pascals."
)


class HectopascalCheck:
    """Tells a barometer in hectopascals from a pitot tube in pascals, which has the same values.

    A pitot tube's values start near zero, and leap about when read as heights. After each such
    sign, the readings must stay steady for longer before they are used.
    """

    def __init__(self) -> None:
        self._signs = 0
        self._since: int | None = None
        self._last: tuple[int, float] | None = None
        self._is_used = self._is_proven = False

    def doubt(self) -> None:
        """Note a reading that no barometer gives."""
        self._signs, self._since, self._last = self._signs + 1, None, None

    def require(self, stamp: int, pressure: float, air: float | None) -> None:
        """Raise `Drop` unless ``pressure`` is the air's. ``air`` is another barometer's, in Pa."""
        if self._is_proven:
            return
        height, (then, before) = _height(pressure), self._last or (stamp, 0.0)
        if (
            (stamp > then and abs(height - before) > _NOISE + _CLIMB * (stamp - then) / SECOND)
            or (air and abs(pressure / air - 1) > _SAME_AIR)
            or (pressure < _HIGHEST_START and not self._is_used)
        ):
            self.doubt()
        if self._last is None or stamp - then >= SECOND:
            self._last = stamp, height
        self._since = stamp if self._since is None else self._since
        steady, is_usual = stamp - self._since, pressure >= _LOWLAND
        wait = (self._signs + (not (is_usual or self._is_used))) * _FIRST_WAIT
        if steady < min(wait, _LONGEST_WAIT):
            if self._signs > 2:  # one stray reading makes two leaps
                raise Drop("differential_pressure", _DIFFERENTIAL)
            raise Drop("checking_pressure")
        self._is_used, self._is_proven = True, is_usual and steady >= _PROVEN


class PressureReader(Reader):
    """Heights count from the first reading. The weather moves that zero."""

    kind = "barometer"

    def start(self) -> None:
        self._zero: float | None = None
        self._check = HectopascalCheck()

    def read(self, message: Any, stamp: int) -> Measurement:
        pressure, density = float(message.fluid_pressure), self.settings.density
        variance = 0.0 if self.settings.sigma else float(message.variance)
        if not isfinite(pressure):
            raise Drop("not_finite")
        if not 0.0 <= variance < 1e12:
            raise Drop("bad_covariance")
        if density:
            slope = -1.0 / (density * _GRAVITY)
            height = slope * pressure
        else:
            height, slope = self._in_air(pressure, stamp)
        zero = height if self._zero is None else self._zero
        reading = ("z",), [height - zero], np.array([[slope * slope * variance]])
        lever = self.mount(message.header.frame_id, stamp).translation
        measurement = self.measurement(stamp, reading, lever)
        self._zero = zero
        return measurement

    def _in_air(self, reading: float, stamp: int) -> tuple[float, float]:
        """The height, and its change for one unit of the reading."""
        pressure = reading
        if _THINNEST <= reading * _HECTOPASCAL <= _DENSEST:
            pressure = reading * _HECTOPASCAL
            self._check.require(stamp, pressure, self.world.air_pressure)
            if self._zero is not None:  # one reading shows too little
                self.say("its pressure is near 1000, so it is read as hectopascals.")
        elif _THINNEST <= pressure <= _DENSEST:
            self.world.air_pressure = pressure
        else:
            if reading:  # a driver may send zeros while it starts
                self._check.doubt()
            raise Drop(
                "out_of_range",
                "its pressure is not that of air, in pascals. A differential pressure gives no "
                f"height. If it is under water, set {self.key('density')}.",
            )
        height = _height(pressure)
        return height, (height - _TOP) * _EXPONENT / reading


def _height(pressure: float) -> float:
    return float(_TOP * (1.0 - (pressure / _SEA_LEVEL) ** _EXPONENT))
