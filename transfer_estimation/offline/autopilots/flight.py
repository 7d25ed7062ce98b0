"""What a log holds: first under the autopilot's own names, then in a form that both share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.values import ZERO, Array, Point

#: The least fix type that either autopilot navigates by.
FIX_3D = 3
_FURTHEST_MOUNT = 100.0  # m


class MissingField(Exception):
    """A message lacks a field under every name that we know for it."""


class Table:
    """The rows of one kind of message, from one instance of a sensor."""

    def __init__(self, name: str, instance: int, columns: Mapping[str, Any]) -> None:
        self.name, self.instance, self._columns = name, instance, columns

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def column(self, *names: str, default: float | None = None) -> Array:
        """The first of these fields that it has."""
        for name in names:
            if name in self._columns:
                return np.asarray(self._columns[name], dtype=float)
        if default is None:
            raise MissingField(f"has no field {names[0]} in {self.name}, so that is not read")
        return np.full(len(self), default)

    def columns(self, *names: str) -> Array:
        return np.column_stack([self.column(name) for name in names])


@dataclass
class Tables:
    """What was read of a file."""

    by_name: dict[str, dict[int, Table]] = field(default_factory=dict)
    """By the message's name and the instance."""
    parameters: dict[str, float] = field(default_factory=dict)
    damage: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Both as in `Storage`."""

    def first(self, *names: str) -> dict[int, Table]:
        """The instances of the first of these messages that the log has."""
        return next((self.by_name[name] for name in names if name in self.by_name), {})

    def vector(self, *prefixes: str) -> Point:
        """The parameters that end in X, Y and Z after the first prefix that it has; else zero."""
        for prefix in prefixes:
            if prefix + "X" in self.parameters:
                x, y, z = (self.parameters.get(prefix + axis, 0.0) for axis in "XYZ")
                return (x, y, z) if abs(x) + abs(y) + abs(z) < _FURTHEST_MOUNT else ZERO
        return ZERO

    def note_bad_format(self, name: str) -> None:
        if (
            what := f"has a damaged or unknown format for {name}; it is skipped"
        ) not in self.damage:
            self.damage.append(what)

    def note_skipped(self, places: int, size: int, is_cut: bool) -> None:
        """``size`` bytes in so many ``places`` held no message."""
        if places:
            where = "one place" if places == 1 else f"{places} places"
            self.damage.append(f"is damaged in {where}; {size} bytes are skipped")
        if is_cut:
            self.damage.append("is cut short; the messages before the cut are read")


class Series(NamedTuple):
    """One sensor's readings in the file's order, in SI units and degrees of latitude and longitude.

    The axes are the autopilot's: forward, right, down and north, east, down. The columns are:

    - ``imu``: three turn rates and three specific forces.
    - ``fix``: latitude, longitude, height above sea level, the horizontal and the vertical
      accuracy, and the fix type of MAVLink.
    - ``velocity``: north, east, down and the accuracy. Down is NaN where it is not measured.
    - ``pressure``: one. ``magnetic_field``: three.
    - ``position``: the autopilot's estimate, as a fix without the type.
    - ``attitude``: its quaternion from the body to the world, with w first.

    An accuracy is a standard deviation, and zero where it is unknown.
    """

    kind: str
    micros: Array
    """Microseconds since the autopilot started."""
    values: Array
    valid: Array | None = None
    """Zero where the autopilot marks the reading as invalid."""
    mount: Point = ZERO
    instance: int = 0


@dataclass
class Flight:
    """The sensors of either autopilot."""

    autopilot: str
    damage: list[str]
    remarks: list[str]
    series: list[Series] = field(default_factory=list)
    geoid_height: float | None = None
    """Of sea level above the ellipsoid, if the log tells."""

    def add(self, tables: Mapping[int, Table], read: Callable[[Table], Iterable[Series]]) -> None:
        """Read each instance of a sensor. One that lacks a field is named, and spoils no other."""
        for instance, table in sorted(tables.items()):
            try:
                for series in read(table):
                    self.series.append(series._replace(instance=instance))
            except MissingField as error:
                self.damage.append(str(error))


def geoid_height(above_ellipsoid: Array, above_sea: Array) -> float | None:
    """None if the receiver gives only one of its two heights."""
    difference = above_ellipsoid - above_sea
    given = (above_ellipsoid != 0.0) & (difference != 0.0) & (np.abs(difference) < 120.0)
    return float(np.median(difference[given])) if given.any() else None
