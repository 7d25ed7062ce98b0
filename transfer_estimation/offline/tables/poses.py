"""A row of a track as a ROS message."""

from __future__ import annotations

from collections.abc import Collection
from math import cos, isfinite, nan, sin
from typing import Any

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.offline.bags.codec import typestore
from transfer_estimation.values import SECOND

QUATERNION = ("qx", "qy", "qz", "qw")
#: How drivers mark an axis that they do not measure.
_UNMEASURED = 1e9
Values = dict[str, float]


def message_type(meanings: Collection[str], has_heading: bool) -> str:
    """The simplest message that holds these columns."""
    if "latitude" in meanings:
        return kinds.FIX
    has_noise = any(meaning.startswith(("var_", "sigma")) for meaning in meanings)
    return kinds.POSE_WITH_COVARIANCE if has_heading or has_noise else kinds.POINT


def orientation(values: Values) -> tuple[float, ...]:
    """The row's quaternion as x, y, z, w; empty if it has none."""
    if "yaw" in values:
        half = values["yaw"] / 2
        return (0.0, 0.0, sin(half), cos(half)) if isfinite(half) else ()
    quaternion = tuple(values.get(name, nan) for name in QUATERNION)
    return quaternion if all(map(isfinite, quaternion)) and any(quaternion) else ()


def as_message(type_name: str, stamp: int, values: Values, has_heading: bool) -> Any:
    """Values are in SI units, or degrees of latitude and longitude. The frame is left empty."""
    types: dict[str, Any] = typestore().types
    time = types["builtin_interfaces/msg/Time"](*divmod(stamp, SECOND))
    header = types["std_msgs/msg/Header"](time, "")
    if type_name == kinds.FIX:
        status = types["sensor_msgs/msg/NavSatStatus"](0, 0)
        place = values["latitude"], values["longitude"], values.get("altitude", nan)
        covariance = _covariance(values, 3)
        return types[kinds.FIX](
            header, status, *place, covariance.ravel(), 3 if covariance.any() else 0
        )
    point = types["geometry_msgs/msg/Point"](values["x"], values["y"], values.get("z", 0.0))
    if type_name == kinds.POINT:
        return types[kinds.POINT](header, point)
    quaternion = orientation(values) if has_heading else ()
    covariance = _covariance(values, 6)
    covariance[5, 5] = _variance(values, "yaw") if quaternion else _UNMEASURED
    rotation = types["geometry_msgs/msg/Quaternion"](*(quaternion or (0.0, 0.0, 0.0, 1.0)))
    pose = types["geometry_msgs/msg/Pose"](point, rotation)
    return types[kinds.POSE_WITH_COVARIANCE](
        header, types["geometry_msgs/msg/PoseWithCovariance"](pose, covariance.ravel())
    )


def _covariance(values: Values, size: int) -> Any:
    covariance = np.zeros((size, size))
    for place, axis in enumerate("xyz"):
        covariance[place, place] = _variance(values, axis)
    if isfinite(cross := values.get("cov_xy", 0.0)):
        covariance[0, 1] = covariance[1, 0] = cross
    return covariance


def _variance(values: Values, axis: str) -> float:
    """Zero, which means unknown, where the row gives none."""
    sigma = values.get(f"sigma_{axis}", 0.0 if axis == "yaw" else values.get("sigma", 0.0))
    variance = values.get(f"var_{axis}", sigma * abs(sigma))
    return variance if variance == variance else 0.0
