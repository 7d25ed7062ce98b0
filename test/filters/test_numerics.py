import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from transfer_estimation.filters import numerics


@given(st.floats(0.5, 0.999999), st.integers(1, 64))
def test_the_gate_is_the_chi_squared_quantile(probability, dimension):
    expected = stats.chi2.ppf(probability, dimension)
    assert numerics.gate_threshold(probability, dimension) == pytest.approx(expected, rel=1e-8)


@given(st.integers(1, 5), st.sampled_from([(), (3,), (4, 5)]), st.integers(0, 999))
def test_inverses_and_likelihoods_match_the_libraries(n, batch, seed):
    rng = np.random.default_rng(seed)
    roots, residual = rng.normal(size=(*batch, n, n + 2)), rng.normal(size=(*batch, n))
    covariance = roots @ roots.swapaxes(-1, -2)
    np.testing.assert_allclose(numerics.inverse(covariance), np.linalg.inv(covariance), rtol=1e-7)
    np.testing.assert_allclose(covariance @ numerics.solve(covariance, roots), roots, atol=1e-8)
    one = (0,) * len(batch)
    expected = stats.multivariate_normal.logpdf(residual[one], cov=covariance[one])
    assert numerics.innovation(residual, covariance).log_likelihood()[one] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("matrix", [np.zeros((1, 1)), np.ones((2, 2)), np.ones((9, 2, 2))])
def test_a_singular_matrix_has_no_inverse(matrix):
    with pytest.raises(np.linalg.LinAlgError):
        numerics.inverse(matrix)


def test_a_repair_is_counted_and_spares_small_variances():
    broken = np.array([[1e6, 1e6 + 1e-3, 0], [1e6 + 1e-3, 1e6, 0], [0, 0, 1e-12]])
    mended, count = numerics.repair(broken)
    assert count == 1
    np.testing.assert_allclose(mended, broken, rtol=1e-8, atol=1e-18)
    again, count = numerics.repair(mended)
    assert again is mended
    assert count == 0
    with pytest.raises(np.linalg.LinAlgError):
        numerics.repair(np.full((2, 2), np.nan))


def test_a_singular_covariance_has_a_square_root():
    singular = np.outer([1.0, 2.0, 0.0], [1.0, 2.0, 0.0])
    root = numerics.square_root(singular)
    np.testing.assert_allclose(root @ root.T, singular, atol=1e-10)
