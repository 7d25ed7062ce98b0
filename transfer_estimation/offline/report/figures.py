"""The sections of the report that have pictures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from transfer_estimation.offline.analysis.comparison import Variant
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.report.axes import Series, colour
from transfer_estimation.offline.report.calibration import without_calibration
from transfer_estimation.offline.report.charts import SMALL, Charts, track_map
from transfer_estimation.offline.report.height_and_tilt import height_and_tilt
from transfer_estimation.offline.report.html import Markup, section, table, tag
from transfer_estimation.offline.wording import (
    metres,
    number,
    percent,
    run_name,
    times,
)
from transfer_estimation.values import Array

_TRACK_POINTS = 2500
_FIX_POINTS = 3000
_CHART_POINTS = 1000
_MOST_LEARNED = 24
_TRUST_AXIS = (0.0, 1.06, False)
#: The map starts this many seconds after the first position; before that, the track has no place.
_PLACING = 0.5


class Figures:
    """Draws the findings of a run that has an estimate. A sensor keeps one colour throughout."""

    def __init__(
        self, summary: Mapping[str, Any], findings: Findings, variants: Sequence[Variant]
    ) -> None:
        self._summary = summary
        self._findings = findings
        self._variants = variants
        self._span = findings.track.span()
        self._charts = Charts(*self._span)
        self._settled = findings.window.start if findings.window and findings.score else None
        self._topics = {"": "motion"} | {s["name"]: t for t, s in summary["sensors"].items()}
        self._colours = {name: colour(index) for index, name in enumerate(self._topics)}

    def sections(self) -> list[Markup]:
        track = [self._track(), height_and_tilt(self._findings, self._charts), self._error()]
        return [*track, self._sources(), self._innovations(), self._learned()]

    def _track(self) -> Markup:
        found, lines = self._findings, []
        if not found.track.sample(_CHART_POINTS)[:, [2, 5]].any():
            return self._line_track()
        placed = found.history.first_absolute + _PLACING
        start = placed if placed < self._span[1] else self._span[0]
        if found.score and found.truth:
            truth = found.truth.rows.sample(_TRACK_POINTS, *self._span)
            lines.append(Series("truth", truth[:, 1:3], "ink thin"))
        if found.smoothed:
            smoothed = found.smoothed.sample(_TRACK_POINTS, start)
            lines.append(Series("smoothed", smoothed[:, 1:3], "smooth"))
        if len(beacons := found.history.delays.beacons()):
            lines.append(Series("beacons", beacons, "c1 dots large"))
        positions = found.history.delays.positions(_FIX_POINTS)
        fixes = [self._series(name, rows[:, 1:], "dots") for name, rows in positions.items()]
        return section(
            "Track",
            "Seen from above. Each ellipse should hold the true position 95 times in 100. "
            "Dots are what the sensors read.",
            Markup(track_map(found.track.sample(_TRACK_POINTS, start), lines, fixes)),
        )

    def _line_track(self) -> Markup:
        """For a model with no y."""
        found = self._findings
        series = [Series("estimate", found.track.sample(_CHART_POINTS)[:, :2], "c0")]
        if found.truth:
            truth = found.truth.rows.sample(_CHART_POINTS, *self._span)
            series.append(Series("truth", truth[:, :2], "ink dashed"))
        return section("Track", "The model has no y.", Markup(self._charts.over_time(series, "x")))

    def _error(self) -> Markup:
        found = self._findings
        if found.score is None:
            rows = found.track.sample(_CHART_POINTS)
            spread = np.column_stack([rows[:, 0], np.sqrt(np.abs(rows[:, 3] + rows[:, 5]))])
            return section(
                "Uncertainty over time",
                "The error that the estimator expects of itself. With no truth it is unchecked.",
                Markup(self._charts.over_time([Series("", spread, "c0")], "RMS error (m)")),
            )
        series = [
            Series("error", found.score.over_time[:, :2], "c0"),
            Series("expected from the covariance", found.score.over_time[:, ::2], "c1 dashed"),
        ]
        if found.smoothed_score:
            series.append(Series("smoothed", found.smoothed_score.over_time[:, :2], "smooth"))
        score = self._summary["score"]
        return section(
            "Error over time",
            f"Horizontal distance from {score['truth']}, with no alignment; "
            f"{percent(score['matched_share'])} of its samples were matched. "
            f"The shaded {number(score['settle'])} s of settling are not scored.",
            Markup(self._charts.over_time(series, "error (m)", shaded_until=self._settled)),
        )

    def _sources(self) -> Markup:
        variants, score = self._variants, self._findings.score
        if not variants:
            return Markup()
        rows = [
            [
                run_name(each.without),
                metres(each.rmse),
                *([times(each.ratio)] if score else []),
                metres(each.predicted_rmse),
                percent(each.available),
            ]
            for each in variants
        ]
        series = [
            Series(run_name(each.without), each.over_time, self._variant_style(each.without))
            for each in reversed(variants)
            if each.available
        ]
        series += [Series("with every source", score.over_time[:, :2], "c0")] if score else []
        method = "Each is a run over the whole recording with those sources switched off."
        title = "error" if score else "distance from the full run"
        chart = self._charts.over_time(series, f"{title} (m)", shaded_until=self._settled)
        effect = ["Error", "Against the full run"] if score else ["Distance from the full run"]
        header = ["Run", *effect, "Expected error", "Time with an estimate"]
        return section("With and without each source", method, table(header, rows), Markup(chart))

    def _variant_style(self, without: tuple[str, ...]) -> str:
        return f"{self._colours.get(without[0], 'ink') if len(without) == 1 else 'soft'} thin"

    def _innovations(self) -> Markup:
        honest = Series("", np.column_stack([self._span, (1, 1)]), "ink dashed")
        charts = []
        for name, (used, dropped) in sorted(self._findings.history.innovations().items()):
            if len(used) + len(dropped):
                series = [honest, Series("", used, "c0 dots"), Series("", dropped, "bad dots")]
                chart = Markup(self._charts.over_time(series, "", SMALL))
                charts.append(tag("div", tag("h3", self._topics.get(name, name)), chart))
        return section(
            "Innovations",
            "How far readings fall from what was predicted, as a squared multiple of the expected "
            "distance. Blue is the mean of those used, which should stay near 1. Red were dropped.",
            tag("div", *charts, style="multiples") if charts else "",
        )

    def _learned(self) -> Markup:
        traces, charts = self._findings.history.learned(), []
        for key in sorted(traces, key=lambda key: (key != "trust", key))[:_MOST_LEARNED]:
            series = [self._series(name, rows) for name, rows in traces[key].items()]
            extent = _TRUST_AXIS if key == "trust" else None
            if extent or any(np.ptp(each.points[:, 1]) for each in series):
                chart = Markup(self._charts.over_time(series, "", SMALL, extent=extent))
                charts.append(tag("div", tag("h3", key), chart))
        final = {"motion": self._summary["model"]}
        final |= {
            topic: without_calibration(sensor["learned"])
            for topic, sensor in self._summary["sensors"].items()
        }
        rows = [
            [name, ", ".join(f"{key} {number(value)}" for key, value in values.items())]
            for name, values in final.items()
            if values
        ]
        return section(
            "Trust, noise and calibration",
            "What the estimator learned, in SI units. A trust of 1 gives a source its full weight.",
            tag("div", *charts, style="multiples") if charts else "",
            table(["", "At the end"], rows),
        )

    def _series(self, name: str, points: Array, style: str = "") -> Series:
        return Series(
            self._topics.get(name, name), points, f"{self._colours.get(name, 'soft')} {style}"
        )
