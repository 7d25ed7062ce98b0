"""An odom frame of our own, for a robot whose driver gives none."""

from __future__ import annotations

from collections.abc import Callable
from math import cos, hypot, sin

from transfer_estimation.messages.geometry import (
    UNTURNED,
    Transform,
    about_z,
    from_matrix,
    from_quaternion,
    multiply,
    rotate,
    transpose,
    turn_about_z,
)
from transfer_estimation.values import SECOND, ZERO, Estimate

_STEP = SECOND // 10  # a twist is taken to hold for about this long
_MOST_STEPS = 100


class Reckoning:
    """The estimated twist, integrated. No correction of the place or the heading reaches it.

    Roll and pitch are the estimate's, so that z stays up however long it runs.
    """

    def __init__(self, recall: Callable[[int], Estimate | None]) -> None:
        """``recall`` gives the estimate at a past stamp, if that is still known."""
        self._recall = recall
        self.forget()

    def forget(self) -> None:
        """Time has started anew."""
        self._position = ZERO
        self._rotation = UNTURNED
        self._stamp: int | None = None

    @property
    def pose(self) -> Transform:
        """The base in this frame."""
        return Transform(self._rotation, self._position)

    def advance(self, estimate: Estimate) -> None:
        """A gap, as after a stall, is crossed in steps. Where no twist is known, it stands."""
        gap = 0 if self._stamp is None else estimate.stamp - self._stamp
        self._stamp = estimate.stamp
        steps = max(round(gap / _STEP), 1)
        step = gap // steps
        for back in range(min(steps, _MOST_STEPS) - 1, 0, -1):
            if earlier := self._recall(estimate.stamp - back * step):
                self._move(earlier, step / SECOND)
        self._move(estimate, step / SECOND)

    def _move(self, estimate: Estimate, seconds: float) -> None:
        vx, vy, vz, yaw_rate = estimate.mean[4:].tolist()
        spatial = estimate.spatial
        p, q, r = spatial.twist.mean[3:].tolist() if spatial else (0.0, 0.0, yaw_rate)
        rotation, turned = from_matrix(estimate.rotation), self._rotation
        if rate := hypot(p, q, r):
            scale = sin(rate * seconds / 2) / rate
            turn = from_quaternion(scale * p, scale * q, scale * r, cos(rate * seconds / 2))
            turned = multiply(turned, turn or UNTURNED)
        offset = turn_about_z(multiply(turned, transpose(rotation)))  # the world's heading here
        self._rotation = multiply(about_z(offset), rotation)
        halfway = offset - rotate(rotation, (p, q, r))[2] * seconds / 2
        c, s = cos(halfway) * seconds, sin(halfway) * seconds
        x, y, z = self._position
        self._position = x + c * vx - s * vy, y + s * vx + c * vy, z + vz * seconds
