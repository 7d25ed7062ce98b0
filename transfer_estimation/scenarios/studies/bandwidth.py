"""What each transfer rule gets from a fast, sharp source, and the bytes that it sends for that."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.schema import RULES
from transfer_estimation.messages import wire
from transfer_estimation.scenarios.studies import plots
from transfer_estimation.scenarios.studies.engine import track
from transfer_estimation.scenarios.studies.scores import Averaging, Errors, errors
from transfer_estimation.scenarios.studies.study import BYTES, Results, Study
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import SECOND, Array, Gaussian, Measurement

STEP, STEPS = 0.02, 2500
SCORED_EVERY = 7  # steps; a prime, so that scoring is in step with no transfer rate
SETTLED = 15.0  # s before scoring starts
#: The steps between a sensor's samples, and their noise.
SENSORS = {"camera": (1, 0.05), "own": (25, 1.0), "wheels": (5, 0.02)}
WHEEL_SCALE = 1.02
#: The primary's sensors, by the first word of a case.
PRIMARIES = {"position": ["own"], "wheels": ["own", "wheels"]}
RATES = (1, 2, 5)
NO_TRANSFER = "none"

_SMOOTH = 1.5  # s over which speed and turn rate change


def run(case: str, runs: int, rng: np.random.Generator) -> dict[str, Errors]:
    """Errors by rule, each with the trace `BYTES`."""
    primary, _, rate = case.partition(" rate=")
    drives = [_drive(rng) for _ in range(runs)]
    truth = np.stack([states[::SCORED_EVERY] for states, _ in drives])
    found = {}
    for rule in (NO_TRANSFER, *RULES):
        outcomes = [_tracked(each, PRIMARIES[primary], rule, float(rate)) for _, each in drives]
        belief = Gaussian(*map(np.stack, zip(*(belief for belief, _ in outcomes), strict=True)))
        sent = np.array([[size / (STEP * STEPS)] for _, size in outcomes])
        found[rule] = errors(belief, truth)._replace(traces={BYTES: sent})
    return found


def _drive(rng: np.random.Generator) -> tuple[Array, list[Measurement]]:
    """True x, y, vx, vy of a robot that weaves about at 1 m/s, and what its sensors read."""
    smooth = gaussian_filter1d(rng.standard_normal((2, STEPS)), _SMOOTH / STEP, mode="wrap")
    speed, turn = 0.3 * smooth / smooth.std(1, keepdims=True) + [[1.0], [0.0]]
    velocity = speed * np.exp(1j * (rng.uniform(-np.pi, np.pi) + _integral(turn)))
    place = _integral(velocity)
    states = np.column_stack([place.real, place.imag, velocity.real, velocity.imag])
    measurements = []
    for sensor, (every, sigma) in SENSORS.items():
        names, true = ("x", "y"), states[:, :2]
        if sensor == "wheels":
            names, true = ("vx", "yaw_rate"), np.column_stack([WHEEL_SCALE * speed, turn])
        values, declared = rng.normal(true, sigma), sigma**2 * np.eye(2)
        pairs = zip(_stamps(every), values[::every], strict=True)
        measurements += [Measurement(stamp, sensor, names, each, declared) for stamp, each in pairs]
    return states, sorted(measurements, key=lambda each: each.stamp)


def _stamps(every: int) -> list[int]:
    return [round((step + 1) * STEP * SECOND) for step in range(0, STEPS, every)]


def _integral(rates: Array) -> Array:
    return (rates.cumsum() - rates / 2) * STEP


def _tracked(
    measurements: list[Measurement], primary: list[str], rule: str, rate: float
) -> tuple[Gaussian, int]:
    """The primary's estimates, and the bytes that reached it."""
    sources = ["camera"] * (rule != NO_TRANSFER)
    topics = {f"sensors.{name}.topic": f"/{name}" for name in primary + sources}
    transfer = {"transfer.rule": rule, "transfer.rate": rate} if sources else {}
    config = from_parameters({"primary": primary, "sources": sources, **topics, **transfer})
    sent: list[Knowledge] = []
    belief = track(config, measurements, _stamps(SCORED_EVERY), on_knowledge=sent.append)
    return belief, sum(map(wire.size, sent))


def _plot(results: Results, folder: Path) -> None:
    from matplotlib.ticker import LogLocator

    title = f"A 50 Hz source at transfer.rate {', '.join(map(str, RATES))}"
    primaries = dict.fromkeys(case.split()[0] for case in results)
    with plots.figure(folder / "overview.png", title, len(primaries)) as panels:
        for panel, primary in zip(panels, primaries, strict=True):
            cases = [scores for case, scores in results.items() if case.startswith(primary)]
            for place, rule in enumerate(RULES):
                sent = [scores[rule].traces[BYTES].mean() for scores in cases]
                rmse = [scores[rule].position_rmse for scores in cases]
                panel.plot(sent, rmse, marker="o", markersize=4, **plots.style(rule, place))
            alone = cases[0][NO_TRANSFER].position_rmse
            panel.axhline(alone, color="0.5", linestyle=":", label="no transfer")
            panel.set(title=f"primary with {primary}", xscale="log", yscale="log")
            panel.set(xlabel="bytes a second", ylabel="position RMSE (m)")
            for axis in (panel.xaxis, panel.yaxis):
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")


STUDY = Study(
    description="Accuracy against bytes a second, for each transfer rule.",
    cases=tuple(f"{primary} rate={rate}" for primary in PRIMARIES for rate in RATES),
    runs=3,
    run=run,
    plot=_plot,
    averaging=Averaging(first_step=round(SETTLED / STEP / SCORED_EVERY)),
    batch=20,
)
