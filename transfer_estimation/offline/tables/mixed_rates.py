"""Readings that share rows with a faster sensor's: repeated in each, or absent from most."""

from __future__ import annotations

from math import isfinite

from transfer_estimation.offline.tables.messages import Values
from transfer_estimation.offline.tables.vocabulary import FORCE, GRAVITY_VECTOR, LINEAR, QUATERNION
from transfer_estimation.values import SECOND

#: A position that is unchanged for longer than any receiver's period is a new reading of a body
#: at rest.
_STANDING = 3 * SECOND
_MOVING = 0.5  # m/s
_STALE = SECOND // 4
_PARTS = (FORCE, LINEAR, GRAVITY_VECTOR, QUATERNION, ("yaw", "pitch", "roll"))


class Repeats:
    """Tells a slow sensor's new readings from the logger's copies of its last one."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[int, list[str]]] = {}
        self.count = 0

    def is_new(self, topic: str, stamp: int, cells: list[str], speed: float) -> bool:
        then, before = self._last.get(topic, (0, None))
        if cells == before and (abs(stamp - then) < _STANDING or speed > _MOVING):
            self.count += 1
            return False
        self._last[topic] = stamp, cells
        return True


class ImuAssembler:
    """Completes each gyro reading with the latest acceleration and orientation."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, ...], tuple[int, Values]] = {}

    def completed(self, stamp: int, values: Values) -> Values | None:
        """None for values with no gyro reading, which are kept for the next one."""
        whole = dict(values)
        for part in _PARTS:
            given = {name: whole.pop(name) for name in part if name in whole}
            if given and all(map(isfinite, given.values())):
                self._latest[part] = stamp, given
        if not isfinite(values.get("gz", float("nan"))):
            return None
        for then, given in self._latest.values():
            if abs(stamp - then) <= _STALE:
                whole |= given
        return whole
