"""The picture that `demo` ends with: the true path, and the tracks with and without transfer."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from transfer_estimation.offline.scoring.score import Score
from transfer_estimation.scenarios.scenario import START, WITH, WITHOUT, Fault, Scenario
from transfer_estimation.values import SECOND, Array

_START = START / SECOND
_COLOURS = {WITHOUT: "#e69f00", WITH: "#0072b2"}
_TRUTH_COLOUR, _FAULT_COLOUR = "#c4c4c4", "#c02020"
#: An error shows in a panel up to this many times as wide. A wider path also gets a close-up.
_WIDEST = 30.0


def draw(
    path: Path,
    scenario: Scenario,
    truth: Array,
    tracks: Mapping[str, Array],
    scores: Mapping[str, Score],
) -> None:
    """Write a PNG. The rows of ``truth`` and ``tracks`` begin with a stamp in seconds, x and y."""
    on_a_line = not truth[:, 2].any()
    width = _WIDEST * scores[WITHOUT].rmse
    close_up = not on_a_line and np.ptp(truth[:, 1:3], axis=0).max() > 1.5 * width > 0
    picture = Figure(figsize=(13 if close_up else 10, 4.8))
    picture.suptitle(scenario.description, fontweight="bold")
    whole, *middle, errors = picture.subplots(1, 3 if close_up else 2)
    if on_a_line:
        _plot_tracks(whole, truth, tracks, over_time=True)
        whole.set(title="Position", xlabel="time (s)", ylabel="x (m)")
    else:
        _plot_from_above(whole, truth, tracks)
    if close_up:
        _plot_close_up(middle[0], whole, truth, tracks, width)
    for key, colour in _COLOURS.items():
        times, error = scores[key].over_time.T[:2]
        errors.plot(times - _START, error, color=colour)
    errors.set(title="Distance from the true position", xlabel="time (s)", ylabel="error (m)")
    errors.set_ylim(bottom=0)
    if scenario.fault and scenario.fault.start < truth[-1, 0] - _START:
        _mark_fault(whole, errors, scenario.fault, truth)
    labels = ["True path"] + [
        f"{key.replace('_', ' ').capitalize()} ({uses}): {scores[key].rmse:.3g} m RMSE"
        for key, uses in zip((WITHOUT, WITH), scenario.compared, strict=True)
    ]
    picture.legend(whole.lines[:3], labels, loc="lower center", ncol=3, frameon=False, fontsize=9)
    for panel in picture.axes:
        panel.grid(alpha=0.3)
    picture.tight_layout(rect=(0, 0.06, 1, 1))
    picture.savefig(path, dpi=100)


def _plot_tracks(
    panel: Any, truth: Array, tracks: Mapping[str, Array], over_time: bool = False
) -> None:
    lines = [(truth, _TRUTH_COLOUR, 6.0), *((tracks[k], c, 1.5) for k, c in _COLOURS.items())]
    for rows, colour, width in lines:
        across, up = (rows[:, 0] - _START, rows[:, 1]) if over_time else rows.T[1:3]
        panel.plot(across, up, color=colour, linewidth=width)


def _plot_from_above(panel: Any, truth: Array, tracks: Mapping[str, Array]) -> None:
    _plot_tracks(panel, truth, tracks)
    panel.plot(*truth[0, 1:3], "ko")
    panel.margins(0.1)
    panel.annotate("start", truth[0, 1:3], xytext=(0, 8), textcoords="offset points", ha="center")
    panel.set(title="Seen from above", xlabel="x (m)", ylabel="y (m)")
    panel.set_aspect("equal", adjustable="datalim")


def _plot_close_up(
    panel: Any, whole: Any, truth: Array, tracks: Mapping[str, Array], width: float
) -> None:
    """The last ``width`` metres of the path, with their outline on the ``whole`` path."""
    far = np.flatnonzero(np.hypot(*(truth[:, 1:3] - truth[-1, 1:3]).T) > width)
    first = far.max(initial=0)
    last = {key: track[track[:, 0] >= truth[first, 0]] for key, track in tracks.items()}
    _plot_tracks(panel, truth[first:], last)
    panel.set(title="Close-up of the end", xlabel="x (m)", ylabel="y (m)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.locator_params(nbins=5)
    whole.indicate_inset(panel.dataLim.padded(width / 10).bounds, edgecolor="black")


def _mark_fault(above: Any, errors: Any, fault: Fault, truth: Array) -> None:
    times = truth[:, 0] - _START
    place = [np.interp(fault.start, times, column) for column in truth.T[1:3]]
    above.plot(*place, "X", color=_FAULT_COLOUR, markersize=11)
    text = {"color": _FAULT_COLOUR, "ha": "center", "va": "center"}
    arrow = {"arrowstyle": "->", "color": _FAULT_COLOUR, "shrinkB": 8}
    middle = (truth[:, 1:3].min(axis=0) + truth[:, 1:3].max(axis=0)) / 2
    label = fill(f"Fault: {fault.what}", 20)
    above.annotate(label, place, middle, arrowprops=arrow, **text)
    end = min(fault.end, times[-1])
    errors.axvspan(fault.start, end, color=_FAULT_COLOUR, alpha=0.1, linewidth=0)
    errors.text(
        (fault.start + end) / 2, 0.94, "Fault", transform=errors.get_xaxis_transform(), **text
    )
