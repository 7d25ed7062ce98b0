"""The iterative UFIR filter against its batch form and against simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation.filters import ufir, ufir_tuning
from transfer_estimation.models.kinematic import ConstantVelocity
from transfer_estimation.models.turning import KnownTurn
from transfer_estimation.values import Gaussian

POSITION = np.eye(2, 4)


def batch_form(transitions, outputs, values, spreads):
    """Equations 9 and 10: least squares for the first state, carried to the last."""
    reach, rows = np.eye(4), []
    for k, output in enumerate(outputs):
        reach = transitions[k] @ reach if k else reach
        rows.append(output @ reach / spreads[k] ** 0.5)
    scaled = [value / spread**0.5 for value, spread in zip(values, spreads, strict=True)]
    return reach @ np.linalg.lstsq(np.vstack(rows), np.concatenate(scaled), rcond=None)[0]


@given(st.integers(0, 2**32 - 1), st.floats(-1, 1))
def test_every_horizon_equals_the_batch_form_with_uneven_steps_and_sensors(seed, turn_rate):
    rng, model = np.random.default_rng(seed), KnownTurn(turn_rate, 1.0)
    transitions = [model.transition(dt) for dt in rng.uniform(0.1, 1.0, 20)]
    outputs = [POSITION[:1] if k % 3 == 0 else POSITION for k in range(20)]
    values, spreads = [rng.normal(size=len(c)) for c in outputs], rng.uniform(0.5, 2.0, 20)
    bank = ufir.start(np.zeros(4), 12)
    for transition, output, value, spread in zip(
        transitions, outputs, values, spreads, strict=True
    ):
        bank = ufir.predict(bank, transition, np.eye(4))
        bank = ufir.update(bank, output, Gaussian(value, np.eye(len(output))), spread)
    for n in range(4, 13):
        expected = batch_form(transitions[-n:], outputs[-n:], values[-n:], spreads[-n:])
        np.testing.assert_allclose(bank.belief(n).mean, expected, atol=2e-5)
    assert not bank.determined()[0] and bank.determined()[2:].all()


def simulate(density, sigma, runs, steps, longest):
    """Yields the truth, the bank and its record, for a filter that is told both noises are 1."""
    rng, (transition, unit) = np.random.default_rng(3), ConstantVelocity(1.0).matrices(0.1)
    state, push = np.zeros((runs, 4)), np.linalg.cholesky(density * unit)
    bank, record = ufir.start(state, longest), ufir_tuning.blank(longest)
    for _ in range(steps):
        state = state @ transition.T + rng.normal(size=(runs, 4)) @ push.T
        reading = Gaussian(state[:, :2] + sigma * rng.normal(size=(runs, 2)), np.eye(2))
        bank = ufir.predict(bank, transition, unit)
        if bank.determined()[-1]:
            record = ufir_tuning.note(record, bank, POSITION, reading)
        bank = ufir.update(bank, POSITION, reading)
        yield state, bank, record


def test_the_covariance_is_that_of_the_error():
    *_, (state, bank, _) = simulate(density=3.0, sigma=0.5, runs=5000, steps=25, longest=20)
    for horizon in (3, 10, 20):
        mean, covariance = bank.belief(horizon, scales=(0.25, 3.0))
        np.testing.assert_allclose(np.var(mean - state, axis=0), covariance.diagonal(), rtol=0.07)


@pytest.mark.parametrize(("density", "sigma"), [(0.05, 1.0), (1.0, 0.3), (30.0, 0.1)])
def test_measurements_alone_find_the_best_horizon_and_both_noises(density, sigma):
    runs, squares = 10, 0.0
    for step, (state, bank, record) in enumerate(simulate(density, sigma, runs, 500, 100)):  # noqa: B007
        squares += (step > 100) * ((bank.means - state[:, None])[..., :2] ** 2).sum((0, 2))
    picked = ufir_tuning.best_horizon(record, bank.determined())
    assert np.sqrt(squares[picked - 1].mean() / squares.min()) < 1.1
    scales = [
        ufir_tuning.noise_scales(record._replace(seen=seen), horizon, noise_is_known=False)
        for seen, horizon in zip(record.seen, picked, strict=True)
    ]
    np.testing.assert_allclose(np.mean(scales, axis=0), (sigma**2, density), rtol=0.35)
