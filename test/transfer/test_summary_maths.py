"""A period's fit, its knots, and the one Gaussian that carries them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation.models.angles import wrap
from transfer_estimation.transfer.summary import fit, folded, knot_values, unfolded
from transfer_estimation.values import SECOND, Measurement

seeds, counts = st.integers(0, 10**6), st.integers(2, 40)


def period(seed, count):
    """Uneven times that end at 0, and weights that may fade."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.01, 0.03, count))
    times -= times[-1]
    return rng, times, np.exp(times * rng.uniform(0, 20))


@given(seeds, counts)
def test_the_knots_lie_on_the_weighted_line_and_on_any_parabola(seed, count):
    rng, times, weights = period(seed, count)
    found, noisy, parabola = fit(times, weights), rng.normal(size=count), rng.normal(size=3)
    line = np.polyfit(times, noisy, 1, w=np.sqrt(weights))
    assert found.gains @ noisy == pytest.approx(np.polyval(line, found.times))
    expected = np.polyval(parabola, found.times)
    assert found.gains @ np.polyval(parabola, times) == pytest.approx(expected)
    assert times[0] - 1e-9 < found.times[0] < found.times[1] < 1e-9


@given(seeds, counts)
def test_the_roughness_is_that_of_an_integrated_random_walk(seed, count):
    _, times, weights = period(seed, count)
    found = fit(times, weights)
    for time, gains, roughness in zip(*found, strict=True):
        ages, error = np.append(times, time) - times[0] + 0.1, np.append(gains, -1.0)
        low, high = np.minimum.outer(ages, ages), np.maximum.outer(ages, ages)
        covariance = low**2 * (3 * high - low) / 6
        assert roughness == pytest.approx(error @ covariance @ error, rel=1e-4, abs=1e-14)


def test_with_even_weights_the_gaussian_is_that_of_least_squares():
    rng, times, _ = period(0, 25)
    found, values = fit(times, np.ones(25)), rng.normal(size=(25, 1))
    knots = tuple(
        Measurement(round(time * SECOND), "a", ("x",), value, np.zeros((1, 1)), white=white)
        for time, value, white in zip(
            found.times,
            knot_values(found, values, ("x",)),
            np.square(found.gains).sum(1).reshape(2, 1, 1),
            strict=True,
        )
    )
    summary = folded(knots)
    design = np.column_stack([np.ones(25), times - summary.stamp / SECOND])
    assert summary.components == ("x", "x_dot")
    assert summary.value == pytest.approx(np.linalg.lstsq(design, values[:, 0], rcond=None)[0])
    assert summary.white == pytest.approx(np.linalg.inv(design.T @ design))


def test_a_heading_is_fitted_across_its_wrap_and_a_constant_stays_exact():
    times = np.linspace(-0.5, 0, 26)
    values = np.column_stack([wrap(3.0 - 9.0 * times), np.full(26, 0.1)])
    found = fit(times, np.ones(26))
    yaw, x = knot_values(found, values, ("yaw", "x")).T
    assert yaw == pytest.approx(wrap(3.0 - 9.0 * found.times))
    assert x.tolist() == [0.1, 0.1]


@given(seeds, st.integers(1, SECOND))
def test_unfolding_gives_the_knots_back(seed, apart):
    rng, names = np.random.default_rng(seed), ("x", "y", "yaw")
    root = rng.normal(size=(3, 3))
    white = root @ root.T + np.eye(3)
    knots = tuple(
        Measurement(stamp, "a", names, rng.uniform(-3, 3, 3), np.eye(3), weight=w, white=w * white)
        for stamp, w in ((0, 0.1), (apart, 0.3))
    )
    for ours, theirs in zip(knots, unfolded(folded(knots)), strict=True):
        assert (theirs.stamp, theirs.components) == (ours.stamp, names)
        for field in ("value", "covariance", "white", "weight"):
            assert getattr(theirs, field) == pytest.approx(getattr(ours, field))
