"""The UFIR and moving-horizon transfers against the papers' equations, written out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from transfer_estimation.filters.horizon import Design
from transfer_estimation.transfer import ufir_transfer
from transfer_estimation.transfer.horizon_bounds import Guarantee, Radii
from transfer_estimation.transfer.horizon_transfer import SimilarSystem, optimal_weights
from transfer_estimation.values import Gaussian

SEEDS = st.integers(0, 2**32 - 1)
H = np.eye(2, 4)


@given(SEEDS)
def test_the_variational_update_is_algorithm_1(seed):
    rng = np.random.default_rng(seed)
    root, x, y = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=2)
    p, r = root @ root.T + np.eye(4), np.array([[2.0, 1.0], [1.0, 2.0]])
    alpha, beta = 0.95 * 3, 0.95 * 2
    for _ in range(5):
        g = beta / (alpha - 1)
        gain = g * p @ H.T @ np.linalg.inv(g * H @ p @ H.T + r)
        move, posterior = gain @ (y - H @ x), g * p - gain @ H @ (g * p)
        alpha = 0.95 * 3 + 2
        beta = 0.95 * 2 + np.trace(np.linalg.solve(p, posterior + np.outer(move, move))) / 2
    found, factor = ufir_transfer.transfer_update(
        Gaussian(x, p), ufir_transfer.Factor(), H, Gaussian(y, r), ufir_transfer.Variational()
    )
    np.testing.assert_allclose(found.mean, x + move, atol=1e-10)
    np.testing.assert_allclose(found.covariance, posterior, atol=1e-10)
    np.testing.assert_allclose(factor, (alpha, beta))


def test_a_source_that_is_far_off_cannot_blow_up_the_factor():
    factor, far = ufir_transfer.Factor(), Gaussian(np.full(4, 1e9), np.eye(4))
    for _ in range(50):
        reading = Gaussian(np.zeros(2), np.eye(2))
        _, factor = ufir_transfer.transfer_update(
            far, factor, H, reading, ufir_transfer.Variational()
        )
    assert factor.scale / (factor.shape - 1) == pytest.approx(ufir_transfer.MOST_FACTOR)


def test_fusion_has_the_moments_of_the_mixture():
    first, second = Gaussian(np.zeros(1), np.eye(1)), Gaussian(np.full(1, 4.0), 3 * np.eye(1))
    mean, covariance = ufir_transfer.fuse(first, second, np.log(np.array(3.0)))
    assert (mean.item(), covariance.item()) == pytest.approx((1.0, 0.75 * 1 + 0.25 * 19 - 1))


@pytest.mark.parametrize("seed", range(4))
def test_weights_minimise_the_spectral_norm(seed):
    rng = np.random.default_rng(seed)
    target = rng.normal(size=(4, 2, 3))
    source = 0.8 * target + 0.2 * rng.normal(size=target.shape)

    def norm(q):
        return np.linalg.norm((q[:, None, None] * source - target).reshape(-1, 3), 2)

    row_by_row = (source * target).sum((1, 2)) / (source * source).sum((1, 2))
    searched = minimize(norm, np.ones(4), method="Nelder-Mead", tol=1e-9).fun
    found = norm(optimal_weights(list(source), list(target)))
    assert found < norm(row_by_row) and found <= searched + 1e-4


def test_weights_undo_a_gain_and_ignore_a_blind_sample():
    rows = [np.array([[1.0, 2.0]]), np.zeros((1, 2))]
    np.testing.assert_allclose(optimal_weights([2 * row for row in rows], rows), [0.5, 1.0])


@given(SEEDS, st.integers(0, 9), st.integers(0, 20))
def test_a_time_varying_system_multiplies_its_steps_in_order(seed, step, count):
    table, expected = 0.7 * np.random.default_rng(seed).normal(size=(3, 2, 2)), np.eye(2)
    for k in range(step, step + count):
        expected = table[k % 3] @ expected
    found = SimilarSystem(table, table).transition(step, count)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def scalar_guarantee(radii, transition=0.5, output=1.0, source=None, mu=0.1):
    one = np.ones((1, 1))
    similar = source and SimilarSystem(source * one[None], one[None])
    return Guarantee((transition * one, output * one), Design(2, mu), radii, similar)


def test_the_limits_are_those_printed_in_both_theorems():
    found = scalar_guarantee(Radii(0.01, 0.02, 0.03, 0.04), source=0.4)
    delta, mu, n = 1 + 0.25 + 0.0625, 0.1, 2
    own, theirs = (np.linalg.norm([[1, 0], [a, 1]], 2) for a in (0.5, 0.4))
    below = mu + delta - 8 * mu * 0.25
    c = (n * 0.01 * own) ** 2 + ((n + 1) * 0.02) ** 2
    assert found.steady(transfer=False) == pytest.approx(8 * (mu * 0.01**2 + c) / below)
    q_max, f_max = (0.5 / 0.4) ** 2, delta**0.5  # a scalar system's weights leave γ = 0
    noise = 12 * q_max**2 * ((0.03 * theirs * n) ** 2 + (0.04 * (n + 1)) ** 2)
    apart = 48 * (0.03 * f_max / 0.5 * (1 + 0.1 / 0.6)) ** 2 + 48 * (f_max * 0.01 / 0.5) ** 2
    assert found.steady(transfer=True) == pytest.approx((8 * mu * 0.01**2 + noise + apart) / below)


def test_corollary_1_prefers_the_source_only_when_the_targets_sensor_is_poor():
    assert scalar_guarantee(Radii(0.001, 1.0, 0.001, 0.001), source=0.49).transfer_is_tighter
    assert not scalar_guarantee(Radii(0.001, 0.001, 0.001, 0.001), source=0.49).transfer_is_tighter


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"output": 0.0}, "not observable"),
        ({"transition": 1.1, "source": 0.5}, "norm of A is 1.1"),
        ({"source": 1.2}, "norm of A + δA is 1.2"),
        ({"mu": 100.0}, "prior_weight"),
    ],
)
def test_each_unmet_assumption_is_named(changes, words):
    assert words in scalar_guarantee(Radii(0.1, 0.1), **changes).unmet
