"""The columns that give a position: in metres, or on the Earth."""

from __future__ import annotations

from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables import guesses
from transfer_estimation.offline.tables.clock import RateClues
from transfer_estimation.offline.tables.pool import Pool, Sensor
from transfer_estimation.offline.tables.validity import VALIDITY, are_fix_types
from transfer_estimation.offline.tables.vocabulary import POSITION, QUATERNION

PLACE = ("latitude", "longitude")
_NOISE = (
    *("var_x", "var_y", "var_z", "cov_xy", "sigma", "sigma_x", "sigma_y", "sigma_z"),
    *("accuracy", "vertical_accuracy"),
)


def find_position(pool: Pool, vector: str) -> None:
    """``vector`` is what the file's name says that a bare x, y and z are, such as ``g``."""
    _place_bare_axes(pool, vector)
    if position := _position(pool):
        pool.found.append(position)


def _place_bare_axes(pool: Pool, vector: str) -> None:
    """An x, y and z with no unit are a position only if nothing says otherwise."""
    if not pool.has(POSITION) or pool.has(QUATERNION) or "yaw" in pool.free:
        return
    for column in (pool.free[axis] for axis in POSITION):
        bare = len(column.title.removeprefix("field.")) == 1
        if not bare or column.place in pool.named:
            return
    pool.has_bare_axes = True
    if vector:
        others = f"; its positions are {pool.titles(PLACE)}" if pool.has(PLACE) else ""
        pool.remark(
            f"has x, y and z, which are read as the sensor in its name, not as a position{others}"
        )
        pool.free |= {vector + axis: column for axis, column in pool.take(POSITION).items()}
    elif not pool.has(PLACE) and guesses.is_vibration(pool.vectors(POSITION)):
        pool.take(POSITION)
        pool.refusals.append(
            "x, y and z have no unit, and jitter as an accelerometer's or a gyro's do; "
            "say what they are with --columns x=x,y=y,z=z for a position, "
            "ax=x,ay=y,az=z or gx=x,gy=y,gz=z"
        )


def _position(pool: Pool) -> Sensor | None:
    local, on_earth = pool.has("xy"), pool.has(PLACE)
    if on_earth and local:
        both = pool.vectors(("x", "y", *PLACE))
        asked = [pool.free[name].place in pool.named for name in ("x", "latitude")]
        same = guesses.is_one_path(both[:, :2], both[:, 2:])
        local = asked[0] if any(asked) else same
        used, unused = ("xy", PLACE) if local else (PLACE, "xy")
        why = "" if any(asked) else ", which are the same path" if same else ", which differ"
        pool.remark(
            f"takes its positions from {pool.titles(used)}, not from {pool.titles(unused)}{why}"
        )
    if local:
        return _pose(pool)
    return _fix(pool) if on_earth else None


def _pose(pool: Pool) -> Sensor:
    pool.clues = RateClues(step_length=guesses.step_length(pool.vectors("xy")))
    turn = pool.orientation(prefer_angles=True)
    columns = pool.take((*POSITION, *_NOISE, "var_roll", "var_pitch", "var_yaw", "frame")) | turn
    down = pool.free.pop("down", None) if "z" not in columns else None
    if down:
        columns["z"] = down._replace(scale=-(down.scale or 1.0))
        pool.remark(
            f"has '{down.title}', so its pose is turned from north-east-down to east-north-up"
        )
    return Sensor("pose", kinds.POSE_WITH_COVARIANCE, columns, ("x", "y"), is_ned=bool(down))


def _fix(pool: Pool) -> Sensor:
    if not any(pool.free[meaning].scale for meaning in PLACE):
        scale, unit = guesses.coordinate_unit(pool.vectors(PLACE))
        if unit:
            pool.scale(PLACE, scale, unit)
            if "altitude" in pool.free and not pool.free["altitude"].scale:
                del pool.free["altitude"]  # such loggers give mm or m, and nothing tells which
    pool.clues = RateClues(step_length=guesses.step_length(guesses.in_metres(pool.vectors(PLACE))))
    for meaning in ("quality", "status"):
        if meaning in pool.free and "fix_type" not in pool.free:
            _find_fix_type(pool, meaning)
    if "vertical_accuracy" in pool.free and not pool.vectors(["vertical_accuracy"]).any():
        del pool.free["vertical_accuracy"]  # Android's loggers write 0 if it is not known
    for meaning, rule in (
        ("accuracy", "the standard deviation along each axis"),
        ("status", "a NavSatFix's status, where −1 is no fix"),
        ("quality", "the quality of a fix, where 0 is none"),
        ("fix_type", "a fix type, where 0 and 1 are no fix and 2 has no height"),
    ):
        if meaning in pool.free:
            pool.remark(f"has {pool.titles([meaning])}, which is taken for {rule}")
    columns = pool.take((*PLACE, "altitude", *_NOISE, "hdop", *VALIDITY, "frame"))
    return Sensor("fix", kinds.FIX, columns, PLACE)


def _find_fix_type(pool: Pool, meaning: str) -> None:
    if are_fix_types(pool.free[meaning].title, pool.vectors([meaning])):
        pool.free["fix_type"] = pool.free.pop(meaning)
