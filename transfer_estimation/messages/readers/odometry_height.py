"""Whether an Odometry's pose holds a measured height, as a drone's or a submarine's may."""

from __future__ import annotations

from math import dist, isfinite
from typing import Any

from transfer_estimation.messages.geometry import from_quaternion, xyz
from transfer_estimation.messages.readers.selection import UNUSED_POSITION
from transfer_estimation.values import SECOND, Point

_VARIES = 0.02  # m
#: In each of so many seconds, the pose rises or sinks by more metres, plus a share of its step.
_SECONDS, _LEAST_RISE, _LEAST_SLOPE = 3, 0.03, 0.03


class HeightCheck:
    """Wheels on a slope, and a simulated robot that drops onto the floor, do not pass it."""

    def __init__(self) -> None:
        self._is_measured = False
        self._last: tuple[int, Point, Point] | None = None
        self._rises = 0  # seconds in a row; negative for sinking

    def is_measured(self, pose: Any, stamp: int, twist_climbs: bool) -> bool:
        """Take a PoseWithCovariance, and whether the twist beside it has a vertical speed."""
        place = x, y, z = xyz(pose.pose.position)
        if not (z or self._last) or not (
            isfinite(z) and 0 <= pose.covariance[14] < UNUSED_POSITION
        ):
            return False
        if self._is_measured:
            return True
        if not (x or y) or pose.covariance[0] >= UNUSED_POSITION:
            self._last = self._last or (stamp, (0.0, 0.0, z), (0.0, 0.0, 1.0))
            self._is_measured = abs(z - self._last[1][2]) > _VARIES and self._has_lasted(stamp)
        elif not twist_climbs and (self._last is None or self._has_lasted(stamp)):
            self._is_measured = self._leaves_the_ground(stamp, place, pose.pose.orientation)
        return self._is_measured

    def _has_lasted(self, stamp: int) -> bool:
        return self._last is not None and abs(stamp - self._last[0]) >= SECOND

    def _leaves_the_ground(self, stamp: int, place: Point, q: Any) -> bool:
        """Whether the pose keeps moving along its own z axis, which nothing that rolls does."""
        turn = from_quaternion(q.x, q.y, q.z, q.w)
        up = (turn[0][2], turn[1][2], turn[2][2]) if turn else (0.0, 0.0, 1.0)
        (_, before, up_before), self._last = self._last or (stamp, place, up), (stamp, place, up)
        moves = zip(before, place, up_before, up, strict=True)
        rise = sum((b - a) * (c + d) / 2 for a, b, c, d in moves)
        least = _LEAST_RISE + _LEAST_SLOPE * dist(before, place)
        if not (abs(rise) > least and abs(place[2] - before[2]) > _LEAST_RISE):
            self._rises = 0
        elif rise > 0:
            self._rises = max(self._rises, 0) + 1
        else:
            self._rises = min(self._rises, 0) - 1
        return abs(self._rises) >= _SECONDS
