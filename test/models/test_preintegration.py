"""An IMU's summed samples, and the strapdown step made of them, against their equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from spatial_rig import random_state
from transforms3d.quaternions import quat2mat

from transfer_estimation.models import body
from transfer_estimation.models.blocks import BODY, POSITION, VELOCITY
from transfer_estimation.models.preintegration import Increment


def coning(t):
    """Turn rates and forces whose axes themselves turn, so that the order of samples matters."""
    turn = np.cos(9 * t), np.sin(9 * t), 0.5
    return np.array([*turn, 2 * np.sin(7 * t), 1 - 3 * np.cos(9 * t), 9.8 + np.sin(4 * t)])


def solved(seconds, rotation, velocity, gravity):
    """The rotation, the velocity and the displacement at the end."""

    def change(t, y):
        turned, reading = y[:9].reshape(3, 3), coning(t)
        spin = np.cross(turned, reading[:3])
        return np.concatenate([spin.ravel(), turned @ reading[3:] + gravity, y[9:12]])

    start = np.concatenate([rotation.ravel(), velocity, np.zeros(3)])
    end = solve_ivp(change, (0, seconds), start, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return end[:9].reshape(3, 3), end[9:12], end[12:]


def summed(seconds, rate, bias=0.0):
    increment = Increment()
    for k in range(round(seconds * rate)):
        increment = increment.extended((coning((k + 0.5) / rate) + bias).tolist(), 1 / rate)
    return increment


def misses(rate):
    increment, truth = summed(1.0, rate), solved(1.0, np.eye(3), np.zeros(3), 0.0)
    found = quat2mat(increment.turn), increment.velocity, increment.position
    return np.array([abs(ours - true).max() for ours, true in zip(found, truth, strict=True)])


def test_a_second_of_samples_matches_the_equation_to_second_order():
    coarse, fine = misses(100), misses(200)
    assert (coarse < (1e-4, 1e-3, 1e-3)).all()
    assert_allclose(coarse / fine, 4.0, rtol=0.05)


@pytest.mark.parametrize("angle", [0.0, 1e-9, 0.05, 0.5])
def test_one_sample_turns_by_its_angle(angle):
    axis = np.array([2.0, -1.0, 2.0]) / 3
    found = Increment().extended([*axis * angle / 0.1, 0, 0, 0], 0.1).angle()
    assert_allclose(found, axis * angle, atol=angle**5 / 700 + 1e-15)  # the series' next term


def test_the_quaternion_stays_a_unit_one_through_absurd_rates():
    increment, rng = Increment(), np.random.default_rng(0)
    for reading in rng.normal(size=(500, 6)) * 10 ** rng.uniform(-3, 4, (500, 1)):
        increment = increment.extended(reading.tolist(), 0.01)
    assert np.linalg.norm(increment.turn) == pytest.approx(1.0, abs=1e-12)


@pytest.mark.parametrize(("biased", "tolerance"), [(0, 1e-5), (1, 3e-4)])
def test_a_strapdown_step_follows_the_equation_and_takes_the_biases_out(biased, tolerance):
    """The biases come out to first order in the turn. Left in, they would miss by 2e-2."""
    dt, state = 0.1, random_state(rows=1)
    bias = biased * np.array([0.02, -0.03, 0.01, 0.2, 0.1, -0.2])
    increment, none, still = summed(dt, 1000, bias), np.zeros((1, 3)), np.zeros((1, 9, BODY))
    angle = np.array([increment.angle()])
    turn = body.Rate(none + 1, angle / dt - bias[:3], none, none)
    sums = np.array([increment.velocity]), np.array([increment.position])
    force = body.Force(angle, *sums, bias[None, 3:])
    after = body.move(
        state, dt, body.Unmeasured(none, none, none), body.Inputs(turn, force, None, still)
    ).state

    rotation, velocity, shift = solved(
        dt, state.rotation[0], state.values[0, VELOCITY], np.array([0, 0, -9.80665])
    )
    assert Rotation.from_matrix(after.rotation[0] @ rotation.T).magnitude() < tolerance
    assert_allclose(after.values[0, VELOCITY], velocity, atol=tolerance)
    assert_allclose((after.values - state.values)[0, POSITION], shift, atol=tolerance)
