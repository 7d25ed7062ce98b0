"""A source ten times better than the primary goes wrong, at the moment that scoring starts."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from transfer_estimation.scenarios.studies import plots, tracks
from transfer_estimation.scenarios.studies.scores import Averaging, Errors, errors
from transfer_estimation.scenarios.studies.study import Results, Study
from transfer_estimation.scenarios.studies.tracks import SETTLED, STEP, Stream
from transfer_estimation.values import Array

STEPS = 1200
DENSITY = 0.1  # m²/s³
PRIMARY_SIGMA, SOURCE_SIGMA, SOURCE_EVERY = 1.0, 0.1, 2

_SINCE = STEP * np.maximum(np.arange(STEPS) - SETTLED, 0)[:, None]  # seconds since the fault
_AFTER = _SINCE > 0
_DIRECTION = np.array((0.6, 0.8))

Fault = Callable[[Array, Array], Array]
"""From the true positions and a good source's noise to what the source reports."""

FAULTS: dict[str, Fault] = {
    "jumps": lambda true, noise: true + noise + 5.0 * _DIRECTION * _AFTER,
    "drifts": lambda true, noise: true + noise + 0.2 * _DIRECTION * _SINCE,
    "freezes": lambda true, noise: np.where(_AFTER, (true + noise)[:, [SETTLED]], true + noise),
    "overstates": lambda true, noise: true + noise * np.where(_AFTER, 30.0, 1.0),
    "recovers": lambda true, noise: true + noise + 5.0 * _DIRECTION * (_AFTER & (_SINCE < 30)),
    "sticks": lambda true, noise: np.where(_AFTER, true[:, [SETTLED]], true) + noise,
    "jumps_slightly": lambda true, noise: true + noise + 0.5 * _DIRECTION * _AFTER,
    "drifts_slowly": lambda true, noise: true + noise + 0.02 * _DIRECTION * _SINCE,
}
#: The number of good sources and the fault of one more, by case.
CASES: dict[str, tuple[int, str]] = {
    "good": (1, ""),
    "three_good": (3, ""),
    **{fault: (0, fault) for fault in FAULTS},
    "one_of_three_drifts": (2, "drifts"),
}
_LINES: dict[str, dict[str, object]] = {
    "kalman": {"label": "Kalman filter, with a gate", "color": "C3"},
    "without": {"label": "adaptive, without that source", "color": "0.7", "linewidth": 4},
    "adaptive": {"label": "adaptive", "color": "C0", "linewidth": 2},
}


def run(case: str, runs: int, rng: np.random.Generator) -> dict[str, Errors]:
    """Errors with all sources, with no bad one, and of the oracle, which has only good ones."""
    count, fault = CASES[case]
    states = tracks.simulate(DENSITY, runs, STEPS, rng)
    own = tracks.seen(states, PRIMARY_SIGMA, rng)
    sound = {"primary": Stream(own, PRIMARY_SIGMA)}
    for number in range(count):
        positions = tracks.seen(states, SOURCE_SIGMA, rng)
        sound[f"good{number}"] = Stream(positions, SOURCE_SIGMA, SOURCE_EVERY)
    every = dict(sound)
    if fault:
        positions = FAULTS[fault](states[..., :2], SOURCE_SIGMA * rng.standard_normal(own.shape))
        every["bad"] = Stream(positions, SOURCE_SIGMA, SOURCE_EVERY)
    beliefs = {
        "adaptive": tracks.tracked(every),
        "without": tracks.tracked(sound if fault else {"primary": sound["primary"]}),
        "kalman": tracks.tracked(every, {"estimator": "kalman", "model.process_noise": DENSITY}),
        "oracle": tracks.oracle(DENSITY, list(sound.values())),
    }
    return {name: errors(belief, states) for name, belief in beliefs.items()}


def _plot(results: Results, folder: Path) -> None:
    title = "A source goes wrong at 30 s"
    for name, cases in (("error_over_time", tuple(results)), ("overview", ("drifts", "recovers"))):
        with plots.figure(folder / f"{name}.png", title, len(cases)) as panels:
            for panel, case in zip(panels, cases, strict=True):
                for estimator, style in _LINES.items():
                    by_second = results[case][estimator].position.reshape(-1, round(1 / STEP))
                    panel.plot(np.sqrt((by_second**2).mean(1)), **style)
                panel.set(title=case.replace("_", " "), yscale="log", ylim=(0.04, 20))
                panel.set(xlabel="time (s)", ylabel="position RMSE (m)")


STUDY = Study(
    description="Sources that jump, drift, freeze or overstate their accuracy.",
    cases=tuple(CASES),
    runs=4,
    run=run,
    plot=_plot,
    averaging=Averaging(first_step=SETTLED),
    batch=20,
)
