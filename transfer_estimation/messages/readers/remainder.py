"""What an Odometry's poses have moved beyond the sum of its twists.

A twist is a sample, often smoothed or of a jittering interval. The poses count every tick.
"""

from __future__ import annotations

from collections.abc import Sequence

_LEAST = 1e-3  # m or rad that are worth passing on
_TIMING = 0.1  # s of the motion that timing can explain; more is a jump or a pause of the poses
_NOISE = 0.05  # m/s or rad/s
_NOTHING = (0.0, 0.0, 0.0)


class Remainder:
    """Forward, left and turned."""

    def __init__(self) -> None:
        self._twist: Sequence[float] | None = None
        self._rest: Sequence[float] = _NOTHING
        self._open: Sequence[float] = _NOTHING  # the twists' sum since the pose last changed

    def after(
        self, twist: Sequence[float], poses: Sequence[float], seconds: float
    ) -> list[float] | None:
        """Take vx, vy and yaw rate by the twist and by the poses; give what is due, if any."""
        last, self._twist = self._twist or twist, twist
        summed = [
            s + (a + b) * seconds / 2 for s, a, b in zip(self._open, last, twist, strict=True)
        ]
        self._open = _NOTHING if any(poses) else summed
        if not any(poses):
            return None
        rest = list(self._rest)
        for axis, (a, b, rate, total) in enumerate(zip(last, twist, poses, summed, strict=True)):
            if abs(miss := rate * seconds - total) < (max(abs(a), abs(b)) + _NOISE) * _TIMING:
                rest[axis] += miss
        due = max(map(abs, rest)) > _LEAST
        self._rest = _NOTHING if due else rest
        return rest if due else None
