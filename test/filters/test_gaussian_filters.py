import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation.filters import kalman, unscented
from transfer_estimation.models.kinematic import ConstantVelocity
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.observation import Observation, observation
from transfer_estimation.models.turning import CoordinatedTurn
from transfer_estimation.models.unicycle import Unicycle
from transfer_estimation.values import Gaussian

both = pytest.mark.parametrize("method", [kalman, unscented])
LINE, TURN = ConstantVelocity(0.4), CoordinatedTurn(0.1, 0.01)
RADAR = observation(TURN, ("range", "bearing"))


class DisguisedLine(MotionModel):
    """Linear without saying so, which makes the filters use sigma points and differences."""

    names = LINE.names

    def move(self, state, dt):
        return LINE.move(state, dt)

    def noise(self, state, dt):
        return LINE.noise(state, dt)


class DisguisedPosition(Observation):
    def read(self, state):
        return state[..., :2].copy()


@both
@pytest.mark.parametrize(
    ("model", "sensor"),
    [(LINE, observation(LINE, ("x", "y"))), (DisguisedLine(), DisguisedPosition())],
)
def test_a_linear_problem_matches_filterpy(method, model, sensor):
    peer = pytest.importorskip("filterpy.kalman").KalmanFilter(4, 2)
    rng, noise = np.random.default_rng(0), np.array([[2.0, 0.5], [0.5, 1.0]])
    peer.x, peer.H, peer.R = np.zeros(4), np.eye(2, 4), noise
    belief = Gaussian(np.zeros(4), np.eye(4))
    for dt in rng.uniform(0.01, 2, 50):
        value = rng.normal(size=2)
        peer.F, peer.Q = LINE.matrices(dt)
        np.testing.assert_allclose(method.cross(belief, model, dt), peer.P @ peer.F.T, atol=1e-8)
        peer.predict()
        peer.update(value)
        belief = method.predict(belief, model, dt)
        np.testing.assert_allclose(method.expect(belief, sensor, noise)[1], peer.S, atol=1e-8)
        belief, innovation = method.update(belief, sensor, Gaussian(value, noise))
        np.testing.assert_allclose(belief.mean, peer.x, rtol=0, atol=1e-8)
        np.testing.assert_allclose(belief.covariance, peer.P, rtol=0, atol=1e-8)
        assert innovation.log_likelihood() == pytest.approx(peer.log_likelihood)


def test_a_nonlinear_problem_matches_filterpy_once_that_redraws_its_points():
    library = pytest.importorskip("filterpy.kalman")
    points = library.JulierSigmaPoints(5, unscented.KAPPA)
    peer = library.UnscentedKalmanFilter(5, 2, 1.0, RADAR.read, TURN.move, points)
    truth, noise = np.array([100.0, 100, 10, 0, 0.05]), np.diag([1.0, 1e-4])
    belief = Gaussian(truth + 0.01, np.diag([9, 9, 1, 1, 0.01]))
    peer.x, peer.P, peer.Q, peer.R = *belief, TURN.noise(truth, 1.0), noise
    for _ in range(20):
        truth = TURN.move(truth, 1.0)
        peer.predict()
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update(RADAR.read(truth))
        belief = unscented.predict(belief, TURN, 1.0)
        belief = unscented.update(belief, RADAR, Gaussian(RADAR.read(truth), noise))[0]
    np.testing.assert_allclose(belief.mean, peer.x, rtol=0, atol=1e-8)
    np.testing.assert_allclose(belief.covariance, peer.P, rtol=0, atol=1e-8)


@both
@given(seed=st.integers(0, 999))
def test_a_batch_equals_its_runs(method, seed):
    rng = np.random.default_rng(seed)
    means, values = rng.normal(size=(2, 8, 5)) * [30, 30, 1, 1, 0.1], rng.uniform(0, 3, (2, 8, 2))

    def step(mean, value):
        belief = method.predict(Gaussian(mean, np.eye(5)), TURN, 0.5)
        return method.update(belief, RADAR, Gaussian(value, np.eye(2)))[0]

    for whole, one in zip(step(means, values), step(means[1, 2], values[1, 2]), strict=True):
        np.testing.assert_allclose(whole[1, 2], one, atol=1e-7)


@both
def test_a_bearing_is_used_across_its_wrap(method):
    belief = Gaussian(np.array([-100.0, 0.5, 0, 0, 0]), np.eye(5))
    reading = Gaussian(np.array([100.0, -np.pi + 0.005]), np.diag([1.0, 1e-4]))
    assert method.update(belief, RADAR, reading)[0].mean[1] == pytest.approx(0, abs=0.01)


@both
def test_fault_07_the_yaw_innovation_takes_the_short_way(method):
    belief = Gaussian(np.array([0, 0, 3.13, 0, 0]), np.eye(5))
    compass = observation(Unicycle(1, 1), ("yaw",))
    belief, innovation = method.update(belief, compass, Gaussian(np.array([-3.13]), np.eye(1)))
    assert innovation.residual == pytest.approx([0.023], abs=5e-4)
    assert belief.mean[2] == pytest.approx(np.pi)


@both
def test_fault_04_a_tiny_noise_survives_a_huge_prior(method):
    belief = Gaussian(np.zeros(4), 1e6 * np.eye(4))
    belief = method.update(belief, DisguisedPosition(), Gaussian(np.ones(2), 1e-12 * np.eye(2)))[0]
    np.testing.assert_allclose(belief.covariance.diagonal(), [1e-12, 1e-12, 1e6, 1e6], rtol=1e-6)
