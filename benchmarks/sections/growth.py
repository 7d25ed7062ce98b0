"""How the whole ``replay`` process grows with its sources and with the length of the bag.

A simulated robot drives a circle, with odometry at 10 Hz and each source's position at 2 Hz.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import Row
from benchmarks.replays import TRUTH, replay_cost
from transfer_estimation.messages import kinds
from transfer_estimation.offline.simulate import simulate
from transfer_estimation.scenarios.scenario import Scenario, truth
from transfer_estimation.values import SECOND, Measurement

_RADIUS, _TURN_RATE = 10.0, 0.1
#: What counts as linear, or as flat: this much over the proportional cost.
_MARGIN = 1.25


def _circle(sources: int, duration: float) -> Scenario:
    names = [f"camera{n}" for n in range(sources)]

    def world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
        for step in count():
            now, angle = step * SECOND // 10, _TURN_RATE * step / 10
            place = _RADIUS * np.array([np.cos(angle), np.sin(angle)])
            yield now, truth(now, place, _TURN_RATE * np.array([-place[1], place[0]]))
            rates = rng.normal((_RADIUS * _TURN_RATE, _TURN_RATE), 0.02)
            yield now, Measurement(now, "odom", ("vx", "yaw_rate"), rates, np.zeros((2, 2)))
            for name in names[step % 5 :: 5]:
                seen = rng.normal(place, 0.2)
                yield now, Measurement(now, name, ("x", "y"), seen, np.zeros((2, 2)))

    types = {"odom": kinds.TWIST, **dict.fromkeys(names, kinds.POINT)}
    topics = {f"sensors.{name}.topic": f"/{name}" for name in types}
    return Scenario("", {"primary": ["odom"], "sources": names, **topics}, duration, types, world)


def _cost(sources: int, duration: float) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        simulate(_circle(sources, duration), folder)
        return replay_cost(Path(folder), ["--truth", TRUTH])


def run() -> Iterator[Row]:
    (few, _), (many, megabytes) = _cost(16, 40), _cost(64, 40)
    yield Row("replay, 64 sources: CPU", many, few, "s", "16 sources", at_most=4 * _MARGIN)
    yield Row("replay, 64 sources: peak memory", megabytes, unit="MB")
    (short, small), (long, large) = _cost(1, 300), _cost(1, 3000)
    yield Row("replay, 3000 s: CPU", long, short, "s", "300 s", at_most=10 * _MARGIN)
    yield Row("replay, 3000 s: peak memory", large, small, "MB", "300 s", at_most=_MARGIN)
