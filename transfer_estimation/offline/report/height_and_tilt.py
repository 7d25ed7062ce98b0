"""The section of the report on height, roll and pitch."""

from __future__ import annotations

import numpy as np
from transforms3d.euler import mat2euler

from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.output.track_writer import (
    PITCH,
    ROLL,
    VAR_PITCH,
    VAR_ROLL,
    VAR_Z,
    Z,
)
from transfer_estimation.offline.report.axes import Series
from transfer_estimation.offline.report.charts import Charts
from transfer_estimation.offline.report.html import Markup, section
from transfer_estimation.values import Array

_POINTS = 1000
_SIZE = (1000, 190)
_DEGREES = 180 / np.pi
#: By title: the column, that of a variance, the factor to its unit, and what a truth must give.
_CHARTS = {
    "height (m)": (Z, VAR_Z, 1.0, "height"),
    "roll (°)": (ROLL, VAR_ROLL, _DEGREES, "tilt"),
    "pitch (°)": (PITCH, VAR_PITCH, _DEGREES, "tilt"),
}


def height_and_tilt(findings: Findings, charts: Charts) -> Markup:
    """Empty for a track that is level and has no height."""
    rows, pictures = findings.track.sample(_POINTS), []
    truth = findings.truth if findings.score else None
    true = _as_track(truth.rows.sample(_POINTS, *findings.track.span())) if truth else rows[:0]
    smoothed = findings.smoothed.sample(_POINTS) if findings.smoothed else None
    for title, (column, variance, factor, given) in _CHARTS.items():
        if not rows[:, variance].any():
            continue
        lines = [("estimate", rows[rows[:, variance] > 0], "c0")]
        if smoothed is not None:
            lines.append(("smoothed", smoothed[smoothed[:, variance] > 0], "smooth"))
        if truth and given in truth.gives:
            lines.append(("truth", true, "ink thin"))
        series = [Series(name, at[:, [0, column]] * (1, factor), look) for name, at, look in lines]
        pictures.append(Markup(charts.over_time(series, title, _SIZE, linear=True)))
    tilts = rows[:, VAR_ROLL].any()
    return section(
        "Height and tilt" if tilts and rows[:, VAR_Z].any() else "Tilt" if tilts else "Height",
        "Of the base, in the world frame."
        + " Positive roll is right side down, and positive pitch is nose down." * bool(tilts),
        *pictures,
    )


def _as_track(truth: Array) -> Array:
    """The time, height, roll and pitch of `Truth.rows`, in the columns that a track has them."""
    rows = np.full((len(truth), PITCH + 1), np.nan)
    rows[:, [0, Z]] = truth[:, [0, 3]]
    rows[:, [ROLL, PITCH]] = [mat2euler(row[4:].reshape(3, 3))[:2] for row in truth]
    return rows
