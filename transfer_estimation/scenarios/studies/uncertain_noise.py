"""The turning robot when its noise or turn rate is not what the filters were told."""

from __future__ import annotations

from collections import defaultdict
from itertools import islice
from pathlib import Path

import numpy as np

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.filters import kalman, ufir, ufir_tuning
from transfer_estimation.filters.numerics import Innovation, innovation
from transfer_estimation.scenarios.studies import plots
from transfer_estimation.scenarios.studies.engine import track_runs
from transfer_estimation.scenarios.studies.scores import Averaging, Errors, errors, over_time
from transfer_estimation.scenarios.studies.study import Results, Study
from transfer_estimation.scenarios.turning_robot import (
    FIRST_VARIANCE,
    HORIZON,
    NOMINAL,
    PERIOD,
    ROUGH,
    STEP,
    Robot,
)
from transfer_estimation.transfer import ufir_transfer
from transfer_estimation.values import Array, Gaussian, Measurement

STEPS, SETTLED = 500, 100
_PRECISE = np.array([[2.0, 1.0], [1.0, 2.0]])
_CASES = {
    "nominal": NOMINAL,
    "process": ROUGH,
    "measurement": NOMINAL._replace(sensor_noise=_PRECISE),
    "both": ROUGH._replace(sensor_noise=_PRECISE),
    "turn_rate": NOMINAL._replace(turn_rate=0.02),
}
_OUTPUT = np.eye(2, 4)
_FIRST = Gaussian(np.zeros(4), FIRST_VARIANCE * np.eye(4))
_PLOTTED_HORIZONS = range(8, ufir_tuning.LONGEST + 1, 4)
_TUNING = ufir_transfer.Variational()


def simulate(robot: Robot, runs: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """True states ``(runs, steps, 4)`` and measured positions ``(runs, steps, 2)``."""
    states, positions = zip(*islice(robot.steps(rng, runs), STEPS), strict=True)
    return np.stack(states, axis=1), np.stack(positions, axis=1)


def _predicted(belief: Gaussian, robot: Robot) -> Gaussian:
    return kalman.propagate(belief, robot.transition, robot.process_noise)


def _corrected(prior: Gaussian, reading: Gaussian) -> tuple[Gaussian, Innovation]:
    return kalman.correct(prior, reading.mean - prior.mean[..., :2], _OUTPUT, reading.covariance)


def kalman_track(positions: Array, robot: Robot) -> Gaussian:
    """The Kalman filter that believes in ``robot``."""
    belief, track = _FIRST, []
    for step, position in enumerate(positions.swapaxes(0, 1)):
        prior = _predicted(belief, robot) if step else belief
        belief, _ = _corrected(prior, Gaussian(position, robot.sensor_noise))
        track.append(belief)
    return over_time(track)


def window_tracks(positions: Array) -> dict[str, Gaussian]:
    """The paper's UFIR filter and its two combinations with the nominal Kalman filter."""
    tracks: defaultdict[str, list[Gaussian]] = defaultdict(list)
    bank = ufir.start(np.zeros((len(positions), 4)), HORIZON)
    plain = borrowed = _FIRST
    factor, log_odds = ufir_transfer.Factor(), np.zeros(len(positions))
    for step, position in enumerate(positions.swapaxes(0, 1)):
        reading = Gaussian(position, NOMINAL.sensor_noise)
        if step:
            bank = ufir.predict(bank, NOMINAL.transition, NOMINAL.process_noise)
            plain, borrowed = _predicted(plain, NOMINAL), _predicted(borrowed, NOMINAL)
        offer = bank.belief(HORIZON)
        bank = ufir.update(bank, _OUTPUT, reading)
        plain, surprise = _corrected(plain, reading)
        if step < HORIZON:
            borrowed = fused = plain
        else:
            prior = Gaussian(offer.mean, borrowed.covariance)
            borrowed, factor = ufir_transfer.transfer_update(
                prior, factor, _OUTPUT, reading, _TUNING
            )
            spread = offer.covariance[:2, :2] + reading.covariance
            other = innovation(position - offer.mean[:, :2], spread)
            log_odds = ufir_transfer.weigh(log_odds, surprise, other, _TUNING.forgetting)
            fused = ufir_transfer.fuse(plain, bank.belief(HORIZON), log_odds)
        tracks["ufir"].append(bank.belief(HORIZON))
        tracks["fusion"].append(fused)
        tracks["ufir_transfer"].append(borrowed)
    return {name: over_time(track) for name, track in tracks.items()}


def _every_horizon(states: Array, positions: Array) -> Errors:
    """The UFIR filter that picks its own horizon, with each fixed horizon's error as a trace."""
    runs, longest = np.arange(len(states)), ufir_tuning.LONGEST
    bank, record = ufir.start(np.zeros((len(runs), 4)), longest), ufir_tuning.blank(longest)
    track, squares, picks = [], [], []
    for state, position in zip(states.swapaxes(0, 1), positions.swapaxes(0, 1), strict=True):
        reading = Gaussian(position, NOMINAL.sensor_noise)
        bank = ufir.predict(bank, NOMINAL.transition, NOMINAL.process_noise)
        if bank.determined()[-1]:
            record = ufir_tuning.note(record, bank, _OUTPUT, reading)
        bank = ufir.update(bank, _OUTPUT, reading)
        pick = np.broadcast_to(ufir_tuning.best_horizon(record, bank.determined()), runs.shape)
        track.append(Gaussian(bank.means[runs, pick - 1], bank.moments[1:, pick - 1].sum(0)))
        fixed = bank.means[:, np.subtract(_PLOTTED_HORIZONS, 1), :2]
        squares.append(((fixed - state[:, None, :2]) ** 2).sum(-1))
        picks.append(pick)
    traces = {"by_horizon": np.mean(squares[SETTLED:], axis=0), "picked": np.transpose(picks)}
    return errors(over_time(track), states)._replace(traces=traces)


def _adaptive_track(positions: Array) -> Gaussian:
    """Through the engine, given the nominal motion and no noise value at all."""
    config = from_parameters(
        {
            "primary": ["position"],
            "sensors.position.topic": "/position",
            "model.type": "coordinated_turn",
            "model.turn_rate": NOMINAL.turn_rate,
        }
    )
    stamps, unknown = range(PERIOD, (STEPS + 1) * PERIOD, PERIOD), np.zeros((2, 2))
    runs = [
        [
            Measurement(t, "position", ("x", "y"), z, unknown)
            for t, z in zip(stamps, run, strict=True)
        ]
        for run in positions
    ]
    return track_runs(config, runs, stamps)


def _run(case: str, runs: int, rng: np.random.Generator) -> dict[str, Errors]:
    states, positions = simulate(_CASES[case], runs, rng)
    tracks = {
        "kalman": kalman_track(positions, NOMINAL),
        **window_tracks(positions),
        "adaptive": _adaptive_track(positions),
        "oracle": kalman_track(positions, _CASES[case]),
    }
    found = {name: errors(track, states) for name, track in tracks.items()}
    return {**found, "ufir_auto": _every_horizon(states, positions)}


def _plot(results: Results, folder: Path) -> None:
    for of in ("position", "velocity"):
        title = f"Error in {of} over time; transfer starts at {HORIZON * STEP:g} s"
        with plots.figure(folder / f"{of}_over_time.png", title, len(results)) as panels:
            for panel, (case, scores) in zip(panels, results.items(), strict=True):
                plots.error_over_time(panel, scores, STEP, of)
                top = max(getattr(found, of)[SETTLED:].max() for found in scores.values())
                panel.set(title=case, ylim=(0, 1.4 * top))
    with plots.figure(folder / "horizon.png", "UFIR error against its horizon") as (panel,):
        for place, (case, scores) in enumerate(results.items()):
            found, colour = scores["ufir_auto"], f"C{place}"
            panel.plot(_PLOTTED_HORIZONS, found.traces["by_horizon"] ** 0.5, colour, label=case)
            panel.plot(found.traces["picked"][SETTLED:].mean(), found.position_rmse, f"{colour}o")
        panel.plot([], [], "ko", label="picked from measurements")
        panel.set(xlabel="horizon (samples)", ylabel="position RMSE (m)", yscale="log")


STUDY = Study(
    description="A turning robot whose noise or turn rate is not what the filters were told.",
    cases=tuple(_CASES),
    runs=150,
    run=_run,
    plot=_plot,
    averaging=Averaging(first_step=SETTLED),
    batch=50,
)
