"""The columns that give a twist, an IMU, a velocity in the world or a pressure."""

from __future__ import annotations

import numpy as np

from transfer_estimation.config.frame_settings import FrameSettings
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables import guesses
from transfer_estimation.offline.tables.columns import Column
from transfer_estimation.offline.tables.pool import EULER, Pool, Sensor
from transfer_estimation.offline.tables.vocabulary import (
    FORCE,
    GRAVITY,
    GRAVITY_VECTOR,
    GYRO,
    LINEAR,
    PRESSURES,
)


def find_motions(pool: Pool) -> None:
    """Add each that the table holds. If one cannot be read, the others still are."""
    for find in (_twist, _imu, _velocity, _pressure):
        try:
            if sensor := find(pool):
                pool.found.append(sensor)
        except InputError as error:
            pool.refusals.append(str(error))


def _twist(pool: Pool) -> Sensor | None:
    """Beside a position, a bare speed is mostly derived from it, and vx may be along the world."""
    turns = "yaw_rate" in pool.free and "gx" not in pool.free
    names = ("forward", "vx", "speed") if not pool.found else ("forward", "speed")[: 1 + turns]
    ahead = next((name for name in names if name in pool.free), None)
    if ahead is None or (ahead == "speed" and pool.has(("ve", "vn"))):
        return None
    rate = "yaw_rate" if turns else "" if "gx" in pool.free or "gz" not in pool.free else "gz"
    if rate:
        _radians(pool, [rate])
    others = [name for name in ("vy", "vz") if name in pool.free and ahead != "speed"]
    pool.scale([ahead, *others], 1.0, "m/s")
    pool.remark(f"has {pool.titles([ahead])}, which is taken for the speed straight ahead")
    columns = {"vx": pool.free.pop(ahead), **pool.take([*others, "frame"])}
    columns |= {"yaw_rate": pool.free.pop(rate)} if rate else {}
    pool.clues = pool.clues._replace(has_rates=pool.clues.has_rates or not pool.found)
    return Sensor("twist", kinds.TWIST, columns, ("vx",))


def _velocity(pool: Pool) -> Sensor | None:
    if not pool.has(("ve", "vn")):
        return None
    pool.scale(["ve", "vn"], 1.0, "m/s")
    columns = {"vx": pool.free.pop("ve"), "vy": pool.free.pop("vn")}
    if "vu" in pool.free:
        columns["vz"] = pool.free.pop("vu")
    elif down := pool.free.pop("vd", None):
        columns["vz"] = down._replace(scale=-(down.scale or 1.0))
    return Sensor("velocity", kinds.TWIST, columns, ("vx",), FrameSettings.world)


def _imu(pool: Pool) -> Sensor | None:
    if "yaw_rate" in pool.free and "gz" not in pool.free and not pool.is_local:
        pool.free["gz"] = pool.free.pop("yaw_rate")
    gyro = GYRO if pool.has(GYRO) else ("gz",) * ("gz" in pool.free and not pool.is_local)
    if pool.found and not gyro:
        return None
    if gyro:
        _radians(pool, gyro)
    columns = pool.take(gyro) | _accelerations(pool)
    if columns:
        pool.clues = pool.clues._replace(has_rates=True)
    yaw = pool.free.get("yaw")
    if yaw and not yaw.scale and guesses.may_be_degrees(pool.vectors(["yaw"])):
        pool.scale([name for name in EULER if name in pool.free], np.pi / 180, "degrees")
    columns |= pool.orientation(prefer_angles=False)
    keys = tuple(name for name in ("gz", "az", LINEAR[2], "qw", "yaw") if name in columns)
    return Sensor("imu", kinds.IMU, columns | pool.take(["frame"]), keys) if columns else None


def _radians(pool: Pool, meanings: tuple[str, ...] | list[str]) -> None:
    if bare := {name: pool.free[name].title for name in meanings if not pool.free[name].scale}:
        guesses.require_radians(pool.vectors(bare), bare)
    pool.scale(meanings, 1.0, "rad/s")


def _accelerations(pool: Pool) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for meanings in filter(pool.has, (FORCE, GRAVITY_VECTOR)):
        vectors, stated = pool.vectors(meanings), pool.free[meanings[0]].scale
        if not len(vectors):
            continue
        unit = guesses.gravity_unit(vectors)
        if unit and (unit[0] == 1.0 or not stated):
            pool.scale(meanings, *unit)
            columns |= pool.take(meanings)
        elif meanings == FORCE and np.linalg.norm(vectors, axis=1).mean() < GRAVITY * 0.7:
            pool.scale(meanings, 1.0, "m/s²")
            columns |= dict(zip(LINEAR, pool.take(meanings).values(), strict=True))
        else:
            pool.refusals.append(
                f"{pool.titles(meanings)} do not show gravity in any usual unit; "
                "convert them to m/s²"
            )
    title = columns["ax"].title if "ax" in columns else ""
    if title.startswith("accelerometerAcceleration"):  # as SensorLog calls it
        pool.remark(f"has '{title}', whose sign is iOS's; it is reversed")
        columns |= {n: columns[n]._replace(scale=-(columns[n].scale or 1.0)) for n in FORCE}
    return columns


def _pressure(pool: Pool) -> Sensor | None:
    if "pressure" not in pool.free or not len(readings := pool.vectors(["pressure"])):
        return None
    if not pool.free["pressure"].scale:
        middle = float(np.median(readings))
        units = [
            unit for unit in ("Pa", "hPa", "kPa") if 5e4 < middle * PRESSURES[unit.lower()] < 1.1e5
        ]
        if not units:
            return None
        pool.scale(["pressure"], PRESSURES[units[0].lower()], units[0])
    return Sensor("pressure", kinds.PRESSURE, pool.take(["pressure"]), ("pressure",))
