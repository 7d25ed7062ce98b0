"""The pieces of the default estimator against independent answers."""

import numpy as np
import pytest
from adaptive_rig import XY, sample
from filterpy.kalman import IMMEstimator, KalmanFilter
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import approx_fprime

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms, grids
from transfer_estimation.estimators.adaptive.bank import Bank, Reading
from transfer_estimation.estimators.adaptive.drive import Drive, Odometer
from transfer_estimation.estimators.adaptive.motion import moved
from transfer_estimation.estimators.adaptive.noise import listen
from transfer_estimation.estimators.adaptive.plane import CORE, STEERED, calibrating
from transfer_estimation.estimators.adaptive.rates import Rates
from transfer_estimation.models.ranging import locate
from transfer_estimation.values import SECOND, Gaussian

seeds = st.integers(0, 10_000)


@given(seeds)
def test_a_bank_with_no_outliers_is_filterpy_s_imm(seed):
    rng, levels = np.random.default_rng(seed), np.array([0.01, 1.0, 30.0])
    move, output, noise = np.array([[1, 0.5], [0, 1.0]]), np.array([[1.0, 0]]), np.array([[0.3]])
    switch = rng.dirichlet(np.ones(3), 3)
    filters = [KalmanFilter(2, 1) for _ in levels]
    for each, level in zip(filters, levels, strict=True):
        each.F, each.H, each.R, each.Q = move, output, noise, level * np.eye(2)
    theirs = IMMEstimator(filters, np.full(3, 1 / 3), switch)
    ours = Bank.empty(np.full(3, 1 / 3)).with_components({"p": (0, 1), "v": (0, 1)})
    for value in rng.normal(size=6):
        theirs.predict()
        theirs.update(value)
        ours = ours.mixed(switch)
        ours = ours.mapped(Gaussian(move @ ours.mean, levels[:, None, None] * np.eye(2)), move)
        ours, _ = ours.updated(Reading(value - output @ ours.mean, output, noise), 0.0)
    np.testing.assert_allclose(ours.weights, theirs.mu, atol=1e-7)
    np.testing.assert_allclose(ours.mean, theirs.x.ravel(), atol=1e-7)
    np.testing.assert_allclose(ours.covariance, theirs.P, atol=1e-7)


@pytest.mark.parametrize("grid", [grids.FREE, grids.DRIVEN, grids.LINE])
@given(seconds=st.floats(0, 1e4))
def test_a_grid_s_transitions_are_probabilities_that_keep_its_prior(grid, seconds):
    transition = grid.transition(seconds)
    assert transition.min() >= 0
    np.testing.assert_allclose(transition.sum(1), 1)
    np.testing.assert_allclose(grid.prior @ transition, grid.prior)


@pytest.mark.parametrize("form", CORE)
@given(seed=seeds)
def test_the_motion_s_jacobian_matches_finite_differences(form, seed):
    rng = np.random.default_rng(seed)
    plane = forms.reformed(forms.blank(Drive(0, {})), form, dict.fromkeys(CORE[form], (0, 1)))
    plane = calibrating(plane, "speed_gain", "gyro_bias", "veer", "coupling", "turn_rate")
    mean = plane.bank.mean + 0.05 * rng.normal(size=len(plane.bank.names))
    mean[2 : len(CORE[form])] = rng.uniform(-1, 1)
    end = Odometer(0.2 + 0.01j, 0.04, gyro_time=0.2, wheel_distance=0.2)

    def step(state):
        return moved(plane, state, 0.2, (Odometer(), end), Config())

    rows = [approx_fprime(mean, lambda x, i=i: step(x).mean[i], 1e-7) for i in range(len(mean))]
    np.testing.assert_allclose(step(mean).jacobian, rows, atol=1e-3)


def test_the_odometer_matches_an_ode_solver():
    def rates(time):
        return 1 + np.sin(time), 0.2 * np.sin(time), 0.5 * np.sin(2 * time)

    def slope(time, state):
        vx, vy, turn = rates(time)
        velocity = complex(vx, vy) * np.exp(1j * state[2])
        return velocity.real, velocity.imag, turn

    drive = Drive(0, {})
    for step in range(101):
        vx, vy, turn = rates(step / 10)
        reading = Rates(step * SECOND // 10, (vx, vy, None, turn), False, 0j, (1, 1))
        drive, _ = drive.fed("wheels", reading, False, True)
    x, y, yaw = solve_ivp(slope, (0, 10), (0, 0, 0), rtol=1e-9, atol=1e-9).y[:, -1]
    assert drive.odometer.position == pytest.approx(complex(x, y), abs=0.02)
    assert drive.odometer.angle == pytest.approx(yaw, abs=0.002)


def test_a_vague_heading_as_a_vector_has_the_moments_of_samples():
    fresh = {"x": (0, 1), "y": (0, 1), "yaw": (1.0, 0.6**2)}
    bank = forms.settled(forms.reformed(forms.blank(Drive(0, {})), STEERED, fresh)).bank
    angles = np.random.default_rng(0).normal(1.0, 0.6, 200_000)
    misses = np.column_stack([np.cos(angles), np.sin(angles)]) - bank.mean[2:]
    np.testing.assert_allclose(bank.covariance[2:, 2:], misses.T @ misses / len(misses), atol=2e-3)


def heard(values, variance=0.0):
    noise = None
    for step, value in enumerate(values):
        noise = listen(noise, sample(step / 10, "fix", XY, value, variance))
    return np.sqrt(noise.variances)


@pytest.mark.parametrize("declared", [0.0, 1e-6, 100.0])
@pytest.mark.parametrize("sigma", [0.01, 5.0])
def test_white_noise_is_found_whatever_the_driver_declares(sigma, declared):
    rng, times = np.random.default_rng(0), np.arange(300) / 10
    path = 10 * np.column_stack([np.sin(times / 4), times])
    found = heard(path + rng.normal(0, sigma, path.shape), declared)
    assert found == pytest.approx([sigma, sigma], rel=0.15)


@pytest.mark.parametrize("factor", [0.05, 20.0])
def test_white_noise_follows_a_change_and_ignores_spikes(factor):
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.2, (500, 2)) * np.repeat([1, factor], 250)[:, None]
    values[20::25] += 500
    assert heard(values) == pytest.approx([0.2 * factor] * 2, rel=0.25)


@given(st.floats(-40, 40), st.floats(-40, 40))
def test_exact_ranges_locate_the_tag(x, y):
    origins = np.array([(0, 0, 2), (8, 0, 0.5), (8, 6, 2), (0, 6, 0.5)], float)
    assume(np.hypot(*(origins[:, :2] - (x, y)).T).min() > 1)
    found = locate(origins, np.linalg.norm(origins - (x, y, 0), axis=1), 0.05)
    assert found.mean == pytest.approx([x, y], abs=1e-3)


def test_ranges_that_fit_two_places_or_none_locate_nothing():
    row = np.array([(0, 0, 0), (5, 0, 0), (10, 0, 0)], float)
    assert locate(row, np.linalg.norm(row - (3, 6, 0), axis=1), 0.05) is None
    assert locate(row + np.eye(3), np.array([1.0, 30.0, 1.0]), 0.05) is None


@pytest.mark.parametrize("correlation", [0.0, -0.6])
def test_the_correlation_of_the_noise_is_found(correlation):
    covariance = [[1, correlation], [correlation, 1]]
    noise = None
    for step, value in enumerate(
        np.random.default_rng(0).multivariate_normal((0, 0), covariance, 400)
    ):
        noise = listen(noise, sample(step / 10, "fix", XY, value))
    assert noise.correlation == pytest.approx(correlation, abs=0.1)
