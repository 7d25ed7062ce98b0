import numpy as np
import pytest

from transfer_estimation.filters import imm
from transfer_estimation.models.kinematic import ConstantAcceleration, ConstantVelocity
from transfer_estimation.models.modes import Mode, Modes
from transfer_estimation.models.observation import LinearObservation, observation
from transfer_estimation.models.turning import CoordinatedTurn
from transfer_estimation.values import Gaussian

HALVES = np.array([0.5, 0.5])


def test_it_matches_filterpy():
    library = pytest.importorskip("filterpy.kalman")
    line, scales = ConstantVelocity(0.5), (0.1, 1.0, 10.0)
    changes = np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]])
    filters = [library.KalmanFilter(4, 2) for _ in scales]
    for each, scale in zip(filters, scales, strict=True):
        each.x, each.H, each.F = np.zeros(4), np.eye(2, 4), line.transition(1.0)
        each.Q = scale * line.matrices(1.0)[1]
    peer = library.IMMEstimator(filters, np.full(3, 1 / 3), changes)
    model = Modes([Mode(line, scale) for scale in scales])
    mixture = imm.uniform(Gaussian(np.zeros(4), np.eye(4)), 3)
    for value in np.random.default_rng(0).normal(size=(40, 2)).cumsum(0):
        peer.predict()
        peer.update(value)
        mixture = imm.predict(mixture, model, changes, 1.0)
        mixture = imm.update(mixture, observation(model, ("x", "y")), Gaussian(value, np.eye(2)))[0]
    for ours, theirs in zip(
        (*imm.merge(mixture), mixture[1]), (peer.x, peer.P, peer.mu), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8)


def test_switching_composes_over_time():
    np.testing.assert_allclose(imm.switching(0.5, 3, 1.0), 0.25 + 0.25 * np.eye(3))
    parts = imm.switching(0.7, 4, 0.3) @ imm.switching(0.7, 4, 1.2)
    np.testing.assert_allclose(parts, imm.switching(0.7, 4, 1.5))


def test_fault_06_the_wide_mode_explains_a_far_reading():
    mixture = imm.Mixture(Gaussian(np.zeros((2, 1)), np.array([[[0.5]], [[3.5]]])), HALVES)
    reading = Gaussian(np.array([100.0]), np.array([[0.5]]))
    assert imm.update(mixture, LinearObservation(np.eye(1)), reading)[0].weights.tolist() == [0, 1]


def test_fault_07_modes_on_both_sides_of_the_wrap_mix_near_pi():
    mixture = imm.Mixture(Gaussian(np.array([[3.1], [-3.1]]), np.full((2, 1, 1), 0.01)), HALVES)
    mean, covariance = imm.merge(mixture, (0,))
    assert abs(mean) == pytest.approx([np.pi])
    assert covariance[0, 0] == pytest.approx(0.01 + (np.pi - 3.1) ** 2)
    mixed = imm.mix(mixture, np.full((2, 2), 0.5), (0,)).modes.mean
    assert np.cos(mixed).ravel() == pytest.approx([-1, -1])


def test_fault_09_modes_of_different_sizes_mix_by_name():
    model = Modes(
        [Mode(CoordinatedTurn(0, 0)), Mode(ConstantVelocity(0)), Mode(ConstantAcceleration(0))]
    )
    assert model.names == ("x", "y", "vx", "vy", "yaw_rate", "ax", "ay")
    start = imm.uniform(Gaussian(np.array([0, 0, 1, 0, np.pi, 2, 0]), 1e-12 * np.eye(7)), 3)
    moved = imm.predict(start, model, np.eye(3), 1.0)
    expected = [[0, 2 / np.pi, -1, 0, np.pi, 0, 0], [1, 0, 1, 0, 0, 0, 0], [2, 0, 3, 0, 0, 2, 0]]
    np.testing.assert_allclose(moved.modes.mean, expected, atol=1e-9)
    np.testing.assert_allclose(imm.merge(moved).mean, np.mean(expected, 0), atol=1e-9)
