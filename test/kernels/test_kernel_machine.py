"""The machine against NumPy, on the same functions."""

import sys
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from transfer_estimation.kernels import TRACING, compiled

machine = pytest.importorskip("transfer_estimation.kernels._machine")
ARITHMETIC = sorted(set(machine.OPERATIONS.split()) - {"load", "constant", "store", "where"})


class Pair(NamedTuple):
    vector: np.ndarray
    flags: np.ndarray


def on_the_machine(function, by_row=True):
    """Fails if, for arguments that it has met before, it runs the function itself."""
    calls = []

    def counted(*arguments):
        calls.append(arguments)
        return function(*arguments)

    kernel = compiled(counted, by_row)

    def run(*arguments):
        kernel(*arguments)
        calls.clear()
        result = kernel(*arguments)
        assert not calls
        return result

    return run


@pytest.mark.parametrize("name", [*ARITHMETIC, "greater", "greater_equal", "square"])
@given(operands=arrays(float, (2, 8), elements=st.floats() | st.floats(-9, 9)))
def test_each_operation_is_numpy_s_even_for_infinities_and_nan(name, operands):
    ufunc = getattr(np, name)
    operands = operands[: ufunc.nin]
    with np.errstate(all="ignore"):
        result, expected = on_the_machine(ufunc)(*operands), ufunc(*operands)
    assert result.dtype == expected.dtype
    assert_allclose(result, expected, rtol=1e-13, atol=1e-300)


def mixed(matrix, vector, gains, mask, offset):
    turned = (matrix @ vector[..., None])[..., 0] * gains + np.eye(3)[1] - 2 / (1 + vector**2)
    turned[:, 0] += matrix.trace(0, 1, 2) * abs(vector).max(1)
    if offset is not None:
        turned = np.where(mask[:, None], turned - offset, -turned % 1.5)
    whole = np.concatenate([turned, np.zeros_like(turned), np.stack([vector.sum(1)] * 2, 1)], 1)
    return Pair(whole, (turned[:, 0] > 0) & ~mask | (vector[:, 1] <= -1))


@given(st.integers(0, 10**6), st.integers(1, 40), st.sampled_from([None, 2, np.float64(0.3)]))
def test_views_shared_rows_numbers_and_variants_give_what_numpy_gives(seed, rows, offset):
    rng = np.random.default_rng(seed)
    matrices = rng.normal(size=(rows, 7, 5))[::-1, 1::2, :3].swapaxes(1, 2)
    vector, gains = rng.normal(size=(rows, 3)), rng.normal(size=3).tolist()
    arguments = matrices[: 1 if seed % 2 else rows], vector, gains, rng.random(rows) < 0.5, offset
    result, expected = on_the_machine(mixed)(*arguments), mixed(*arguments)
    assert type(result) is Pair and result.flags.dtype == bool
    assert_allclose(result.vector, expected.vector, rtol=1e-11, atol=1e-13)
    assert_array_equal(result.flags, expected.flags)


def test_one_kernel_serves_many_shapes_and_never_mixes_them_up():
    def gram(matrix, doubled):
        return matrix.T.dot(matrix) * (2 if doubled else 1)

    kernel, rng = on_the_machine(gram, by_row=False), np.random.default_rng(0)
    for shape in [(2, 3), (3, 2), (1, 6), (6, 1), (2, 3)]:
        for doubled in (False, True):
            matrix = rng.normal(size=shape)
            assert_allclose(kernel(matrix, doubled), gram(matrix, doubled))


@pytest.mark.parametrize(
    "other",
    [
        np.arange(4),
        np.ones(4, np.float32),
        np.ones(4, ">f8"),
        np.ones((4, 1, 1, 1)),
        np.frombuffer(bytes(33), float, 4, 1),
        [[1.0] * 4] * 200,
        1j,
    ],
)
def test_what_the_machine_cannot_take_goes_to_numpy(other):
    kernel = compiled(np.add, by_row=True)
    assert_array_equal(kernel(np.arange(4.0), other), np.arange(4.0) + other)


def test_rows_that_do_not_match_are_numpy_s_error():
    kernel = compiled(np.add, by_row=True)
    assert kernel(np.ones(3), np.ones(3)).tolist() == [2, 2, 2]
    assert kernel(np.ones(0), np.ones(0)).size == 0
    with pytest.raises(ValueError, match="broadcast"):
        kernel(np.ones(3), np.ones(4))


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda values, limit: values + max(limit, 0.0), "branch"),
        (lambda values, limit: values * (2 if limit == 1 else 3), "branch"),
        (lambda values, limit: np.tanh(values * limit), "tanh"),
    ],
)
def test_a_function_that_cannot_be_listed_is_named_and_stays_right(function, reason):
    kernel, values = compiled(function, by_row=True), np.arange(3.0)
    with pytest.warns(RuntimeWarning, match=f"is left to NumPy: .*{reason}"):
        kernel(values, 1.0)
    for limit in (-1.0, 1.0):
        assert_array_equal(kernel(values, limit), function(values, limit))


def test_calls_keep_hold_of_nothing():
    kernel, values, whole = compiled(np.add, by_row=True), np.ones((5, 3)), np.arange(3)
    kernel(values, values)
    references, blocks = sys.getrefcount(values), sys.getallocatedblocks()
    for _ in range(2000):
        kernel(values, values), kernel(values, whole)
    assert sys.getrefcount(values) == references
    assert sys.getallocatedblocks() < blocks + 500


def test_with_no_time_to_trace_it_a_kernel_runs_on_numpy_until_there_is():
    calls = []
    kernel = compiled(lambda x: calls.append(x.dtype) or 2 * x, False)
    try:
        TRACING.allow_until(-np.inf)
        assert_array_equal([kernel(np.ones(2)), kernel(np.ones(2))], 2)
        assert calls == [float, float]
    finally:
        TRACING.allow_until(np.inf)
    kernel(np.ones(2))
    calls.clear()
    assert_array_equal(kernel(np.ones(2)), 2)
    assert not calls
