"""The filter's rows. Lane 0 is the estimate; each other lane differs from it in one respect."""

from __future__ import annotations

from math import exp
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.constants import (
    AGILE_FACTOR,
    EVIDENCE_LASTS,
    MANOEUVRE_LASTS,
)
from transfer_estimation.estimators.adaptive.levels import PROBE, prior_of
from transfer_estimation.values import Array

MAIN = "main"
PROBING = "probing"
"""Has a little more of the noise ``key``, which teaches that level."""
AGILE = "agile"
"""Has far more process noise, and takes over in a manoeuvre."""
TURNED = "turned"
"""Started at another heading."""
CALM = "calm"
"""Started with the far smaller process noise ``key``, which learning would be slow to reach."""
WITHOUT = "without"
"""Leaves out the channel or the sensor ``key``."""
WITH = "with"
"""Uses the excluded channel ``key``, which is on probation."""
JUMPED = "jumped"
"""Believes a channel that the main lane rejects, while there is one."""


class Lane(NamedTuple):
    kind: str
    key: str = ""
    since: int = 0
    """When it last was a copy of the main lane."""


def sensor_of(channel: str) -> str:
    """A channel's name is its sensor's, a slash, and the part of the reading."""
    return channel.rpartition("/")[0]


def covers(key: str, channel: str) -> bool:
    """Whether leaving out ``key`` leaves out a channel. A bad position spoils its whole message."""
    return key in _covering(channel)


def _covering(channel: str) -> set[str]:
    sensor = sensor_of(channel)
    return {channel, sensor, f"{sensor}/position"}


class Lanes:
    """The lanes in row order, and the channels that the main one leaves out. Immutable."""

    def __init__(self, lanes: tuple[Lane, ...], excluded: frozenset[str], jumper: str = "") -> None:
        """``jumper`` is the channel that the lane `jumped` believes."""
        self.lanes, self.excluded, self.jumper = lanes, excluded, jumper
        self.rows = {(lane.kind, lane.key): row for row, lane in enumerate(lanes)}
        self._rows_of: dict[str, list[int]] = {}
        for row, lane in enumerate(lanes):
            self._rows_of.setdefault(lane.kind, []).append(row)
        probing = self.of(PROBING)
        self.probes = [lanes[row].key for row in probing], probing
        self.floor = np.array(
            [-np.inf if lane.kind in (TURNED, CALM, WITH) else 0.0 for lane in lanes]
        )
        self.ceiling = np.array([_CEILINGS.get(lane.kind, 0.0) for lane in lanes])
        """The bounds of each one's evidence."""
        self.agile, self.jumped = (self.rows.get((kind, ""), 0) for kind in (AGILE, JUMPED))
        self.rivals = self.of(TURNED) + self.of(CALM)
        """The other starts, which are as likely as the main lane's until the evidence says not."""
        self.calm = self.of(CALM), [float(lanes[row].key) for row in self.of(CALM)]
        self.judging = np.array([lane.kind in (WITH, WITHOUT) for lane in lanes])
        lasts = {TURNED: np.inf, CALM: np.inf, AGILE: MANOEUVRE_LASTS}
        self.forgetting = np.array([1 / lasts.get(lane.kind, EVIDENCE_LASTS) for lane in lanes])
        self._out: list[frozenset[str]] = []
        self._kinds: dict[str | frozenset[str], Array] = {}
        self._uses: dict[str, Array] = {}
        self._factors: dict[str, Array] = {}

    def excluding(self, excluded: frozenset[str]) -> Lanes:
        return Lanes(self.lanes, excluded, self.jumper)

    def of(self, kind: str) -> list[int]:
        """The rows of one kind."""
        return self._rows_of.get(kind, []).copy()

    def are(self, kind: str) -> Array:
        """For each row, whether it is of one kind."""
        if (found := self._kinds.get(kind)) is None:
            found = self._kinds[kind] = np.array([lane.kind == kind for lane in self.lanes])
        return found

    def about(self, channels: frozenset[str]) -> Array:
        """For each row, whether its key is one of some channels."""
        if (found := self._kinds.get(channels)) is None:
            found = self._kinds[channels] = np.array([lane.key in channels for lane in self.lanes])
        return found

    def out(self, row: int) -> frozenset[str]:
        """What a lane leaves out. One without a rate takes back any that could stand in."""
        kind, key, _ = self.lanes[row]
        if kind == WITHOUT:
            parts = _STAND_INS.get(key.rpartition("/")[2] if "/" in key else "", ())
            back = {
                name
                for name in self.excluded
                if name.endswith(parts) and sensor_of(name) != (sensor_of(key) or key)
            }
            return self.excluded - back | {key}
        return self.excluded - {{WITH: key, JUMPED: self.jumper}.get(kind, "")}

    def uses(self, channel: str) -> Array:
        """1 for each row that uses a channel, else 0."""
        if (found := self._uses.get(channel)) is None:
            self._out = self._out or [self.out(row) for row in range(len(self.lanes))]
            keys = _covering(channel)
            found = self._uses[channel] = np.array(
                [keys.isdisjoint(out) for out in self._out], float
            )
        return found

    def factors(self, level: str) -> Array:
        """Each row's factor on a noise level."""
        if (found := self._factors.get(level)) is None:
            found = self._factors[level] = np.ones(len(self.lanes))
            if (row := self.rows.get((PROBING, level))) is not None:
                found[row] = exp(PROBE)
            if prior_of(level).motion:
                doubted = level.endswith(("wander", "yaw_drift"))  # a probation must be strict
                found[self.of(AGILE) + self.of(WITH) * (not doubted)] = AGILE_FACTOR
        return found


_TURNS, _PUSHES = ("/gyro", "/turn"), ("/accelerometer", "/speed")
_STAND_INS = {
    "": _TURNS + _PUSHES,
    **{part[1:]: both for both in (_TURNS, _PUSHES) for part in both},
}
_CEILINGS = {AGILE: 30.0, TURNED: np.inf, CALM: np.inf, WITHOUT: 1e3}
