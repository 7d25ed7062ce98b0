"""ArduPilot's onboard log, as `mavlogdump.py --format csv` writes one type of its messages."""

from __future__ import annotations

from math import radians

from transfer_estimation.offline.tables import ned
from transfer_estimation.offline.tables.autopilot_csv.record import (
    ATTITUDE,
    IMU,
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
from transfer_estimation.offline.tables.messages import NO_FIX, Values
from transfer_estimation.offline.tables.validity import by_autopilot_fix_type


def _gnss(row: Fields) -> Readings:
    fix = _position(row)["fix"] | {"hdop": row["HDop"]} | by_autopilot_fix_type(row["Status"])
    if "Spd" not in row or "GCrs" not in row or fix["status"] == NO_FIX:
        return {"fix": fix}
    velocity = ground_velocity(row["Spd"], radians(row["GCrs"]))
    return {"fix": fix, "velocity": velocity | ({"vz": -row["VZ"]} if "VZ" in row else {})}


def _position(row: Fields) -> Readings:
    latitude, longitude = row["Lat"], row["Lng"]
    scale = 1e-7 if max(abs(latitude), abs(longitude)) > 360 else 1.0  # as the log stores them
    place = {"latitude": latitude * scale, "longitude": longitude * scale}
    return {"fix": place | {"altitude": row["Alt"]}}


def _imu(row: Fields) -> Readings:
    gyro = ned.body_vector("g", *row.several("GyrX", "GyrY", "GyrZ"))
    return {"imu": gyro | ned.body_vector("a", *row.several("AccX", "AccY", "AccZ"))}


def _filter_state(row: Fields) -> Readings:
    return {"pose": ned.world_vector("", *row.several("PN", "PE", "PD")) | _angles(row)}


def _attitude(row: Fields) -> Readings:
    return {"imu": _angles(row)}


def _barometer(row: Fields) -> Readings:
    return {"pressure": {"pressure": row["Press"]}}


def _angles(row: Fields) -> Values:
    return ned.angles(*map(radians, row.several("Roll", "Pitch", "Yaw")))


_RECORDS = (
    Record("GPS", "Status Lat Lng NSats", _gnss, SEA_LEVEL_FIXES, instance="I"),
    Record("IMU", "GyrX GyrY GyrZ AccX AccY AccZ", _imu, IMU, instance="I"),
    Record("BARO", "Alt Press", _barometer, PRESSURE, instance="I"),
    Record("POS", "Lat Lng Alt RelHomeAlt", _position, SEA_LEVEL_FIXES, True),
    Record("AHR2", "Roll Pitch Yaw Lat Lng Q1", _position, SEA_LEVEL_FIXES, True),
    Record("XKF1/NKF1/EKF1", "Roll Pitch Yaw PN PE PD", _filter_state, POSE, True, instance="C"),
    Record("ATT", "DesRoll Roll Pitch Yaw", _attitude, ATTITUDE, True),
)
#: POS before it had ``RelHomeAlt``. Its fields are too common to know it by, but for their order.
_OLD_POSITION = ["TimeUS", "Lat", "Lng", "Alt", "RelAlt"]
_BOOT_TIMES = {"TimeUS": 1e3, "TimeMS": 1e6}


def find_export(titles: list[str]) -> Export | None:
    """None if it is not ArduPilot's. The converter's ``timestamp`` is preferred: it is UTC."""
    places, is_dump = places_of(titles), "timestamp" in titles
    boot = next((title for title in _BOOT_TIMES if title in places), "")
    if not boot:
        return None
    title = "timestamp" if is_dump else boot
    time = Column(places[title], title, _BOOT_TIMES.get(title))
    found = [record for record in _RECORDS if record.fits(places)]
    if titles[-len(_OLD_POSITION) :] == _OLD_POSITION:
        found = [record for record in _RECORDS if record.name == "POS"]
    if found:
        return Export("ArduPilot", time, [(found[0], places)])
    return Export("ArduPilot", time, []) if is_dump else None
