"""What describes one kind of record in an autopilot's log."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import cos, isfinite, nan, sin
from typing import NamedTuple

from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables.cells import Numbers
from transfer_estimation.offline.tables.columns import Column
from transfer_estimation.offline.tables.messages import Values

#: By the kind of sensor, such as ``fix``. The first is on the record's own topic.
Readings = dict[str, Values]

# What a record gives, in words for the user.
POSE = "a pose, turned from north-east-down to east-north-up"
ATTITUDE = "an attitude, turned from north-east-down to east-north-up"
IMU = "an IMU, turned from forward-right-down to forward-left-up"
FIXES = "fixes"
SEA_LEVEL_FIXES = "fixes with heights above sea level"
PRESSURE = "an air pressure"


class Fields:
    """The numbers in one row, by the autopilot's names for them."""

    def __init__(self, places: Mapping[str, int], cells: list[str], numbers: Numbers) -> None:
        self._places, self._cells, self._numbers = places, cells, numbers

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> float:
        """NaN for a field that this version of the firmware does not log."""
        if name not in self._places:
            return nan
        try:
            return self._numbers.read(self._cells[self._places[name]])
        except InputError as error:
            raise InputError(f"in column '{name}', {error}") from None

    def several(self, *names: str) -> list[float]:
        return [self[name] for name in names]

    def array(self, name: str, length: int) -> list[float]:
        return [self[f"{name}[{index}]"] for index in range(length)]


class Record(NamedTuple):
    """One of PX4's topics, or one of ArduPilot's or MAVLink's messages."""

    name: str
    needs: str
    """The fields that it must have, with spaces between."""
    read: Callable[[Fields], Readings]
    gives: str
    """What is read of it, for the user."""
    is_estimate: bool = False
    """Whether it is the autopilot's own estimate, and no sensor's reading."""
    instance: str = ""
    """The field that tells several sensors, or several of the autopilot's filters, apart."""

    def fits(self, places: Mapping[str, int]) -> bool:
        return all(name in places for name in self.needs.split())


class Export(NamedTuple):
    """What a converter has written into one file."""

    origin: str
    """PX4, ArduPilot or MAVLink."""
    time: Column
    """Its scale is None where the converter does not fix the unit."""
    records: list[tuple[Record, dict[str, int]]]
    """Each with the places of its fields."""
    unread: tuple[str, ...] = ()
    """The names of the other records in the file, where they are known."""


def places_of(titles: list[str]) -> dict[str, int]:
    return {title: place for place, title in enumerate(titles) if title}


def ground_velocity(speed: float, course: float) -> Values:
    """From a speed and a course, in radians clockwise from north."""
    course = course if isfinite(course) else nan
    return {"vx": speed * sin(course), "vy": speed * cos(course)}
