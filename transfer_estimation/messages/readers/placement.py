"""The place and the heading in a ROS pose."""

from __future__ import annotations

from math import atan2
from typing import Any

from transfer_estimation.messages.geometry import Rotation, from_quaternion, rotate, xyz
from transfer_estimation.values import Point


def heading(pose: Any, frame: Rotation, mount: Rotation) -> tuple[float, float] | None:
    """The base's yaw in the world and the cosine of its tilt, from the sensor's orientation."""
    q = getattr(pose, "orientation", None)
    turn = from_quaternion(q.x, q.y, q.z, q.w) if q is not None else None
    if turn is None:
        return None
    ahead = rotate(frame, rotate(turn, mount[0]))
    return atan2(ahead[1], ahead[0]), rotate(frame, rotate(turn, mount[2]))[2]


def position_of(pose: Any) -> Point:
    """Of a Pose, or of a Point."""
    return xyz(getattr(pose, "position", pose))
