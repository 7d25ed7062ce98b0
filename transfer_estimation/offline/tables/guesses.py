"""Guesses from a table's numbers, for columns whose titles are ambiguous."""

from __future__ import annotations

import re
from functools import lru_cache
from math import pi

import numpy as np

from transfer_estimation.errors import InputError
from transfer_estimation.messages.geodesy import is_place, to_enu
from transfer_estimation.offline.tables.vocabulary import GRAVITY
from transfer_estimation.values import Array

#: What a file's name says of its bare x, y and z, as the prefix of their meanings.
_VECTOR_NAMES = (
    (r"pos(e|ition)|odom|traj|track|truth|estimate|path|location", ""),
    (r"gravity", "gravity_"),
    (r"accel|(?<![a-z])acce?(?![a-z])", "a"),
    (r"gyr|rotation.?rate|angular", "g"),
    (r"magnet|compass|(?<![a-z])magn?(?![a-z])", "magnetic_"),
    (r"orientation|rotation|attitude|euler", "angle_"),
    (r"velocity|(?<![a-z])vel(?![a-z])", "v"),
)
_FEWEST = 10
#: rad/s. Few bodies turn faster, and in degrees a second nearly all do.
_FASTEST_TURN = 12.0


@lru_cache(maxsize=1024)
def vector_named_in(name: str) -> str:
    """Empty if the name says nothing, or says that the file holds positions."""
    return next((prefix for words, prefix in _VECTOR_NAMES if re.search(words, name.lower())), "")


def is_vibration(vectors: Array) -> bool:
    """Whether these x, y, z jitter about gravity or about zero, as no body's position does."""
    if len(vectors) < _FEWEST:
        return False
    middle, spread = np.median(vectors, axis=0), vectors.std(axis=0)
    crossings = (np.diff(np.sign(vectors - middle), axis=0) != 0).mean(axis=0)
    if not (spread.all() and crossings.min() > 0.02 and crossings.mean() > 0.05):
        return False
    size = float(np.median(np.linalg.norm(vectors, axis=1)))
    turns = np.linalg.norm(np.diff(vectors, 2, axis=0), axis=1)
    rough = np.median(turns) > 0.5 * np.median(np.linalg.norm(np.diff(vectors, axis=0), axis=1))
    centred = bool((np.abs(middle) < spread).all())
    return bool(rough) and (centred or abs(size / GRAVITY - 1) < 0.15 or abs(size - 1) < 0.05)


def in_metres(places: Array) -> Array:
    """Latitudes and longitudes as east and north of the first; NaN for those that are no place."""
    good = [bool(is_place(*place) and any(place)) for place in places.tolist()]
    metres = np.full((len(places), 2), np.nan)
    if any(good):
        latitude, longitude = places[good][0]
        datum = float(latitude), float(longitude), 0.0
        metres[good] = [to_enu((a, b, 0.0), datum)[:2] for a, b in places[good].tolist()]
    return metres


def is_one_path(local: Array, places: Array) -> bool:
    """Whether x and y are the fixes over again, in a frame that may be turned and shifted."""
    metres = in_metres(places)
    good = np.isfinite(metres[:, 0])
    if not good.any():
        return True
    ours, theirs = (each[good] @ [1, 1j] for each in (local, metres))
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    turn = np.exp(1j * np.angle(np.vdot(ours, theirs)))
    return bool(np.std(ours * turn - theirs) <= 0.02 * np.std(theirs) + 0.01)


def step_length(metres: Array) -> float | None:
    """The usual distance between consecutive positions, if there are enough to tell."""
    steps = np.linalg.norm(np.diff(metres, axis=0), axis=1)
    steps = steps[np.isfinite(steps)]
    return float(np.quantile(steps, 0.75)) if len(steps) >= _FEWEST else None


def coordinate_unit(places: Array) -> tuple[float, str]:
    """The scale of a latitude and a longitude with no unit, and its name unless it is degrees."""
    places = places[places.any(axis=1)]
    if not len(places) or is_place(*np.median(np.abs(places), axis=0)):
        return 1.0, ""
    if (places == places.round()).all() and is_place(*np.median(np.abs(places), axis=0) / 1e7):
        return 1e-7, "10⁻⁷ degrees"
    raise InputError(
        f"{places[0, 0]:g} and {places[0, 1]:g} are no latitude and longitude in degrees; "
        "convert them if they are degrees and minutes, or name them x and y if they are metres"
    )


def gravity_unit(vectors: Array) -> tuple[float, str] | None:
    """The scale and name of the unit in which these accelerations hold gravity, if they do."""
    low, middle, high = np.quantile(np.linalg.norm(vectors, axis=1), [0.25, 0.5, 0.75])
    if 0.7 < middle / GRAVITY < 1.4:
        return 1.0, "m/s²"
    for size, name in ((1.0, "g"), (1000.0, "mg")):
        if low > 0.75 * size and high < 1.35 * size and 0.9 < middle / size < 1.15:
            return GRAVITY / size, name
    return None


def require_radians(rates: Array, titles: dict[str, str]) -> None:
    """Raise `InputError` if turn rates with no unit, titled by meaning, may well be in degrees."""
    if len(rates) and (fastest := np.quantile(np.abs(rates).max(axis=1), 0.99)) > _FASTEST_TURN:
        cure = ",".join(f"{meaning}_dps={title}" for meaning, title in titles.items())
        raise InputError(
            f"its turn rates reach {fastest:.3g}, which may be degrees a second; if so, give "
            f"--columns '{cure}', and if not, write _rads for _dps"
        )


def may_be_degrees(angles: Array) -> bool:
    return bool(len(angles)) and float(np.abs(angles).max()) > 2 * pi + 0.01


def is_label(values: Array, times: list[str], beside_fixes: bool) -> bool:
    """Whether numbers under `track` tell several tracks apart, rather than give the course."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) > 16 or (distinct != distinct.round()).any():
        return False
    return len(set(times)) < len(times) or not beside_fixes
