"""MAVLink telemetry, as `mavlogdump.py --format csv` writes it: titles are ``MESSAGE.field``."""

from __future__ import annotations

import re
from math import radians

from transfer_estimation.offline.tables import ned
from transfer_estimation.offline.tables.autopilot_csv.record import (
    ATTITUDE,
    POSE,
    PRESSURE,
    SEA_LEVEL_FIXES,
    Export,
    Fields,
    Readings,
    Record,
    ground_velocity,
    places_of,
)
from transfer_estimation.offline.tables.columns import Column
from transfer_estimation.offline.tables.messages import NO_FIX
from transfer_estimation.offline.tables.validity import by_autopilot_fix_type

_UNKNOWN = 0xFFFF


def _gnss(row: Fields) -> Readings:
    fix = _global_position(row)["fix"] | by_autopilot_fix_type(row["fix_type"])
    fix |= {"accuracy": row["h_acc"] / 1e3, "vertical_accuracy": row["v_acc"] / 1e3}
    if row["eph"] < _UNKNOWN:
        fix["hdop"] = row["eph"] / 100  # in PX4's own topics, eph is in metres
    if fix["status"] == NO_FIX or not (row["vel"] < _UNKNOWN and row["cog"] < _UNKNOWN):
        return {"fix": fix}
    return {"fix": fix, "velocity": ground_velocity(row["vel"] / 100, radians(row["cog"] / 100))}


def _global_position(row: Fields) -> Readings:
    place = {"latitude": row["lat"] / 1e7, "longitude": row["lon"] / 1e7}
    return {"fix": place | {"altitude": row["alt"] / 1e3}}


def _local_position(row: Fields) -> Readings:
    return {"point": ned.world_vector("", *row.several("x", "y", "z"))}


def _attitude(row: Fields) -> Readings:
    return {"imu": ned.angles(*row.several("roll", "pitch", "yaw"))}


def _barometer(row: Fields) -> Readings:
    return {"pressure": {"pressure": row["press_abs"] * 100}}


_GNSS = "time_usec fix_type lat lon alt eph cog"
_RECORDS = (
    Record("GPS_RAW_INT", _GNSS, _gnss, SEA_LEVEL_FIXES),
    Record("GPS2_RAW", _GNSS, _gnss, SEA_LEVEL_FIXES),
    Record("SCALED_PRESSURE", "time_boot_ms press_abs", _barometer, PRESSURE),
    Record(
        "GLOBAL_POSITION_INT", "lat lon relative_alt hdg", _global_position, SEA_LEVEL_FIXES, True
    ),
    Record("LOCAL_POSITION_NED", "time_boot_ms x y z", _local_position, POSE, True),
    Record("ATTITUDE", "time_boot_ms roll pitch yaw", _attitude, ATTITUDE, True),
)
#: The fields with the autopilot's own time, and their scales to ns.
OWN_TIMES = {"time_boot_ms": 1e6, "time_usec": 1e3}
_TITLE = re.compile(r"([A-Z][A-Z\d_]+)\.(\w+)")


def find_export(titles: list[str]) -> Export | None:
    """None if it is not MAVLink's. A file of one message may have only the fields as its titles."""
    places = places_of(titles)
    if not (title := next((title for title in ("timestamp", *OWN_TIMES) if title in places), "")):
        return None
    time = Column(places[title], title, OWN_TIMES.get(title))
    messages: dict[str, dict[str, int]] = {}
    for place, name in enumerate(map(_TITLE.fullmatch, titles)):
        if name:
            messages.setdefault(name[1], {})[name[2]] = place
    if any(fields.keys() & OWN_TIMES for fields in messages.values()):
        found = [(r, messages.pop(r.name)) for r in _RECORDS if r.fits(messages.get(r.name, {}))]
        return Export("MAVLink", time, found, tuple(messages))
    if not places.keys() & OWN_TIMES:
        return None
    if {"time_boot_ms", "lat"} <= places.keys() and "relative_alt" not in places:
        return None  # a script's own mix of messages, in units of its own choice
    found = [(record, places) for record in _RECORDS if record.fits(places)]
    if found:
        return Export("MAVLink", time, found[:1])
    return Export("MAVLink", time, []) if "zgyro" in places else None
