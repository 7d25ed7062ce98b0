"""The section that shows each sensor's health over time."""

from __future__ import annotations

from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.analysis.strips import STATES, Stretch, strip
from transfer_estimation.offline.report.axes import Axis
from transfer_estimation.offline.report.html import Markup, section, table, tag
from transfer_estimation.offline.wording import Summary

_ALWAYS_IN_LEGEND = ("used", "gated", "left out", "silent")
_MOST_LISTED = 100


def health(summary: Summary, findings: Findings) -> Markup:
    """A strip for each sensor, and the list of incidents. The run must have an estimate."""
    start, end = findings.track.span()
    cells, seen = [], set(_ALWAYS_IN_LEGEND)
    for topic, sensor in summary["sensors"].items():
        found = strip(findings.history.states(sensor["name"]), sensor["incidents"], start, end)
        seen.update(each.state for each in found)
        cells += [tag("span", topic), tag("div", *(_piece(e, start) for e in found), style="strip")]
    ticks = Axis(0.0, max(end - start, 1e-3), 0, 100, "").ticks(13)
    labels = (Markup(f'<span style="left:{at:.1f}%">{label}</span>') for at, label in ticks)
    cells += [tag("span", "time (s)", style="soft"), tag("div", *labels, style="ticks")]
    key = (tag("li", tag("i", style=_style(state)), state) for state in STATES if state in seen)
    return section(
        "Health over time",
        "Gated: single readings were too far off. Left out: the sensor, or a part of it, was "
        "found wrong. Silent: no reading reached the estimator.",
        tag("div", *cells, style="strips"),
        tag("ul", *key, style="legend"),
        _incidents(summary, start),
    )


def _style(state: str) -> str:
    return f"state {state.replace(' ', '-')}"


def _piece(stretch: Stretch, origin: float) -> Markup:
    start, end, state = stretch
    title = f"{state}, {start - origin:.0f} to {end - origin:.0f} s"
    return Markup(
        f'<i class="{_style(state)}" style="flex:{1e3 * (end - start):.3f}" title="{title}"></i>'
    )


def _incidents(summary: Summary, origin: float) -> Markup:
    rows = [
        [topic, tag("span", _times(each, origin), style="whole"), each["what"]]
        for topic, sensor in summary["sensors"].items()
        for each in sensor["incidents"]
    ]
    if not rows:
        return Markup()
    title = f"Incidents: {len(rows)}"
    if len(rows) > _MOST_LISTED:
        title += f", of which {_MOST_LISTED} are here and all are in summary.json"
    listed = table(["Topic", "When", "What"], rows[:_MOST_LISTED])
    return tag("details", tag("summary", title), listed)


def _times(incident: Summary, origin: float) -> str:
    if incident["before_reset"]:
        return "before a reset"
    start = f"{max(incident['start'] - origin, 0):.1f}"
    if incident["end"] is None:
        return f"{start} s to the end"
    end = f"{max(incident['end'] - origin, 0):.1f}"
    return f"{start} s" if start == end else f"{start} to {end} s"
