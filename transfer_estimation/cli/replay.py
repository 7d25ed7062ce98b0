"""``replay``: the estimator over a recording, and a short account of how it went."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from transfer_estimation.cli.arguments import add_input, seconds
from transfer_estimation.cli.terminal import bullets, show
from transfer_estimation.config.parameters import parse_override
from transfer_estimation.offline.recording import open_recording
from transfer_estimation.offline.replay import Options, ReplayError, replay_recording
from transfer_estimation.offline.request import Request, resolve
from transfer_estimation.offline.scoring.score import DEFAULT_SETTLE
from transfer_estimation.offline.wording import (
    Summary,
    compare_hint,
    drops,
    metres,
    number,
    percent,
    run_name,
    spatial_errors,
    times,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help="folder for the results")
    add(
        "--config",
        type=Path,
        metavar="FILE",
        help="a config, or robot_localization's parameter file; flags override it",
    )
    for flag, metavar, text in (
        ("--primary", "TOPIC", "a sensor of the robot itself"),
        ("--source", "TOPIC[,TOPIC...]", "a source; topics joined by commas form one"),
        ("--set", "KEY=VALUE", "a setting, such as sensors.fix.delay=0.1"),
    ):
        add(flag, action="append", default=[], metavar=metavar, help=f"{text} (repeatable)")
    add(
        "--truth",
        metavar="TOPIC",
        help="a topic or a file of true positions, used only for scoring",
    )
    add("--smooth", action="store_true", help="also write smoothed.csv, from the whole recording")
    add(
        "--compare",
        action="store_true",
        help="also run without each source and with any suspected delay, however long it takes",
    )
    add(
        "--settle",
        type=seconds,
        default=DEFAULT_SETTLE,
        metavar="S",
        help="seconds after the first position or range that are not scored (default: %(default)g)",
    )


def run(arguments: argparse.Namespace) -> int:
    overrides = dict(map(parse_override, arguments.set))
    truth, out = arguments.truth, arguments.out
    request = Request(arguments.config, arguments.primary, arguments.source, overrides, truth)
    with open_recording(arguments.input, arguments.columns) as recording:
        config, file = resolve(request, recording)
        if file and not arguments.config:
            show([f"Using the recording's own config, {file.path}"])
        show(file.account() if file else ())
        inputs = [file.path] if file else []
        options = Options(
            out,
            truth,
            arguments.smooth,
            arguments.settle,
            arguments.compare,
            inputs,
            arguments.columns,
        )
        try:
            summary = replay_recording(recording, config, options)
        except ReplayError as error:
            _show(error.summary, out)
            raise
    _show(summary, out)
    return 0


def _show(summary: Summary, out: Path) -> None:
    show(
        _sensors(summary),
        _list("Noticed", summary["notices"]),
        _list("Advice", summary["advice"]),
        _result(summary),
        [*_comparison(summary), *_failed_trials(summary), *compare_hint(summary)],
        [f"Open {out / 'report.html'}; the track is in {out / 'estimate.csv'}."],
    )


def _sensors(summary: Summary) -> Iterator[str]:
    width = max(len("Topic"), *map(len, summary["sensors"]))
    yield f"{'Topic':<{width}}  Read by  Received      Used  Dropped"
    for topic, sensor in summary["sensors"].items():
        role = "source" if sensor["source"] else "primary"
        counts = f"{sensor['received']:>8}  {sensor['used']:>8}"
        yield f"{topic:<{width}}  {role:<7}  {counts}  {drops(sensor['dropped'])}".rstrip()


def _list(title: str, sentences: Sequence[str]) -> list[str]:
    return [f"{title}:", *bullets(sentences)] if sentences else []


def _spatial(summary: Summary, prefix: str = "") -> str:
    return ", ".join(f"{name} {size}" for name, size in spatial_errors(summary, prefix))


def _result(summary: Summary) -> Iterator[str]:
    if not summary["estimates"]:
        return
    length = summary["end"] - summary["start"]
    partial = ", from the part of the recording that could be read" * summary["partial"]
    yield f"{summary['estimates']} estimates over {length:.0f} s ({summary['estimator']}){partial}."
    if "position_rmse" not in summary:
        if summary["predicted_rmse"]:
            yield f"Not scored. Its covariance expects {metres(summary['predicted_rmse'])} RMS."
        return
    score = summary["score"]
    yield (
        f"Position RMSE {metres(summary['position_rmse'])}, NEES {number(summary['nees'])} "
        f"(1 is honest), after {number(score['settle'])} s of settling; "
        f"matched {percent(score['matched_share'])} of {score['samples']} truth samples."
    )
    if errors := _spatial(summary):
        yield f"RMSE of {errors}."
    if "smoothed_position_rmse" in summary:
        more = f"; {errors}" if (errors := _spatial(summary, "smoothed_")) else ""
        yield f"Smoothed RMSE {metres(summary['smoothed_position_rmse'])}{more}."


def _failed_trials(summary: Summary) -> Iterator[str]:
    delays = [sensor.get("delay", {}) for sensor in summary["sensors"].values()]
    if any("trial_ratio" in each for each in delays) and not any("suggested" in d for d in delays):
        yield "In trials, no `delay` setting clearly helped."


def _comparison(summary: Summary) -> Iterator[str]:
    if not summary["comparison"]:
        return
    is_scored = "position_rmse" in summary
    yield "How the error changes:" if is_scored else "How far the track moves (RMS):"
    for run in summary["comparison"]["runs"]:
        change = times(run["error_ratio"]) if is_scored else metres(run["distance_from_full_run"])
        share = run["available"]
        part = f" (an estimate {percent(share)} of the time)" * (0 < share < 0.99)
        yield f"  {change if share else 'no estimate':>11}  {run_name(run['without'])}{part}"
