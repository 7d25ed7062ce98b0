"""The whole ``replay`` process, on the command that ``inspect`` suggests, with no truth.

Its CPU time for each message that it reads is set against one step of FilterPy's UKF.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.circles import POSE_RATE, with_fast_poses
from benchmarks.measure import Row
from benchmarks.peers import filterpy_ukf_seconds
from benchmarks.replays import TRUTH, recording, replay_cost, suggested_flags
from transfer_estimation.offline.recording import open_recording
from transfer_estimation.offline.simulate import simulate
from transfer_estimation.values import SECOND

_POSES_DURATION = 120.0


def run() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        simulate(with_fast_poses(_POSES_DURATION), folder)
        yield from _rows(f"{POSE_RATE} Hz poses", Path(folder), 0.7)
    yield from _rows("uwb_flight", recording("inertial/uwb_flight"), 0.5)
    yield from _rows("team_robot1", recording("team_robot1"), 2.0)


def _rows(name: str, bag: Path, steps: float) -> Iterator[Row]:
    """The step is timed before and after, as a busy machine slows both it and the replay."""
    flags = suggested_flags(bag)
    with open_recording(bag) as opened:
        messages = sum(opened.topics[t].count for t in opened.usable if t != TRUTH)
        length = (opened.end - opened.start) / SECOND
    before = filterpy_ukf_seconds()
    seconds, megabytes = replay_cost(bag, flags)
    each, step = 1e6 * seconds / messages, 1e6 * (before + filterpy_ukf_seconds()) / 2
    yield Row(f"replay {name}, per message", each, step, "µs", "FilterPy UKF", at_most=steps)
    yield Row(f"replay {name}, CPU", seconds, length, "s", "real time")
    yield Row(f"replay {name}, peak memory", megabytes, unit="MB")
