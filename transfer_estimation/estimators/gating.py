"""Rejecting spikes, and noticing when it is the filter that is wrong."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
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

#: Steps that a body can make from one sample to the next, in m/s and rad/s. They pass the gate
#: while the process noise is only the default.
_JOLTS = {"vx": 3.0, "vy": 3.0, "vz": 3.0, "yaw_rate": 10.0}
_LEVEL_GAIN = 0.1  # the weight of an accepted sample's surprise in `Streak.level`
# Factors on a sensor's level for a first and for a repeated rejection.
_GROWTH = (1.5, 3.0)
# A sample this many times outside the gate is no sign of too small a noise.
_GROSS = 100.0
# A gate this many times wider than it was set is worth a warning.
_ALARMING = 10.0


class Streak(NamedTuple):
    """One sensor's recent record."""

    quantity: str
    """What it mainly measures: ``position``, or else its first component."""
    level: float = 1.0
    """The running mean of its surprise, which widens the gate. With too small a noise in the
    config, a fixed gate would reject nearly everything; this one still rejects only spikes."""
    samples: int = 0
    """Samples rejected in a row, from the stamp `since` on."""
    since: int = 0

    @property
    def slack(self) -> float:
        """The factor on the gate's threshold; an honest level stays under 2."""
        return max(1.0, self.level - 1)


Streaks = Mapping[str, Streak]
"""By sensor name. Never changed in place."""


def limit(streaks: Streaks, measurement: Measurement, config: Config) -> float:
    """The largest surprise (squared Mahalanobis length for each dimension) that passes."""
    size, streak = len(measurement.components), streaks.get(measurement.sensor)
    threshold = gate_threshold(config.sensor(measurement.sensor).gate, size) / size
    return threshold * streak.slack if streak else threshold


def is_jolt(measurement: Measurement, expected: Array, config: Config) -> bool:
    """Whether a surprising speed or turn rate is more likely true than the default noise is."""
    model = config.model
    return all(
        abs(miss) < _JOLTS.get(name, 0.0)
        and (model.turn_noise if name == "yaw_rate" else model.process_noise) is None
        for name, miss in zip(measurement.components, measurement.value - expected, strict=True)
    )


def after_accepting(streaks: Streaks, measurement: Measurement, surprise: float = 1.0) -> Streaks:
    """The streaks after an accepted sample. It confirms the filter, so the rejections of other
    sensors of that quantity stop counting.

    One range fits many positions: it cannot outvote most of the other position sensors.
    """
    own = _streak(streaks, measurement)
    level = own.level + _LEVEL_GAIN * (surprise - own.level)
    result = {**streaks, measurement.sensor: Streak(own.quantity, level)}
    vouched = (own.quantity, *measurement.components)
    rivals = [
        name for name, streak in result.items() if streak.samples and streak.quantity in vouched
    ]
    if rivals and measurement.components == ("range",):
        voters = sum(streak.quantity == "position" for streak in result.values())
        if 2 * len(rivals) > voters:
            return result
    for name in rivals:
        result[name] = result[name]._replace(samples=0)
    return result


def after_rejecting(
    streaks: Streaks, measurement: Measurement, excess: float = inf
) -> tuple[Streaks, bool]:
    """The streaks after a rejection, and whether the filter should now follow the sensor.

    ``excess`` is the surprise over its `limit`.
    """
    own = _streak(streaks, measurement)
    since = own.since if own.samples else measurement.stamp
    growth = 1.0 if excess > _GROSS else _GROWTH[bool(own.samples)]
    own = Streak(own.quantity, max(own.level, 1.0) * growth, own.samples + 1, since)
    lost = own.samples >= PATIENCE_SAMPLES and measurement.stamp - since >= PATIENCE_TIME
    return {**streaks, measurement.sensor: own}, lost


def forgiven(streaks: Streaks) -> Streaks:
    """The streaks with every count of rejections cleared."""
    return {name: streak._replace(samples=0) for name, streak in streaks.items()}


def findings(streaks: Streaks) -> dict[str, dict[str, float | str]]:
    """The diagnostics of each sensor whose gate has widened."""
    found: dict[str, dict[str, float | str]] = {}
    for sensor, streak in streaks.items():
        if streak.slack > 1:
            found[sensor] = {"gate_widened_by": streak.slack}
        if streak.slack > _ALARMING:
            found[sensor]["warning"] = (
                "it is far from its predictions, so the covariance is too small; raise its sigma "
                "or model.process_noise, or use the estimator adaptive"
            )
    return found


def _streak(streaks: Streaks, measurement: Measurement) -> Streak:
    if measurement.sensor in streaks:
        return streaks[measurement.sensor]
    components = measurement.components
    return Streak(components[0] if POSITION.isdisjoint(components) else "position")


def widened(belief: Gaussian, sensor: Observation, value: Array) -> Gaussian:
    """The belief with room for the smallest change of state that would explain a reading."""
    expected, jacobian = sensor.linearise(belief.mean)
    change = np.linalg.pinv(jacobian) @ difference(value, expected, sensor.angles)
    return Gaussian(belief.mean, belief.covariance + 4 * np.outer(change, change))
