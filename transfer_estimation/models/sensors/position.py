"""The place of a point of the body, in the plane."""

from __future__ import annotations

from transfer_estimation.models.blocks import Nominal
from transfer_estimation.models.rotations import EYE
from transfer_estimation.models.sensors.base import (
    Calibration,
    Residual,
    SensorModel,
    held,
    named,
    sensor_point,
)
from transfer_estimation.values import Measurement, Point


class Position(SensorModel):
    """``p + R lever``."""

    name = shows = "position"
    components = ("x", "y")
    order = 2
    least_wander = 0.05

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        places, read = held(measurement, self.components)
        axes = slice(places[0], places[-1] + 1)
        point, by_attitude = sensor_point(state, measurement.lever)
        jacobians = {"position": EYE[axes], "attitude": by_attitude[:, axes]}
        return Residual(read - point[:, axes], jacobians)

    def place(self, measurement: Measurement) -> Point | None:
        values = named(measurement)
        return values.get("x", 0.0), values.get("y", 0.0), 0.0
