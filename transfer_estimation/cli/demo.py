"""``demo``: a scenario through real nodes, and the error with and without transfer."""

from __future__ import annotations

import argparse
import json
from collections.abc import Mapping
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from transfer_estimation.cli.arguments import seconds
from transfer_estimation.config.files import dump_config
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.offline.output.folder import Outputs
from transfer_estimation.offline.scoring.comparison import error_lines, score_track
from transfer_estimation.offline.scoring.score import DEFAULT_SETTLE, Score, scoring_window
from transfer_estimation.scenarios.registry import SCENARIOS, scenario
from transfer_estimation.scenarios.scenario import START, TRUTH, WITH, WITHOUT, Scenario
from transfer_estimation.scenarios.studies.plots import figure
from transfer_estimation.values import SECOND, Array

_FILES = (f"{WITH}.csv", f"{WITHOUT}.csv", "config.yaml", "demo.png", "summary.json")
_COLUMNS = ("t", "x", "y", "var_x", "cov_xy", "var_y")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        default="multi_source",
        metavar="SCENARIO",
        help=f"{', '.join(SCENARIOS)}; default: %(default)s",
    )
    parser.add_argument("--duration", type=seconds, metavar="S", help="simulated seconds")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the tracks and a plot")


def run(arguments: argparse.Namespace) -> int:
    name, chosen = arguments.scenario, scenario(arguments.scenario)
    duration = chosen.duration if arguments.duration is None else arguments.duration
    if not duration:
        raise InputError("nothing happens in 0 s; give a longer --duration")
    configs = {WITH: from_parameters(chosen.parameters), WITHOUT: chosen.baseline()}
    with ExitStack() as stack:
        outputs = arguments.out and stack.enter_context(Outputs(arguments.out, _FILES))
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="transfer_estimation_")))
        print(f"{name}: {chosen.description}")
        if find_spec("rclpy"):
            tracks = _live(name, configs, duration, scratch)
        else:
            tracks = _offline(chosen, configs, duration, scratch)
        truths = (m for _, m in chosen.measurements(0, duration) if m.sensor == TRUTH)
        truth = np.array([(m.stamp / SECOND, *m.value[:2]) for m in truths]).reshape(-1, 3)
        scores = {key: _score(track, truth, duration) for key, track in tracks.items()}
        if outputs:
            _write(outputs, configs[WITH], tracks, scores)
            _plot(outputs.path("demo.png"), chosen.description, truth, tracks, scores)
    print(*error_lines({key: f"{found.rmse:.4g} m" for key, found in scores.items()}), sep="\n")
    if outputs:
        print(f"Wrote the tracks and demo.png to {arguments.out}")
    return 0


def _live(
    name: str, configs: Mapping[str, Config], duration: float, scratch: Path
) -> dict[str, Array]:
    from transfer_estimation.nodes.demonstration import keep_to_this_machine, run_live, speed

    domain, sources = keep_to_this_machine(scratch), len(configs[WITH].sources)
    print(
        f"Running {sources + 3} nodes over DDS on this machine (ROS_DOMAIN_ID={domain}): "
        f"{duration:g} simulated seconds in about {duration / speed(duration):.0f}.",
        flush=True,
    )
    rows = run_live(name, configs, duration, scratch / "nodes.log")
    return {key: np.array(track).reshape(-1, len(_COLUMNS)) for key, track in rows.items()}


def _offline(
    chosen: Scenario, configs: Mapping[str, Config], duration: float, scratch: Path
) -> dict[str, Array]:
    from transfer_estimation.offline.replay import replay
    from transfer_estimation.offline.simulate import simulate

    print("rclpy is not installed, so the scenario runs offline, with no nodes.", flush=True)
    simulate(chosen, scratch / "bag", 0, duration)
    tracks = {}
    for key, config in configs.items():
        replay(scratch / "bag", config, scratch / key)
        table = np.genfromtxt(scratch / key / "estimate.csv", delimiter=",", names=True)
        tracks[key] = np.column_stack([table[column] for column in _COLUMNS])
    return tracks


def _score(track: Array, truth: Array, duration: float) -> Score:
    window = scoring_window(START / SECOND, START / SECOND + duration, DEFAULT_SETTLE)
    found = score_track(track, truth, window)
    if found is None:
        raise InputError(f"there is no estimate to score in {duration:g} s; raise --duration")
    return found


def _write(
    outputs: Outputs, config: Config, tracks: Mapping[str, Array], scores: Mapping[str, Score]
) -> None:
    for key, track in tracks.items():
        path = outputs.path(f"{key}.csv")
        np.savetxt(path, track, "%.15g", ",", header=",".join(_COLUMNS), comments="")
    summary = {key: {"position_rmse": found.rmse} for key, found in scores.items()}
    outputs.path("summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    outputs.path("config.yaml").write_text(dump_config(config), encoding="utf-8")


def _plot(
    path: Path, title: str, truth: Array, tracks: Mapping[str, Array], scores: Mapping[str, Score]
) -> None:
    start = START / SECOND
    with figure(path, title, panels=2) as (above, errors):
        on_a_line = not truth[:, 2].any()
        view = (lambda r: (r[:, 0] - start, r[:, 1])) if on_a_line else (lambda r: r.T[1:3])
        for key, colour in ((WITHOUT, "C1"), (WITH, "C0")):
            look = {"color": colour, "label": key.replace("_", " "), "linewidth": 1.2}
            above.plot(*view(tracks[key]), **look)
            errors.plot(scores[key].over_time[:, 0] - start, scores[key].over_time[:, 1], **look)
        above.plot(*view(truth), "k--", linewidth=0.8, label="truth")
        above.set_xlabel("time (s)" if on_a_line else "x (m)")
        above.set_ylabel("x (m)" if on_a_line else "y (m)")
        errors.set(xlabel="time (s)", ylabel="position error (m)")
