"""Moving-horizon estimation against the paper's formula, a general solver and simulation."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from transfer_estimation.filters.horizon import Design, Sample, Window, fit, slide
from transfer_estimation.filters.horizon_limits import Limits
from transfer_estimation.values import Gaussian

A = np.array([[1.0, 0.5], [-0.125, 0.9]])
C = np.array([[1.0, 0.0]])
POWERS = np.array([np.linalg.matrix_power(A, k) for k in range(6)])
ROWS = POWERS[:, 0]
SEEDS = st.integers(0, 2**32 - 1)


def window_of(values, prior):
    samples = (Sample(A, 0.01 * np.eye(2), C, Gaussian(y, 0.04 * np.eye(1))) for y in values)
    return Window(Gaussian(prior, np.eye(2)), tuple(samples))


@given(SEEDS, st.floats(1e-3, 10))
def test_the_fit_is_equation_14(seed, mu):
    rng = np.random.default_rng(seed)
    values, prior, q = rng.normal(size=6), rng.normal(size=2), rng.uniform(0.5, 2, 6)
    found = fit(window_of(values[:, None], prior), Design(5, mu), q)
    expected = np.linalg.inv(mu * np.eye(2) + ROWS.T @ ROWS) @ (mu * prior + ROWS.T @ (q * values))
    np.testing.assert_allclose(found.start.mean, expected, atol=1e-10)
    np.testing.assert_allclose(found.end.mean, POWERS[5] @ expected, atol=1e-10)


def test_a_full_window_takes_its_prior_from_equation_5():
    window = window_of(np.ones((6, 1)), np.zeros(2))
    last = fit(window, Design(5))
    moved = slide(window, last, window.samples[0], length=5)
    assert len(moved.samples) == 6
    np.testing.assert_allclose(moved.prior.mean, A @ last.start.mean)


@given(SEEDS)
def test_limits_give_the_constrained_minimum(seed):
    values = 2 * np.random.default_rng(seed).normal(size=6)
    limits = Limits(np.array([-0.5, -np.inf]), np.array([1.0, 0.2]))
    start = fit(window_of(values[:, None], np.zeros(2)), Design(5, 0.1, limits)).start.mean

    def cost(x):
        return 0.1 * x @ x + ((values - ROWS @ x) ** 2).sum()

    def room(x):
        path = POWERS @ x
        return np.concatenate((path[:, 0] + 0.5, 1.0 - path[:, 0], 0.2 - path[:, 1]))

    best = minimize(cost, np.zeros(2), constraints={"type": "ineq", "fun": room}, tol=1e-10)
    assert room(start).min() > -1e-9
    assert cost(start) <= best.fun + 1e-5


def test_a_box_that_no_trajectory_fits_holds_the_end():
    limits = Limits(np.array([5.0, 1.0]), np.array([5.1, 1.1]))
    end = fit(window_of(np.zeros((6, 1)), np.zeros(2)), Design(5, 0.1, limits)).end.mean
    assert (end > limits.lower - 1e-9).all() and (end < limits.upper + 1e-9).all()


def test_the_covariances_are_those_of_the_errors():
    rng, runs = np.random.default_rng(0), 20_000
    states = [rng.normal(size=(runs, 2))]
    for _ in range(5):
        states.append(states[-1] @ A.T + 0.1 * rng.normal(size=(runs, 2)))
    values = [state @ C.T + 0.2 * rng.normal(size=(runs, 1)) for state in states]
    found = fit(window_of(values, np.zeros(2)), Design(5, 0.5))
    for belief, state in ((found.start, states[0]), (found.end, states[-1])):
        np.testing.assert_allclose(np.cov((belief.mean - state).T), belief.covariance, atol=2e-3)
