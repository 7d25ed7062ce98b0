"""Distance and direction from a beacon to a point of the body."""

from __future__ import annotations

from math import cos, sin, sqrt

import numpy as np

from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import Block, Nominal
from transfer_estimation.models.sensors.base import (
    Calibration,
    Residual,
    SensorModel,
    named,
    sensor_point,
)
from transfer_estimation.values import Measurement, Point

# They are the tag's antenna delay and clock, so all beacons share them. The scale's prior is
# narrow because a free scale would shrink the whole track.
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
        ray, values = point - measurement.origin, named(measurement)
        residuals, slopes, jacobians = [], [], {}
        if "range" in values:
            reach = np.sqrt((ray * ray).sum(1, keepdims=True) + 1e-12)
            scale = calibration.get("scale", 1.0)
            residuals.append(values["range"] - scale * reach - calibration.get("offset", 0.0))
            slopes.append(ray * (scale / reach))
            jacobians = {"offset": np.eye(1), "scale": reach[:, None]}
        if "bearing" in values:
            residuals.append(wrap(values["bearing"] - np.arctan2(ray[:, 1:2], ray[:, :1])))
            across = ray[:, [1, 0, 2]] * (-1, 1, 0)
            slopes.append(across / ((across * across).sum(1, keepdims=True) + 1e-12))
        by_position = np.stack(slopes, 1)
        jacobians.update(position=by_position, attitude=by_position @ by_attitude)
        return Residual(np.concatenate(residuals, 1), jacobians)

    def place(self, measurement: Measurement) -> Point | None:
        values, (x, y, z) = named(measurement), measurement.origin
        if not ("range" in values and "bearing" in values):
            return None
        reach = sqrt(max(values["range"] ** 2 - (z - measurement.lever[2]) ** 2, 1e-6))
        return x + reach * cos(values["bearing"]), y + reach * sin(values["bearing"]), 0.0
