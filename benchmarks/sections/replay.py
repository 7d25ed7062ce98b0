"""The whole ``replay`` process on ``team_robot1`` with defaults, report and bag included."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.measure import Row
from benchmarks.peers import filterpy_ukf_seconds
from benchmarks.replays import CASES, recording, replay_cost
from transfer_estimation.offline.recording import open_recording
from transfer_estimation.values import SECOND

_NAME = "team_robot1"
_ROUNDS = 3


def run() -> Iterator[Row]:
    bag, case = recording(_NAME), CASES[_NAME]
    with open_recording(bag) as opened:
        messages = sum(opened.topics[topic].count for topic in (*case.primary, *case.sources))
        length = (opened.end - opened.start) / SECOND
    rounds = [(*replay_cost(bag, case.flags()), filterpy_ukf_seconds()) for _ in range(_ROUNDS)]
    seconds, megabytes, step = map(min, zip(*rounds, strict=True))
    each = 1e6 * seconds / messages
    yield Row(f"replay {_NAME}, per message", each, 1e6 * step, "µs", "FilterPy UKF", at_most=2)
    yield Row(f"replay {_NAME}, CPU", seconds, length, "s", "real time")
    yield Row(f"replay {_NAME}, peak memory", megabytes, unit="MB")
