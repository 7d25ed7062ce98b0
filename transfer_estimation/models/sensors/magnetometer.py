"""The magnetic field along the body's axes, in µT."""

from __future__ import annotations

import numpy as np

from transfer_estimation.models.blocks import Block, Nominal
from transfer_estimation.models.rotations import EYE, rotated, skew, unrotated
from transfer_estimation.models.sensors.base import Calibration, Residual, SensorModel, held
from transfer_estimation.values import Array, Measurement

FIELD = Block("field", (25.0, 25.0, 35.0), walk=1e-3, anchored=True)
"""The Earth's field along the world's axes, in µT. Its direction holds the declination."""
HARD_IRON = Block("hard_iron", (20.0,) * 3, walk=1e-4)
"""The field of magnets on the robot, along the body's axes, in µT."""
SOFT_IRON = Block("soft_iron", (0.07,) * 5, walk=1e-10)
"""How steel on the robot bends the field: xx and yy of a symmetric matrix with no trace, then xy,
xz and yz."""
IRON = HARD_IRON, SOFT_IRON
# The prior of a field that is taken to point north, and its northward part in µT.
_NORTHWARD, _NORTH = FIELD._replace(sigma=(4.0, 12.0, 35.0)), 22.0
_EARTH_FIELD = 50.0  # µT; what a reading has beyond this is taken to be the robot's own
_BASIS = np.zeros((5, 3, 3))  # the matrix for each of `SOFT_IRON`'s five numbers
_BASIS[(0, 1), (0, 1), (0, 1)], _BASIS[:2, 2, 2] = 1.0, -1.0
_BASIS[(2, 3, 4), (0, 0, 1), (1, 2, 2)] = _BASIS[(2, 3, 4), (1, 2, 2), (0, 0, 1)] = 1.0


class Magnetometer(SensorModel):
    """``(I + soft_iron) R' field + hard_iron``."""

    name = shows = zero = FIELD.name
    components = ("mx", "my", "mz")
    wander_lasts = 10.0
    least_wander = 0.5

    def blocks(self, measurement: Measurement) -> tuple[Block, ...]:
        own = float(np.linalg.norm(measurement.value)) - _EARTH_FIELD
        return FIELD, HARD_IRON._replace(sigma=(max(own, HARD_IRON.sigma[0]),) * 3), SOFT_IRON

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        axes, read = held(measurement, self.components)
        field, back = calibration[FIELD.name], state.rotation.swapaxes(1, 2)
        bending = EYE + np.tensordot(calibration[SOFT_IRON.name], _BASIS, 1)
        felt, by_field = unrotated(state.rotation, field), bending @ back
        jacobians = {
            "attitude": by_field @ skew(field),
            FIELD.name: by_field,
            HARD_IRON.name: EYE,
            SOFT_IRON.name: np.einsum("kij,bj->bik", _BASIS, felt),
        }
        expected = rotated(bending, felt) + calibration[HARD_IRON.name]
        slopes = {name: each[..., axes, :] for name, each in jacobians.items()}
        return Residual(read - expected[:, axes], slopes)


def first_field(state: Nominal, sample: Measurement, northward: bool) -> tuple[Block, Array]:
    """The field's block, and its first mean ``(b, 3)``: the sample rotated into the world, or with
    ``northward`` a field that points north."""
    field = state.rotation.dot(sample.value) * min(_EARTH_FIELD / np.linalg.norm(sample.value), 1.0)
    if northward:
        field[:, :2] = 0.0, _NORTH
    return _NORTHWARD if northward else FIELD, field
