"""What a finished run shows: scores, delays, and the worth of each source."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import isfinite
from typing import NamedTuple

import numpy as np

from transfer_estimation.errors import InputError
from transfer_estimation.offline.analysis.comparison import Variant
from transfer_estimation.offline.analysis.delay import LONGEST
from transfer_estimation.offline.analysis.history import History
from transfer_estimation.offline.analysis.sensor_delays import SPACING, SensorDelay
from transfer_estimation.offline.scoring.score import (
    Score,
    Window,
    interpolate,
    score,
    scoring_window,
)
from transfer_estimation.offline.scoring.spatial import spatial_scores
from transfer_estimation.offline.scoring.truth import Truth
from transfer_estimation.offline.spool import Spool
from transfer_estimation.values import Array

#: Rows further apart than this many of their usual steps are not interpolated between.
_LARGEST_GAP = 3


class Worth(NamedTuple):
    """How a run without some sources did, at its sample times within the window."""

    without: tuple[str, ...]
    start: float
    end: float
    share: float
    """Of the samples of those sources, the share that the run covers."""
    available: float
    """The share of the times at which it had an estimate."""
    rmse: float | None
    """Against the truth; with no truth, against the run with every source."""
    ratio: float | None
    """That, over the error of the run with every source at the same times."""
    spread: float | None
    """The RMS error that it predicted for itself."""
    over_time: Array
    """Rows of time and that distance."""


@dataclass
class Findings:
    """A track and its history. `assess` works out the rest."""

    track: Spool
    estimates: int
    """In all laps; `track` has those of the last."""
    history: History
    settle: float
    smoothed: Spool | None = None
    truth: Truth | None = None
    failures: list[str] = field(default_factory=list)
    """Why the run is not what was asked for."""
    window: Window | None = None
    score: Score | None = None
    smoothed_score: Score | None = None
    spatial: dict[str, float] = field(default_factory=dict)
    """The scores in 3D, by their keys in summary.json."""
    delays: dict[str, SensorDelay] = field(default_factory=dict)
    worths: list[Worth] = field(default_factory=list)

    def assess(self, rate: float, truth: Truth | None) -> None:
        """The track must have a row. Raises `InputError` if the truth does not overlap it."""
        history, (first, last) = self.history, self.track.span()
        self.truth, settle = truth, self.settle
        start = history.first_absolute if isfinite(history.first_absolute) else first
        end = min(history.last, last) if isfinite(history.last) else last
        if self.truth is None:
            self.window = scoring_window(start, end, settle)
            self.delays = history.delays.against_each_other()
        else:
            end = min(end, self.truth.rows.span()[1])
            self._score(self.truth, scoring_window(start, end, settle), _LARGEST_GAP / rate)
            opening = self.truth.opening(history.first - 2 * LONGEST, SPACING / 2)
            self.delays = history.delays.against_truth(opening)
        worths = (self._worth(variant) for variant in history.comparison.variants())
        self.worths = [worth for worth in worths if worth]

    def predicted_rmse(self) -> float | None:
        """The horizontal RMS error that the covariance expects within the window."""
        total, count = 0.0, 0
        for rows in self.track.blocks(*self.window[:2]) if self.window else ():
            total, count = total + float(rows[:, [3, 5]].sum()), count + len(rows)
        return (total / count) ** 0.5 if total > 0 else None

    def _score(self, truth: Truth, window: Window, largest_gap: float) -> None:
        self.score = score(self.track, truth.rows, window, largest_gap)
        if self.score is None:
            ours, theirs = self.track.span(), truth.rows.span()
            raise InputError(
                f"the truth {truth.name} does not overlap the scored part of the estimate: its "
                f"stamps run from {theirs[0]:.2f} to {theirs[1]:.2f} s and the estimate's from "
                f"{ours[0]:.2f} to {ours[1]:.2f} s; put both on one clock, or leave out --truth"
            )
        self.window = window
        self.spatial = spatial_scores(self.track, truth, window, largest_gap)
        if self.smoothed:
            self.smoothed_score = score(self.smoothed, truth.rows, window, largest_gap)
            found = spatial_scores(self.smoothed, truth, window, largest_gap)
            self.spatial |= {f"smoothed_{key}": value for key, value in found.items()}

    def _worth(self, variant: Variant) -> Worth | None:
        rows = variant.rows
        times, full = rows[:, 0], rows[:, 4:6]
        reference = full
        if self.truth:
            steps = np.diff(next(self.truth.rows.blocks())[:, 0])
            gap = _LARGEST_GAP * float(np.median(steps)) if len(steps) else 0.0
            reference = interpolate(self.truth.rows, times, 2, max(gap, 0.5))
        settled = self.window.start if self.window else times[0]
        start = min(max(settled, times[0]), (times[0] + times[-1]) / 2)
        counted = (times >= start) & np.isfinite(reference[:, 0] + full[:, 0])
        if not counted.any():
            return None
        distances = np.hypot(*(rows[:, 1:3] - reference).T)
        kept = counted & np.isfinite(distances)
        rmse, usual = _rms(distances[kept]), _rms(np.hypot(*(full - reference)[kept].T))
        return Worth(
            variant.without,
            float(start),
            float(times[counted][-1]),
            variant.share,
            available=float(kept.sum() / counted.sum()),
            rmse=rmse,
            ratio=rmse / usual if rmse is not None and usual else None,
            spread=_rms(rows[kept, 3]),
            over_time=np.column_stack([times, distances]),
        )


def _rms(values: Array) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if len(values) else None
