"""A target whose acceleration jumps, with a fast poor sensor and a slow good one (Gao and others).

The paper's target moves on a line. Here it also wanders across it, and the slow samples come late.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from transfer_estimation.config.model_settings import ImmSettings
from transfer_estimation.filters.imm import switching
from transfer_estimation.scenarios.scenario import Scenario, truth
from transfer_estimation.values import SECOND, Array, Measurement

#: Equations 37 and 38, with a step of one second.
MODES = ImmSettings(accelerations=(0.25, 0.0, -0.25), stay=0.5)
CHANGES = switching(MODES.stay, len(MODES.accelerations), 1.0)
ACCELERATION_VARIANCE = 1.0
TARGET_VARIANCE, SOURCE_VARIANCE = 100.0, 10.0
#: The share of steps with a source sample.
SHARE = 0.6

_TICKS = 10
_LATEST_TICK = 8


def _world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
    position, velocity, mode = np.array([10.0, 0.0]), np.array([10.0, 0.0]), 1

    def sample(stamp: int, sensor: str, variance: float) -> Measurement:
        value = rng.normal(position, variance**0.5)
        return Measurement(stamp, sensor, ("x", "y"), value, variance * np.eye(2))

    for step in count():
        mode = rng.choice(len(CHANGES), p=CHANGES[mode])
        acceleration: Array = rng.normal([MODES.accelerations[mode], 0], ACCELERATION_VARIANCE**0.5)
        yield step * SECOND, sample(step * SECOND, "fast", TARGET_VARIANCE)
        slow = sample(step * SECOND, "slow", SOURCE_VARIANCE)
        arrival = rng.integers(1, _LATEST_TICK + 1) if rng.random() < SHARE else None
        for tick in range(_TICKS):
            stamp = step * SECOND + tick * SECOND // _TICKS
            yield stamp, truth(stamp, position, velocity)
            if tick == arrival:
                yield stamp, slow
            position = position + (velocity + acceleration / _TICKS / 2) / _TICKS
            velocity = velocity + acceleration / _TICKS


SCENARIO = Scenario(
    description="A manoeuvring target; a slow, late, accurate sensor helps a fast, noisy one.",
    parameters={
        "primary": ["fast"],
        "sources": ["slow"],
        "sensors.fast.topic": "/fast/pose",
        "sensors.fast.use": ["x", "y"],
        "sensors.slow.topic": "/slow/pose",
        "sensors.slow.use": ["x", "y"],
        "estimator": "imm_transfer",
        "model.type": "constant_velocity",
        "model.process_noise": ACCELERATION_VARIANCE,
        "model.step": 1.0,
        "imm.accelerations": list(MODES.accelerations),
        "imm.stay": MODES.stay,
    },
    duration=100.0,
    types=dict.fromkeys(("fast", "slow"), "geometry_msgs/msg/PoseWithCovarianceStamped"),
    world=_world,
    compared=("the fast sensor", "plus the slow one"),
)
