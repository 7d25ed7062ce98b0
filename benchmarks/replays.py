"""The real recordings, and what a whole ``replay`` process costs."""

from __future__ import annotations

import os
import shlex
import subprocess
import sys
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.measure import Skipped

TRUTH = "/ground_truth"

# The child reads its own peak memory: what the kernel tells a parent includes the parent's.
_MEASURED = """
import os, sys, time
from transfer_estimation.cli.main import main
status = main(sys.argv[1:])
seconds = time.process_time() + sum(os.times()[2:4])  # with its workers
from benchmarks.measure import megabytes
print(seconds, megabytes(peak=True))
sys.exit(status)
"""


class Case(NamedTuple):
    """A recording's topics, and the RMSE in metres to reach with nothing but those."""

    primary: list[str]
    sources: list[str]
    target: float = inf
    settle: float = 30.0

    def flags(self) -> list[str]:
        primary = [f"--primary={topic}" for topic in self.primary]
        return [*primary, *(f"--source={topic}" for topic in self.sources), f"--truth={TRUTH}"]


def _team(robot: int, target: float) -> Case:
    return Case(["/odom"], [f"/robot{n}/sighting" for n in range(1, 6) if n != robot], target)


def _anchors(*numbers: int) -> list[str]:
    return [f"/anchor{number}/range" for number in numbers]


CASES = {
    "team_robot1": _team(1, 0.21),
    "team_robot2": _team(2, 0.19),
    "team_robot4": _team(4, 0.15),
    "labyrinth": Case(["/odom", *_anchors(105, 107, 108, 109)], [], 0.07),
    "field_clear": Case(_anchors(3, 5, 9, 12), [], 0.80),
    "field_blocked": Case(_anchors(3, 5, 9, 12), [], 0.44),
    "highway": Case(["/odom", "/imu", "/phone/fix"], ["/ublox/fix"], 1.3, settle=10.0),
}


def recording(name: str) -> Path:
    """The recordings belong to others and are not in the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    path = Path(os.environ.get("TRANSFER_ESTIMATION_RECORDINGS", beside)) / name
    if not path.exists():
        raise Skipped(f"there is no {path}; set TRANSFER_ESTIMATION_RECORDINGS")
    return path


def suggested_flags(bag: Path) -> list[str]:
    """Those of the command that ``inspect`` suggests, without its truth and its output."""
    command = [sys.executable, "-m", "transfer_estimation", "inspect", str(bag)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    words = shlex.split(printed.partition("Try next:")[2].strip().splitlines()[0])[3:]
    pairs = zip(words[::2], words[1::2], strict=True)
    return [f"{flag}={value}" for flag, value in pairs if flag not in ("--truth", "--out")]


def replay_cost(bag: Path, flags: list[str]) -> tuple[float, float]:
    """CPU seconds and peak megabytes of the command, from Python's start to the last output."""
    if sys.platform != "linux":
        raise Skipped("memory is read from Linux's /proc")
    with TemporaryDirectory() as out:
        command = [sys.executable, "-c", _MEASURED, "replay", str(bag), "--out", out, *flags]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    seconds, megabytes = map(float, printed.split()[-2:])
    return seconds, megabytes
