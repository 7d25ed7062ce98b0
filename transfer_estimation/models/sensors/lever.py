"""What an error in a sensor's lever arm does to any reading of its place."""

from __future__ import annotations

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.rotations import rotated, skew
from transfer_estimation.values import Array

LEVER = "lever"
"""The name of the block: the sensor's place along the base's axes, in m."""
GIVEN, UNKNOWN = (0.01, 0.01, 0.01), (0.6, 0.3, 0.7)
"""Its standard deviations where TF gives it, and where nothing does."""


@row_kernel
def shifted(rotation: Array, error: Array, by_position: Array) -> tuple[Array, Array]:
    """The change in a reading, and its Jacobian by the attitude. That by the lever arm is
    ``by_position rotation``."""
    arm = rotated(rotation, error)
    return rotated(by_position, arm), by_position @ skew(-arm)
