"""The mixing of the modes against the textbook's, and the plain filter on a known path."""

from cmath import rect

import numpy as np
import pytest
from adaptive_rig import XY, sample
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from transfer_estimation import from_parameters
from transfer_estimation.estimators.adaptive.aiding.errors import Errors
from transfer_estimation.estimators.adaptive.bank import FAULTS, Bank
from transfer_estimation.estimators.adaptive.hypotheses import mixing
from transfer_estimation.estimators.adaptive.hypotheses.plain import Plain
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.estimators.adaptive.rows import Hypothesis, Mode, Rows
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import ATTITUDE

MODES = Mode("often", 2.0, 1.0), Mode("seldom", 30.0, 5.0)
ERRORS = Errors(0.01 * np.eye(2), 0.01, 15.0)


def bank_of(odds, seed):
    rng = np.random.default_rng(seed)
    bank = Bank(from_parameters({"primary": ["fix"], "sensors.fix.topic": "/fix"}))
    bank.arrange(Rows(tuple(map(Hypothesis, MODES))), [0] * 3, np.array(odds))
    values = rng.normal(size=bank.belief.state.values.shape)
    roots = rng.normal(size=bank.belief.covariance.shape)
    values[:, ATTITUDE] = values[:, FAULTS] = roots[:, FAULTS] = 0.0
    bank.belief = Belief(bank.belief.state._replace(values=values), roots @ roots.swapaxes(1, 2))
    return bank


@given(st.floats(0.01, 0.15), st.floats(0.05, 1.0), st.integers(0, 1000))
def test_likely_modes_mix_as_in_the_interacting_multiple_model_filter(healthy, seconds, seed):
    bank = bank_of([healthy, *[(1 - healthy) / 2] * 2], seed)
    odds, means, spreads = bank.probabilities, bank.belief.state.values, bank.belief.covariance
    moves = np.zeros((3, 3))
    for row, mode in enumerate(MODES, 1):
        moves[0, row], moves[row, 0] = 1 - np.exp(-seconds / np.array((mode.every, mode.duration)))
    moves += np.diag(1 - moves.sum(1))
    mixing.mix(bank, Levels(), seconds, 1.0)
    assert_allclose(bank.probabilities, odds @ moves)
    for row in range(3):
        weights = odds * moves[:, row] / (odds @ moves[:, row])
        apart = means - weights @ means
        spread = np.tensordot(weights, spreads + apart[:, :, None] * apart[:, None], 1)
        assert_allclose(bank.belief.state.values[row], weights @ means, atol=1e-9)
        assert_allclose(bank.belief.covariance[row], spread, atol=1e-9)


def test_unlikely_modes_leave_row_0_as_it_is():
    bank = bank_of([0.9, 0.05, 0.05], 0)
    before = bank.belief
    mixing.mix(bank, Levels(), 0.5, 1.0)
    assert_allclose(bank.belief.state.values[0], before.state.values[0])
    assert_allclose(bank.belief.covariance[0], before.covariance[0])


def followed(factor, rival):
    """Wheels that read 1 m/s and 0.1 rad/s, in a world that is ``factor`` times theirs."""
    rng, plain, place = np.random.default_rng(0), Plain(speed=1 + 0j), 5 - 3j
    for step in range(1, 101):
        way = rect(0.2, 0.02 * (step - 0.5))
        place += factor * way
        plain = plain._replace(yaw=0.02 * step, way=way, seconds=0.2)
        fix = sample(step / 5, "fix", XY, rng.normal((place.real, place.imag), 0.1))
        plain = plain.placed(fix, ERRORS, rival, 0.15, 1.0)
    return plain, place


@pytest.mark.parametrize("factor", [1.0, rect(0.7, 3.0), rect(1.4, -1.5)])
def test_the_plain_filter_finds_any_heading_and_scale(factor):
    plain, place = followed(factor, 0j)
    assert abs(plain.mean[0] - place) < 0.2 and abs(plain.mean[1] - factor) < 0.1
    assert abs(wrap(plain.heading[0] - 2 - np.angle(factor))) < 0.1


@pytest.mark.parametrize(("rival", "leads"), [(0.2, False), (3.0, True)])
def test_the_plain_filter_leads_only_a_track_that_is_far_off(rival, leads):
    assert followed(1.0, rival)[0].leads == leads
