"""Rigid transforms over plain floats, which at this size are several times faster than arrays.

The conversions here run for every message or estimate, and are tested against transforms3d's.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, cos, hypot, sin
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import euler2mat

from transfer_estimation.values import ZERO, Array, Point

Rotation = tuple[Point, Point, Point]
"""The rows of a rotation matrix."""

UNTURNED: Rotation = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_VERTICAL = 1e-15  # a cosine of the pitch below this is rounding


def rotate(rotation: Rotation, vector: Sequence[float]) -> Point:
    (a, b, c), (d, e, f), (g, h, i) = rotation
    x, y, z = vector
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def transpose(rotation: Rotation) -> Rotation:
    (a, b, c), (d, e, f), (g, h, i) = rotation
    return (a, d, g), (b, e, h), (c, f, i)


def multiply(left: Rotation, right: Rotation) -> Rotation:
    columns = transpose(right)
    return rotate(columns, left[0]), rotate(columns, left[1]), rotate(columns, left[2])


def from_quaternion(x: float, y: float, z: float, w: float) -> Rotation | None:
    """The rotation, or None for a quaternion that is not finite or far from unit length."""
    norm = x * x + y * y + z * z + w * w
    if not 0.25 < norm < 4.0:
        return None
    s = 2.0 / norm
    return (
        (1.0 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        (s * (x * y + z * w), 1.0 - s * (x * x + z * z), s * (y * z - x * w)),
        (s * (x * z - y * w), s * (y * z + x * w), 1.0 - s * (x * x + y * y)),
    )


def to_quaternion(rotation: Rotation | Array) -> tuple[float, float, float, float]:
    """As x, y, z, w. By way of the angles, x and y of a level rotation are exactly zero."""
    roll, pitch, yaw = to_angles(rotation)
    cr, cp, cy = cos(roll / 2), cos(pitch / 2), cos(yaw / 2)
    sr, sp, sy = sin(roll / 2), sin(pitch / 2), sin(yaw / 2)
    return (  # adding zero turns -0.0 into 0.0
        cp * (sr * cy) - sp * (cr * sy) + 0.0,
        cp * (sr * sy) + sp * (cr * cy) + 0.0,
        cp * (cr * sy) - sp * (sr * cy) + 0.0,
        cp * (cr * cy) + sp * (sr * sy) + 0.0,
    )


def to_angles(rotation: Rotation | Array) -> Point:
    """Roll, pitch and yaw about fixed axes. Straight up or down, the yaw is zero."""
    rows = rotation.tolist() if isinstance(rotation, np.ndarray) else rotation
    (a, _, _), (d, e, f), (g, h, i) = rows
    level = hypot(a, d)
    if level > _VERTICAL:
        return atan2(h, i), atan2(-g, level), atan2(d, a)
    return atan2(-f, e), atan2(-g, level), 0.0


def from_matrix(matrix: Array) -> Rotation:
    first, second, third = map(tuple, matrix.tolist())
    return first, second, third


def about_z(yaw: float) -> Rotation:
    c, s = cos(yaw), sin(yaw)
    return (c, -s, 0.0), (s, c, 0.0), (0.0, 0.0, 1.0)


def turn_about_z(turn: Rotation) -> float:
    """The angle of the turn about z that is nearest to a rotation matrix."""
    return atan2(turn[1][0] - turn[0][1], turn[0][0] + turn[1][1])


class Transform(NamedTuple):
    """A child frame in its parent: it takes the coordinates of a point from one to the other."""

    rotation: Rotation = UNTURNED
    translation: Point = ZERO

    @property
    def yaw(self) -> float:
        return atan2(self.rotation[1][0], self.rotation[0][0])

    def apply(self, point: Sequence[float]) -> Point:
        x, y, z = rotate(self.rotation, point)
        dx, dy, dz = self.translation
        return x + dx, y + dy, z + dz

    def then(self, child: Transform) -> Transform:
        """The child's child in this transform's parent."""
        return Transform(multiply(self.rotation, child.rotation), self.apply(child.translation))

    def inverse(self) -> Transform:
        back = transpose(self.rotation)
        x, y, z = rotate(back, self.translation)
        return Transform(back, (-x, -y, -z))


IDENTITY = Transform()


def from_setting(numbers: Sequence[float]) -> Transform:
    """From x, y, z, roll, pitch, yaw about fixed axes; what is left off the end is zero."""
    x, y, z, roll, pitch, yaw = (float(number) for number in (*numbers, *[0.0] * 6)[:6])
    return Transform(from_matrix(euler2mat(roll, pitch, yaw)), (x, y, z))


def xyz(vector: Any) -> Point:
    """The numbers of a ROS point or vector."""
    return vector.x, vector.y, vector.z
