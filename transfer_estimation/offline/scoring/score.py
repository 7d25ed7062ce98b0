"""The horizontal error of a track at the truth's stamps, with no alignment."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.offline.spool import Spool
from transfer_estimation.values import Array

DEFAULT_SETTLE = 30.0
#: The settling time is shortened if it would leave fewer seconds than this to score.
SHORTEST_WINDOW = 5.0

_PLOTTED = 500


class Window(NamedTuple):
    """What is scored, in seconds on the sensors' time base."""

    start: float
    end: float
    settle: float


class Score(NamedTuple):
    """How far a track is from the truth within a window."""

    rmse: float
    nees: float | None
    """Mean squared normalised error per dimension; 1 is honest."""
    matched: int
    samples: int
    """Truth samples in the window, matched or not."""
    largest: float
    mean_error: tuple[float, float]
    """Estimate minus truth, along x and y."""
    over_time: Array
    """Rows of time, RMS error and predicted RMS error, for plots; it includes the settling."""


def scoring_window(first_absolute: float, end: float, settle: float) -> Window:
    """From ``settle`` after the first absolute measurement, or a quarter of a short run in."""
    length = end - first_absolute
    if settle and length - settle < SHORTEST_WINDOW:
        settle = min(settle, max(length, 0.0) / 4)
    return Window(first_absolute + settle, end, settle)


def interpolate(table: Spool, times: Array, width: int, largest_gap: float) -> Array:
    """The ``width`` columns after the time, at ``times``; NaN outside the rows and in gaps."""
    result = np.full((len(times), width), np.nan)
    carried = np.empty((0, width + 1))
    for block in table.blocks(times.min() - largest_gap, times.max() + largest_gap):
        rows = np.vstack([carried, block[:, : width + 1]])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        carried, known = rows[-1:], rows[:, 0]
        inside = np.flatnonzero((times >= known[0]) & (times <= known[-1]))
        before = np.searchsorted(known, times[inside], "right") - 1
        after = np.searchsorted(known, times[inside], "left")
        inside = inside[known[after] - known[before] <= largest_gap]
        for column in range(width):
            result[inside, column] = np.interp(times[inside], known, rows[:, column + 1])
    return result


def score(track: Spool, truth: Spool, window: Window, largest_gap: float) -> Score | None:
    """Score `TrackWriter.rows` against ``t, x, y`` rows; None if none are matched."""
    plot = Bins(min(track.span()[0], window.start), window.end, 2)
    samples, largest = 0, 0.0
    sums = np.zeros(6)  # matched, x error, y error, squared error, NEES, samples with a NEES
    for rows in truth.blocks(plot.start, window.end):
        times = rows[:, 0]
        estimates = interpolate(track, times, 5, largest_gap)
        errors = estimates[:, :2] - rows[:, 1:3]
        squared = (errors**2).sum(axis=1)
        found, counted = np.isfinite(squared), times >= window.start
        plot.add(times[found], squared[found], estimates[found, 2] + estimates[found, 4])
        samples += int(counted.sum())
        kept = found & counted
        nees = _nees(errors[kept], estimates[kept, 2:])
        sums += kept.sum(), *errors[kept].sum(axis=0), squared[kept].sum(), nees.sum(), len(nees)
        largest = max(largest, squared[kept].max(initial=0.0))
    matched, x, y, squares, total_nees, with_nees = sums.tolist()
    if not matched:
        return None
    over_time = plot.means()
    over_time[:, 1:] **= 0.5
    return Score(
        rmse=(squares / matched) ** 0.5,
        nees=total_nees / with_nees if with_nees else None,
        matched=int(matched),
        samples=samples,
        largest=float(largest) ** 0.5,
        mean_error=(x / matched, y / matched),
        over_time=over_time,
    )


def predicted_rmse(track: Spool, window: Window) -> float | None:
    """The horizontal RMS error that the covariance expects within the window."""
    total, count = 0.0, 0
    for rows in track.blocks(window.start, window.end):
        total, count = total + float(rows[:, [3, 5]].sum()), count + len(rows)
    return (total / count) ** 0.5 if total > 0 else None


def _nees(errors: Array, spreads: Array) -> Array:
    """Per dimension, where there is a covariance. A model with no y has one dimension."""
    (x, y), (xx, xy, yy) = errors.T, spreads.T
    with np.errstate(all="ignore"):
        planar = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy) / 2
        nees: Array = np.where(yy > 0, planar, x * x / xx)
    finite: Array = nees[np.isfinite(nees)]
    return finite


class Bins:
    """Means of some columns over equal slices of time, however many samples there are."""

    def __init__(self, start: float, end: float, width: int, count: int = _PLOTTED) -> None:
        self.start = start
        self._per_second = count / max(end - start, 1e-9)
        self._sums = np.zeros((count, width + 2))

    def add(self, times: Array, *columns: Array) -> None:
        count = len(self._sums)
        places = ((times - self.start) * self._per_second).clip(0, count - 1).astype(int)
        for i, column in enumerate((np.ones(len(times)), times - self.start, *columns)):
            self._sums[:, i] += np.bincount(places, column, count)

    def means(self) -> Array:
        """A row of mean time and mean columns for each slice that has a sample."""
        filled = self._sums[self._sums[:, 0] > 0]
        means: Array = filled[:, 1:] / filled[:, :1]
        means[:, 0] += self.start
        return means
