"""An orientation, as its tilt and its heading. The two often have different origins."""

from __future__ import annotations

import numpy as np
from transforms3d.euler import euler2mat

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import SHARED, Block, Key, Nominal
from transfer_estimation.models.rotations import EYE, rotated, yaw_of
from transfer_estimation.models.sensors.base import ADDED, Calibration, Residual, SensorModel, named
from transfer_estimation.models.sensors.kinds import MAP
from transfer_estimation.values import Array, Measurement

# An IMU's yaw may count from anywhere, and drifts with its gyro or with the field around it.
_COMPASS = Block("yaw_offset", (2.0,), walk=1.0, level=Key(SHARED, "yaw_drift"))
FRAME_TURN = Block(_COMPASS.name, (2.0,), walk=1e-8)
"""For a pose in a frame of its own, its yaw minus the true yaw, in rad."""
HARD_IRON = Block("hard_iron", (0.1, 0.1), walk=1e-6)
"""A compass's error from a magnet on the robot, in rad: the factors on the heading's cosine and
sine. The IMU's gyro makes them observable."""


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
        up = euler2mat(values["roll"], values["pitch"], 0.0)[2:]
        return Residual(_tilt_residual(state.rotation, up), {"attitude": EYE[:2]})


@row_kernel
def _tilt_residual(rotation: Array, up: Array) -> Array:
    up = rotated(rotation, up)
    sine = np.hypot(up[:, :1], up[:, 1:2]) + 1e-100
    return up[:, 1::-1] * (1, -1) * (np.arctan2(sine, up[:, 2:]) / sine)


class Heading(SensorModel):
    """``yaw + yaw_offset + hard_iron``. An IMU has both; a pose in its own frame, the offset."""

    name = shows = "heading"
    components = ("yaw",)
    order = 1
    least_wander = 0.005
    zero = "yaw_offset"

    def blocks(self, measurement: Measurement) -> tuple[Block, ...]:
        if measurement.kind != "imu":
            return (FRAME_TURN,) * (measurement.kind == MAP)
        return (_COMPASS, HARD_IRON) if "yaw_rate" in measurement.components else (_COMPASS,)

    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        values, iron = named(measurement), calibration.get(HARD_IRON.name)
        whole = None
        if "pitch" in values and "roll" in values:
            whole = euler2mat(values["roll"], values["pitch"], values["yaw"])[None]
        residual, slope, *by_iron = _heading_residual(
            state.rotation, values["yaw"], whole, calibration.get(self.zero, 0.0), iron
        )
        jacobians = {"attitude": slope, self.zero: ADDED}
        if by_iron:
            jacobians[HARD_IRON.name] = by_iron[0]
        return Residual(residual, jacobians)


@row_kernel
def _heading_residual(
    rotation: Array, yaw: float, whole: Array | None, offset: Array | float, iron: Array | None
) -> tuple[Array, ...]:
    """The residual ``(b, 1)`` in rad, and its Jacobians by the attitude and by any hard iron.

    ``whole`` is the measured orientation, if the reading has roll and pitch. The residual is then
    the turn to that, which is valid at any pitch.
    """
    ahead = rotation[:, None, :, 0]
    if whole is not None:
        turn = whole @ rotation.swapaxes(1, 2)
        angle = np.arctan2(turn[:, 1, 0] - turn[:, 0, 1], turn[:, 0, 0] + turn[:, 1, 1])
        slope = ahead * 0.0
    else:
        slope = ahead * (-ahead[..., 2:] / np.maximum(1 - ahead[..., 2:] ** 2, 0.01))
        angle = yaw - yaw_of(rotation)
    slope[..., 2] = 1.0
    if iron is None:
        return wrap(angle[:, None] - offset), slope
    shown = yaw_of(rotation)[:, None] + offset
    # Its slopes by the heading are left out: they change the gain, and show nothing new.
    by_iron = np.stack([np.cos(shown), np.sin(shown)], axis=-1)
    return wrap(angle[:, None] - offset - rotated(by_iron, iron)), slope, by_iron
