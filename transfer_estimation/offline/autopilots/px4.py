"""Where PX4 logs each sensor, and in which units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from transfer_estimation.offline.autopilots.flight import (
    FIX_3D,
    Flight,
    Series,
    Table,
    Tables,
    geoid_height,
)
from transfer_estimation.values import Array

#: The first two are the receiver that PX4 chose. The others have each one, by default only at 1 Hz.
_GNSS = ("vehicle_gnss", "vehicle_gps_position", "sensor_gnss", "sensor_gps")
TOPICS = (
    "sensor_combined",
    *_GNSS,
    "vehicle_air_data",
    "vehicle_magnetometer",
    "vehicle_global_position",
    "vehicle_attitude",
)
#: Each field's older and newer name.
_PLACE = (
    ("latitude_deg", "latitude"),
    ("longitude_deg", "longitude"),
    ("altitude_msl_m", "altitude_msl"),
)
_VELOCITY = (
    ("vel_n_m_s", "vel_north"),
    ("vel_e_m_s", "vel_east"),
    ("vel_d_m_s", "vel_down"),
    ("s_variance_m_s", "speed_accuracy"),  # a standard deviation under either name
)
_NEVER = 0x7FFFFFFF  # as a relative timestamp, it marks a sensor that has given nothing
_GAUSS = 1e-4
_EXTRAPOLATED = 8


def flight_of(tables: Tables) -> Flight:
    flight = Flight("PX4", tables.damage, tables.remarks)
    combined = tables.first("sensor_combined")
    flight.add(combined, lambda table: [_imu(table, tables)])
    flight.add(tables.first(*_GNSS), lambda table: _gnss(table, tables, flight))
    flight.add(tables.first("vehicle_air_data") or combined, _barometer)
    flight.add(tables.first("vehicle_magnetometer") or combined, _magnetometer)
    flight.add(tables.first("vehicle_global_position"), _position)
    flight.add(tables.first("vehicle_attitude"), _attitude)
    return flight


def _imu(table: Table, tables: Tables) -> Series:
    values = np.hstack([_array(table, "gyro_rad"), _array(table, "accelerometer_m_s2")])
    valid = table.column("accelerometer_timestamp_relative", default=0.0) != _NEVER
    return Series("imu", _micros(table), values, valid, tables.vector("EKF2_IMU_POS_"))


def _gnss(table: Table, tables: Tables, flight: Flight) -> Iterator[Series]:
    if "lat" in table:  # before 1.15
        place = table.columns("lat", "lon", "alt") / (1e7, 1e7, 1e3)
        above_ellipsoid = table.column("alt_ellipsoid", default=0.0) / 1e3
    else:
        place = np.column_stack([table.column(*names) for names in _PLACE])
        above_ellipsoid = table.column("altitude_ellipsoid_m", "altitude_ellipsoid", default=0.0)
    flight.geoid_height = flight.geoid_height or geoid_height(above_ellipsoid, place[:, 2])
    fix_type = table.column("fix_type")
    fix_type = np.where(fix_type == _EXTRAPOLATED, 0.0, fix_type)
    fixes = np.column_stack([place, table.columns("eph", "epv"), fix_type])
    mount = tables.vector("EKF2_GPS_POS_", f"SENS_GPS{table.instance}_OFF")
    yield Series("fix", _micros(table), fixes, mount=mount)
    velocity = np.column_stack([table.column(*names) for names in _VELOCITY])
    valid = (fix_type >= FIX_3D) & (table.column("vel_ned_valid", default=1.0) != 0.0)
    yield Series("velocity", _micros(table), velocity, valid)


def _barometer(table: Table) -> Iterator[Series]:
    if table.name != "sensor_combined":
        yield Series("pressure", _micros(table), table.columns("baro_pressure_pa"))
    elif "baro_alt_meter" in table:  # before 1.8; a height in the standard atmosphere
        pressure = 101_325.0 * (1.0 - table.columns("baro_alt_meter") / 44_330.8) ** 5.25588
        yield _new_readings("pressure", table, "baro_timestamp_relative", pressure)


def _magnetometer(table: Table) -> Iterator[Series]:
    if table.name != "sensor_combined":
        yield Series("magnetic_field", _micros(table), _array(table, "magnetometer_ga") * _GAUSS)
    elif "magnetometer_ga[0]" in table:  # before 1.8
        field = _array(table, "magnetometer_ga") * _GAUSS
        yield _new_readings("magnetic_field", table, "magnetometer_timestamp_relative", field)


def _position(table: Table) -> Iterator[Series]:
    valid = table.column("lat_lon_valid", default=1.0) * table.column("alt_valid", default=1.0)
    values = table.columns("lat", "lon", "alt", "eph", "epv")
    yield Series("position", _micros(table), values, valid != 0.0)


def _attitude(table: Table) -> Iterator[Series]:
    yield Series("attitude", _micros(table), _array(table, "q", 4))


def _new_readings(kind: str, table: Table, relative: str, values: Array) -> Series:
    """A slower sensor's last reading is repeated in each row of ``sensor_combined``."""
    offsets = table.column(relative)
    micros = table.column("timestamp") + offsets
    new = (offsets != _NEVER) & (np.diff(micros, prepend=-1.0) != 0.0)
    return Series(kind, micros[new], values[new])


def _micros(table: Table) -> Array:
    """When it was measured, where the log tells; else when it was published."""
    sampled = table.column("timestamp_sample", default=0.0)
    return np.where(sampled > 0.0, sampled, table.column("timestamp"))


def _array(table: Table, name: str, size: int = 3) -> Array:
    return table.columns(*(f"{name}[{index}]" for index in range(size)))
