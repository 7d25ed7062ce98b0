"""One set of defaults over four decades of motion and nearly three of sensor noise."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from transfer_estimation.scenarios.studies import plots, tracks
from transfer_estimation.scenarios.studies.scores import Averaging, Errors, errors
from transfer_estimation.scenarios.studies.study import Results, Study

STEPS = 1200
DENSITIES = (0.001, 0.1, 3.0, 30.0)
SIGMAS = (0.01, 0.1, 1.0, 5.0)
_CASES = {f"density={q:g} sigma={s:g}": (q, s) for q in DENSITIES for s in SIGMAS}


def run(case: str, runs: int, rng: np.random.Generator) -> dict[str, Errors]:
    """Errors of the estimators that are told no noise, and of the filter that knows it."""
    density, sigma = _CASES[case]
    states = tracks.simulate(density, runs, STEPS, rng)
    positions = tracks.seen(states, sigma, rng)
    untold = {"position": tracks.Stream(positions, 0.0)}
    beliefs = {
        "adaptive": tracks.tracked(untold),
        "kalman": tracks.tracked(untold, {"estimator": "kalman"}),
        "oracle": tracks.oracle(density, [tracks.Stream(positions, sigma)]),
    }
    return {name: errors(belief, states) for name, belief in beliefs.items()}


def _plot(results: Results, folder: Path) -> None:
    for column, title in (("position_rmse", "Error"), ("nees", "Honesty")):
        path = folder / f"{column}.png"
        with plots.figure(path, f"{title} with no noise given", len(DENSITIES)) as panels:
            for panel, density in zip(panels, DENSITIES, strict=True):
                cases = {case: s for case, (q, s) in _CASES.items() if q == density}
                plots.against(panel, results, cases, column)
                panel.set(xscale="log", yscale="log", xlabel="sensor noise (m)")
                panel.set_title(f"acceleration density {density:g} m²/s³")


STUDY = Study(
    description="The default estimator, told no noise, against the filter that knows it.",
    cases=tuple(_CASES),
    runs=10,
    run=run,
    plot=_plot,
    averaging=Averaging(first_step=tracks.SETTLED),
    batch=20,
)
