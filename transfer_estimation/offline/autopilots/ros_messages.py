"""A row of a `Series` as the fields of a ROS message, in the axes of REP 103."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import isnan, sqrt
from typing import Any, NamedTuple

import numpy as np
from transforms3d.quaternions import qmult

from transfer_estimation.messages import kinds
from transfer_estimation.offline.autopilots.flight import FIX_3D
from transfer_estimation.values import Point

Fields = dict[str, Any]
Row = Sequence[float]

BASE, WORLD = "base_link", "map"
_ABSENT = np.array([-1.0, *[0.0] * 8])  # REP 145
_UNMEASURED = 1e9
_NO_FIX, _UNKNOWN, _DIAGONAL_KNOWN = -1, 0, 2
#: NavSatStatus by fix type: differential, RTK float and RTK fixed.
_STATUS = {4: 1, 5: 2, 6: 2}
_ENU_FROM_NED, _FRD_FROM_FLU = (0.0, sqrt(0.5), sqrt(0.5), 0.0), (0.0, 1.0, 0.0, 0.0)


class Kind(NamedTuple):
    """How one kind of series is published. ``{}`` stands for the number of a further instance."""

    topic: str
    type: str
    frame: str
    fields: Callable[[Row], Fields]


def mounts(frames: dict[str, Point], header: Fields) -> Fields:
    """A TFMessage that puts each frame on the base, at a place forward, right and down."""
    return {
        "transforms": [
            {"header": header, "child_frame_id": frame, "transform": {"translation": _flu(place)}}
            for frame, place in frames.items()
        ]
    }


def _imu(row: Row) -> Fields:
    return {
        "orientation_covariance": _ABSENT,
        "angular_velocity": _flu(row[:3]),
        "linear_acceleration": _flu(row[3:]),
    }


def _fix(row: Row) -> Fields:
    latitude, longitude, altitude, across, up, fix_type = row
    return {
        "status": {
            "status": _STATUS.get(int(fix_type), 0) if FIX_3D <= fix_type < 256 else _NO_FIX
        },
        "latitude": latitude,
        "longitude": longitude,
        "altitude": altitude,
        "position_covariance": _covariance(across, across, up),
        "position_covariance_type": _DIAGONAL_KNOWN if across else _UNKNOWN,
    }


def _velocity(row: Row) -> Fields:
    north, east, down, accuracy = row
    covariance = _covariance(accuracy, accuracy, accuracy, 0.0, 0.0, 0.0)
    covariance[3:, 3:] = _UNMEASURED * np.eye(3)
    if isnan(down):
        down, covariance[2, 2] = 0.0, _UNMEASURED
    linear = {"x": east, "y": north, "z": -down}
    return {"twist": {"twist": {"linear": linear}, "covariance": covariance}}


def _pressure(row: Row) -> Fields:
    return {"fluid_pressure": row[0], "variance": 0.0}


def _magnetic_field(row: Row) -> Fields:
    return {"magnetic_field": _flu(row)}


def _pose(row: Row) -> Fields:
    """From east, north and up, the two accuracies, and the autopilot's quaternion."""
    across, up = row[3:5]
    turn = qmult(qmult(_ENU_FROM_NED, row[5:]), _FRD_FROM_FLU)
    pose = {
        "position": dict(zip("xyz", row[:3], strict=True)),
        "orientation": dict(zip("wxyz", map(float, turn), strict=True)),
    }
    return {"pose": {"pose": pose, "covariance": _covariance(across, across, up, 0.0, 0.0, 0.0)}}


def _flu(vector: Row) -> Fields:
    forward, right, down = vector
    return {"x": forward, "y": -right, "z": -down}


def _covariance(*sigmas: float) -> Any:
    return np.diag([sigma * sigma for sigma in sigmas])


KINDS = {
    "imu": Kind("/imu{}", kinds.IMU, "imu{}", _imu),
    "fix": Kind("/gnss{}/fix", kinds.FIX, "gnss{}", _fix),
    "velocity": Kind("/gnss{}/velocity", kinds.TWIST_WITH_COVARIANCE, WORLD, _velocity),
    "pressure": Kind("/barometer{}", kinds.PRESSURE, BASE, _pressure),
    "magnetic_field": Kind("/magnetometer{}", kinds.MAGNETIC_FIELD, BASE, _magnetic_field),
    # By this name, `inspect` offers it as the truth and takes it for no sensor.
    "pose": Kind("/autopilot/truth", kinds.POSE_WITH_COVARIANCE, WORLD, _pose),
}
