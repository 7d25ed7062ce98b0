"""How a moving-horizon estimate from a similar system degrades as the two systems differ.

``horizon`` reads the target's own output, with the source's level of sensor noise.
``unit_weights`` reads the source's output as if it were the target's.
"""

from __future__ import annotations

from itertools import islice
from pathlib import Path

import numpy as np

from transfer_estimation.filters.horizon import Design, Sample, Window
from transfer_estimation.scenarios.similar_system import (
    FIRST_STATE,
    OUTPUT,
    STEP,
    TRANSITION,
    Oscillator,
    within,
)
from transfer_estimation.scenarios.studies import plots
from transfer_estimation.scenarios.studies.scores import Averaging, Errors, errors, over_time
from transfer_estimation.scenarios.studies.study import Results, Study
from transfer_estimation.transfer.horizon_transfer import Borrowing, Twin, beliefs, borrow
from transfer_estimation.values import Array, Gaussian

#: The number of full windows in a run.
STEPS = 50
_DESIGN = Design()
_USUAL = Oscillator(delta=0.002, beta=1.05, disturbance=0.002)
_SWEEPS = {
    "delta": (0.001, 0.01, 0.1),
    "beta": (1.05, 1.25, 1.5),
    "disturbance": (0.001, 0.01, 0.1),
}
_CASES = {
    f"{key}={value}": _USUAL._replace(**{key: value})
    for key, values in _SWEEPS.items()
    for value in values
}


def simulate(system: Oscillator, runs: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """States ``(runs, samples, 2)`` and outputs ``(runs, samples, 1)``."""
    states, outputs = zip(*islice(system.steps(rng, runs), STEPS + _DESIGN.length), strict=True)
    return np.stack(states, axis=1), np.stack(outputs, axis=1)


def estimates(outputs: Array, source: Oscillator, twin: Twin) -> tuple[Gaussian, Gaussian]:
    """The estimates at the start and at the end of each full window."""
    noise = np.full((1, 1), source.disturbance**2 / 3)
    process_noise = source.disturbance**2 / 6 * np.eye(2)
    prior = Gaussian(np.zeros(2), FIRST_STATE @ FIRST_STATE / 2 * np.eye(2))
    gap = Gaussian(np.zeros(2), (source.beta - 1) ** 2 * prior.covariance)
    state, found = Borrowing(Window(prior), gap), []
    for output in outputs.swapaxes(0, 1):
        sample = Sample(TRANSITION, process_noise, OUTPUT, Gaussian(output, noise))
        state = borrow(state, sample, twin, _DESIGN)
        found.append(beliefs(state))
    starts, ends = zip(*found[_DESIGN.length :], strict=True)
    return over_time(starts), over_time(ends)


def _run(case: str, runs: int, rng: np.random.Generator) -> dict[str, Errors]:
    source = _CASES[case]
    (states, own), (_, borrowed) = simulate(Oscillator(), runs, rng), simulate(source, runs, rng)
    own = own + within(rng, source.disturbance, (own.size, 1)).reshape(own.shape)
    inputs = {
        "horizon": (own, Twin(TRANSITION, None)),
        "horizon_transfer": (borrowed, Twin(source.transition, source.output)),
        "unit_weights": (borrowed, Twin(TRANSITION, OUTPUT)),
    }
    found, states = {}, states[:, :STEPS]
    for name, (outputs, twin) in inputs.items():
        start, _ = estimates(outputs, source, twin)
        traces = {f"x{i + 1}": start.mean[..., i] for i in (0, 1)}
        traces |= {f"true x{i + 1}": states[..., i] for i in (0, 1)}
        found[name] = errors(start, states, (0,), (1,))._replace(traces=traces)
    return found


def _plot(results: Results, folder: Path) -> None:
    labels = {"delta": "model difference δ", "beta": "first-state ratio β"}
    title = "Error in x₁ against each difference between source and target"
    with plots.figure(folder / "sensitivity.png", title, len(_SWEEPS)) as panels:
        for panel, key in zip(panels, _SWEEPS, strict=True):
            plots.against(panel, results, plots.sweep(list(results), key))
            panel.set(xlabel=labels.get(key, "disturbance bound"), ylabel="RMSE of x₁")
            panel.set(xscale="linear" if key == "beta" else "log", yscale="log")
    cases, title = plots.sweep(list(results), "delta"), "Error in x₁ at the window's start"
    with plots.figure(folder / "error_over_time.png", title, len(cases)) as panels:
        for panel, case in zip(panels, cases, strict=True):
            plots.error_over_time(panel, results[case], STEP)
            panel.set(title=case, ylabel="RMSE of x₁")
    time = STEP * np.arange(STEPS)
    title = "The target and its estimate from the source's output (mean of the runs)"
    with plots.figure(folder / "states.png", title, 2) as panels:
        for panel, name in zip(panels, ("x1", "x2"), strict=True):
            for case in cases:
                traces = results[case]["horizon_transfer"].traces
                panel.plot(time, traces[name], label=case)
            panel.plot(time, traces[f"true {name}"], "k--", label="truth")
            panel.set(xlabel="time (s)", ylabel=name.translate(str.maketrans("12", "₁₂")))


STUDY = Study(
    description="A linear system estimated from a similar one; position is x₁ and velocity x₂.",
    cases=tuple(_CASES),
    runs=100,
    run=_run,
    plot=_plot,
    averaging=Averaging(root_of="run"),
)
