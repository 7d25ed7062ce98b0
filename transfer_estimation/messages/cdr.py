"""Quick decoding of the types that come at high rates, as read-only tuples with the ROS fields.

rclpy and rosbags build a mutable object for every nested field, which takes several times longer.
They still get whatever is not plainly well formed here, so that they decide what is an error.
"""

from __future__ import annotations

from collections import namedtuple
from collections.abc import Callable, Sequence
from functools import partial
from struct import Struct
from struct import error as StructError
from typing import Any

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.values import SECOND

_LITTLE_ENDIAN = b"\x00\x01"
_START = 4  # after the encapsulation header; alignment counts from here
_MOST_PADDING = 3  # bytes after a message's last field
_DOUBLE = np.dtype("<f8")

_COUNT = Struct("<I")
_TWO_COUNTS = Struct("<II")
_STAMP = Struct("<iI")
_POINT = Struct("<3d")
_TWIST = Struct("<6d")
_POSE = Struct("<7d")
_IMU = Struct("<4d72x3d72x3d72x")
_IMU_READINGS = [13, 14, 15, 25, 26, 27]  # the rates and forces among an Imu's 37 doubles

#: A decoded value, and the byte offset after it.
_Read = tuple[Any, int]


def _maker(name: str, fields: str) -> Callable[[tuple[Any, ...]], Any]:
    """A function that makes a named tuple from a plain one, with no call of Python code."""
    return partial(tuple.__new__, namedtuple(name, fields))


_Time = _maker("Time", "sec nanosec")
_Header = _maker("Header", "stamp frame_id")
_Vector = _maker("Vector3", "x y z")
_Quaternion = _maker("Quaternion", "x y z w")
_Pose = _maker("Pose", "position orientation")
_Twist = _maker("Twist", "linear angular")
_Transform = _maker("Transform", "translation rotation")
_PoseWithCovariance = _maker("PoseWithCovariance", "pose covariance")
_TwistWithCovariance = _maker("TwistWithCovariance", "twist covariance")
_TransformStamped = _maker("TransformStamped", "header child_frame_id transform")
_Transforms = _maker("TFMessage", "transforms")
_Odometry = _maker("Odometry", "header child_frame_id pose twist")
_Imu = _maker(
    "Imu",
    "header orientation orientation_covariance angular_velocity angular_velocity_covariance "
    "linear_acceleration linear_acceleration_covariance",
)
_Dimension = _maker("MultiArrayDimension", "label size stride")
_Layout = _maker("MultiArrayLayout", "dim data_offset")
_Array = _maker("Float64MultiArray", "layout data")


def decode(data: bytes, type_name: str) -> Any:
    """The message; None unless its type is in `TYPES` and it is sound, little-endian CDR."""
    read = _READERS.get(type_name)
    if read is None or data[:2] != _LITTLE_ENDIAN:
        return None
    try:
        message, end = read(data, _START)
    except (StructError, ValueError, IndexError):
        return None
    return message if 0 <= len(data) - end <= _MOST_PADDING else None


def header(data: bytes) -> Any:
    """The header of any stamped message; None unless it is sound, little-endian CDR."""
    try:
        return _header(data, _START)[0] if data[:2] == _LITTLE_ENDIAN else None
    except (StructError, ValueError):
        return None


def frame_key(data: bytes) -> bytes:
    """A key that stamped messages of one frame and encoding share. Quicker than `header`."""
    return data[:2] + data[_START + 8 : data.find(0, _START + 12)]


def mean_imu(samples: Sequence[bytes]) -> bytes:
    """The middle of some Imu messages of one frame, given their mean stamp, rates and forces."""
    middle = samples[len(samples) // 2]
    at = _align_double(_header(middle, _START)[1])
    if any(len(each) < at + _IMU.size for each in samples):
        return middle
    every = np.frombuffer(b"".join([each[at : at + _IMU.size] for each in samples]), _DOUBLE)
    numbers = np.frombuffer(middle, _DOUBLE, 37, at).copy()
    with np.errstate(all="ignore"):  # the reader drops what is not finite
        numbers[_IMU_READINGS] = every.reshape(-1, 37)[:, _IMU_READINGS].mean(0)
    stamps = [_STAMP.unpack_from(each, _START) for each in samples]
    stamp = sum(seconds * SECOND + rest for seconds, rest in stamps) // len(samples)
    header = middle[:_START] + _STAMP.pack(*divmod(stamp, SECOND)) + middle[_START + 8 : at]
    return header + numbers.tobytes()


def _text(data: bytes, at: int) -> _Read:
    at += -at % 4
    (length,) = _COUNT.unpack_from(data, at)
    end = at + 4 + length
    if not length or data.find(0, at + 4) != end - 1:
        raise ValueError("a string ends with its only zero")
    return data[at + 4 : end - 1].decode(), end


def _header(data: bytes, at: int) -> _Read:
    frame, end = _text(data, at + 8)
    return _Header((_Time(_STAMP.unpack_from(data, at)), frame)), end


def _align_double(at: int) -> int:
    return at + (_START - at) % 8


def _point(data: bytes, at: int) -> _Read:
    return _Vector(_POINT.unpack_from(data, at)), at + _POINT.size


def _pose(data: bytes, at: int) -> _Read:
    numbers = _POSE.unpack_from(data, at)
    return _Pose((_Vector(numbers[:3]), _Quaternion(numbers[3:]))), at + _POSE.size


def _twist(data: bytes, at: int) -> _Read:
    numbers = _TWIST.unpack_from(data, at)
    return _Twist((_Vector(numbers[:3]), _Vector(numbers[3:]))), at + _TWIST.size


def _pose_with_covariance(data: bytes, at: int) -> _Read:
    pose, at = _pose(data, at)
    return _PoseWithCovariance((pose, np.frombuffer(data, _DOUBLE, 36, at))), at + 8 * 36


def _twist_with_covariance(data: bytes, at: int) -> _Read:
    twist, at = _twist(data, at)
    return _TwistWithCovariance((twist, np.frombuffer(data, _DOUBLE, 36, at))), at + 8 * 36


def _stamped(field: str, body: Callable[[bytes, int], _Read]) -> Callable[[bytes, int], _Read]:
    """The reader of a type that is a header and one field of doubles."""
    make = _maker("Stamped", f"header {field}")

    def read(data: bytes, at: int) -> _Read:
        header, at = _header(data, at)
        value, at = body(data, _align_double(at))
        return make((header, value)), at

    return read


def _imu(data: bytes, at: int) -> _Read:
    header, at = _header(data, at)
    at = _align_double(at)
    numbers, every = _IMU.unpack_from(data, at), np.frombuffer(data, _DOUBLE, 37, at)
    turn, rate, force = _Quaternion(numbers[:4]), _Vector(numbers[4:7]), _Vector(numbers[7:])
    return _Imu((header, turn, every[4:13], rate, every[16:25], force, every[28:])), at + _IMU.size


def _odometry(data: bytes, at: int) -> _Read:
    header, at = _header(data, at)
    child, at = _text(data, at)
    pose, at = _pose_with_covariance(data, _align_double(at))
    twist, at = _twist_with_covariance(data, at)
    return _Odometry((header, child, pose, twist)), at


def _transforms(data: bytes, at: int) -> _Read:
    (count,), at, transforms = _COUNT.unpack_from(data, at), at + 4, []
    for _ in range(count):
        header, at = _header(data, at)
        child, at = _text(data, at)
        pose, at = _pose(data, _align_double(at))
        transforms.append(_TransformStamped((header, child, _Transform(pose))))
    return _Transforms((transforms,)), at


def _array(data: bytes, at: int) -> _Read:
    (count,), at, dimensions = _COUNT.unpack_from(data, at), at + 4, []
    for _ in range(count):
        label, at = _text(data, at)
        at += -at % 4
        dimensions.append(_Dimension((label, *_TWO_COUNTS.unpack_from(data, at))))
        at += 8
    offset, size = _TWO_COUNTS.unpack_from(data, at)
    at = _align_double(at + 8) if size else at + 8
    numbers = np.frombuffer(data, _DOUBLE, size, at)
    return _Array((_Layout((dimensions, offset)), numbers)), at + 8 * size


_READERS = {
    kinds.IMU: _imu,
    kinds.ODOMETRY: _odometry,
    kinds.POINT: _stamped("point", _point),
    kinds.POSE_STAMPED: _stamped("pose", _pose),
    kinds.POSE_WITH_COVARIANCE: _stamped("pose", _pose_with_covariance),
    kinds.TWIST: _stamped("twist", _twist),
    kinds.TWIST_WITH_COVARIANCE: _stamped("twist", _twist_with_covariance),
    kinds.TF: _transforms,
    kinds.ARRAY: _array,
}
TYPES = frozenset(_READERS)
