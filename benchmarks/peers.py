"""The peers' filters on the same problems. Each filters a track and gives its last mean."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from math import atan2, cos, hypot, sin
from statistics import median

import numpy as np
from filterpy.kalman import IMMEstimator, JulierSigmaPoints, KalmanFilter, UnscentedKalmanFilter

from benchmarks import problems
from benchmarks.measure import seconds_each
from transfer_estimation.filters.unscented import KAPPA
from transfer_estimation.scenarios.multi_source import SETTINGS, UNIT_NOISE
from transfer_estimation.values import Array


def _turn(state: Array, dt: float) -> Array:
    """In plain floats, which is the fastest way to give FilterPy a model."""
    x, y, vx, vy, rate = state.tolist()
    c, s = cos(rate * dt), sin(rate * dt)
    along, across = (s / rate, (1 - c) / rate) if rate else (dt, 0.0)
    moved = x + along * vx - across * vy, y + across * vx + along * vy
    return np.array([*moved, c * vx - s * vy, s * vx + c * vy, rate])


def _radar(state: Array) -> Array:
    return np.array([hypot(state[0], state[1]), atan2(state[1], state[0])])


def filterpy_ukf(readings: Array) -> Array:
    """It neither wraps bearings nor redraws its points, so it does less work than ours."""
    ukf = UnscentedKalmanFilter(5, 2, 1.0, _radar, _turn, JulierSigmaPoints(5, KAPPA))
    ukf.x, ukf.P = (array.copy() for array in problems.TURN_START)
    ukf.Q, ukf.R = problems.TURN_NOISE, UNIT_NOISE
    for reading in readings:
        ukf.predict()
        ukf.update(reading)
    return ukf.x


def filterpy_ukf_seconds() -> float:
    """One step of FilterPy's UKF on this machine, now: the yardstick of whole processes.

    It is a median, since the least would escape a load that they cannot.
    """
    work = partial(filterpy_ukf, problems.turn_readings())
    return median(seconds_each(work, rounds=1)[0] for _ in range(15)) / problems.STEPS


def _line_filter(noise_scale: float = 1.0) -> KalmanFilter:
    kalman = KalmanFilter(4, 2)
    kalman.x, kalman.P = (array.copy() for array in problems.LINE_START)
    kalman.F, noise = problems.LINE.matrices(1.0)
    kalman.Q, kalman.H, kalman.R = noise_scale * noise, np.eye(2, 4), problems.LINE_SENSOR_NOISE
    return kalman


def _run(peer: KalmanFilter | IMMEstimator, readings: Array) -> Array:
    for reading in readings:
        peer.predict()
        peer.update(reading)
    return peer.x


def filterpy_kalman(readings: Array) -> Array:
    return _run(_line_filter(), readings)


def filterpy_imm(changes: Array, readings: Array) -> Array:
    filters = [_line_filter(scale) for scale in problems.NOISE_SCALES]
    return _run(IMMEstimator(filters, np.full(3, 1 / 3), changes), readings)


def stone_soup_ukf(readings: Array) -> Callable[[], Array]:
    """Builds the detections once, and gives the work to time."""
    from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
    from stonesoup.models.transition.nonlinear import ConstantTurn
    from stonesoup.predictor.kalman import UnscentedKalmanPredictor
    from stonesoup.types.angle import Bearing
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import UnscentedKalmanUpdater

    order, rule = [0, 2, 1, 3, 4], {"alpha": 1.0, "beta": 0.0, "kappa": KAPPA}
    turn = ConstantTurn(np.full(2, SETTINGS.process_noise), SETTINGS.turn_noise)
    radar = CartesianToBearingRange(5, (0, 2), UNIT_NOISE[::-1, ::-1])
    predictor, updater = (
        UnscentedKalmanPredictor(turn, **rule),
        UnscentedKalmanUpdater(radar, **rule),
    )
    began = datetime(2000, 1, 1)
    detections = [
        Detection([Bearing(bearing), distance], began + timedelta(seconds=step + 1), radar)
        for step, (distance, bearing) in enumerate(readings)
    ]

    def work() -> Array:
        mean, covariance = problems.TURN_START
        state = GaussianState(mean[order], covariance[order][:, order], began)
        for detection in detections:
            predicted = predictor.predict(state, timestamp=detection.timestamp)
            state = updater.update(SingleHypothesis(predicted, detection))
        return np.array(state.state_vector, float).ravel()[order]

    return work
