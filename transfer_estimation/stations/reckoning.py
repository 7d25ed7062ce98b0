"""An odom frame of our own, for a robot whose driver gives none."""

from __future__ import annotations

from collections.abc import Callable
from math import cos, sin

from transfer_estimation.values import SECOND, ZERO, Estimate

_STEP = SECOND // 10  # a twist is taken to hold for about this long
_MOST_STEPS = 100


class Reckoning:
    """The estimated twist, integrated. No correction of the pose reaches it, so it never jumps."""

    def __init__(self, recall: Callable[[int], Estimate | None]) -> None:
        """``recall`` gives the estimate at a past stamp, if that is still known."""
        self._recall = recall
        self.forget()

    def forget(self) -> None:
        """Time has started anew."""
        self.position, self.heading = ZERO, 0.0
        self._stamp: int | None = None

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
        yaw, vx, vy, vz, yaw_rate = estimate.mean[3:].tolist()
        turn = self.heading + yaw_rate * seconds / 2 - yaw
        c, s = cos(turn) * seconds, sin(turn) * seconds
        x, y, z = self.position
        self.position = x + c * vx - s * vy, y + s * vx + c * vy, z + vz * seconds
        self.heading += yaw_rate * seconds
