from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec, solve_ivp
from scipy.linalg import expm

from transfer_estimation.models.angles import difference, unwrapped, wrap
from transfer_estimation.models.heading import vector_of
from transfer_estimation.models.kinematic import ConstantAcceleration, ConstantVelocity, FreeHeading
from transfer_estimation.models.linear import LinearSystem
from transfer_estimation.models.turning import CoordinatedTurn, KnownTurn
from transfer_estimation.models.unicycle import LostUnicycle, Unicycle

MODELS = [
    ConstantVelocity(0.3),
    ConstantVelocity(0.3, axes=3),
    ConstantAcceleration(0.3),
    FreeHeading(ConstantVelocity(0.3), 0.2),
    CoordinatedTurn(0.3, 0.2),
    KnownTurn(0.4, 0.3),
    Unicycle(0.3, 0.2),
    LostUnicycle(0.3, 0.2),
]
steps = st.floats(0.0, 20.0)


def integrated(rates, state, dt):
    return solve_ivp(lambda _, s: rates(*s), (0, dt), state, rtol=1e-11, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("rate", [0.0, 1e-300, 1e-12, -1e-6, 0.7, -3.0])
def test_turns_match_their_differential_equations(rate):
    def turn(x, y, vx, vy, w):
        return [vx, vy, -w * vy, w * vx, 0]

    def unicycle(x, y, yaw, speed, w):
        return [speed * np.cos(yaw), speed * np.sin(yaw), w, 0, 0]

    state = np.array([1.0, 2.0, 3.0, -4.0, rate])
    expected = integrated(turn, state, 1.7)
    assert CoordinatedTurn(1, 1).move(state, 1.7) == pytest.approx(expected, abs=1e-8)
    assert KnownTurn(rate, 1).move(state[:4], 1.7) == pytest.approx(expected[:4], abs=1e-8)
    expected = integrated(unicycle, state, 1.7)
    assert Unicycle(1, 1).move(state, 1.7) == pytest.approx(expected, abs=1e-8)
    lost = LostUnicycle(1, 1).move(np.array([1, 2, np.cos(3), np.sin(3), -4, rate]), 1.7)
    assert lost[:4] == pytest.approx([*expected[:2], np.cos(expected[2]), np.sin(expected[2])])


@pytest.mark.parametrize("model", [ConstantVelocity(0.3), ConstantAcceleration(0.3)])
def test_noise_is_the_integral_of_white_noise(model):
    n = len(model.names)
    drift, driven = np.eye(n, k=2), np.diag([0] * (n - 2) + [0.3, 0.3])
    noise = quad_vec(lambda t: expm(drift * t) @ driven @ expm(drift * t).T, 0, 1.3)[0]
    np.testing.assert_allclose(model.matrices(1.3), (expm(drift * 1.3), noise), atol=1e-9)


def test_a_held_acceleration_gives_the_discrete_noise_over_any_number_of_steps():
    model = ConstantVelocity(2.0 * 0.5, axes=1, step=0.5)
    transition, noise = model.matrices(0.5)
    np.testing.assert_allclose(noise, 2.0 * np.outer([0.125, 0.5], [0.125, 0.5]))
    np.testing.assert_allclose(model.matrices(1.0)[1], transition @ noise @ transition.T + noise)


@pytest.mark.parametrize("model", MODELS)
@given(first=steps, second=steps, seed=st.integers(0, 999))
def test_steps_compose_and_batch_and_add_valid_noise(model, first, second, seed):
    states = np.random.default_rng(seed).normal(size=(2, 3, len(model.names)))
    moved = model.move(states, first + second)
    np.testing.assert_allclose(model.move(model.move(states, first), second), moved, atol=1e-8)
    np.testing.assert_allclose(model.move(states[1, 2], first + second), moved[1, 2], atol=1e-10)
    values = np.linalg.eigvalsh(model.noise(states, first))
    assert values.min() >= -1e-12 * max(values.max(), 1)


def test_the_jacobian_of_a_unicycle_going_straight():
    jacobian = Unicycle(1, 1).linearise(np.array([0, 0, np.pi / 2, 2.0, 0]), 0.5)[1]
    expected = [[1, 0, -1, 0, -0.25], [0, 1, 0, 0.5, 0], [0, 0, 1, 0, 0.5]]
    np.testing.assert_allclose(jacobian[:3], expected, atol=1e-8)


def test_a_linear_system_is_exact_on_its_grid_and_continuous_between():
    a, q = np.array([[0.9, 0.4], [-0.2, -0.7]]), np.diag([1.0, 2.0])
    system = LinearSystem(("a", "b"), (a, q), 0.1, np.eye(2))
    powers = [np.linalg.matrix_power(a, k) for k in range(8)]
    expected = powers[7], sum(power @ q @ power.T for power in powers[:7])
    np.testing.assert_allclose(system.matrices(0.7), expected)
    np.testing.assert_allclose(system.matrices(0.69999), expected, atol=1e-3)


@given(st.floats(-1e4, 1e4))
def test_wrapping_keeps_the_direction(angle):
    assert -np.pi <= wrap(angle) <= np.pi
    assert np.exp(1j * wrap(angle)) == pytest.approx(np.exp(1j * angle))


def test_only_the_angles_of_a_vector_wrap():
    rows = np.array([[3.1, 3.1], [-3.1, -3.1]])
    assert difference(rows[1], rows[0], (1,)) == pytest.approx([-6.2, 2 * np.pi - 6.2])
    assert unwrapped(rows, (1,)).mean(0) == pytest.approx([0, np.pi])


def test_the_heading_vector_has_the_moments_of_sampled_angles():
    angles = np.random.default_rng(0).normal(0.8, 1.2, 200_000)
    samples = np.array([np.cos(angles), np.sin(angles)])
    vector, _ = vector_of(0.8, 1.44)
    np.testing.assert_allclose(vector.mean, samples.mean(1), atol=0.005)
    np.testing.assert_allclose(vector.covariance, np.cov(samples), atol=0.005)


def test_the_manuals_example_is_a_sound_model():
    page = Path(__file__).parents[2] / "docs" / "adding_a_model.md"
    example = {}
    exec(page.read_text(encoding="utf-8").split("```python")[1].split("```")[0], example)

    def coasting(x, y, vx, vy):
        return [vx, vy, *(-0.1 * np.hypot(vx, vy) * np.array([vx, vy]))]

    state = np.array([1.0, 2.0, 3.0, -4.0])
    moved = example["Coasting"](0.1, 1.0).move(state, 2.0)
    assert moved == pytest.approx(integrated(coasting, state, 2.0))
