"""``simulate``: a scenario as a ROS 2 bag, with the config that tracks it."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from transfer_estimation.cli.arguments import natural, seconds
from transfer_estimation.scenarios.registry import SCENARIOS, scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--out", required=True, type=Path, metavar="BAG", help="folder to write")
    parser.add_argument("--seed", type=natural, default=0, metavar="N", help="default: 0")
    parser.add_argument("--duration", type=seconds, metavar="S", help="default: the scenario's")


def run(arguments: argparse.Namespace) -> int:
    from transfer_estimation.offline.request import BAG_CONFIG
    from transfer_estimation.offline.simulate import simulate

    out = arguments.out
    counts = simulate(scenario(arguments.scenario), out, arguments.seed, arguments.duration)
    print(f"Wrote {arguments.scenario} to {out}:")
    for topic, count in sorted(counts.items()):
        print(f"  {count:>8}  {topic}")
    replay = ["replay", out, "--config", out / BAG_CONFIG, "--truth", "/ground_truth"]
    replay += ["--out", f"{out.resolve() if out.name in ('', '..') else out}_replay"]
    print("Next:\n  transfer-estimation", shlex.join(map(str, replay)))
    return 0
