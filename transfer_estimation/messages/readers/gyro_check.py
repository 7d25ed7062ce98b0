"""Catches a gyro in the wrong unit, by the orientation in the same messages."""

from __future__ import annotations

from math import remainder, tau

from transfer_estimation.values import SECOND

_WINDOW = SECOND // 5
_MEMORY = 0.9
_REAL_TURN = 0.3  # rad over the last ten or so windows: more than any bias gives
_TOO_FAR = 3.0  # the two turns' difference over the orientation's; a wrong sign gives only 2


class GyroCheck:
    """Compares how far each of the two has turned lately."""

    def __init__(self) -> None:
        self._start: tuple[int, float] | None = None
        self._last = 0
        self._swept = self._apart = self._turned = 0.0
        self._plausible = True

    def is_plausible(self, stamp: int, yaw: float, rate: float) -> bool:
        """Take a finite yaw (rad) and rate (rad/s); False while the rate is far too large."""
        step, self._last = stamp - self._last, stamp
        if self._start is None or not 0 <= step <= 2 * _WINDOW:
            self._start, self._swept = (stamp, yaw), 0.0
            return self._plausible
        self._swept += rate * step / SECOND
        if stamp - self._start[0] >= _WINDOW:
            turned = remainder(yaw - self._start[1], tau)
            if turned:  # an orientation that has frozen says nothing about the gyro
                self._judge(min(abs(self._swept - turned), tau), abs(turned))
            self._start, self._swept = (stamp, yaw), 0.0
        return self._plausible

    def _judge(self, apart: float, turned: float) -> None:
        self._apart = _MEMORY * self._apart + apart
        self._turned = _MEMORY * self._turned + turned
        at_once = apart > max(2 * _TOO_FAR * turned, _REAL_TURN)
        if at_once or self._apart > max(_TOO_FAR * self._turned, _REAL_TURN):
            self._plausible = False
        elif self._turned > max(2 * self._apart, _REAL_TURN):
            self._plausible = True
