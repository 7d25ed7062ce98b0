"""Catches a gyro in the wrong unit, by the orientation in the same messages."""

from __future__ import annotations

from math import remainder, tau

from transfer_estimation.values import SECOND

_WINDOW = SECOND // 5
_MEMORY = 0.9
_REAL_TURN = 0.5  # rad over the last ten or so windows: more than any bias gives
_TOO_FAST, _AGREES = 5.0, 2.0  # the gyro's turn over the orientation's


class GyroCheck:
    """Compares how far each of the two has turned lately."""

    def __init__(self) -> None:
        self._start: tuple[int, float] | None = None
        self._last = 0
        self._swept = self._by_gyro = self._by_orientation = 0.0
        self._plausible = True

    def is_plausible(self, stamp: int, yaw: float, rate: float) -> bool:
        """Take a finite yaw (rad) and rate (rad/s); False while the rate is far too large."""
        step, self._last = stamp - self._last, stamp
        if self._start is None or not 0 <= step <= 2 * _WINDOW:
            self._start, self._swept = (stamp, yaw), 0.0
            return self._plausible
        self._swept += rate * step / SECOND
        if stamp - self._start[0] >= _WINDOW:
            turned = abs(remainder(yaw - self._start[1], tau))
            if turned:  # an orientation that has frozen says nothing about the gyro
                self._judge(min(abs(self._swept), 2 * _REAL_TURN), min(turned, 2 * _REAL_TURN))
            self._start, self._swept = (stamp, yaw), 0.0
        return self._plausible

    def _judge(self, swept: float, turned: float) -> None:
        self._by_gyro = _MEMORY * self._by_gyro + swept
        self._by_orientation = _MEMORY * self._by_orientation + turned
        if self._by_gyro > max(_TOO_FAST * self._by_orientation, _REAL_TURN):
            self._plausible = False
        elif self._by_orientation > max(self._by_gyro / _AGREES, _REAL_TURN):
            self._plausible = True
