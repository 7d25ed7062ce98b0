"""A sample's values as the fields of the message that a driver would have sent."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite, nan
from typing import Any

import numpy as np
from transforms3d.euler import euler2quat

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import header
from transfer_estimation.offline.tables.vocabulary import (
    FORCE,
    GRAVITY_VECTOR,
    GYRO,
    LINEAR,
    QUATERNION,
)
from transfer_estimation.values import Array

#: By meaning: numbers in SI units or degrees of latitude and longitude, and the frame's name.
Values = dict[str, Any]
Fields = dict[str, Any]

NO_FIX = -1
#: The error of a receiver with no corrections along one axis, in metres for an HDOP of 1.
RANGE_ERROR = 2.5
#: How drivers mark an axis that they do not measure, and a block of an Imu that they do not fill.
UNMEASURED = 1e9
ABSENT = np.array([-1.0, *[0.0] * 8])
_UNKNOWN, _APPROXIMATED, _KNOWN = 0, 1, 3


def fields_of(type_name: str, stamp: int, values: Values) -> Fields:
    return {"header": header(stamp, values.get("frame", "")), **_BUILDERS[type_name](values)}


def orientation(values: Values) -> tuple[float, ...]:
    """The quaternion as x, y, z, w; empty if there is none."""
    if "yaw" in values:
        angles = values.get("roll", 0.0), values.get("pitch", 0.0), values["yaw"]
        if not isfinite(angles[2]):
            return ()
        w, x, y, z = euler2quat(*(angle if isfinite(angle) else 0.0 for angle in angles)).tolist()
        return x, y, z, w
    quaternion = tuple(values.get(name, nan) for name in QUATERNION)
    return quaternion if all(map(isfinite, quaternion)) and any(quaternion) else ()


def _fix(values: Values) -> Fields:
    status = values.get("status", 0)
    if status == NO_FIX or values.get("quality", 1) <= 0 or values.get("accuracy", 0) < 0:
        status = NO_FIX
    covariance = _covariance(values, 3)
    kind = _KNOWN if covariance.any() else _UNKNOWN
    if not covariance[0, 0] and values.get("hdop", 0.0) > 0.0:
        sigma = values["hdop"] * values.get("range_error", RANGE_ERROR)
        covariance, kind = np.diag([k * sigma * sigma for k in (1, 1, 4)]), _APPROXIMATED
    return {
        "status": {"status": int(status) if status in (-2, -1, 1, 2) else 0},
        "latitude": values.get("latitude", nan),
        "longitude": values.get("longitude", nan),
        "altitude": values.get("altitude", nan),
        "position_covariance": covariance,
        "position_covariance_type": kind,
    }


def _point(values: Values) -> Fields:
    return {"point": _vector(values, "xyz")}


def _pose(values: Values) -> Fields:
    quaternion, covariance = orientation(values), _covariance(values, 6)
    covariance[5, 5] = _variance(values, "yaw") if quaternion else UNMEASURED
    tilts = "pitch" in values or "yaw" not in values
    for place, axis in enumerate(kinds.TILT, 3):
        covariance[place, place] = _variance(values, axis) if tilts else UNMEASURED
    pose = {"position": _vector(values, "xyz"), "orientation": _quaternion(quaternion)}
    return {"pose": {"pose": pose, "covariance": covariance}}


def _twist(values: Values) -> Fields:
    linear = _vector(values, ("vx", "vy", "vz"))
    return {"twist": {"linear": linear, "angular": {"z": values.get("yaw_rate", 0.0)}}}


def _imu(values: Values) -> Fields:
    quaternion = orientation(values)
    level = "yaw" in values and "pitch" not in values
    fields: Fields = {
        "orientation": _quaternion(quaternion),
        "orientation_covariance": _block(bool(quaternion), not level),
        "angular_velocity": _vector(values, GYRO),
        "angular_velocity_covariance": _block("gz" in values, "gx" in values),
        "linear_acceleration_covariance": ABSENT,
    }
    if "az" in values:
        force = _vector(values, FORCE)
    elif LINEAR[2] in values and GRAVITY_VECTOR[2] in values:
        parts = zip("xyz", LINEAR, GRAVITY_VECTOR, strict=True)
        force = {axis: values[moving] + values[resting] for axis, moving, resting in parts}
    else:
        return fields
    return fields | {"linear_acceleration": force, "linear_acceleration_covariance": np.zeros(9)}


def _pressure(values: Values) -> Fields:
    return {"fluid_pressure": values["pressure"], "variance": 0.0}


def _block(present: bool, whole: bool) -> Array:
    """The covariance of an Imu's block that has no noise given, and perhaps only its z."""
    if not present:
        return ABSENT
    return np.zeros(9) if whole else np.diag([UNMEASURED, UNMEASURED, 0.0])


def _vector(values: Values, names: Sequence[str]) -> Fields:
    return {axis: values.get(name, 0.0) for axis, name in zip("xyz", names, strict=True)}


def _quaternion(quaternion: tuple[float, ...]) -> Fields:
    return dict(zip("xyzw", quaternion or (0.0, 0.0, 0.0, 1.0), strict=True))


def _covariance(values: Values, size: int) -> Array:
    covariance = np.zeros((size, size))
    for place, axis in enumerate("xyz"):
        covariance[place, place] = _variance(values, axis)
    for name, row, column in (("cov_xy", 0, 1), ("cov_xz", 0, 2), ("cov_yz", 1, 2)):
        if isfinite(cross := values.get(name, 0.0)):
            covariance[row, column] = covariance[column, row] = cross
    return covariance


def _variance(values: Values, axis: str) -> float:
    """Zero, which means unknown, where the row gives none."""
    sigma = 0.0
    if axis in kinds.POSITION:
        accuracy = values.get("vertical_accuracy" if axis == "z" else "accuracy", 0.0)
        sigma = values.get(f"sigma_{axis}", values.get("sigma", max(accuracy, 0.0)))
    variance: float = values.get(f"var_{axis}", sigma * abs(sigma))
    return variance if variance == variance else 0.0


_BUILDERS = {
    kinds.FIX: _fix,
    kinds.POINT: _point,
    kinds.POSE_WITH_COVARIANCE: _pose,
    kinds.TWIST: _twist,
    kinds.IMU: _imu,
    kinds.PRESSURE: _pressure,
}
