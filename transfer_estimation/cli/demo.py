"""``demo``: a scenario through real nodes, with and without transfer, and a picture of both."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from transfer_estimation.cli.arguments import seconds
from transfer_estimation.config.files import dump_config
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.offline.demo_picture import draw
from transfer_estimation.offline.output.folder import Outputs
from transfer_estimation.offline.scoring.comparison import error_lines, score_track
from transfer_estimation.offline.scoring.score import DEFAULT_SETTLE, Score, scoring_window
from transfer_estimation.scenarios.registry import SCENARIOS, scenario
from transfer_estimation.scenarios.scenario import START, TRUTH, WITH, WITHOUT, Outcome
from transfer_estimation.values import SECOND, Array

_DEFAULT_OUT = Path("out", "demo")
_PICTURE = "demo.png"
_FILES = (f"{WITH}.csv", f"{WITHOUT}.csv", "config.yaml", _PICTURE, "summary.json")
_COLUMNS = ("t", "x", "y", "var_x", "cov_xy", "var_y")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        default="ground_robot",
        metavar="SCENARIO",
        help=f"{', '.join(SCENARIOS)}; default: %(default)s",
    )
    parser.add_argument("--duration", type=seconds, metavar="S", help="simulated seconds")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help=f"folder for the picture and the tracks; default: {_DEFAULT_OUT}",
    )


def run(arguments: argparse.Namespace) -> int:
    name, chosen = arguments.scenario, scenario(arguments.scenario)
    duration = chosen.duration if arguments.duration is None else arguments.duration
    if not duration:
        raise InputError("nothing happens in 0 s; give a longer --duration")
    configs = {WITH: from_parameters(chosen.parameters), WITHOUT: chosen.baseline()}
    out = arguments.out or _default_out()
    with Outputs(out, _FILES) as outputs, TemporaryDirectory(prefix="transfer_estimation_") as temp:
        print(f"{name}: {chosen.description}")
        if find_spec("rclpy"):
            outcomes = _run_live(name, configs, duration, Path(temp))
        else:
            from transfer_estimation.offline.simulate import run_offline

            print("rclpy is not installed, so it runs offline, with no nodes.", flush=True)
            outcomes = run_offline(chosen, configs, duration, Path(temp))
        tracks = {key: np.reshape(one.rows, (-1, len(_COLUMNS))) for key, one in outcomes.items()}
        truths = (m for _, m in chosen.measurements(0, duration) if m.sensor == TRUTH)
        truth = np.array([(m.stamp / SECOND, *m.value[:2]) for m in truths]).reshape(-1, 3)
        scores = {key: _score(track, truth, duration) for key, track in tracks.items()}
        _write(outputs, configs[WITH], tracks, scores)
        draw(outputs.path(_PICTURE), chosen, truth, tracks, scores)
    for topic, what in outcomes[WITH].faults.items():
        print(f"With transfer, the estimator found a fault in {topic}: {what}.")
    print(*error_lines({key: f"{found.rmse:.4g} m" for key, found in scores.items()}), sep="\n")
    print(f"The picture is {out / _PICTURE}")
    return 0


def _default_out() -> Path:
    """A temporary folder stands in where the working directory is read-only."""
    nearest = next(path for path in (_DEFAULT_OUT, *_DEFAULT_OUT.parents) if path.exists())
    usable = nearest.is_dir() and os.access(nearest, os.W_OK)
    return _DEFAULT_OUT if usable else Path(mkdtemp(prefix="transfer_estimation_demo_"))


def _run_live(
    name: str, configs: Mapping[str, Config], duration: float, scratch: Path
) -> dict[str, Outcome]:
    from transfer_estimation.nodes.demonstration import keep_to_this_machine, run_live, speed

    domain, sources = keep_to_this_machine(scratch), len(configs[WITH].sources)
    print(
        f"Running {sources + 3} nodes over DDS on this machine (ROS_DOMAIN_ID={domain}): "
        f"{duration:g} simulated seconds in {duration / speed(duration):.0f} s or more.",
        flush=True,
    )
    return run_live(name, configs, duration, scratch / "nodes.log")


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
