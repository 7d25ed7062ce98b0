"""The study of Alotaibi and Mark, with their product rule beside `tempered` and `increment`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters import unscented
from transfer_estimation.filters.numerics import square_root
from transfer_estimation.scenarios.multi_source import MODEL, RADAR, START, UNIT_NOISE
from transfer_estimation.scenarios.studies import oracle, plots
from transfer_estimation.scenarios.studies.scores import Averaging, Errors, errors, over_time
from transfer_estimation.scenarios.studies.study import Results, Study
from transfer_estimation.transfer.multi_source import pooled_noise
from transfer_estimation.values import Array, Gaussian

STEPS = 100
START_COVARIANCE = np.diag([100.0, 100.0, 10.0, 10.0, 0.1])
#: The paper's Table I.
UNEQUAL = (4.25, 4.62, 1.50, 4.65, 3.52, 1.39, 2.11, 3.18, 4.83, 4.85)

_FEW = (1, 4, 8)
#: What follows ``sources=N`` in a case's name, with its title and its numbers of sources.
_VARIANTS = {
    "": ("primary intensity 8", tuple(range(1, 11))),
    " intensity=6": ("primary intensity 6", _FEW),
    " intensity=10": ("primary intensity 10", _FEW),
    " unequal": ("unequal sources", _FEW),
    " noisy_truth": ("process noise in the truth", _FEW),
}


class Flight(NamedTuple):
    """A batch of runs. Each sensor has readings ``(steps, runs, 2)`` and one noise covariance."""

    truth: Array
    start: Gaussian
    primary: Gaussian
    sources: list[Gaussian]


def simulate(case: str, runs: int, rng: np.random.Generator) -> Flight:
    """The truth ``(runs, steps, 5)``, the filters' start and all readings of one case."""
    options = dict(word.partition("=")[::2] for word in case.split())
    disturbances = rng.standard_normal((STEPS, runs, 5)) @ square_root(MODEL.noise(START, 1.0)).T
    states = [np.tile(START, (runs, 1))]
    for disturbance in disturbances:
        states.append(MODEL.move(states[-1], 1.0) + disturbance * ("noisy_truth" in options))
    truth = np.array(states[1:])
    start = Gaussian(rng.multivariate_normal(START, START_COVARIANCE, runs), START_COVARIANCE)
    exact = RADAR.read(truth)

    def radar(intensity: float) -> Gaussian:
        noise = intensity * UNIT_NOISE
        return Gaussian(rng.normal(exact, np.sqrt(noise.diagonal())), noise)

    primary = radar(float(options.get("intensity", 8)))
    intensities = UNEQUAL if "unequal" in options else (1.0,) * len(UNEQUAL)
    sources = [radar(intensity) for intensity in intensities[: int(options["sources"])]]
    return Flight(truth.swapaxes(0, 1), start, primary, sources)


def track(start: Gaussian, readings: Iterable[Sequence[Gaussian]]) -> Iterator[Gaussian]:
    """An unscented filter's belief after each step's readings."""
    belief = start
    for step in readings:
        belief = unscented.predict(belief, MODEL, 1.0)
        for reading in step:
            belief = unscented.update(belief, RADAR, reading)[0]
        yield belief


def _each_step(sensor: Gaussian) -> list[Gaussian]:
    return [Gaussian(value, sensor.covariance) for value in sensor.mean]


def _predictions(start: Gaussian, sensor: Gaussian) -> list[Gaussian]:
    """What a source sends after each step but the last: its next observation (19 to 21)."""
    sent, belief = [], unscented.predict(start, MODEL, 1.0)
    for reading in _each_step(sensor)[:-1]:
        belief = unscented.predict(unscented.update(belief, RADAR, reading)[0], MODEL, 1.0)
        sent.append(unscented.expect(belief, RADAR, sensor.covariance))
    return sent


def estimates(flight: Flight) -> Iterator[tuple[str, Gaussian]]:
    """Each estimator's beliefs ``(runs, steps, 5)``."""
    own, count = _each_step(flight.primary), len(flight.sources)

    def primary(knowledge: Iterable[Sequence[Gaussian]]) -> Gaussian:
        readings = ([*known, reading] for known, reading in zip(knowledge, own, strict=True))
        return over_time(list(track(flight.start, readings)))

    yield "unscented", primary([()] * len(own))
    sent = [_predictions(flight.start, sensor) for sensor in flight.sources]
    predictions = [(), *zip(*sent, strict=True)]
    for rule in ("product", "tempered"):
        pooled = (
            [Gaussian(mean, pooled_noise(covariance, rule, count)) for mean, covariance in step]
            for step in predictions
        )
        yield rule, primary(pooled)
    # An increment travels as the reading whose factor it is.
    yield "increment", primary(zip(*map(_each_step, flight.sources), strict=True))
    joint = _each_step(oracle.pooled([flight.primary, *flight.sources]))
    yield "oracle", over_time(list(track(flight.start, ([reading] for reading in joint))))


def _run(case: str, runs: int, rng: np.random.Generator) -> dict[str, Errors]:
    flight = simulate(case, runs, rng)
    return {name: errors(beliefs, flight.truth) for name, beliefs in estimates(flight)}


def _cases(variant: str) -> dict[str, float]:
    return {f"sources={count}{variant}": count for count in _VARIANTS[variant][1]}


def _plot(results: Results, folder: Path) -> None:
    shown = ("sources=1", "sources=8", "sources=8 unequal", "sources=8 noisy_truth")
    with plots.figure(folder / "error_over_time.png", "Error over time", len(shown)) as panels:
        for panel, case in zip(panels, shown, strict=True):
            plots.error_over_time(panel, results[case])
            panel.set(title=case, ylim=(0, None))
    title = "Error and honesty against the number of sources"
    with plots.figure(folder / "number_of_sources.png", title, len(_VARIANTS) + 1) as panels:
        for panel, (variant, (name, _)) in zip(panels, _VARIANTS.items(), strict=False):
            plots.against(panel, results, _cases(variant))
            panel.set(title=name, xlabel="sources", ylim=(0, None))
        plots.against(panels[-1], results, _cases(""), of="nees")
        panels[-1].set(title="primary intensity 8: median NEES", xlabel="sources")


STUDY = Study(
    description="Unscented transfer from several radars, by each rule.",
    cases=tuple(case for variant in _VARIANTS for case in _cases(variant)),
    runs=300,
    run=_run,
    plot=_plot,
    averaging=Averaging(median_nees=True),
)
