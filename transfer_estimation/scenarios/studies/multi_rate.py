"""The study of Gao and others: a slow, irregular source helps a multiple-model filter."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters import imm
from transfer_estimation.filters.imm import Mixture
from transfer_estimation.models.kinematic import ConstantVelocity
from transfer_estimation.models.modes import Mode, Modes
from transfer_estimation.models.observation import observation
from transfer_estimation.scenarios import multi_rate as world
from transfer_estimation.scenarios.studies import oracle, plots
from transfer_estimation.scenarios.studies.scores import Averaging, Errors, errors, over_time
from transfer_estimation.scenarios.studies.study import Results, Study
from transfer_estimation.transfer import multi_rate, track_fusion
from transfer_estimation.values import Array, Gaussian

STEPS = 100
START = Gaussian(np.array([10.0, 10.0]), np.array([[100.0, 1.0], [1.0, 100.0]]))
_LINE = ConstantVelocity(world.ACCELERATION_VARIANCE, axes=1, step=1.0)
MODEL = Modes([Mode(_LINE, acceleration=each) for each in world.MODES.accelerations])
_POSITION = observation(MODEL, ("x",))
_PLACES = [0, 1]
_TARGET_NOISE = np.array([[world.TARGET_VARIANCE]])

ESTIMATORS = (
    "imm",
    "imm_transfer",
    "imm_influence",
    "imm_fusion",
    "variable_structure",
    "increment",
    "oracle",
)
_CASES = (
    *(f"share={share}" for share in (10, 30, 50, 70, 99)),
    *(f"source_variance={variance}" for variance in (0.1, 1, 10, 100, 1000)),
)


class Step(NamedTuple):
    """One step of a batch of runs."""

    own: Gaussian
    slow: Gaussian
    sampled: Array
    """The runs ``(runs,)`` in which the source has a sample."""
    source: Mixture
    """The source's posterior."""


def simulate(case: str, runs: int, rng: np.random.Generator) -> tuple[Array, list[Step]]:
    """The truth ``(runs, steps, 2)``, and what the target and the source have at each step."""
    key, _, number = case.partition("=")
    share = float(number) / 100 if key == "share" else world.SHARE
    variance = world.SOURCE_VARIANCE if key == "share" else float(number)
    state, mode = rng.multivariate_normal(*START, runs), rng.integers(MODEL.count, size=runs)
    source, truth, steps = _start(runs), [], []
    for _ in range(STEPS):
        mode = (rng.random((runs, 1)) > world.CHANGES.cumsum(1)[mode, :-1]).sum(1)
        push = rng.normal(
            np.take(world.MODES.accelerations, mode), world.ACCELERATION_VARIANCE**0.5
        )
        state = _LINE.move(state, 1.0) + np.outer(push, [0.5, 1.0])
        own = Gaussian(rng.normal(state[:, :1], world.TARGET_VARIANCE**0.5), _TARGET_NOISE)
        slow = Gaussian(rng.normal(state[:, :1], variance**0.5), np.array([[variance]]))
        sampled = rng.random(runs) < share
        source = imm.predict(source, MODEL, world.CHANGES, 1.0)
        source = _where(sampled, imm.update(source, _POSITION, slow)[0], source)
        truth.append(state)
        steps.append(Step(own, slow, sampled, source))
    return np.stack(truth, 1), steps


def _start(runs: int) -> Mixture:
    return imm.uniform(Gaussian(np.tile(START.mean, (runs, 1)), START.covariance), MODEL.count)


def _where(runs: Array, chosen: Mixture, otherwise: Mixture) -> Mixture:
    mean, covariance, weights = (
        np.where(runs.reshape(-1, *[1] * (a.ndim - 1)), a, b)
        for a, b in zip((*chosen[0], chosen[1]), (*otherwise[0], otherwise[1]), strict=True)
    )
    return Mixture(Gaussian(mean, covariance), weights)


def _baseline(name: str, predicted: Mixture, step: Step) -> Mixture:
    """The prediction once an estimator without the paper's transfer has used the slow sample."""
    if name == "imm":
        return predicted
    if name == "increment":
        return _where(step.sampled, imm.update(predicted, _POSITION, step.slow)[0], predicted)
    source = imm.merge(step.source)
    if name == "imm_fusion":
        return _where(step.sampled, track_fusion.fuse(predicted, source, _PLACES, ()), predicted)
    added = track_fusion.add_mode(predicted, source, _PLACES, ())
    absent = added._replace(weights=np.pad(predicted.weights, ((0, 0), (0, 1))))
    return _where(step.sampled, added, absent)


def track(name: str, steps: list[Step]) -> Iterator[tuple[Gaussian, Array]]:
    """An estimator's belief after each step, with the influence of the step's sample."""
    runs = len(steps[0].sampled)
    belief, level, value = _start(runs), np.full(runs, np.nan), np.zeros(runs)
    last = imm.merge(belief)
    for step in steps:
        changes = track_fusion.with_added_modes(world.CHANGES, belief.weights.shape[-1])
        predicted = imm.predict(belief, MODEL, changes, 1.0)
        if name in ("imm_transfer", "imm_influence"):
            moved = multi_rate.smoothed_prediction(
                last, step.source.modes.mean, _PLACES, MODEL, 1.0
            )
            knowledge = Gaussian(_POSITION.read(moved), _TARGET_NOISE)
            stated = imm.merge(step.source).covariance[:, :1, :1]
            pull = multi_rate.influence(predicted, _POSITION, knowledge, stated)
            after, allowed = multi_rate.screen(level, pull)
            level, value = np.where(step.sampled, [after, pull.value], [level, value])
            taken = step.sampled & allowed if name == "imm_influence" else step.sampled
            helped = _where(taken, multi_rate.transfer(predicted, _POSITION, knowledge), predicted)
            belief = multi_rate.update(helped, predicted, _POSITION, step.own)[0]
        elif name == "oracle":
            joint = imm.update(predicted, _POSITION, oracle.pooled([step.own, step.slow]))[0]
            belief = _where(step.sampled, joint, imm.update(predicted, _POSITION, step.own)[0])
        else:
            belief = imm.update(_baseline(name, predicted, step), _POSITION, step.own)[0]
        last = imm.merge(belief)
        yield last, value


def _run(case: str, runs: int, rng: np.random.Generator) -> dict[str, Errors]:
    truth, steps = simulate(case, runs, rng)
    found = {}
    for name in ESTIMATORS:
        beliefs, influence = zip(*track(name, steps), strict=True)
        traces = {"influence": np.stack(influence, 1)} if name == "imm_transfer" else {}
        found[name] = errors(over_time(beliefs), truth, [0], [1])._replace(traces=traces)
    return found


def _plot(results: Results, folder: Path) -> None:
    title = "Error over time: source variance 10, on 60 % of the steps"
    with plots.figure(folder / "error_over_time.png", title, 2) as panels:
        for panel, quantity in zip(panels, ("position", "velocity"), strict=True):
            plots.error_over_time(panel, results["source_variance=10"], of=quantity)
    variances = plots.sweep(_CASES, "source_variance")
    with plots.figure(folder / "source.png", "Error against source share and quality", 2) as panels:
        plots.against(panels[0], results, plots.sweep(_CASES, "share"))
        panels[0].set_xlabel("steps with a source sample (%)")
        plots.against(panels[1], results, variances)
        panels[1].set(xscale="log", xlabel="source variance (m²); the target's is 100")
    title = "imm_transfer without screening: influence beside error"
    with plots.figure(folder / "influence.png", title, 2) as panels:
        for case, variance in variances.items():
            score, time = results[case]["imm_transfer"], np.arange(1, STEPS + 1)
            panels[0].plot(time, score.traces["influence"], label=f"source variance {variance:g}")
            panels[1].plot(time, score.position)
        panels[0].set(xlabel="time (s)", ylabel="mean influence (1/m)")
        panels[1].set(xlabel="time (s)", ylabel="position RMSE (m)")


STUDY = Study(
    description="Multiple-model transfer from a slow source, against its share and quality.",
    cases=_CASES,
    runs=400,
    run=_run,
    plot=_plot,
    averaging=Averaging(root_of="step"),
)
