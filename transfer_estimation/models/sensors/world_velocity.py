"""The velocity of a point of the body along the world's axes, as a GNSS receiver gives it."""

from __future__ import annotations

import numpy as np

from transfer_estimation.models.blocks import TURN_RATE, VELOCITY, Nominal
from transfer_estimation.models.rotations import EYE, rotated, skew
from transfer_estimation.models.sensors.base import Calibration, Residual, SensorModel, held
from transfer_estimation.values import Measurement


class WorldVelocity(SensorModel):
    """``v + R (ω × lever)``."""

    name = shows = "velocity"
    components = ("v_east", "v_north", "v_up")
    wander_lasts = 2.0

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        axes, read = held(measurement, self.components)
        by_turn = state.rotation @ skew(-np.array(measurement.lever))
        velocity = state.values[:, VELOCITY] + rotated(by_turn, state.values[:, TURN_RATE])
        jacobians = {"velocity": EYE[axes], "attitude": skew(-velocity)[:, axes]}
        return Residual(read - velocity[:, axes], {**jacobians, "turn_rate": by_turn[:, axes]})
