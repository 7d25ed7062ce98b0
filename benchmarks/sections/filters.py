"""One prediction and update of each filter, in the functions that the estimators call."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import peers, problems
from benchmarks.measure import Row, seconds_each
from transfer_estimation.filters import imm, kalman, unscented
from transfer_estimation.models.modes import Mode, Modes
from transfer_estimation.models.observation import observation
from transfer_estimation.scenarios.multi_source import MODEL, RADAR, UNIT_NOISE
from transfer_estimation.values import Array, Gaussian

_BATCH = 500
_MODES = Modes([Mode(problems.LINE, scale) for scale in problems.NOISE_SCALES])
_POSITION = observation(problems.LINE, ("x", "y"))


def _ukf(readings: Array) -> Array:
    belief = problems.TURN_START
    for reading in readings:
        belief = unscented.predict(belief, MODEL, 1.0)
        belief = unscented.update(belief, RADAR, Gaussian(reading, UNIT_NOISE))[0]
    return belief.mean


def _kalman(readings: Array) -> Array:
    belief = problems.LINE_START
    for reading in readings:
        belief = kalman.predict(belief, problems.LINE, 1.0)
        belief = kalman.update(belief, _POSITION, Gaussian(reading, problems.LINE_SENSOR_NOISE))[0]
    return belief.mean


def _imm(changes: Array, readings: Array) -> Array:
    mixture = imm.uniform(problems.LINE_START, _MODES.count)
    for reading in readings:
        mixture = imm.predict(mixture, _MODES, changes, 1.0)
        mixture = imm.update(mixture, _POSITION, Gaussian(reading, problems.LINE_SENSOR_NOISE))[0]
        merged = imm.merge(mixture)
    return merged.mean


def _race(ours: Callable[[], Array], peer: Callable[[], Array], apart: float) -> list[float]:
    """Microseconds a step of each, once their last positions agree to ``apart`` metres."""
    np.testing.assert_allclose(ours()[:2], peer()[:2], rtol=0, atol=apart)
    return [1e6 * seconds / problems.STEPS for seconds in seconds_each(ours, peer)]


def run() -> Iterator[Row]:
    turn, line = problems.turn_readings(), problems.line_readings()
    changes = imm.switching(0.9, _MODES.count, 1.0)
    ukf, filterpy_ukf = partial(_ukf, turn), partial(peers.filterpy_ukf, turn)
    races = (
        ("UKF step (turn, range-bearing)", ukf, "FilterPy", filterpy_ukf, 10.0, 4),
        ("UKF step (turn, range-bearing)", ukf, "Stone Soup", peers.stone_soup_ukf(turn), 10.0, 15),
        (
            "IMM step, 3 modes",
            partial(_imm, changes, line),
            "FilterPy",
            partial(peers.filterpy_imm, changes, line),
            1e-8,
            5,
        ),
        (
            "Kalman step",
            partial(_kalman, line),
            "FilterPy",
            partial(peers.filterpy_kalman, line),
            1e-8,
            1,
        ),
    )
    for work, ours, name, peer, apart, target in races:
        our_time, peer_time = _race(ours, peer, apart)
        yield Row(work, our_time, peer_time, peer_name=name, at_least=target)
    batched = partial(_ukf, problems.turn_readings(_BATCH))
    our_time, peer_time = (
        1e6 * each / problems.STEPS for each in seconds_each(batched, filterpy_ukf)
    )
    work = f"UKF step for each of {_BATCH} runs at once"
    yield Row(work, our_time / _BATCH, peer_time, peer_name="FilterPy", at_least=60)
