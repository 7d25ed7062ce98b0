"""The autopilot's own position and attitude, joined into poses."""

from __future__ import annotations

import numpy as np

from transfer_estimation.messages.geodesy import is_place, to_enu
from transfer_estimation.offline.autopilots.flight import Series
from transfer_estimation.values import Array, Point

_LONGEST_STEP = 0.5e6  # µs between two attitudes, beyond which nothing is interpolated


def on_earth(series: Series) -> Array:
    """A mask of the rows that start with a place. Zero latitude and longitude mean none."""
    places = series.values[:, :3].tolist()
    return np.array([is_place(*place) and any(place[:2]) for place in places], dtype=bool)


def poses(position: Series, attitude: Series, datum: Point) -> Series:
    """Each position east, north and up of ``datum``, its accuracies, and the attitude then."""
    turns = _interpolated(attitude, position.micros)
    kept = on_earth(position) & np.isfinite(turns).all(axis=1)
    rows = position.values[kept]
    local = np.reshape([to_enu(place, datum) for place in rows[:, :3].tolist()], (-1, 3))
    return Series("pose", position.micros[kept], np.hstack([local, rows[:, 3:], turns[kept]]))


def _interpolated(attitude: Series, micros: Array) -> Array:
    """Unit quaternions, or NaN. The steps are short, so a straight line between two will do."""
    times = attitude.micros
    after = np.searchsorted(times, micros).clip(1, len(times) - 1)
    first, second = attitude.values[after - 1], attitude.values[after]
    step = times[after] - times[after - 1]
    share = ((micros - times[after - 1]) / step)[:, None]
    second = second * np.sign(np.sum(first * second, axis=1, keepdims=True))
    turns = first + share * (second - first)
    turns[(share[:, 0] < 0.0) | (share[:, 0] > 1.0) | (step > _LONGEST_STEP)] = np.nan
    return turns / np.linalg.norm(turns, axis=1, keepdims=True)
