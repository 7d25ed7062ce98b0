"""The page: what happened and what to do first, then the evidence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from transfer_estimation.offline.analysis.comparison import Variant
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.report.calibration import calibration_table
from transfer_estimation.offline.report.figures import Figures
from transfer_estimation.offline.report.health import health
from transfer_estimation.offline.report.html import Markup, bar, section, sentences, table, tag
from transfer_estimation.offline.wording import (
    Summary,
    compare_hint,
    drops,
    metres,
    number,
    percent,
    spatial_errors,
)

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def render(summary: Summary, findings: Findings, variants: Sequence[Variant], config: str) -> str:
    """The whole of report.html. ``config`` is the text of config.yaml."""
    title = f"Replay of {Path(summary['input']).name or summary['input']}"
    figures = Figures(summary, findings, variants).sections() if len(findings.track) else []
    advice = summary["advice"] or [_no_advice(summary)]
    body = [
        tag("h1", title),
        tag("p", _subtitle(summary)),
        _tiles(summary),
        section("Advice", "", sentences([*advice, *compare_hint(summary)])),
        health(summary, findings) if len(findings.track) else "",
        section("Noticed", "", sentences(summary["notices"])),
        section("Sensors", "Every message is used, or dropped for a reason.", _sensors(summary)),
        calibration_table(summary),
        *figures,
        section(
            "Config",
            "It repeats this run, and runs on the robot.",
            tag("details", tag("summary", "config.yaml"), tag("pre", config)),
        ),
    ]
    style = Markup(files(__package__).joinpath("style.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    return f'<!doctype html>\n<html lang="en">{head}{tag("body", *body)}</html>\n'


def _subtitle(summary: Summary) -> str:
    parts = [f"{summary['estimator']} estimator", f"{summary['estimates']} estimates"]
    if summary["estimates"]:
        parts[-1] += f" over {summary['end'] - summary['start']:.0f} s"
    if summary["partial"]:
        parts.append("part of the recording is lost")
    return " · ".join(parts)


def _no_advice(summary: Summary) -> str:
    hint = "" if "position_rmse" in summary else " To measure the error, give `--truth`."
    return f"Nothing was found that needs changing.{hint}"


def _tiles(summary: Summary) -> Markup:
    tiles = []
    if "position_rmse" in summary:
        tiles.append((metres(summary["position_rmse"]), "RMS horizontal error"))
    if "smoothed_position_rmse" in summary:
        tiles.append((metres(summary["smoothed_position_rmse"]), "the same, after smoothing"))
    if summary.get("nees") is not None:
        tiles.append((number(summary["nees"]), "NEES; 1 is an honest covariance"))
    tiles += [(size, f"RMS {name} error") for name, size in spatial_errors(summary)]
    if "position_rmse" not in summary and summary.get("predicted_rmse") is not None:
        tiles.append((metres(summary["predicted_rmse"]), "RMS error that the covariance expects"))
    if not summary["estimates"]:
        tiles.append(("No estimate", "the advice says why"))
    sensors = summary["sensors"].values()
    used, received = (sum(sensor[key] for sensor in sensors) for key in ("used", "received"))
    tiles.append((percent(used / max(received, 1)), f"of {received} messages used"))
    cards = (tag("div", tag("b", value), label, style="tile") for value, label in tiles)
    return tag("div", *cards, style="tiles")


def _sensors(summary: Summary) -> Markup:
    rows = []
    for topic, sensor in summary["sensors"].items():
        share = sensor["used"] / max(sensor["received"], 1)
        rows.append(
            [
                topic,
                "source" if sensor["source"] else "primary",
                str(sensor["received"]),
                tag("span", bar(share), percent(share), style="whole"),
                drops(sensor["dropped"]) or "–",
                _delay(sensor.get("delay")),
            ]
        )
    return table(["Topic", "Read by", "Messages", "Used", "Dropped", "Confirmed delay"], rows)


def _delay(delay: Mapping[str, Any] | None) -> str:
    if delay is None or not delay["confirmed"]:
        return "–"
    text = f"{delay['seconds']:.2f} ± {max(delay['sigma'], 0.01):.2f} s"
    return tag("b" if "suggested" in delay else "span", text, style="whole")
