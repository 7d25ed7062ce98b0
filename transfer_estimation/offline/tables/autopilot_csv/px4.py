"""PX4's topics, as `ulog2csv` writes them: ``LOG_TOPIC_INSTANCE.csv``, with times in µs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import isfinite, nan
from pathlib import Path

from transfer_estimation.config.text import open_text
from transfer_estimation.offline.tables import ned
from transfer_estimation.offline.tables.autopilot_csv.record import (
    ATTITUDE,
    FIXES,
    IMU,
    POSE,
    PRESSURE,
    Export,
    Fields,
    Readings,
    Record,
    places_of,
)
from transfer_estimation.offline.tables.columns import Column
from transfer_estimation.offline.tables.messages import NO_FIX, UNMEASURED, Values
from transfer_estimation.offline.tables.validity import by_autopilot_fix_type

_HEAD = 1 << 15
_EXTRAPOLATED = 8  # a fix type
_NO_SAMPLE = 0x7FFFFFFF  # as a relative timestamp
_INVALID = {"x": nan, "y": nan, "is_invalid": True}


def _gnss(row: Fields) -> Readings:
    if "latitude_deg" in row:
        heights = row["altitude_ellipsoid_m"], row["altitude_msl_m"]
        fix = _place(row, row["latitude_deg"], row["longitude_deg"], *heights)
    else:  # before version 1.15
        heights = row["alt_ellipsoid"] / 1e3, row["alt"] / 1e3
        fix = _place(row, row["lat"] / 1e7, row["lon"] / 1e7, *heights)
    code = row["fix_type"]
    fix |= {"hdop": row["hdop"], **by_autopilot_fix_type(0 if code == _EXTRAPOLATED else code)}
    if "vel_n_m_s" not in row or fix["status"] == NO_FIX or row["vel_ned_valid"] == 0:
        return {"fix": fix}
    velocity = row.several("vel_n_m_s", "vel_e_m_s", "vel_d_m_s")
    return {"fix": fix, "velocity": ned.world_vector("v", *velocity)}


def _global_position(row: Fields) -> Readings:
    fix = _place(row, *row.several("lat", "lon", "alt_ellipsoid", "alt"))
    status = NO_FIX if row["lat_lon_valid"] == 0 else 0
    return {"fix": fix | {"status": status, "no_height": row["alt_valid"] == 0}}


def _place(row: Fields, latitude: float, longitude: float, ellipsoid: float, sea: float) -> Values:
    """A driver that knows no height above the ellipsoid leaves it at 0."""
    return {
        "latitude": latitude,
        "longitude": longitude,
        "altitude": ellipsoid if ellipsoid and isfinite(ellipsoid) else sea,
        "accuracy": row["eph"],
        "vertical_accuracy": row["epv"],
    }


def _local_position(row: Fields) -> Readings:
    pose = ned.world_vector("", *row.several("x", "y", "z"))
    pose |= {"accuracy": row["eph"], "vertical_accuracy": row["epv"], "var_yaw": row["heading_var"]}
    pose["yaw"] = ned.yaw(row["heading" if "heading" in row else "yaw"])
    if row["z_valid"] == 0:
        pose |= {"z": 0.0, "var_z": UNMEASURED}
    return {"pose": pose | _INVALID if row["xy_valid"] == 0 else pose}


def _odometry(row: Fields) -> Readings:
    """Its frame is north-east-down, or the same turned about the vertical. Others are dropped."""
    if "position[0]" in row:
        position, variances = row.array("position", 3), row.array("position_variance", 3)
        is_known = "pose_frame" not in row or row["pose_frame"] in (1, 2)
    else:  # before version 1.14. Until `velocity_frame` was added, frame 1 was east-north-up
        position = row.several("x", "y", "z")
        variances = row.several("pose_covariance[0]", "pose_covariance[6]", "pose_covariance[11]")
        known = (0, 1) if "velocity_frame" in row else (0,)
        is_known = "local_frame" not in row or row["local_frame"] in known
    pose = ned.world_vector("", *position) | ned.quaternion(*row.array("q", 4))
    if isfinite(variances[0]):
        pose |= dict(zip(("var_y", "var_x", "var_z"), variances, strict=True))
    return {"pose": pose if is_known else pose | _INVALID}


def _combined(row: Fields) -> Readings:
    imu = ned.body_vector("g", *row.array("gyro_rad", 3))
    if "accelerometer_m_s2[0]" in row and row["accelerometer_timestamp_relative"] != _NO_SAMPLE:
        imu |= ned.body_vector("a", *row.array("accelerometer_m_s2", 3))
    return {"imu": imu}


def _gyro(row: Fields) -> Readings:
    return {"imu": ned.body_vector("g", *row.several("x", "y", "z"))}


def _accelerometer(row: Fields) -> Readings:
    return {"imu": ned.body_vector("a", *row.several("x", "y", "z"))}


def _attitude(row: Fields) -> Readings:
    return {"imu": ned.quaternion(*row.array("q", 4))}


def _air_data(row: Fields) -> Readings:
    return {"pressure": {"pressure": row["baro_pressure_pa"]}}


def _barometer(row: Fields) -> Readings:
    pressure = row["pressure"]  # older firmware gives hPa
    return {"pressure": {"pressure": pressure * 100 if pressure < 2000 else pressure}}


_GNSS = "vehicle_gps_position|sensor_gps"
_ESTIMATE = "(vehicle|estimator)_"
_EXTERNAL_ODOMETRY = "vehicle_(visual|mocap)_odometry"
#: Each record, with a pattern for its topics as its name, and a field that no other record has.
#: That field shows what a file is after it has been renamed.
_RECORDS = (
    (Record(_GNSS, "latitude_deg longitude_deg", _gnss, FIXES), "s_variance_m_s"),
    (Record(_GNSS, "lat lon", _gnss, FIXES), "s_variance_m_s"),
    (Record("sensor_combined", "gyro_rad[0] gyro_rad[2]", _combined, IMU), "gyro_rad[0]"),
    (Record("sensor_gyro", "x y z", _gyro, IMU), ""),
    (Record("sensor_accel", "x y z", _accelerometer, IMU), ""),
    (Record("vehicle_air_data", "baro_pressure_pa", _air_data, PRESSURE), "baro_pressure_pa"),
    (Record("sensor_baro", "pressure", _barometer, PRESSURE), ""),
    (Record(_ESTIMATE + "local_position", "x y z", _local_position, POSE, True), "xy_valid"),
    (
        Record(_ESTIMATE + "global_position", "lat lon", _global_position, FIXES, True),
        "lat_lon_reset_counter",
    ),
    (Record(_ESTIMATE + "attitude", "q[0] q[3]", _attitude, ATTITUDE, True), "quat_reset_counter"),
    (Record(_ESTIMATE + "odometry", "position[0]", _odometry, POSE, True), "pose_frame"),
    (Record(_ESTIMATE + "odometry", "x y z", _odometry, POSE, True), "local_frame"),
    (Record(_EXTERNAL_ODOMETRY, "position[0]", _odometry, POSE), ""),
    (Record(_EXTERNAL_ODOMETRY, "x y z", _odometry, POSE), ""),
)
#: Topics that are not read, although their titles look like a position's or an IMU's.
_LOOKALIKES = (
    r"(vehicle_[a-z_]+|trajectory)_setpoint|home_position|att_pos_mocap|control_state"
    r"|follow_target|transponder_report|camera_capture|sensor_mag"
)
_READ = "|".join(dict.fromkeys(record.name for record, _ in _RECORDS))
_FILE = re.compile(rf"(?P<log>.*_|)(?P<topic>({_READ})(_groundtruth)?|{_LOOKALIKES})_\d+")
#: Topics that only repeat another, mostly at a lower rate.
_REPEATS = {
    "sensor_gyro": "sensor_combined",
    "sensor_accel": "sensor_combined",
    "sensor_gps": "vehicle_gps_position",
    "sensor_baro": "vehicle_air_data",
}


def find_export(path: Path, titles: list[str]) -> Export | None:
    """By the file's name, or else by its fields. None if it is not PX4's."""
    if "timestamp" not in titles:
        return None
    places, name = places_of(titles), _named(path)
    scale = 1e3 if _has_whole_timestamps(path) else None  # a script may have made them seconds
    time, topic = Column(places["timestamp"], "timestamp", scale), name["topic"] if name else ""
    for record, mark in _RECORDS:
        named = re.fullmatch(f"({record.name})(_groundtruth)?", topic)
        if record.fits(places) and (named if topic else mark in places):
            usual = record.name.replace(_ESTIMATE, "vehicle_").partition("|")[0]
            return Export("PX4", time, [(record._replace(name=topic or usual), places)])
    if re.fullmatch(_LOOKALIKES, topic) or "timestamp_sample" in places:
        return Export("PX4", time, [], (topic,) if topic else ())
    return None


def spare_files(paths: Sequence[Path]) -> list[Path]:
    """Of all that `ulog2csv` has written for a log, the files that a replay has no use for."""
    names = {path: name for path in paths if (name := _named(path))}
    present = {(name["log"], name["topic"]) for name in names.values()}
    logs = tuple({log for log, _ in present})

    def is_spare(path: Path) -> bool:
        if name := names.get(path):
            log, topic = name["log"], name["topic"]
            unread = re.fullmatch(f"{_LOOKALIKES}|estimator_.*", topic)
            return bool(unread) or (log, _REPEATS.get(topic)) in present
        is_sibling = path.stem.startswith(logs) and re.search(r"[a-z\d]_\d+$", path.stem)
        return bool(is_sibling) and _has_whole_timestamps(path)

    spare = list(filter(is_spare, paths))
    return spare if len(spare) < len(paths) else []


def _named(path: Path) -> re.Match[str] | None:
    """Anyone may call a file ``sensor_gyro_0``, so such a name counts only with PX4's times."""
    name = _FILE.fullmatch(path.stem)
    if name and not name["topic"].startswith("vehicle_") and not _has_whole_timestamps(path):
        return None
    return name


def _has_whole_timestamps(path: Path) -> bool:
    """Whether the first number under the title ``timestamp`` is a whole one."""
    with open_text(path) as file:
        head = file.read(_HEAD)
    separator = next((each for each in "\t;|," if each in head), None)
    rows = (
        [cell.strip('"# \ufeff') for cell in line.split(separator)] for line in head.splitlines()
    )
    place = next((row.index("timestamp") for row in rows if "timestamp" in row), None)
    if place is None:
        return False
    cells = (row[place] for row in rows if len(row) > place and row[place][:1].isdecimal())
    return bool(re.fullmatch(r"\d+|\d{7,}[.,]0", next(cells, "")))
