"""Messages to send, as nested dicts with ROS field names. Absent fields take their defaults."""

from __future__ import annotations

from math import cos, sin
from typing import Any, NamedTuple

import numpy as np
from transforms3d.quaternions import mat2quat

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.geodesy import to_geodetic
from transfer_estimation.messages.geometry import Transform
from transfer_estimation.values import SECOND, Estimate, Measurement, Point

Fields = dict[str, Any]

#: The variance that marks an axis as holding nothing.
UNUSED = 1e6
_SUREST = 1e-9  # (m/s)²; a zero would say "unknown", and rounding could give less

_POSE_AXES = ("x", "y", "z", "roll", "pitch", "yaw")
_TWIST_AXES = ("vx", "vy", "vz", "roll_rate", "pitch_rate", "yaw_rate")
_ABSENT = (-1.0,) + (0.0,) * 8
_COVARIANCE_UNKNOWN, _COVARIANCE_KNOWN = 0, 3


class Outgoing(NamedTuple):
    """One message, and where it goes."""

    topic: str
    type: str
    fields: Fields


def header(stamp: int, frame: str = "") -> Fields:
    seconds, nanoseconds = divmod(int(stamp), SECOND)
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}


def array(numbers: list[float], label: str = "") -> Fields:
    """A Float64MultiArray with one dimension."""
    dimension = {"label": label, "size": len(numbers), "stride": len(numbers)}
    return {"layout": {"dim": [dimension], "data_offset": 0}, "data": numbers}


def transform(stamp: int, parent: str, child: str, pose: Transform) -> Fields:
    """A TransformStamped."""
    w, x, y, z = mat2quat(np.array(pose.rotation)).tolist()
    rotation = {"x": x, "y": y, "z": z, "w": w}
    moved = {"translation": _vector(*pose.translation), "rotation": rotation}
    return {"header": header(stamp, parent), "child_frame_id": child, "transform": moved}


def fix(stamp: int, frame: str, place: Point, covariance: list[float] | None = None) -> Fields:
    """A NavSatFix; ``covariance`` is east, north, up, row-major."""
    known = covariance is not None and any(covariance)
    return {
        "header": header(stamp, frame),
        "status": {"status": 0, "service": 1},
        "latitude": place[0],
        "longitude": place[1],
        "altitude": place[2],
        "position_covariance": covariance or [0.0] * 9,
        "position_covariance_type": _COVARIANCE_KNOWN if known else _COVARIANCE_UNKNOWN,
    }


def odometry(estimate: Estimate, world: str, base: str) -> Fields:
    """An Odometry: the pose in the world, and the twist along the base's axes."""
    x, y, z, yaw = estimate.mean[:4].tolist()
    (*linear, yaw_rate), moving = _body_twist(estimate)
    pose = {"position": _vector(x, y, z), "orientation": _turn(yaw)}
    twist = {"linear": _vector(*linear), "angular": _vector(0.0, 0.0, yaw_rate)}
    return {
        "header": header(estimate.stamp, world),
        "child_frame_id": base,
        "pose": {"pose": pose, "covariance": _six_axes(estimate.covariance[:4, :4].tolist())},
        "twist": {"twist": twist, "covariance": _six_axes(moving)},
    }


def from_measurement(
    measurement: Measurement, type: str, frame: str, datum: Point | None = None
) -> Fields:
    """The message that a driver would send for a measurement. A NavSatFix needs ``datum``.

    A range and bearing become the world point that they lead to from ``measurement.origin``.
    """
    values = dict(zip(measurement.components, measurement.value.tolist(), strict=True))
    if type == kinds.ARRAY:
        return array(list(values.values()))
    position = _position(values, measurement.origin)
    if type == kinds.FIX and datum is not None:
        covariance = _covariance(measurement, kinds.POSITION, 0.0)
        return fix(measurement.stamp, frame, to_geodetic(position, datum), covariance)
    pose = {"position": _vector(*position), "orientation": _turn(values.get("yaw", 0.0))}
    if type == kinds.POSE:
        return pose
    return {"header": header(measurement.stamp, frame), **_body(measurement, type, values, pose)}


def _body_twist(estimate: Estimate) -> tuple[list[float], list[list[float]]]:
    """Velocity along the base's axes and yaw rate, with their covariance.

    The turn into those axes is by the estimated yaw, so it is part of the Jacobian. That takes
    out what an unsure heading put into the world velocity.
    """
    yaw, vx, vy, vz, yaw_rate = estimate.mean[3:].tolist()
    c, s = cos(yaw), sin(yaw)
    ahead, left = c * vx + s * vy, c * vy - s * vx
    slopes = np.eye(4, 5, 1)
    slopes[:2, :3] = (left, c, s), (-ahead, -s, c)
    rows = slopes.dot(estimate.covariance[3:, 3:]).dot(slopes.T).tolist()
    for axis in (0, 1):
        if rows[axis][axis] or estimate.covariance[4 + axis, 4 + axis]:
            rows[axis][axis] = max(rows[axis][axis], _SUREST)
    return [ahead, left, vz, yaw_rate], rows


def _body(measurement: Measurement, type: str, values: dict[str, float], pose: Fields) -> Fields:
    """All but the header of a stamped message."""
    linear = _vector(*(values.get(name, 0.0) for name in kinds.VELOCITY))
    twist = {"linear": linear, "angular": _vector(0.0, 0.0, values.get("yaw_rate", 0.0))}
    if type == kinds.POINT:
        return {"point": pose["position"]}
    if type == kinds.POSE_STAMPED:
        return {"pose": pose}
    if type == kinds.TWIST:
        return {"twist": twist}
    if type == kinds.RANGE:
        return {"range": values["range"], "min_range": 0.0, "max_range": UNUSED}
    if type == kinds.IMU:
        return {
            "orientation": pose["orientation"],
            "orientation_covariance": _imu_block(measurement, _POSE_AXES[3:]),
            "angular_velocity": twist["angular"],
            "angular_velocity_covariance": _imu_block(measurement, _TWIST_AXES[3:]),
            "linear_acceleration_covariance": list(_ABSENT),
        }
    body: Fields = {}
    if type in (kinds.POSE_WITH_COVARIANCE, kinds.ODOMETRY):
        body["pose"] = {"pose": pose, "covariance": _covariance(measurement, _POSE_AXES, UNUSED)}
    if type in (kinds.TWIST_WITH_COVARIANCE, kinds.ODOMETRY):
        covariance = _covariance(measurement, _TWIST_AXES, UNUSED)
        body["twist"] = {"twist": twist, "covariance": covariance}
    if not body:
        raise InputError(f"cannot write a measurement as {type}; a NavSatFix needs a datum")
    return body


def _position(values: dict[str, float], origin: Point) -> Point:
    if "range" in values and "bearing" in values:
        reach, bearing = values["range"], values["bearing"]
        return origin[0] + reach * cos(bearing), origin[1] + reach * sin(bearing), origin[2]
    return values.get("x", 0.0), values.get("y", 0.0), values.get("z", 0.0)


def _covariance(measurement: Measurement, axes: tuple[str, ...], absent: float) -> list[float]:
    size = len(axes)
    flat = [0.0] * size**2
    flat[:: size + 1] = [absent] * size
    places = [
        (i, axes.index(name)) for i, name in enumerate(measurement.components) if name in axes
    ]
    rows = measurement.covariance.tolist()
    for i, row in places:
        for j, column in places:
            flat[row * size + column] = float(rows[i][j])
    return flat


def _imu_block(measurement: Measurement, axes: tuple[str, ...]) -> list[float]:
    held = axes[2] in measurement.components
    return _covariance(measurement, axes, 0.0) if held else list(_ABSENT)


def _six_axes(rows: list[list[float]]) -> list[float]:
    """A ROS covariance from one over three axes and yaw; what is not estimated is `UNUSED`."""
    flat = [0.0] * 36
    for start, row in zip((0, 6, 12, 30), rows, strict=False):
        flat[start : start + 3] = row[:3]
        flat[start + 5] = row[3]
    flat[::7] = [variance or UNUSED for variance in flat[::7]]
    return flat


def _vector(x: float, y: float, z: float) -> Fields:
    return {"x": float(x), "y": float(y), "z": float(z)}


def _turn(yaw: float) -> Fields:
    return {"x": 0.0, "y": 0.0, "z": sin(yaw / 2), "w": cos(yaw / 2)}
