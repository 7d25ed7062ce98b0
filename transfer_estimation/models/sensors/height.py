"""The height of a point of the body."""

from __future__ import annotations

from transfer_estimation.models.blocks import Block, Nominal
from transfer_estimation.models.rotations import EYE
from transfer_estimation.models.sensors.base import (
    ADDED,
    Calibration,
    Residual,
    SensorModel,
    named,
    sensor_point,
)
from transfer_estimation.models.sensors.kinds import MAP
from transfer_estimation.values import Measurement

# The weather moves a barometer's zero by some metres in an hour.
_BAROMETER = Block("height_offset", (100.0,), walk=2e-3)
_BLOCKS = {"barometer": (_BAROMETER,), MAP: (_BAROMETER._replace(walk=1e-4),)}


class Height(SensorModel):
    """``(p + R lever)_z + offset``. A barometer has an offset, as has a pose in its own frame."""

    name = shows = "height"
    components = ("z",)
    order = 3
    least_wander = 0.05
    zero = "height_offset"

    def blocks(self, measurement: Measurement) -> tuple[Block, ...]:
        return _BLOCKS.get(measurement.kind, ())

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        point, by_attitude = sensor_point(state, measurement.lever)
        expected = point[:, 2:] + calibration.get(self.zero, 0.0)
        jacobians = {"position": EYE[2:], "attitude": by_attitude[:, 2:], self.zero: ADDED}
        return Residual(named(measurement)["z"] - expected, jacobians)
