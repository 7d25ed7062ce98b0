import numpy as np
import pytest

from transfer_estimation.filters import imm
from transfer_estimation.models.kinematic import ConstantVelocity
from transfer_estimation.models.modes import Mode, Modes
from transfer_estimation.models.observation import observation
from transfer_estimation.transfer import multi_rate, track_fusion
from transfer_estimation.values import Gaussian

inv = np.linalg.inv
MODEL = Modes([Mode(ConstantVelocity(1.0, 1, 1.0), acceleration=a) for a in (0.25, -0.25)])
LAST = Gaussian(np.array([3.0, 1.0]), np.array([[9.0, 2.0], [2.0, 4.0]]))


def test_the_smoothing_step_is_equations_13_and_15():
    source = np.array([[5.0, 2.0], [4.0, 0.0]])
    f, g = np.array([[1.0, 1], [0, 1]]), np.array([0.5, 1])
    gain = LAST.covariance @ f.T @ inv(f @ LAST.covariance @ f.T + np.outer(g, g))
    expected = [
        f @ (LAST.mean + gain @ (mean - f @ LAST.mean - g * a)) + g * a
        for mean, a in zip(source, (0.25, -0.25), strict=True)
    ]
    np.testing.assert_allclose(
        multi_rate.smoothed_prediction(LAST, source, [0, 1], MODEL, 1.0), expected
    )


def test_the_influence_is_equation_33():
    h, noise, sample = np.array([[1.0, 0]]), np.array([[100.0]]), np.array([20.0])
    psi = -h.T @ inv(noise) @ (sample - h @ LAST.mean)
    phi = inv(inv(LAST.covariance) + h.T @ inv(noise) @ h)
    knowledge = Gaussian(np.array([sample, sample]), noise)
    found = multi_rate.influence(imm.uniform(LAST, 2), observation(MODEL, ("x",)), knowledge, noise)
    assert found.value == pytest.approx(abs(psi @ phi @ h.T @ inv(noise))[0])
    assert (found.ratio, found.stated) == pytest.approx((17**2 / 109, 1))


def test_fusing_a_track_with_itself_adds_nothing():
    fused = imm.merge(track_fusion.fuse(imm.uniform(LAST, 2), LAST, [0, 1], ()))
    np.testing.assert_allclose(fused.covariance, LAST.covariance)


def test_an_added_mode_holds_the_source_and_infers_the_rest():
    source = Gaussian(np.array([12.0]), np.array([[1.0]]))
    modes, weights = track_fusion.add_mode(imm.uniform(LAST, 2), source, [0], ())
    assert weights == pytest.approx([1 / 3] * 3)
    assert modes.mean[2] == pytest.approx([12, 3])
    assert modes.covariance[2, 0, 0] == pytest.approx(1)
