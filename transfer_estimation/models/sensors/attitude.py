"""An orientation, as its tilt and its heading. The two often have different origins."""

from __future__ import annotations

import numpy as np
from transforms3d.euler import euler2mat

from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import Block, Nominal
from transfer_estimation.models.rotations import EYE, yaw_of
from transfer_estimation.models.sensors.base import Calibration, Residual, SensorModel, named
from transfer_estimation.values import Measurement

# An IMU's yaw may count from anywhere, and drifts with its gyro or with the field around it.
_COMPASS = Block("yaw_offset", (2.0,), walk=1.0, level="yaw_drift")


class Tilt(SensorModel):
    """The vertical as the body sees it. The residual is about the world's x and y."""

    name = shows = "tilt"
    components = ("roll", "pitch")
    order = 0
    least_wander = 0.003

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        values = named(measurement)
        up = state.rotation.dot(euler2mat(values["roll"], values["pitch"], 0.0)[2])
        sine = np.hypot(up[:, :1], up[:, 1:2]) + 1e-100
        turn = up[:, 1::-1] * (1, -1) * (np.arctan2(sine, up[:, 2:]) / sine)
        return Residual(turn, {"attitude": EYE[:2]})


class Heading(SensorModel):
    """``yaw + yaw_offset``. Only an IMU has an offset."""

    name = shows = "heading"
    components = ("yaw",)
    order = 1
    least_wander = 0.005
    zero = "yaw_offset"

    def blocks(self, measurement: Measurement) -> tuple[Block, ...]:
        return (_COMPASS,) if measurement.kind == "imu" else ()

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        values, rotation = named(measurement), state.rotation
        if "pitch" in values and "roll" in values:  # the turn between them holds at any pitch
            turn = euler2mat(values["roll"], values["pitch"], values["yaw"]) @ rotation.swapaxes(
                1, 2
            )
            angle = np.arctan2(turn[:, 1, 0] - turn[:, 0, 1], turn[:, 0, 0] + turn[:, 1, 1])
            slope = EYE[2:]
        else:
            ahead = rotation[:, None, :, 0]
            slope = ahead * (-ahead[..., 2:] / np.maximum(1 - ahead[..., 2:] ** 2, 0.01))
            slope[..., 2] = 1.0
            angle = values["yaw"] - yaw_of(rotation)
        residual = wrap(angle[:, None] - calibration.get(self.zero, 0.0))
        return Residual(residual, {"attitude": slope, self.zero: np.eye(1)})
