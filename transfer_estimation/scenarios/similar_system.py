"""An oscillator with no sensor, estimated from the output of a similar one.

The example of Xie and Huang. Its first state is reported as position x, and its second as vx.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from transfer_estimation.scenarios.scenario import TRUTH, Scenario
from transfer_estimation.values import SECOND, Array, Measurement

TRANSITION = np.array([[1.0, 0.5], [-0.125, 0.9]])
OUTPUT = np.array([[1.0, 0.0]])
FIRST_STATE = np.array([1.0, 1.0])
STEP = 0.2
PERIOD = round(STEP * SECOND)


class Oscillator(NamedTuple):
    """The paper's system, with A less ``delta`` times I and each entry of C less ``delta``."""

    delta: float = 0.0
    beta: float = 1.0
    """Its first state is this many times the target's."""
    disturbance: float = 0.0
    """The greatest length of its plant's and of its sensor's disturbance."""

    @property
    def transition(self) -> Array:
        return TRANSITION - self.delta * np.eye(2)

    @property
    def output(self) -> Array:
        return OUTPUT - self.delta

    def steps(self, rng: np.random.Generator, runs: int) -> Iterator[tuple[Array, Array]]:
        """States ``(runs, 2)`` and outputs ``(runs, 1)``, from step 0 on."""
        state = np.tile(self.beta * FIRST_STATE, (runs, 1))
        while True:
            yield state, state @ self.output.T + within(rng, self.disturbance, (runs, 1))
            state = state @ self.transition.T + within(rng, self.disturbance, (runs, 2))

    def as_source(self) -> dict[str, object]:
        """The config that estimates the undisturbed target from this system's output."""
        return {
            "estimator": "horizon_transfer",
            "sources": ["similar"],
            "sensors.similar.topic": "/similar/output",
            "sensors.similar.sigma": [self.disturbance / 3**0.5],
            "sensors.similar.gate": 1.0,  # the paper has none
            "model.type": "linear",
            "model.step": STEP,
            "model.transition": TRANSITION.ravel().tolist(),
            "model.observation": OUTPUT.ravel().tolist(),
            "model.noise": [self.disturbance**2 / 6] * 2,
            "horizon.transition_change": (self.transition - TRANSITION).ravel().round(12).tolist(),
            "horizon.observation_change": (self.output - OUTPUT).ravel().round(12).tolist(),
            "horizon.disturbance": [0.0, self.disturbance],
            "horizon.source_disturbance": [self.disturbance] * 2,
            "horizon.initial_error": float(np.linalg.norm(FIRST_STATE)),
            "horizon.initial_gap": float(abs(self.beta - 1) * np.linalg.norm(FIRST_STATE)),
        }


def within(rng: np.random.Generator, radius: float, shape: tuple[int, int]) -> Array:
    """Vectors drawn evenly from the largest cube that fits in a ball."""
    return rng.uniform(-1.0, 1.0, shape) * radius / np.sqrt(shape[1])


#: The paper's Case 1.
SOURCE = Oscillator(delta=0.001, beta=0.98, disturbance=0.001)


def _world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
    systems = zip(count(0, PERIOD), Oscillator().steps(rng, 1), SOURCE.steps(rng, 1))
    for stamp, (state, _), (_, output) in systems:
        (x, vx), unknown = state[0], np.zeros((4, 4))
        value, point = np.array([x, 0.0, vx, 0.0]), np.array([output[0, 0], 0.0])
        yield stamp, Measurement(stamp, TRUTH, ("x", "y", "vx", "vy"), value, unknown)
        yield stamp, Measurement(stamp, "similar", ("y0",), output[0], unknown[:1, :1])
        # The same output as a point, for RViz and for estimators that are given topics alone.
        yield stamp, Measurement(stamp, "similar_point", ("x", "y"), point, unknown[:2, :2])


SCENARIO = Scenario(
    description="A linear system with no sensor is estimated from the output of a similar one.",
    parameters=SOURCE.as_source(),
    duration=20.0,
    types={
        "similar": "std_msgs/msg/Float64MultiArray",
        "similar_point": "geometry_msgs/msg/PointStamped",
    },
    world=_world,
    compared=("taken as the same", "known to differ"),
    without_transfer={"estimator": "horizon", "primary": ["similar"], "sources": []},
)
