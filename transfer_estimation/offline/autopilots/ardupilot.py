"""Where ArduPilot logs each sensor, and in which units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from transfer_estimation.offline.autopilots.flight import (
    FIX_3D,
    Flight,
    Series,
    Table,
    Tables,
    geoid_height,
)
from transfer_estimation.values import Array

#: Before 4.1, each instance of a sensor had a message of its own.
_INSTANCES = {
    "IMU": ("IMU2", "IMU3"),
    "GPS": ("GPS2",),
    "GPA": ("GPA2",),
    "BARO": ("BAR2", "BAR3"),
    "MAG": ("MAG2", "MAG3"),
}
MESSAGES = (*_INSTANCES, *(name for names in _INSTANCES.values() for name in names), "POS", "ATT")
_MILLIGAUSS = 1e-7
_SAME_EPOCH = 20_000  # µs between a fix and the message with its accuracy


def flight_of(tables: Tables) -> Flight:
    flight = Flight("ArduPilot", tables.damage, tables.remarks)
    flight.add(_instances(tables, "IMU"), lambda table: _imu(table, tables))
    flight.add(_instances(tables, "GPS"), lambda table: _gnss(table, tables, flight))
    flight.add(_instances(tables, "BARO"), _barometer)
    flight.add(_instances(tables, "MAG"), lambda table: _magnetometer(table, tables))
    flight.add(tables.first("POS"), _position)
    flight.add(tables.first("ATT"), _attitude)
    return flight


def _instances(tables: Tables, name: str) -> dict[int, Table]:
    found = dict(tables.first(name))
    for instance, other in enumerate(_INSTANCES[name], 1):
        for table in tables.first(other).values():
            found[instance], table.instance = table, instance
    return found


def _imu(table: Table, tables: Tables) -> Iterator[Series]:
    rates = _trimmed(table.columns("GyrX", "GyrY", "GyrZ"), tables)
    forces = _trimmed(table.columns("AccX", "AccY", "AccZ"), tables)
    healthy = table.column("GH", "GyHlt", default=1.0) * table.column("AH", "AcHlt", default=1.0)
    mount = tables.vector(f"INS_POS{table.instance + 1}_")
    yield Series("imu", _micros(table), np.hstack([rates, forces]), healthy != 0.0, mount)


def _gnss(table: Table, tables: Tables, flight: Flight) -> Iterator[Series]:
    # In the oldest logs, TimeMS of GPS is the time of the week, and T the autopilot's.
    micros = table.column("TimeUS") if "TimeUS" in table else table.column("T") * 1e3
    extra = _instances(tables, "GPA").get(table.instance)

    def stated(name: str, default: float = 0.0) -> Array:
        """A field of GPA, at each fix."""
        if extra is None:
            return np.full(len(table), default)
        times = _micros(extra)
        order = np.argsort(times)
        rows = order[np.searchsorted(times[order], micros - _SAME_EPOCH).clip(0, len(order) - 1)]
        is_near = np.abs(times[rows] - micros) <= _SAME_EPOCH
        return np.where(is_near, extra.column(name, default=default)[rows], default)

    place, status = table.columns("Lat", "Lng", "Alt"), table.column("Status")
    flight.geoid_height = flight.geoid_height or geoid_height(stated("AEl"), place[:, 2])
    number = table.instance + 1
    mount = tables.vector(f"GPS{number}_POS_", f"GPS_POS{number}_")
    fixes = np.column_stack([place, stated("HAcc"), stated("VAcc"), status])
    yield Series("fix", micros, fixes, mount=mount)
    speed, course = table.column("Spd"), np.radians(table.column("GCrs"))
    down = np.where(stated("VV", 1.0) != 0.0, table.column("VZ", default=np.nan), np.nan)
    velocity = [speed * np.cos(course), speed * np.sin(course), down, stated("SAcc")]
    yield Series("velocity", micros, np.column_stack(velocity), status >= FIX_3D)


def _barometer(table: Table) -> Iterator[Series]:
    healthy = table.column("Health", "H", default=1.0) != 0.0
    yield Series("pressure", _micros(table), table.columns("Press"), healthy)


def _magnetometer(table: Table, tables: Tables) -> Iterator[Series]:
    field = _trimmed(table.columns("MagX", "MagY", "MagZ"), tables) * _MILLIGAUSS
    healthy = table.column("Health", default=1.0) != 0.0
    yield Series("magnetic_field", _micros(table), field, healthy)


def _position(table: Table) -> Iterator[Series]:
    values = np.hstack([table.columns("Lat", "Lng", "Alt"), np.zeros((len(table), 2))])
    yield Series("position", _micros(table), values)


def _attitude(table: Table) -> Iterator[Series]:
    angles = table.columns("Yaw", "Pitch", "Roll")
    turns = Rotation.from_euler("ZYX", np.nan_to_num(angles), degrees=True)
    valid = np.isfinite(angles.sum(axis=1))
    yield Series("attitude", _micros(table), np.roll(turns.as_quat(), 1, axis=1), valid)


def _trimmed(vectors: Array, tables: Tables) -> Array:
    """From the board's axes to the vehicle's, whose attitude the log gives."""
    roll, pitch, _ = tables.vector("AHRS_TRIM_")
    return vectors @ Rotation.from_euler("YX", [pitch, roll]).as_matrix().T


def _micros(table: Table) -> Array:
    return table.column("TimeMS") * 1e3 if "TimeMS" in table else table.column("TimeUS")
