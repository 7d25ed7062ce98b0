"""An aircraft in a steady turn, seen by a poor radar and several good ones (Alotaibi and Mark)."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from transfer_estimation.config.model_settings import ModelSettings
from transfer_estimation.estimators.model_choice import build_model
from transfer_estimation.models.observation import observation
from transfer_estimation.scenarios.scenario import Scenario, truth
from transfer_estimation.values import SECOND, Measurement

SETTINGS = ModelSettings("coordinated_turn", process_noise=0.1, turn_noise=1.75e-2, step=1.0)
MODEL = build_model(SETTINGS)
COMPONENTS = ("range", "bearing")
RADAR = observation(MODEL, COMPONENTS)
START = np.array([1000.0, 1000.0, 300.0, 0.0, np.radians(-3.0)])
#: The noise of a radar of intensity 1 (equation 3).
UNIT_NOISE = np.diag([100.0, 1e-5])

_INTENSITIES = {"radar": 8.0, "source1": 1.0, "source2": 1.0, "source3": 1.0}
_TRUTH_RATE = 20


def _world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
    for tick in count():
        stamp = tick * SECOND // _TRUTH_RATE
        state = MODEL.move(START, tick / _TRUTH_RATE)
        yield stamp, truth(stamp, state[:2], state[2:4])
        if tick % _TRUTH_RATE:
            continue
        for sensor, intensity in _INTENSITIES.items():
            noise = intensity * UNIT_NOISE
            value = rng.normal(RADAR.read(state), np.sqrt(noise.diagonal()))
            yield stamp, Measurement(stamp, sensor, COMPONENTS, value, noise)


def _parameters() -> dict[str, object]:
    primary, *sources = _INTENSITIES
    parameters: dict[str, object] = {"primary": [primary], "sources": sources}
    parameters["estimator"] = "unscented"
    for key in ("type", "process_noise", "turn_noise", "step"):
        parameters[f"model.{key}"] = getattr(SETTINGS, key)
    for sensor, intensity in _INTENSITIES.items():
        parameters[f"sensors.{sensor}.topic"] = f"/{sensor}/point"
        parameters[f"sensors.{sensor}.use"] = list(COMPONENTS)
        parameters[f"sensors.{sensor}.sigma"] = np.sqrt(intensity * UNIT_NOISE.diagonal()).tolist()
    return parameters


SCENARIO = Scenario(
    description="An aircraft in a turn; three good radars help a poor one.",
    parameters=_parameters(),
    duration=100.0,
    types=dict.fromkeys(_INTENSITIES, "geometry_msgs/msg/PointStamped"),
    world=_world,
    compared=("the poor radar", "plus the good ones"),
)
