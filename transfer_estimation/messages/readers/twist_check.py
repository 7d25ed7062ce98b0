"""Holds an Odometry's twist against the motion of its own pose."""

from __future__ import annotations

from collections.abc import Sequence

_WINDOW = 0.25  # s
_MOVED = (0.02, 0.04)  # m and rad in one window, below which nothing can be told
_APART = 0.4  # share of the larger of the two; a smoothed twist lags, and wheels slip
_DEAD = 0.1  # share of the other, below which one is not filled in
_CONTRADICTIONS = 8  # windows in a row; a dead twist takes only two


class TwistCheck:
    """Compares the distance and the turn that each gives, window by window."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._sums = [0j, 0j, 0j, 0j]
        self._contradictions = [0, 0]
        self._contradicts = [False, False]

    def contradicts(self, twist: Sequence[float], poses: Sequence[float], seconds: float) -> bool:
        """Take vx, vy and yaw rate by the twist and by the poses; true while they disagree."""
        steps = complex(*twist[:2]), complex(*poses[:2]), twist[2], poses[2]
        self._sums = [total + step * seconds for total, step in zip(self._sums, steps, strict=True)]
        self._seconds += seconds
        if self._seconds >= _WINDOW:
            for part, least in enumerate(_MOVED):
                self._judge(part, self._sums[2 * part], self._sums[2 * part + 1], least)
            self._seconds, self._sums = 0.0, [0j, 0j, 0j, 0j]
        return any(self._contradicts)

    def _judge(self, part: int, twist: complex, poses: complex, least: float) -> None:
        """A pose that stands still says nothing: many drivers leave it empty."""
        if abs(poses) < max(least, _DEAD * abs(twist)):
            return
        apart = abs(twist - poses) > _APART * max(abs(twist), abs(poses)) + least / 2
        if apart == self._contradicts[part]:
            self._contradictions[part] = 0
            return
        self._contradictions[part] += _CONTRADICTIONS // 2 if abs(twist) < _DEAD * abs(poses) else 1
        if self._contradictions[part] >= _CONTRADICTIONS:
            self._contradicts[part], self._contradictions[part] = apart, 0
