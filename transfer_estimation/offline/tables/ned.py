"""From north-east-down and forward-right-down to ROS's east-north-up and forward-left-up."""

from __future__ import annotations

from math import isfinite, nan, pi, remainder, sqrt, tau

from transfer_estimation.offline.tables.messages import Values

_HALF = sqrt(0.5)


def world_vector(prefix: str, north: float, east: float, down: float) -> Values:
    """A position, or with the prefix ``v`` a velocity."""
    return {f"{prefix}x": east, f"{prefix}y": north, f"{prefix}z": -down}


def body_vector(prefix: str, forward: float, right: float, down: float) -> Values:
    """Turn rates with the prefix ``g``, or a specific force with ``a``."""
    return {f"{prefix}x": forward, f"{prefix}y": -right, f"{prefix}z": -down}


def yaw(heading: float) -> float:
    """From radians clockwise from north. NaN if the heading is not finite."""
    return remainder(pi / 2 - heading, tau) if isfinite(heading) else nan


def angles(roll: float, pitch: float, heading: float) -> Values:
    """In radians."""
    return {"roll": roll, "pitch": -pitch, "yaw": yaw(heading)}


def quaternion(w: float, x: float, y: float, z: float) -> Values:
    """From the rotation that takes forward-right-down to north-east-down."""
    return {
        "qw": (w + z) * _HALF,
        "qx": (x + y) * _HALF,
        "qy": (x - y) * _HALF,
        "qz": (w - z) * _HALF,
    }


def with_orientation_turned(pose: Values) -> Values:
    """A pose whose position is east-north-up already, and whose orientation is not yet."""
    if "yaw" not in pose:
        return pose | quaternion(pose["qw"], pose["qx"], pose["qy"], pose["qz"])
    turned = angles(pose.get("roll", 0.0), pose.get("pitch", 0.0), pose["yaw"])
    return pose | {name: angle for name, angle in turned.items() if name in pose}
