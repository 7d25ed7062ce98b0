"""Messages to send, as nested dicts with ROS field names. Absent fields take their defaults."""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, sin
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import euler2mat

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.geodesy import to_geodetic
from transfer_estimation.messages.geometry import Rotation, Transform, to_quaternion
from transfer_estimation.models.components import POSE, TWIST
from transfer_estimation.values import SECOND, Array, Estimate, Gaussian, Measurement, Point

Fields = dict[str, Any]

#: The variance that marks an axis as holding nothing.
UNUSED = 1e6
_LEAST_SPEED_VARIANCE = 1e-9  # (m/s)²; a zero would say "unknown", and rounding could give less

_LEVEL = np.ix_((0, 1, 2, 5), (0, 1, 2, 5))  # x, y, z and yaw: a level estimate's axes
_IMU_ABSENT = (-1.0,) + (0.0,) * 8  # the covariance that marks a part of an Imu as absent
_COVARIANCE_UNKNOWN, _COVARIANCE_KNOWN = 0, 3  # NavSatFix.position_covariance_type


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
    moved = {"translation": _vector(*pose.translation), "rotation": _quaternion(pose.rotation)}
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
    numbers = odometry_numbers([estimate])[0].tolist()
    orientation = dict(zip("xyzw", numbers[3:7], strict=True))
    pose = {"position": _vector(*numbers[:3]), "orientation": orientation}
    twist = {"linear": _vector(*numbers[43:46]), "angular": _vector(*numbers[46:49])}
    return {
        "header": header(estimate.stamp, world),
        "child_frame_id": base,
        "pose": {"pose": pose, "covariance": numbers[7:43]},
        "twist": {"twist": twist, "covariance": numbers[49:]},
    }


def unbounded_pose(pose: Transform) -> Fields:
    """A PoseWithCovariance whose every axis is marked `UNUSED`."""
    placed = {"position": _vector(*pose.translation), "orientation": _quaternion(pose.rotation)}
    return {"pose": placed, "covariance": _ros_covariance(np.zeros((6, 6)))}


def acceleration(before: Estimate, after: Estimate, base: str) -> Fields:
    """An AccelWithCovarianceStamped: the mean between two estimates, along the base's axes.

    It leaves gravity out. Its covariance takes the two twists' errors to be unrelated.
    """
    first, last = _body_twist(before), _body_twist(after)
    seconds, mean = (after.stamp - before.stamp) / SECOND, (first.mean + last.mean) / 2
    change = (last.mean - first.mean) / seconds
    change[:3] += np.cross(mean[3:], mean[:3])
    accel = {"linear": _vector(*change[:3]), "angular": _vector(*change[3:])}
    covariance = _ros_covariance((first.covariance + last.covariance) / seconds**2)
    return {
        "header": header(after.stamp, base),
        "accel": {"accel": accel, "covariance": covariance},
    }


def odometry_numbers(estimates: Sequence[Estimate]) -> Array:
    """An Odometry's 85 numbers for each estimate: pose (7), covariance, twist (6), covariance."""
    numbers = np.empty((len(estimates), 85))
    rates, moving = zip(*map(_body_twist, estimates), strict=True)
    numbers[:, :3] = np.array([each.mean for each in estimates])[:, :3]
    numbers[:, 3:7] = [to_quaternion(each.rotation) for each in estimates]
    numbers[:, 7:43] = np.array(list(map(_pose_covariance, estimates))).reshape(-1, 36)
    numbers[:, 43:49], numbers[:, 49:] = rates, np.array(moving).reshape(-1, 36)
    # A speed that is known exactly must not be marked as unused.
    speeds = numbers[:, 49:57:7]
    in_the_world = np.array([each.covariance for each in estimates])[:, (4, 5), (4, 5)]
    np.maximum(speeds, _LEAST_SPEED_VARIANCE, out=speeds, where=(speeds != 0) | (in_the_world != 0))
    for variances in (numbers[:, 7:43:7], numbers[:, 49::7]):
        variances[~(variances > 0)] = UNUSED
    return numbers


def _pose_covariance(estimate: Estimate) -> Array:
    if estimate.spatial is not None:
        return estimate.spatial.pose_covariance
    covariance = np.zeros((6, 6))
    covariance[_LEVEL] = estimate.covariance[:4, :4]
    return covariance


def from_measurement(
    measurement: Measurement, type: str, frame: str, datum: Point | None = None
) -> Fields:
    """The message that a driver would send for a measurement. A NavSatFix needs ``datum``.

    A range and bearing become the world point that they lead to from ``measurement.origin``.
    A velocity along the world's axes is read back as such if ``frame`` is the world.
    """
    values = dict(zip(measurement.components, measurement.value.tolist(), strict=True))
    if type == kinds.ARRAY:
        return array(list(values.values()))
    position = _position(values, measurement.origin)
    if type == kinds.FIX and datum is not None:
        covariance = _covariance(measurement, kinds.POSITION, 0.0)
        return fix(measurement.stamp, frame, to_geodetic(position, datum), covariance)
    rotation = euler2mat(*(values.get(name, 0.0) for name in POSE[3:]))
    pose = {"position": _vector(*position), "orientation": _quaternion(rotation)}
    if type == kinds.POSE:
        return pose
    return {"header": header(measurement.stamp, frame), **_payload(measurement, type, values, pose)}


def _body_twist(estimate: Estimate) -> Gaussian:
    """Three velocities and three turn rates, along the base's axes.

    For a level estimate, the turn into those axes is by the estimated yaw, so it is part of the
    Jacobian. That takes out what an unsure heading put into the world velocity.
    """
    if estimate.spatial is not None:
        return estimate.spatial.twist
    yaw, vx, vy, vz, yaw_rate = estimate.mean[3:].tolist()
    c, s = cos(yaw), sin(yaw)
    ahead, left = c * vx + s * vy, c * vy - s * vx
    slopes = np.zeros((6, 5))
    slopes[:2, :3] = (left, c, s), (-ahead, -s, c)
    slopes[2, 3] = slopes[5, 4] = 1.0
    covariance = slopes.dot(estimate.covariance[3:, 3:]).dot(slopes.T)
    return Gaussian(np.array((ahead, left, vz, 0.0, 0.0, yaw_rate)), covariance)


def _payload(measurement: Measurement, type: str, values: dict[str, float], pose: Fields) -> Fields:
    """All but the header of a stamped message."""
    axes: tuple[str, ...] = TWIST
    if not values.keys().isdisjoint(kinds.WORLD_VELOCITY):
        axes = kinds.WORLD_VELOCITY + axes[3:]
    rates = [values.get(name, 0.0) for name in axes]
    twist = {"linear": _vector(*rates[:3]), "angular": _vector(*rates[3:])}
    if type == kinds.VECTOR:
        return {"vector": twist["linear"]}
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
            "orientation_covariance": _imu_block(measurement, POSE[3:]),
            "angular_velocity": twist["angular"],
            "angular_velocity_covariance": _imu_block(measurement, TWIST[3:]),
            "linear_acceleration": _vector(*(values.get(name, 0.0) for name in kinds.FORCE)),
            "linear_acceleration_covariance": _imu_block(measurement, kinds.FORCE),
        }
    body: Fields = {}
    if type in (kinds.POSE_WITH_COVARIANCE, kinds.ODOMETRY):
        body["pose"] = {"pose": pose, "covariance": _covariance(measurement, POSE, UNUSED)}
    if type in (kinds.TWIST_WITH_COVARIANCE, kinds.ODOMETRY):
        body["twist"] = {"twist": twist, "covariance": _covariance(measurement, axes, UNUSED)}
    if not body:
        raise InputError(f"cannot write a measurement as {type}; a NavSatFix needs a datum")
    return body


def _position(values: dict[str, float], origin: Point) -> Point:
    if "range" in values and "bearing" in values:
        reach, bearing = values["range"], values["bearing"]
        return origin[0] + reach * cos(bearing), origin[1] + reach * sin(bearing), origin[2]
    return values.get("x", 0.0), values.get("y", 0.0), values.get("z", 0.0)


def _covariance(measurement: Measurement, axes: tuple[str, ...], absent: float) -> list[float]:
    """The row-major covariance over ``axes``. A missing axis has the variance ``absent``."""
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
    if set(axes).isdisjoint(measurement.components):
        return list(_IMU_ABSENT)
    return _covariance(measurement, axes, UNUSED)


def _ros_covariance(covariance: Array) -> list[float]:
    """A ROS covariance, in which what is not estimated is `UNUSED`."""
    flat: list[float] = covariance.ravel().tolist()
    flat[::7] = [variance if variance > 0.0 else UNUSED for variance in flat[::7]]
    return flat


def _vector(x: float, y: float, z: float) -> Fields:
    return {"x": float(x), "y": float(y), "z": float(z)}


def _quaternion(rotation: Rotation | Array) -> Fields:
    return dict(zip("xyzw", to_quaternion(rotation), strict=True))
