"""How the whole ``replay`` process grows with its sources and with the length of the bag."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.circles import with_sources
from benchmarks.measure import Row
from benchmarks.replays import TRUTH, replay_cost
from transfer_estimation.offline.simulate import simulate

#: What counts as linear, or as flat: this much over the proportional cost.
_MARGIN = 1.25


def _cost(sources: int, duration: float) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        simulate(with_sources(sources, duration), folder)
        return replay_cost(Path(folder), ["--truth", TRUTH])


def run() -> Iterator[Row]:
    (few, _), (many, megabytes) = _cost(16, 40), _cost(64, 40)
    yield Row("replay, 64 sources: CPU", many, few, "s", "16 sources", at_most=4 * _MARGIN)
    yield Row("replay, 64 sources: peak memory", megabytes, unit="MB")
    (short, small), (long, large) = _cost(1, 300), _cost(1, 3000)
    yield Row("replay, 3000 s: CPU", long, short, "s", "300 s", at_most=10 * _MARGIN)
    yield Row("replay, 3000 s: peak memory", large, small, "MB", "300 s", at_most=_MARGIN)
