"""The effect of an error in a sensor's lever arm on a reading of the sensor's position."""

from __future__ import annotations

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.rotations import rotated, skew
from transfer_estimation.values import Array

LEVER = "lever"
"""The name of the block: the sensor's position along the base's axes, in m."""
GIVEN, UNKNOWN = (0.01, 0.01, 0.01), (0.6, 0.3, 0.7)
"""The lever arm's standard deviations in m, where TF gives it and where nothing does."""


@row_kernel
def shifted(rotation: Array, error: Array, by_position: Array) -> tuple[Array, Array]:
    """The change in a reading from the lever arm's ``error``, and its Jacobian by the attitude.

    The Jacobian by the lever arm is ``by_position @ rotation``.
    """
    arm = rotated(rotation, error)
    return rotated(by_position, arm), by_position @ skew(-arm)
