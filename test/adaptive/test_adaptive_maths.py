"""The two learners, on noise of a known size."""

import numpy as np
import pytest
from adaptive_rig import XY, sample

from transfer_estimation import Primary, from_parameters
from transfer_estimation.estimators.adaptive.noise import levels
from transfer_estimation.estimators.adaptive.noise.white import listen
from transfer_estimation.estimators.adaptive.rows import PROBE
from transfer_estimation.filters.error_state import Comparison

TIMES = np.arange(1, 601) * 0.1
PATH = 10 * np.column_stack([np.sin(TIMES / 5), np.cos(TIMES / 7)])


def heard(values, components=XY, declared=0.0, times=TIMES):
    noise = None
    for time, value in zip(times, values, strict=True):
        noise = listen(noise, sample(time, "fix", components, value, declared))
    return noise


def white(sigma, shape=PATH.shape):
    return sigma * np.random.default_rng(0).normal(size=shape)


# From 600 samples a standard deviation is known to 3 %, so 10 % is three times that.
@pytest.mark.parametrize("declared", [0.0, 1.0])
@pytest.mark.parametrize("sigma", [(0.01, 0.01), (3.0, 3.0), (0.05, 0.5)])
def test_white_noise_on_a_moving_body_is_found_whatever_the_driver_says(sigma, declared):
    noise = heard(PATH + white(np.array(sigma)), declared=declared)
    assert np.sqrt(noise.variances) == pytest.approx(sigma, rel=0.1)
    assert noise.known and abs(noise.correlation) < 0.15


def test_outliers_and_uneven_stamps_do_not_count_as_noise():
    values, kept = PATH + white(0.1), np.random.default_rng(1).random(len(TIMES)) < 0.7
    values[50::40] += 20.0
    noise = heard(values[kept], times=TIMES[kept])
    assert np.sqrt(noise.variances) == pytest.approx([0.1, 0.1], rel=0.1)


def test_an_angle_s_noise_is_found_across_the_wrap():
    yaw = np.angle(np.exp(1j * (0.8 * TIMES + white(0.02, len(TIMES)))))
    assert np.sqrt(heard(yaw, ("yaw",)).variances) == pytest.approx([0.02], rel=0.1)


def test_a_correlation_between_x_and_y_is_found():
    errors = white(0.3) @ np.linalg.cholesky([[1.0, -0.7], [-0.7, 1.0]]).T
    assert heard(PATH + errors).correlation == pytest.approx(-0.7, abs=0.12)


@pytest.mark.parametrize("factor", [10.0, 0.1])
def test_a_change_of_noise_is_followed(factor):
    errors = white(0.2) * np.where(TIMES > 40, factor, 1.0)[:, None]
    assert np.sqrt(heard(PATH + errors).variances) == pytest.approx([0.2 * factor] * 2, rel=0.2)


@pytest.mark.parametrize("true", [0.003, 30.0])
def test_a_level_that_is_an_innovation_s_variance_goes_to_the_samples(true):
    found, key = levels.Levels(), levels.shared("process_noise")
    for time, innovation in zip(TIMES, white(np.sqrt(true)), strict=True):
        variances = found[key].value * np.exp([0.0, PROBE])
        spread, distance = variances[:, None, None] * np.eye(2), innovation @ innovation / variances
        both = np.tile(innovation, (2, 1))
        compared = Comparison(both, spread, np.linalg.inv(spread), None, distance, None)
        found.learn({key: 1}, compared, 1.0, round(time * 1e9))
    level = found[key]
    assert level.variance < 0.2**2
    assert abs(level.mean - np.log(true)) < 3 * np.sqrt(level.variance)


@pytest.mark.parametrize("density", [0.003, 10.0])
def test_the_estimator_learns_a_known_process_noise(density):
    """The first guess, 0.3 m²/s³, is wrong by a factor of 30 or more."""
    rng, dt = np.random.default_rng(0), 0.1
    root = np.linalg.cholesky(density * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]))
    primary = Primary(from_parameters({"primary": ["fix"], "sensors.fix.topic": "/fix"}))
    state = np.zeros((2, 2))
    for time in TIMES:
        state = np.array([[1, dt], [0, 1]]) @ state + root @ rng.normal(size=(2, 2))
        primary.add(sample(time, "fix", XY, rng.normal(state[0], 0.05)))
    learned = primary.learned()
    assert 1 / 1.5 < learned[""]["process_noise"] / density < 1.5
    assert learned["fix"]["sigma"] == pytest.approx(0.05, rel=0.1)
