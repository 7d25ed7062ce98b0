"""The motion between one pose and the next."""

from __future__ import annotations

from math import cos, dist, hypot, isfinite, remainder, sin, tau
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import Transform, rotate
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.messages.readers.placement import heading, position_of
from transfer_estimation.models.components import as_rates
from transfer_estimation.values import SECOND, Measurement, Point

_LONGEST_STEP = 3 * SECOND
_SPEED_MEMORY = 60.0  # s
_LEAP, _LEAP_SPEED = 0.3, 2.0  # m, and m/s beyond twice the recent top speed, that no body covers


class Pose(NamedTuple):
    """Along the world's axes, from any origin."""

    stamp: int
    position: Point
    yaw: float

    def step_to(self, later: Pose) -> tuple[float, float, float, float]:
        """Forward, left, up and turned, along the base's axes at this pose."""
        east, north, up = (b - a for a, b in zip(self.position, later.position, strict=True))
        c, s = cos(self.yaw), sin(self.yaw)
        return c * east + s * north, c * north - s * east, up, remainder(later.yaw - self.yaw, tau)

    def twist_to(self, later: Pose) -> tuple[float, float, float, float]:
        """The steady vx, vy, vz and yaw rate that lead to a later pose."""
        (ahead, left, up, turned), seconds = (
            self.step_to(later),
            (later.stamp - self.stamp) / SECOND,
        )
        half = turned / 2
        arc = (half / sin(half) if half else 1.0) / seconds  # the path's length over its chord's
        c, s = arc * cos(half), arc * sin(half)
        return c * ahead + s * left, c * left - s * ahead, up / seconds, turned / seconds


class Differences:
    """Follows one sensor's poses."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._last: Pose | None = None
        self._top_speed: float | None = None

    def pair(self, pose: Any, frame: str, stamp: int, mount: Transform) -> tuple[Pose, Pose]:
        """The last pose and this one. Raises `Drop` unless the body moved from one to the other."""
        attitude = self._reader.attitude(frame, stamp)
        position = rotate(attitude, position_of(pose))
        if not all(map(isfinite, position)):
            raise Drop("not_finite")
        facing = heading(pose, attitude, mount.rotation)
        if facing is None:
            raise Drop("no_orientation", "differential poses need a valid orientation.")
        if self._last and stamp <= self._last.stamp:
            raise Drop("repeated_stamp" if stamp == self._last.stamp else "too_late")
        last, now = self._last, Pose(stamp, position, facing[0])
        self._last = now
        if last is None:
            raise Drop("first_pose")
        if self._has_leapt(last, now):
            raise Drop(
                "pose_jumped",
                "its pose jumped, as when a driver restarts. The jump is not taken for motion.",
            )
        return last, now

    def measure(self, pose: Any, frame: str, stamp: int, mount: Transform) -> Measurement:
        """Stamped half-way between the two. Its noise is unknown: a pose's grows without bound."""
        reader, (last, now) = self._reader, self.pair(pose, frame, stamp, mount)
        if stamp - last.stamp > _LONGEST_STEP:
            raise Drop("first_pose")
        twist = last.twist_to(now)
        asked = tuple(n for n in as_rates(reader.settings.use) if n in kinds.TWIST_COMPONENTS)
        names = asked or ("vx", "vy", "yaw_rate")
        values = [twist[kinds.TWIST_COMPONENTS.index(name)] for name in names]
        reading = names, values, np.zeros((len(names), len(names)))
        return reader.measurement((stamp + last.stamp) // 2, reading, mount.translation)

    def _has_leapt(self, last: Pose, now: Pose) -> bool:
        """Further than the body goes; or to where a count begins, from further than it has gone."""
        seconds, top = (now.stamp - last.stamp) / SECOND, self._top_speed
        distance = dist(last.position, now.position)
        if top is not None:
            at_zero = hypot(*now.position) <= top * min(seconds, 0.5) + 0.01 and abs(now.yaw) < 0.1
            homed = distance > (top + _LEAP) * seconds + 0.05 or abs(last.yaw) > 0.2 + 3 * seconds
            exact = not any(now.position) and distance > 0.1 + top * min(seconds, 0.2)
            if distance > (2 * top + _LEAP_SPEED) * seconds + _LEAP or (at_zero and homed) or exact:
                self._top_speed = top + _LEAP_SPEED / 10  # or a body that is fast would never pass
                return True
        self._top_speed = max(
            distance / seconds, (top or 0.0) * (1 - min(seconds / _SPEED_MEMORY, 1))
        )
        return False
