"""Tables whose titles are the fields of ROS messages: `rostopic echo -p`, PlotJuggler, bagpy."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np
from rosbags.interfaces import Nodetype

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import header
from transfer_estimation.offline.bags.codec import typestore
from transfer_estimation.offline.tables.cells import LAST_STAMP, MISSING, YEAR_2000, Numbers
from transfer_estimation.offline.tables.columns import meanings
from transfer_estimation.offline.tables.messages import (
    ABSENT,
    UNMEASURED,
    Fields,
    Values,
    orientation,
)
from transfer_estimation.offline.tables.vocabulary import TIME_UNITS
from transfer_estimation.values import SECOND

#: By type, the sets of fields of which one must be there.
_NEEDS = {
    kinds.FIX: ("latitude longitude",),
    kinds.GPS_FIX: ("latitude longitude",),
    kinds.POINT: ("point.x point.y",),
    kinds.POSE: ("position.x position.y",),
    kinds.POSE_STAMPED: ("pose.position.x pose.position.y",),
    kinds.POSE_WITH_COVARIANCE: ("pose.pose.position.x pose.pose.position.y",),
    kinds.TWIST: ("twist.linear.x",),
    kinds.TWIST_WITH_COVARIANCE: ("twist.twist.linear.x",),
    kinds.ODOMETRY: ("pose.pose.position.x pose.pose.position.y", "twist.twist.linear.x"),
    kinds.IMU: ("angular_velocity.z", "orientation.z orientation.w", "orientation.yaw"),
    kinds.VECTOR: ("vector.x vector.y",),
    kinds.RANGE: ("range max_range",),
    kinds.PRESSURE: ("fluid_pressure",),
}
_SPELLINGS = (
    (r"^header\.header\.", "header."),  # PlotJuggler 3, for Odometry, Imu and PoseStamped
    (r"stamp\.secs$", "stamp.sec"),
    (r"stamp\.nsecs?$", "stamp.nanosec"),
    (r"^transform\.translation", "pose.position"),
    (r"^transform\.rotation", "pose.orientation"),
)
_ENTRY = re.compile(r"(?<=covariance)[._]?\[?(\d{1,2})(?:;(\d))?\]?$", re.IGNORECASE)
_PLACING = (*kinds.LOCATING, *kinds.FIXES)
_EULER = ("roll", "pitch", "yaw")
_STAMP = "header.stamp"


class Field(NamedTuple):
    """Where a column goes in its message."""

    place: int
    path: str
    kind: str
    """A ROS primitive, ``stamp``, or ``matrix`` for a covariance."""
    entry: tuple[int, ...] = ()
    """Of a covariance: its index, or its row and column. Empty if the cell holds them all."""


class Message(NamedTuple):
    """The columns of one topic."""

    topic: str
    """From the root; or where it is nested in a custom message, which may be empty."""
    type: str
    fields: tuple[Field, ...]

    def values(self, cells: list[str], numbers: Numbers, in_ns: bool) -> Values:
        """By path. ``in_ns`` says that a stamp that is a whole number is in nanoseconds."""
        values: Values = {}
        for field in self.fields:
            cell = cells[field.place]
            try:
                if field.kind == "matrix":
                    _fill_matrix(values, field, _leaves(self.type)[field.path][1], cell, numbers)
                elif field.kind == "string":
                    values[field.path] = cell
                elif field.kind.startswith("float"):
                    values[field.path] = numbers.read(cell)
                elif cell.lower() not in MISSING:
                    values[field.path] = _whole(numbers.plain(cell), field.kind, in_ns)
            except InputError as error:
                raise InputError(f"in column '{field.path}', {error}") from None
        return values


def find_messages(titles: list[str]) -> list[Message]:
    """Each topic with the type that explains most of its titles; none if they are not fields."""
    if not any(title.lower().startswith(("field.", "/", "header.")) for title in titles):
        return []
    candidates: dict[tuple[str, str], list[Field]] = {}
    for place, title in enumerate(titles):
        if not place and title.lower() == "time":
            continue  # the receive time, although GPSFix has a field of that name
        for topic, path, entry in _readings(title):
            for type_name in _types_with().get(path, ()):
                field = Field(place, path, _leaves(type_name)[path][0], entry)
                candidates.setdefault((topic, type_name), []).append(field)
    found: list[Message] = []
    taken: set[int] = set()
    for (topic, type_name), fields in sorted(candidates.items(), key=_preference):
        paths, places = {field.path for field in fields}, {field.place for field in fields}
        suffices = any(set(need.split()) <= paths for need in _NEEDS[type_name])
        if type_name == kinds.POSE and not topic.startswith("/"):
            suffices = suffices and not any("stamp" in title for title in titles)
        if suffices and taken.isdisjoint(places) and all(each.topic != topic for each in found):
            found.append(Message(topic, type_name, tuple(fields)))
            taken |= places
    if any(each.topic.startswith("/") or each.type in _PLACING for each in found):
        return found
    plain = meanings(titles)  # a custom message may give its position in its own words
    return [] if {"x", "y"} <= plain or {"latitude", "longitude"} <= plain else found


def echoed_titles(cells: list[str]) -> list[str]:
    """Titles for a row of `ros2 topic echo --csv`, if only one type has so many values."""
    stamped = len(cells) > 3 and cells[0].isdecimal() and cells[1].isdecimal()
    if not (stamped and re.fullmatch(r"/?[A-Za-z][\w/]*|", cells[2])):
        return []
    fitting = [titles for kind in _NEEDS if len(titles := _all_titles(kind)) == len(cells)]
    return fitting[0] if len(fitting) == 1 and fitting[0][0].startswith(_STAMP) else []


def fields_of(type_name: str, received: int, values: Values) -> Fields:
    """The message's fields. What the table lacks is marked as a driver would mark it."""
    values = dict(values)
    if "header.stamp.sec" in values:
        parts = values.pop("header.stamp.sec"), values.pop("header.stamp.nanosec", 0)
        values[_STAMP] = parts[0] * SECOND + parts[1]
    values.pop("header.stamp.nanosec", None)
    stamp = values.pop(_STAMP, received)
    frame = values.pop("header.frame_id", "odom" if type_name == kinds.ODOMETRY else "")
    fields: Fields = {} if type_name in kinds.HEADERLESS else {"header": header(stamp, frame)}
    if type_name == kinds.ODOMETRY:
        for block, first in (("pose", "pose.position.x"), ("twist", "twist.linear.x")):
            if f"{block}.{first}" not in values:
                values[f"{block}.covariance"] = UNMEASURED * np.eye(6)
    if type_name in kinds.FIXES:
        fields["altitude"] = nan
    for path, value in values.items():
        *parents, name = path.split(".")
        parent = fields
        for each in parents:
            parent = parent.setdefault(each, {})
        parent[name] = value
    _settle_orientation(fields)
    if type_name == kinds.IMU:
        for block in ("orientation", "angular_velocity", "linear_acceleration"):
            if block not in fields:
                fields[f"{block}_covariance"] = ABSENT
    return fields


def _settle_orientation(fields: Fields) -> None:
    """PlotJuggler adds Euler angles, which serve where the quaternion was not exported."""
    while "pose" in fields:
        fields = fields["pose"]
    if turn := fields.get("orientation"):
        angles = {name: turn.pop(name) for name in _EULER if name in turn}
        if "w" not in turn:
            turn.update(zip("xyzw", orientation(angles), strict=False))


def _fill_matrix(values: Values, field: Field, size: int, cell: str, numbers: Numbers) -> None:
    flat, side = values.setdefault(field.path, np.zeros(size)), round(size**0.5)
    if cell.lower() in MISSING - {"nan"}:
        return
    if not field.entry:
        entries = [Numbers().read(each) for each in re.findall(r"[^\s,()\[\]]+", cell)]
        if len(entries) != size:
            raise InputError(f"{len(entries)} numbers stand for a covariance of {size}")
        flat[:] = entries
    elif len(field.entry) == 1 and field.entry[0] < size:
        flat[field.entry[0]] = numbers.read(cell)
    elif len(field.entry) == 2 and max(field.entry) < side:
        row, column = field.entry
        flat[row * side + column] = flat[column * side + row] = numbers.read(cell)


def _whole(text: str, kind: str, in_ns: bool) -> int:
    number = Decimal(text)
    lowest, highest = (0, LAST_STAMP) if kind == "stamp" else _limits(kind)
    if kind == "stamp" and isfinite(number):
        dates = (s for s in TIME_UNITS.values() if YEAR_2000 <= number * s <= LAST_STAMP)
        is_ns = number * SECOND > LAST_STAMP
        number *= 1 if in_ns and text.isdecimal() else next(dates, 1 if is_ns else SECOND)
    if not (isfinite(number) and lowest <= number <= highest):
        raise InputError(f"'{text[:40]}' is out of range")
    return round(number)


@cache
def _limits(kind: str) -> tuple[int, int]:
    return int(np.iinfo(kind).min), int(np.iinfo(kind).max)


def _readings(title: str) -> Iterator[tuple[str, str, tuple[int, ...]]]:
    """Each way to take a title as a topic, a field's path and an entry of that field."""
    path = re.sub(r"(?i)^field\.", "", title[:300]).replace("/", ".")
    entry: tuple[int, ...] = ()
    if index := _ENTRY.search(path):
        path, entry = path[: index.start()], tuple(int(part) for part in index.groups() if part)
    names = path.split(".")
    rooted = title.startswith("/")
    for cut in range(2 if rooted else 0, len(names)):
        if not rooted and cut and names[cut - 1][-1:].isdigit():
            return  # an entry of an array, which need not be the same thing in each row
        rest = ".".join(names[cut:]).lower()
        for pattern, spelling in _SPELLINGS:
            rest = re.sub(pattern, spelling, rest)
        yield "/".join(names[:cut]), rest, entry


def _preference(candidate: tuple[tuple[str, str], list[Field]]) -> tuple[int, int, int]:
    (topic, type_name), fields = candidate
    by_name = type_name == kinds.ODOMETRY and "odom" in topic.lower()
    return -len(fields), len(topic), 0 if by_name else len(_leaves(type_name))


@cache
def _types_with() -> dict[str, list[str]]:
    types: dict[str, list[str]] = {}
    for type_name in _NEEDS:
        for path in _leaves(type_name):
            types.setdefault(path, []).append(type_name)
    return types


@cache
def _leaves(type_name: str) -> dict[str, tuple[str, int]]:
    """By path, the kind and length of each field that a column can fill."""
    leaves = {
        path: leaf for path, leaf in _walk(type_name, "") if not path.startswith("status.header")
    }
    if f"{_STAMP}.sec" in leaves:
        leaves[_STAMP] = "stamp", 1
    for path in [path for path in leaves if path.endswith("orientation.w")]:
        leaves |= {path[:-1] + name: ("float64", 1) for name in _EULER}
    return leaves


def _all_titles(type_name: str) -> list[str]:
    return [
        f"{path}{index}" if kind == "matrix" else path
        for path, (kind, size) in _walk(type_name, "")
        for index in range(size)
    ]


def _walk(type_name: str, prefix: str) -> Iterator[tuple[str, tuple[str, int]]]:
    detail: Any
    for name, (node, detail) in typestore().fielddefs[type_name][1]:
        if node == Nodetype.NAME:
            yield from _walk(detail, f"{prefix}{name}.")
        elif node == Nodetype.BASE:
            yield prefix + name, (detail[0], 1)
        elif node == Nodetype.ARRAY:
            yield prefix + name, ("matrix", detail[1])
