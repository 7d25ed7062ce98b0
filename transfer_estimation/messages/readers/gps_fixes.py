"""GPSFix: a NavSatFix whose noise may stand in other fields."""

from __future__ import annotations

from math import inf
from types import SimpleNamespace
from typing import Any

import numpy as np

from transfer_estimation.messages.readers.fixes import FixReader
from transfer_estimation.values import Measurement

#: Its errors are 95 % bounds. In standard deviations, those of a circle and of a line:
_HORIZONTAL, _VERTICAL = 2.448, 1.960


class GpsFixReader(FixReader):
    """Its track and speed are not used: drivers leave them at zero, or derive them from fixes."""

    def read(self, message: Any, stamp: int) -> Measurement:
        covariance = message.position_covariance
        if not (message.position_covariance_type or covariance[0] > 0.0):
            across = _variance(message.err_horz / _HORIZONTAL)
            covariance = np.diag([across, across, _variance(message.err_vert / _VERTICAL)])
        fix = SimpleNamespace(
            header=message.header,
            status=message.status,
            latitude=message.latitude,
            longitude=message.longitude,
            altitude=message.altitude,
            position_covariance=np.ravel(covariance),
            position_covariance_type=message.position_covariance_type,
        )
        return super().read(fix, stamp)


def _variance(sigma: float) -> float:
    """Zero, which means unknown, for the NaN or the negative number that a driver sends then."""
    return sigma * sigma if 0.0 < sigma < inf else 0.0
