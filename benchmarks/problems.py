"""The tracks that we and the peers filter, in our order of components."""

from __future__ import annotations

import numpy as np

from transfer_estimation.models.kinematic import ConstantVelocity
from transfer_estimation.scenarios.multi_source import MODEL, RADAR, START, UNIT_NOISE
from transfer_estimation.values import Array, Gaussian

STEPS = 50

#: The turn of the ``multi_source`` scenario, read in range and bearing once a second.
TURN_START = Gaussian(START, np.diag([100.0, 100.0, 10.0, 10.0, 0.01]))
TURN_NOISE = MODEL.noise(START, 1.0)

#: A straight track, read in x and y once a second.
LINE = ConstantVelocity(0.5)
LINE_START = Gaussian(np.zeros(4), 10 * np.eye(4))
LINE_SENSOR_NOISE = np.eye(2)
NOISE_SCALES = (0.1, 1.0, 10.0)


def turn_readings(*batch: int) -> Array:
    """Shape ``(STEPS, *batch, 2)``."""
    exact = np.array([RADAR.read(MODEL.move(START, step + 1.0)) for step in range(STEPS)])
    noise = np.random.default_rng(0).normal(size=(STEPS, *batch, 2))
    return exact.reshape(STEPS, *[1] * len(batch), 2) + noise * np.sqrt(UNIT_NOISE.diagonal())


def line_readings() -> Array:
    """Shape ``(STEPS, 2)``."""
    return np.random.default_rng(0).normal(np.outer(np.arange(STEPS), [1.0, 0.5]))
