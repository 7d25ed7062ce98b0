"""The horizontal position of a point of the body, in the world."""

from __future__ import annotations

import numpy as np

from transfer_estimation.models.blocks import SHARED, Block, Key, Nominal
from transfer_estimation.models.rotations import EYE
from transfer_estimation.models.sensors.attitude import FRAME_TURN
from transfer_estimation.models.sensors.base import (
    Calibration,
    Residual,
    SensorModel,
    held,
    named,
    sensor_point,
)
from transfer_estimation.models.sensors.kinds import MAP
from transfer_estimation.values import Array, Measurement, Point

SHIFT = Block("shift", (10.0, 10.0), walk=1.0, level=Key(SHARED, "frame_drift"), anchored=True)
"""For a pose in its own frame: the pivot's x, y in the world minus those in that frame, in m."""
STRETCH = Block("stretch", (0.5,), mean=1.0, anchored=True)
"""A true distance over the same distance in the pose's frame."""


class Position(SensorModel):
    """``p + R lever``. A pose ``m`` in a frame of its own is first put in the world, as
    ``pivot + shift + stretch Rz(−yaw_offset) (m − pivot)``."""

    name = shows = "position"
    components = ("x", "y")
    order = 2
    least_wander = 0.05
    zero = SHIFT.name

    def blocks(self, measurement: Measurement) -> tuple[Block, ...]:
        return (SHIFT, FRAME_TURN, STRETCH) * (measurement.kind == MAP)

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        places, read = held(measurement, self.components)
        axes = slice(places[0], places[-1] + 1)
        point, by_attitude = sensor_point(state, measurement.lever)
        jacobians = {"position": EYE[axes], "attitude": by_attitude[:, axes]}
        if measurement.kind == MAP:
            read, by_frame = _in_the_world(read, measurement.origin, calibration)
            jacobians |= by_frame
        return Residual(read - point[:, axes], jacobians)

    def place(self, measurement: Measurement) -> Point | None:
        values = named(measurement)
        return values.get("x", 0.0), values.get("y", 0.0), 0.0


def _in_the_world(read: Array, pivot: Point, calibration: Calibration) -> Residual:
    """A pose's position in the world, ``(b, 2)``, and the Jacobians of its negative."""
    stretch = calibration[STRETCH.name]
    way = complex(*(read - pivot[:2])) * np.exp(-1j * calibration[FRAME_TURN.name])
    along, across = np.hstack([way.real, way.imag]), np.hstack([-way.imag, way.real])
    jacobians = {
        SHIFT.name: -np.eye(2),
        FRAME_TURN.name: (stretch * across)[..., None],
        STRETCH.name: -along[..., None],
    }
    return Residual(stretch * along + pivot[:2] + calibration[SHIFT.name], jacobians)
