"""A scenario's position error with and without transfer, for `demo` and the launch files."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from math import inf, nextafter

import numpy as np

from transfer_estimation.offline.scoring.score import (
    DEFAULT_SETTLE,
    Score,
    Window,
    score,
    scoring_window,
)
from transfer_estimation.offline.spool import Spool
from transfer_estimation.scenarios.scenario import TRUTH, WITH, WITHOUT
from transfer_estimation.values import Array

Row = tuple[float, ...]
"""Time in seconds, x, y, and their covariance: xx, xy, yy."""

_LARGEST_GAP = 1.0
_PIECE = 60.0  # s that are scored at once, and by which an estimate may trail the truth
_MOST_ROWS = 50_000  # two pieces at 400 Hz
_WHOLE = 0.9  # a smaller share of the truth with an estimate beside it is said


def score_track(track: Array, truth: Array, window: Window) -> Score | None:
    """As `replay` scores. None if no estimate meets the truth in the window."""
    if not (len(track) and len(truth)):
        return None
    with closing(Spool()) as estimates, closing(Spool()) as truths:
        estimates.extend(track)
        truths.extend(truth)
        return score(estimates, truths, window, _LARGEST_GAP)


def error_lines(errors: Mapping[str, str]) -> list[str]:
    """The result as it is printed."""
    return [
        f"Position RMSE {key.replace('_', ' ') + ':':<17} {errors[key]}" for key in (WITHOUT, WITH)
    ]


@dataclass
class _Sum:
    squares: float = 0.0
    matched: int = 0


class RunningScore:
    """Scores a run of any length in bounded memory, a piece at a time.

    Of a bag that loops it takes the first lap, as the others are the same.
    """

    def __init__(self) -> None:
        self._rows: dict[str, deque[Row]] = {
            key: deque(maxlen=_MOST_ROWS) for key in (TRUTH, WITH, WITHOUT)
        }
        self._newest = dict.fromkeys(self._rows, -inf)
        self._sums = {WITH: _Sum(), WITHOUT: _Sum()}
        self._samples = 0
        self._start: float | None = None  # of what has yet to be scored
        self._settle = DEFAULT_SETTLE

    def add(self, key: str, row: Row) -> None:
        """Take the next row of the truth, or of the track with or without transfer."""
        time = row[0]
        if not time >= self._newest[key]:
            self._newest[key] = inf
            return
        self._newest[key] = time
        self._rows[key].append(row)
        if key == TRUTH and self._start is None:
            self._start = time
        elif key == TRUTH and self._start is not None and time > self._start + 2 * _PIECE:
            self._score_until(time - _PIECE)

    def finish(self) -> list[str]:
        """Score the rest, and give the lines to print."""
        if self._rows[TRUTH]:
            self._score_until(self._rows[TRUTH][-1][0])
        return error_lines({key: self._error(total) for key, total in self._sums.items()})

    def _score_until(self, end: float) -> None:
        window = scoring_window(self._start or 0.0, end, self._settle)
        truth = np.array(self._rows[TRUTH])
        self._samples += sum(window.start <= row[0] <= end for row in self._rows[TRUTH])
        for key, total in self._sums.items():
            if found := score_track(np.array(self._rows[key]), truth, window):
                total.squares += found.rmse**2 * found.matched
                total.matched += found.matched
        self._start, self._settle = nextafter(end, inf), 0.0
        for rows in self._rows.values():
            while rows and rows[0][0] < end - _LARGEST_GAP:
                rows.popleft()

    def _error(self, total: _Sum) -> str:
        if not total.matched:
            lacking = "estimate to score" if self._samples else f"odometry on /{TRUTH}"
            return f"unknown, as the run ended with no {lacking}"
        error, share = (total.squares / total.matched) ** 0.5, total.matched / self._samples
        part = f", over the {share:.0%} of the run with an estimate" if share < _WHOLE else ""
        return f"{error:.4g} m{part}"
