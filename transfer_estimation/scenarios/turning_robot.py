"""A turning robot whose motion is a hundred times rougher than its filter was told.

The example of Gao, Luan, Huang, Zhao and Liu. A source node runs the UFIR filter on the same
topic that the primary's Kalman filter reads.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from transfer_estimation.models.turning import KnownTurn
from transfer_estimation.scenarios.scenario import Scenario, truth
from transfer_estimation.values import SECOND, Array, Measurement

STEP = 0.2
PERIOD = round(STEP * SECOND)
HORIZON = 50
FIRST_VARIANCE = 0.01


class Robot(NamedTuple):
    """The state is x, y, vx, vy, and the noises hold for one step. Defaults are the paper's."""

    process_noise: Array = np.diag([0.01, 0.001, 0.001, 0.01])
    sensor_noise: Array = np.array([[10.0, 1.0], [1.0, 80.0]])
    turn_rate: float = 0.05

    @property
    def transition(self) -> Array:
        return KnownTurn(self.turn_rate, 0.0).transition(STEP)

    def steps(self, rng: np.random.Generator, runs: int) -> Iterator[tuple[Array, Array]]:
        """True states ``(runs, 4)`` and measured positions ``(runs, 2)``, from step 1 on."""
        process_root = np.linalg.cholesky(self.process_noise)
        sensor_root = np.linalg.cholesky(self.sensor_noise)
        transition, state = self.transition, np.zeros((runs, 4))
        while True:
            state = state @ transition.T + rng.standard_normal((runs, 4)) @ process_root.T
            yield state, state[:, :2] + rng.standard_normal((runs, 2)) @ sensor_root.T


NOMINAL = Robot()
ROUGH = Robot(process_noise=np.diag([1.0, 0.1, 0.1, 1.0]))


def _world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
    for stamp, (state, position) in zip(count(PERIOD, PERIOD), ROUGH.steps(rng, 1)):
        yield stamp, truth(stamp, state[0, :2], state[0, 2:])
        yield stamp, Measurement(stamp, "position", ("x", "y"), position[0], ROUGH.sensor_noise)


SCENARIO = Scenario(
    description="A Kalman filter with the wrong process noise borrows a UFIR filter's predictions.",
    parameters={
        "estimator": "ufir_transfer",
        "primary": ["position"],
        "sources": ["ufir"],
        "sensors.position.topic": "/position",
        "sensors.ufir.topic": "/position",
        # The paper has no gate, and one based on the wrong noise would reject good readings.
        "sensors.position.gate": 1.0,
        "sensors.ufir.gate": 1.0,
        "model.type": "coordinated_turn",
        "model.turn_rate": NOMINAL.turn_rate,
        "model.step": STEP,
        "model.noise": NOMINAL.process_noise.diagonal().tolist(),
        "model.initial_state": [0.0] * 4,
        "model.initial_covariance": [FIRST_VARIANCE] * 4,
        "ufir.horizon": HORIZON,
    },
    duration=100.0,
    types={"position": "geometry_msgs/msg/PoseWithCovarianceStamped"},
    world=_world,
    compared=("Kalman filter", "plus UFIR"),
    without_transfer={"estimator": "kalman", "sources": []},
)
