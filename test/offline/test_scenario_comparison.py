"""The error with and without transfer that a scenario's launch ends with."""

import tracemalloc
from math import sin

import numpy as np
import pytest

from transfer_estimation.offline.scoring.comparison import RunningScore, error_lines, score_track
from transfer_estimation.offline.scoring.score import DEFAULT_SETTLE, scoring_window
from transfer_estimation.scenarios.registry import scenario
from transfer_estimation.scenarios.scenario import TRUTH, WITH, WITHOUT

SIZES = {TRUTH: 0.0, WITH: 1.0, WITHOUT: 3.0}


def rows(key, start, end):
    """Errors that grow with time, so that a piece left out or counted twice would show."""
    times = np.arange(start, end, 0.5) + 0.1 * (key != TRUTH)
    return [(t, t, SIZES[key] * t * (2 + sin(t)), 1.0, 0.0, 1.0) for t in times.tolist()]


def feed(running, start, end):
    for together in zip(*(rows(key, start, end) for key in SIZES), strict=True):
        for key, row in zip(SIZES, together, strict=True):
            running.add(key, row)


@pytest.mark.parametrize("end", [8, 100, 500])
def test_in_pieces_it_gives_what_demo_gives_at_once_and_takes_one_lap_of_a_loop(end):
    running, truth = RunningScore(), np.array(rows(TRUTH, 0, end))
    feed(running, 0, end)
    feed(running, 0, end + 50)
    window = scoring_window(0.0, truth[-1, 0], DEFAULT_SETTLE)
    whole = {
        key: score_track(np.array(rows(key, 0, end)), truth, window) for key in (WITH, WITHOUT)
    }
    assert running.finish() == error_lines({k: f"{v.rmse:.4g} m" for k, v in whole.items()})


def test_an_endless_run_takes_no_more_memory():
    running = RunningScore()
    feed(running, 0, 300)
    tracemalloc.start()
    feed(running, 300, 5000)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 500_000  # all rows would take 3 MB


def test_what_is_missing_is_said():
    running = RunningScore()
    assert all("no odometry on /ground_truth" in line for line in running.finish())
    for key, end in ((TRUTH, 50), (WITH, 40)):
        for row in rows(key, 0, end):
            running.add(key, row)
    without, with_transfer = running.finish()
    assert "no estimate to score" in without
    assert "over the 50% of the run with an estimate" in with_transfer


@pytest.mark.parametrize(
    ("name", "chosen", "baseline"),
    [
        ("turning_robot", "", "kalman"),
        ("turning_robot", "ufir_transfer", "kalman"),
        ("turning_robot", "adaptive", "adaptive"),
        ("similar_system", "horizon_transfer", "horizon"),
    ],
)
def test_the_baseline_has_no_source_and_no_tf_and_follows_a_chosen_estimator(
    name, chosen, baseline
):
    config = scenario(name).baseline(chosen)
    assert (config.estimator, config.sources, config.frames.publish_tf) == (baseline, (), False)
