"""Rejecting spikes, and noticing when it is the filter that is wrong."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.filters.numerics import gate_threshold
from transfer_estimation.models.angles import difference
from transfer_estimation.models.observation import Observation
from transfer_estimation.values import SECOND, Array, Gaussian, Measurement

#: A sensor is believed again after this many rejections in a row, over at least this long,
#: unless another sensor of the same quantity has agreed with the filter meanwhile.
PATIENCE_SAMPLES = 4
PATIENCE_TIME = 2 * SECOND

POSITION = frozenset(("x", "y", "range", "bearing"))


class Streak(NamedTuple):
    """One sensor's rejections in a row."""

    quantity: str
    since: int
    samples: int


Streaks = Mapping[str, Streak]
"""By sensor name. Never changed in place."""


def passes(distance: float, measurement: Measurement, config: Config) -> bool:
    """Whether a squared Mahalanobis length is inside the sensor's gate."""
    probability = config.sensor(measurement.sensor).gate
    return distance <= gate_threshold(probability, len(measurement.components))


def quantity(measurement: Measurement) -> str:
    """What a measurement is mainly of: ``position``, or else its first component."""
    return measurement.components[0] if POSITION.isdisjoint(measurement.components) else "position"


def after_accepting(streaks: Streaks, measurement: Measurement) -> Streaks:
    """An accepted sample vouches for the filter, which ends every streak about its quantity."""
    if not streaks:
        return streaks
    vouched = {quantity(measurement), *measurement.components}
    return {name: streak for name, streak in streaks.items() if streak.quantity not in vouched}


def after_rejecting(streaks: Streaks, measurement: Measurement) -> tuple[Streaks, bool]:
    """The streaks with one more rejection, and whether the filter should now give way."""
    streak = streaks.get(measurement.sensor) or Streak(quantity(measurement), measurement.stamp, 0)
    streak = streak._replace(samples=streak.samples + 1)
    lost = streak.samples >= PATIENCE_SAMPLES and measurement.stamp - streak.since >= PATIENCE_TIME
    return {**streaks, measurement.sensor: streak}, lost


def widened(belief: Gaussian, sensor: Observation, value: Array) -> Gaussian:
    """The belief with room for the smallest change of state that would explain a reading."""
    expected, jacobian = sensor.linearise(belief.mean)
    change = np.linalg.pinv(jacobian) @ difference(value, expected, sensor.angles)
    return Gaussian(belief.mean, belief.covariance + 4 * np.outer(change, change))
