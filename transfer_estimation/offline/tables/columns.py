"""What the names in a header row mean."""

from __future__ import annotations

import re
from collections.abc import Mapping
from math import pi
from typing import NamedTuple

from transfer_estimation.config.fields import shorten
from transfer_estimation.errors import InputError

TIME_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "usec micros microseconds",
    "ns": "nsec nanos nanoseconds",
    "m": "meters metres",
    "deg": "degrees",
    "rad": "radians",
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_UNITS: dict[str, Mapping[str, float]] = {
    "t": TIME_UNITS,
    **dict.fromkeys(("x", "y", "z", "altitude", "sigma", "sigma_x", "sigma_y"), _LENGTHS),
    "yaw": {"rad": 1.0, "deg": pi / 180},
    **{name: {"deg": 1.0, "rad": 180 / pi} for name in ("latitude", "longitude")},
}
_AXIS = r"((pose_)*(position|pos|point|translation)_?|p_rs_r_|[pt])?"
_QUATERNION = r"(q_?|quat_|q_rs_|(pose_)*(orientation|rotation)_)"
#: By meaning, the names that have it. Of two columns with one meaning, the earlier pattern wins.
_NAMES = {
    "t": (r"header_stamp(_secs?)?", r"t|(time_?)?stamp", r"(unix_|epoch_)?time|date_?time|secs?"),
    "nanosec": (r"((header_)?stamp_)?(nanosec|nsec)s?",),
    "x": (_AXIS + "x", "east(ing)?"),
    "y": (_AXIS + "y", "north(ing)?"),
    "z": (_AXIS + "z", "up"),
    "yaw": ("yaw", "theta"),
    **{f"q{axis}": (_QUATERNION + axis,) for axis in "xyzw"},
    "latitude": ("lat(itude)?",),
    "longitude": ("lon(g|gitude)?|lng",),
    "altitude": ("alt(itude)?",),
    **{name: (name,) for name in ("var_x", "var_y", "var_z", "var_yaw", "cov_xy")},
    "sigma": ("sigma|std",),
    **{f"sigma_{axis}": (f"(sigma|std)_{axis}",) for axis in "xy"},
    "track": ("topic|sensor|track",),
}


class Column(NamedTuple):
    """A column that is read."""

    place: int
    title: str
    scale: float | None = None
    """To metres, radians (degrees for latitude and longitude) or ns; None if no unit is given."""


def is_header(cells: list[str]) -> bool:
    """Whether a row names a time and a position."""
    found = {reading[0] for cell in cells if (reading := _read_title(cell))}
    return "t" in found and ({"x", "y"} <= found or {"latitude", "longitude"} <= found)


def read_header(cells: list[str]) -> dict[str, Column]:
    """The columns by meaning. Raises `InputError` for a unit or a repeat that leaves doubt."""
    readings = [
        (reading, place) for place, cell in enumerate(cells) if (reading := _read_title(cell))
    ]
    columns: dict[str, Column] = {}
    ranks: dict[str, int] = {}
    for (meaning, rank, unit), place in sorted(readings, key=lambda pair: pair[0][1]):
        title = shorten(cells[place], 40)
        if ranks.setdefault(meaning, rank) < rank:
            continue
        if meaning in columns:
            raise InputError(
                f"columns '{columns[meaning].title}' and '{title}' both give {meaning}; "
                "rename or remove one"
            )
        units = _UNITS.get(meaning, {})
        if units and unit and unit not in units:
            raise InputError(f"the unit of column '{title}' is unknown; use {', '.join(units)}")
        columns[meaning] = Column(place, title, units.get(unit))
    local = {"x", "y"} <= columns.keys()
    for meaning in ("latitude", "longitude", "altitude") if local else ("x", "y"):
        columns.pop(meaning, None)
    return columns


def _read_title(cell: str) -> tuple[str, int, str] | None:
    """The meaning of a title such as ``Time [ms]`` or ``yaw_deg``, its rank, and its unit."""
    text = cell[:100].lower().replace("µ", "u").replace("μ", "u").replace("°", " deg ")
    bracket = re.search(r"[\[(]([^\])]*)[\])]", text)
    words = re.findall(r"[a-z0-9]+", text.replace(bracket[0], " ") if bracket else text)
    words = words[1:] if words[:1] == ["field"] else words  # from `rostopic echo -p`
    unit = bracket[1].strip() if bracket else ""
    options = [("_".join(words), "" if unit in ("utc", "iso") else _UNIT_OF.get(unit, unit))]
    if len(words) > 1 and not unit:
        options.append(("_".join(words[:-1]), _UNIT_OF.get(words[-1], words[-1])))
    for attempt, (name, unit) in enumerate(options):
        for meaning, patterns in _NAMES.items():
            for rank, pattern in enumerate(patterns):
                if re.fullmatch(pattern, name) and (not attempt or unit in _UNITS.get(meaning, ())):
                    return meaning, rank, unit
    return None
