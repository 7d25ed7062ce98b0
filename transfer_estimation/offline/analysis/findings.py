"""What a finished run shows: its scores, and the lags of its sensors."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import isfinite

from transfer_estimation.errors import InputError
from transfer_estimation.offline.analysis.delay import LONGEST
from transfer_estimation.offline.analysis.history import History
from transfer_estimation.offline.analysis.sensor_delays import SPACING, SensorDelay
from transfer_estimation.offline.scoring.score import (
    Score,
    Window,
    score,
    scoring_window,
)
from transfer_estimation.offline.scoring.spatial import spatial_scores
from transfer_estimation.offline.scoring.truth import Truth
from transfer_estimation.offline.spool import Spool

#: Rows further apart than this many of their usual steps are not interpolated between.
_LARGEST_GAP = 3


@dataclass
class Findings:
    """A track and its history. `assess` works out the rest."""

    track: Spool
    estimates: int
    """In the whole recording; `track` has only those since the estimator last started anew."""
    history: History
    settle: float
    rate: float
    """Of the rows, in Hz."""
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

    @property
    def largest_gap(self) -> float:
        """The longest time between two rows that is interpolated across."""
        return _LARGEST_GAP / self.rate

    def assess(self, truth: Truth | None) -> None:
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
            self._score(self.truth, scoring_window(start, end, settle))
            positions = self.truth.first_positions(history.first - 2 * LONGEST, SPACING / 2)
            self.delays = history.delays.against_truth(positions)

    def _score(self, truth: Truth, window: Window) -> None:
        largest_gap = self.largest_gap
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
