"""MagneticField: the field along the base's axes, in µT."""

from __future__ import annotations

from math import hypot, isfinite, log
from typing import Any

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import rotate, xyz
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.values import Measurement

_EARTH = 50.0  # µT, within a factor of two
#: µT in each unit that drivers send. The message's own comes first.
_UNITS = {"tesla": 1e6, "gauss": 100.0, "microtesla": 1.0, "milligauss": 0.1, "nanotesla": 1e-3}
_STRONGEST = 1e4  # µT. No magnetometer reads more


class MagneticFieldReader(Reader):
    """The first reading shows the unit."""

    kind = "magnetometer"

    def start(self) -> None:
        self._unit = 0.0

    def read(self, message: Any, stamp: int) -> Measurement:
        field = xyz(message.magnetic_field)
        if not isfinite(size := hypot(*field)):
            raise Drop("not_finite")
        unit = self._unit or (size and self._unit_of(size))
        if not 1 / _STRONGEST < size * unit < _STRONGEST:
            raise Drop("out_of_range")
        variances = [
            0.0 if self.settings.sigma else each for each in message.magnetic_field_covariance[::4]
        ]
        if not all(0.0 <= each * unit**2 < np.inf for each in variances):
            raise Drop("bad_covariance")
        variance = sum(variances) / 3 * unit**2
        variance *= variance < _EARTH**2  # one as large as the whole field counts as unknown
        self._unit, mount = unit, self.mount(message.header.frame_id, stamp)
        values = [each * unit for each in rotate(mount.rotation, field)]
        return self.measurement(stamp, (kinds.FIELD, values, variance * np.eye(3)))

    def _unit_of(self, size: float) -> float:
        name = min(_UNITS, key=lambda name: abs(log(size) + log(_UNITS[name] / _EARTH)))
        if name != "tesla":
            self.say(f"its field is {size:.3g} in size, so it is read as {name}.")
        return _UNITS[name]
