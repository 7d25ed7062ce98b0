"""Randomly accelerating tracks seen by position sensors, and the filter that knows their noise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.filters import kalman
from transfer_estimation.models.kinematic import ConstantVelocity
from transfer_estimation.scenarios.studies.engine import track_runs
from transfer_estimation.scenarios.studies.scores import over_time
from transfer_estimation.values import SECOND, Array, Gaussian, Measurement

STEP = 0.1
PERIOD = round(STEP * SECOND)
SETTLED = 300
"""Steps before scoring starts."""
_START = np.array((0.0, 0.0, 1.5, 0.5))


class Stream(NamedTuple):
    """One sensor's positions ``(runs, steps, 2)``."""

    positions: Array
    sigma: float
    """What it declares; 0 for nothing."""
    every: int = 1
    """It reports at every so many steps."""


def simulate(density: float, runs: int, steps: int, rng: np.random.Generator) -> Array:
    """True x, y, vx, vy ``(runs, steps, 4)`` under white acceleration of a density in m²/s³."""
    transition, noise = ConstantVelocity(density).matrices(STEP)
    states = rng.standard_normal((runs, steps, 4)) @ np.linalg.cholesky(noise).T
    states[:, 0] += _START
    for step in range(1, steps):
        states[:, step] += states[:, step - 1] @ transition.T
    return states


def seen(states: Array, sigma: float, rng: np.random.Generator) -> Array:
    """The positions with white noise."""
    return states[..., :2] + sigma * rng.standard_normal(states[..., :2].shape)


def oracle(density: float, streams: Sequence[Stream]) -> Gaussian:
    """The centralised Kalman filter with the true noise; each ``sigma`` must be true."""
    runs, steps, _ = streams[0].positions.shape
    model, output = ConstantVelocity(density), np.eye(2, 4)
    belief, track = Gaussian(np.zeros((runs, 4)), 1e4 * np.eye(4)), []
    for step in range(steps):
        belief = kalman.predict(belief, model, STEP)
        for positions, sigma, every in streams:
            if step % every == 0:
                residual = positions[:, step] - belief.mean[:, :2]
                belief, _ = kalman.correct(belief, residual, output, sigma**2 * np.eye(2))
        track.append(belief)
    return over_time(track)


def tracked(streams: Mapping[str, Stream], settings: Mapping[str, object] = {}) -> Gaussian:
    """The primary's estimates. The first stream is its own, and the others are sources."""
    first, *others = streams
    topics = {f"sensors.{name}.topic": f"/{name}" for name in streams}
    config = from_parameters({"primary": [first], "sources": others, **topics, **settings})
    runs, steps, _ = streams[first].positions.shape
    stamps = range(PERIOD, (steps + 1) * PERIOD, PERIOD)
    declared = {name: stream.sigma**2 * np.eye(2) for name, stream in streams.items()}
    measurements = [
        [
            Measurement(stamp, name, ("x", "y"), stream.positions[run, step], declared[name])
            for step, stamp in enumerate(stamps)
            for name, stream in streams.items()
            if step % stream.every == 0
        ]
        for run in range(runs)
    ]
    return track_runs(config, measurements, stamps)
