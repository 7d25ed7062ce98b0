"""The error-state filter against the textbook's Kalman filter, in whole matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_normal

from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Belief, Transition
from transfer_estimation.models.blocks import BODY, Block, Layout, Nominal

BLOCKS = Block("bias", (0.1, 0.2)), Block("scale", (0.05,), mean=1.0)
ROWS, SIZE = 3, BODY + 3


def spreads(rng, size, rows=ROWS):
    roots = rng.normal(size=(rows, size, 2 * size)) / np.sqrt(2 * size)
    return roots @ roots.swapaxes(1, 2)


def random_belief(rng, blocks=BLOCKS):
    layout = Layout(blocks)
    values = rng.normal(size=(ROWS, layout.size))
    values[:, 6:9] = 0.0
    rotation = Rotation.from_rotvec(rng.normal(size=(ROWS, 3))).as_matrix()
    return Belief(Nominal(layout, values, rotation), spreads(rng, layout.size))


def random_step(rng, state):
    size = state.layout.size
    jacobian = np.eye(BODY, size) + rng.normal(0, 0.1, (ROWS, BODY, size))
    fading, walk = rng.uniform(0.5, 1, size - BODY), rng.uniform(0.01, 0.1, (ROWS, size - BODY))
    return Transition(state, jacobian, 0.1 * spreads(rng, BODY), fading, walk)


def random_reading(rng, size, noise=1.0):
    """An innovation, a Jacobian and a noise."""
    jacobian = rng.normal(size=(ROWS, size, SIZE))
    return rng.normal(size=(ROWS, size)), jacobian, noise * spreads(rng, size)


def kalman(covariance, innovation, jacobian, noise):
    """The correction, the covariance in Joseph's form, and the innovation's covariance."""
    spread = jacobian @ covariance @ jacobian.T + noise
    gain = np.linalg.solve(spread, jacobian @ covariance).T
    rest = np.eye(len(covariance)) - gain @ jacobian
    return gain @ innovation, rest @ covariance @ rest.T + gain @ noise @ gain.T, spread


@pytest.mark.parametrize("blocks", [(), BLOCKS])
def test_predict(blocks):
    rng = np.random.default_rng(0)
    belief = random_belief(rng, blocks)
    step = random_step(rng, random_belief(rng, blocks).state)
    after = error_state.predict(belief, step)
    assert after.state is step.state
    for row in range(ROWS):
        whole = np.diag([*np.zeros(BODY), *step.fading])
        whole[:BODY] = step.jacobian[row]
        noise = block_diag(step.noise[row], np.diag(step.walk[row]))
        expected = whole @ belief.covariance[row] @ whole.T + noise
        assert_allclose(after.covariance[row], expected, atol=1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
@pytest.mark.parametrize("weight", [1.0, 0.3, 0.0])
def test_an_update_has_the_moments_of_kalman_s_mixed_with_none(size, weight):
    rng = np.random.default_rng(size)
    belief, reading = random_belief(rng), random_reading(rng, size)
    compared = error_state.compare(belief, *reading)
    after = error_state.update(belief, compared, np.full(ROWS, weight))
    density, _, good = error_state.heavy_tailed(compared.distance, compared.determinant, size, 0.0)
    assert_allclose(good, 1.0)
    for row in range(ROWS):
        before, innovation = belief.covariance[row], reading[0][row]
        shift, updated, spread = kalman(before, *(part[row] for part in reading))
        mean = weight * shift
        expected = weight * (updated + np.outer(shift - mean, shift - mean))
        expected += (1 - weight) * (before + np.outer(mean, mean))
        assert_allclose(after.covariance[row], expected, atol=1e-8)
        moved = belief.state.rows([row]).plus(mean[None])
        assert_allclose(after.state.values[row], moved.values[0], atol=1e-8)
        assert_allclose(after.state.rotation[row], moved.rotation[0], atol=1e-8)
        normal = multivariate_normal(cov=spread).logpdf(innovation)
        assert density[row] == pytest.approx(normal + size / 2 * np.log(2 * np.pi))


def test_a_far_reading_is_put_down_to_the_tail():
    rng = np.random.default_rng(0)
    belief, (_, jacobian, noise) = random_belief(rng).rows([0] * 3), random_reading(rng, 2)
    far = np.array([[0.0], [30.0], [3000.0]]) * (1, 1)
    compared = error_state.compare(belief, far, jacobian[:1], noise[0])
    _, density, good = error_state.heavy_tailed(compared.distance, compared.determinant, 2, 0.01)
    assert good[0] > 0.99 and good[1] < 0.01 and good[2] == 0
    assert density[1] - density[2] == pytest.approx(3 * np.log(100), rel=0.1)  # Cauchy's, in 2D


def test_a_covariance_that_is_not_positive_is_refused():
    rng = np.random.default_rng(0)
    belief, (innovation, jacobian, noise) = random_belief(rng), random_reading(rng, 2)
    with pytest.raises(np.linalg.LinAlgError):
        error_state.compare(belief, innovation, jacobian, noise - 1e3 * np.eye(2))


def test_a_new_block_starts_at_its_prior_and_unrelated_to_the_rest():
    belief = random_belief(np.random.default_rng(0))
    block = Block("gain", (0.5, 2.0), mean=1.0)
    more = error_state.with_block(belief, block)
    assert_array_equal(more.state.values, np.hstack([belief.state.values, np.ones((ROWS, 2))]))
    assert_array_equal(more.covariance, [block_diag(p, 0.25, 4.0) for p in belief.covariance])
    given = np.arange(6.0).reshape(ROWS, 2)
    assert_array_equal(error_state.with_block(belief, block, given).state.block("gain"), given)


def test_a_removed_block_is_marginalised_and_one_added_again_starts_afresh():
    belief = random_belief(np.random.default_rng(0))
    fewer, kept = error_state.without_block(belief, "bias"), [*range(BODY), SIZE - 1]
    assert_array_equal(fewer.covariance, belief.covariance[:, kept][:, :, kept])
    assert_array_equal(fewer.state.block("scale"), belief.state.block("scale"))
    again = error_state.with_block(belief, BLOCKS[0])
    assert not again.state.block("bias").any()
    assert_allclose(again.covariance, [block_diag(p, 0.01, 0.04) for p in fewer.covariance])


def test_spared_errors_are_allowed_for_as_by_the_gain_of_a_filter_that_knows_them():
    rng, spared = np.random.default_rng(0), [0, 1, 13]
    belief, reading = random_belief(rng), random_reading(rng, 2)
    after = error_state.update(belief, error_state.compare(belief, *reading), np.ones(ROWS), spared)
    for row in range(ROWS):
        before, (innovation, jacobian, noise) = belief.covariance[row], (x[row] for x in reading)
        others, given = np.ix_(*[np.delete(range(SIZE), spared)] * 2), np.zeros((SIZE, SIZE))
        given[others] = np.linalg.inv(np.linalg.inv(before)[others])
        gain = np.linalg.solve(jacobian @ given @ jacobian.T + noise, jacobian @ given).T
        rest = np.eye(SIZE) - gain @ jacobian
        expected = rest @ before @ rest.T + gain @ noise @ gain.T
        assert_allclose(after.covariance[row], expected, atol=1e-8)
        moved = belief.state.rows([row]).plus((gain @ innovation)[None])
        assert_allclose(after.state.values[row], moved.values[0], atol=1e-8)


def test_the_other_changes_touch_only_what_they_name_and_never_their_argument():
    rng = np.random.default_rng(0)
    belief, turn = random_belief(rng), rng.normal(size=(BODY, BODY))
    before, whole = belief.covariance.copy(), block_diag(turn, np.eye(3))
    assert_allclose(
        error_state.mapped(belief, turn).covariance, whole @ before @ whole.T, atol=1e-12
    )
    shear, jacobian = np.eye(SIZE), rng.normal(size=(3, 2))
    shear[:3, 12:14] = jacobian
    coupled = error_state.coupled(belief, slice(3), slice(12, 14), jacobian[None])
    assert_allclose(coupled.covariance, shear @ before @ shear.T, atol=1e-12)
    added = np.diag(2.0 * np.isin(range(SIZE), (1, 13)))
    assert_allclose(error_state.widened(belief, (1, 13), 2.0).covariance, before + added)
    walking = error_state.redeclared(belief, BLOCKS[0]._replace(walk=0.5)).state.layout
    assert walking.at == belief.state.layout.at and walking.walks.tolist() == [0.5, 0.5, 0.0]
    assert_array_equal(belief.covariance, before)


READINGS = st.lists(
    st.tuples(st.integers(1, 4), st.integers(-8, 4), st.floats(0, 1)), min_size=1, max_size=15
)


def filtered(seed, readings, rows):
    """The belief after each update. A reading is a size, its noise's exponent and a weight."""
    rng = np.random.default_rng(seed)
    belief = random_belief(rng).rows(rows)
    for size, exponent, weight in readings:
        step = random_step(rng, belief.state)
        step = step._replace(jacobian=step.jacobian[rows], noise=step.noise[rows])
        belief = error_state.predict(belief, step._replace(walk=step.walk[rows]))
        reading = (part[rows] for part in random_reading(rng, size, 10.0**exponent))
        weights = np.array([1.0, weight, 0.0])[rows]
        belief = error_state.update(belief, error_state.compare(belief, *reading), weights)
        yield belief


@given(st.integers(0, 1000), READINGS)
def test_the_covariance_stays_symmetric_and_positive(seed, readings):
    for belief in filtered(seed, readings, [0, 1, 2]):
        assert_allclose(belief.covariance, belief.covariance.swapaxes(1, 2), atol=1e-11)
        assert np.linalg.eigvalsh(belief.covariance).min() > 0


@given(st.integers(0, 1000), READINGS, st.integers(0, ROWS - 1))
def test_a_row_in_a_batch_is_filtered_as_it_is_alone(seed, readings, row):
    *_, together = filtered(seed, readings, [0, 1, 2])
    *_, alone = filtered(seed, readings, [row])
    assert_allclose(together.covariance[row], alone.covariance[0], atol=1e-9)
    assert_allclose(together.state.rows([row]).minus(alone.state), 0.0, atol=1e-9)
