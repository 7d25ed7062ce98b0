"""Distance and direction from a beacon to a point of the body."""

from __future__ import annotations

from math import cos, sin, sqrt

import numpy as np

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import Block, Nominal
from transfer_estimation.models.sensors.base import (
    ADDED,
    Calibration,
    Residual,
    SensorModel,
    named,
    sensor_point,
)
from transfer_estimation.values import Array, Measurement, Point

# The offset (m) and the scale come from the tag's antenna delay and clock, so all beacons share
# them. The scale's prior is narrow because a free scale would shrink the whole track.
_RANGING = (
    Block("offset", (0.1,), walk=1e-8, shared=True),
    Block("scale", (0.006,), mean=1.0, walk=1e-10, shared=True),
)


class Beacon(SensorModel):
    """``scale |d| + offset`` and ``atan2(d_y, d_x)``, with ``d = p + R lever - origin``."""

    name = "range"
    shows = "position"
    components = ("range", "bearing")
    order = 4

    def blocks(self, measurement: Measurement) -> tuple[Block, ...]:
        return () if "bearing" in measurement.components else _RANGING

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        point, by_attitude = sensor_point(state, measurement.lever)
        values, scale = named(measurement), calibration.get("scale", 1.0)
        read = values.get("range"), values.get("bearing")
        residual, by_position, by_attitude, by_scale = _range_bearing_residual(
            point,
            by_attitude,
            tuple(measurement.origin),
            read,
            scale,
            calibration.get("offset", 0.0),
        )
        jacobians = {"position": by_position, "attitude": by_attitude}
        if "range" in values:
            jacobians.update(offset=ADDED, scale=by_scale)
        return Residual(residual, jacobians)

    def place(self, measurement: Measurement) -> Point | None:
        values, (x, y, z) = named(measurement), measurement.origin
        if not ("range" in values and "bearing" in values):
            return None
        reach = sqrt(max(values["range"] ** 2 - (z - measurement.lever[2]) ** 2, 1e-6))
        return x + reach * cos(values["bearing"]), y + reach * sin(values["bearing"]), 0.0


@row_kernel
def _range_bearing_residual(
    point: Array,
    by_attitude: Array,
    origin: tuple[float, ...],
    read: tuple[float | None, float | None],
    scale: Array | float,
    offset: Array | float,
) -> tuple[Array, ...]:
    """The residual of a range and a bearing; its Jacobians by the position, attitude and scale."""
    ray, (distance, bearing), residuals, slopes = point - origin, read, [], []
    reach = np.sqrt((ray * ray).sum(1, keepdims=True) + 1e-12)
    if distance is not None:
        residuals.append(distance - scale * reach - offset)
        slopes.append(ray * (scale / reach))
    if bearing is not None:
        residuals.append(wrap(bearing - np.arctan2(ray[:, 1:2], ray[:, :1])))
        across = ray[:, [1, 0, 2]] * (-1, 1, 0)
        slopes.append(across / ((across * across).sum(1, keepdims=True) + 1e-12))
    by_position = np.stack(slopes, 1)
    return np.concatenate(residuals, 1), by_position, by_position @ by_attitude, reach[:, None]
