"""FluidPressure: a height in air or in water, from an arbitrary zero."""

from __future__ import annotations

from math import isfinite
from typing import Any

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.values import Measurement

_GRAVITY = 9.80665  # m/s²
#: The troposphere of the standard atmosphere: height = _TOP (1 − (p / _SEA_LEVEL)^_EXPONENT).
_TOP, _SEA_LEVEL, _EXPONENT = 44_330.8, 101_325.0, 0.190263
#: Pa. The air at 10 km, and more than any weather gives.
_THINNEST, _DENSEST = 25_000.0, 110_000.0
_HECTOPASCAL = 100.0


class PressureReader(Reader):
    """Heights count from the first reading. The weather moves that zero."""

    kind = "barometer"

    def start(self) -> None:
        self._zero: float | None = None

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
            height, slope = self._in_air(pressure)
        zero = height if self._zero is None else self._zero
        reading = ("z",), [height - zero], np.array([[slope * slope * variance]])
        lever = self.mount(message.header.frame_id, stamp).translation
        measurement = self.measurement(stamp, reading, lever)
        self._zero = zero
        return measurement

    def _in_air(self, reading: float) -> tuple[float, float]:
        """The height, and its change for one unit of the reading."""
        pressure = reading
        if _THINNEST <= reading * _HECTOPASCAL <= _DENSEST:
            pressure = reading * _HECTOPASCAL
            self.say("its pressure is near 1000, so it is read as hectopascals.")
        if not _THINNEST <= pressure <= _DENSEST:
            raise Drop(
                "out_of_range",
                "its pressure is not that of air, in pascals. "
                f"If it is under water, set {self.key('density')}.",
            )
        share = (pressure / _SEA_LEVEL) ** _EXPONENT
        return _TOP * (1.0 - share), -_TOP * _EXPONENT * share / reading
