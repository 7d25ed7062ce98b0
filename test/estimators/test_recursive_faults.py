"""Start-up, numbers and gates of the Kalman, unscented and multiple-model estimators."""

import pickle

import numpy as np
import pytest

from transfer_estimation.config.model_settings import ImmSettings, ModelSettings
from transfer_estimation.config.schema import Config, SensorSettings
from transfer_estimation.models.angles import wrap
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.tracking.smoothing import Smoother
from transfer_estimation.values import SECOND, Measurement

each = pytest.mark.parametrize("estimator", ["kalman", "unscented", "imm"])
XY = ("x", "y")


def sample(time, sensor, components, value, variance=0.0, **more):
    value = np.array(value, float).reshape(-1)
    covariance = variance * np.eye(len(value))
    return Measurement(round(time * SECOND), sensor, components, value, covariance, **more)


def primary(estimator, **settings):
    return Primary(Config(primary=("wheels", "fix"), estimator=estimator, **settings))


def given_start(estimator, kind, state, variances, **more):
    model = ModelSettings(kind, initial_state=state, initial_covariance=variances, **more)
    return primary(estimator, model=model)


def drive(node, times, fix, speed=1.0):
    """Straight on, with ``fix(time)`` giving a position or None once a second."""
    estimates = {}
    for time in times:
        node.add(sample(time, "wheels", ("vx", "yaw_rate"), [speed, 0], 1e-4))
        if time % 1 == 0:
            if (position := fix(time)) is not None:
                node.add(sample(time, "fix", XY, position, 0.04))
            estimates[time] = node.estimate(round(time * SECOND))
    return estimates


def seconds(first, last):
    return np.arange(first, last, 0.5).tolist()


@pytest.mark.parametrize(
    ("estimator", "steps"), [("kalman", 100_000), ("unscented", 5000), ("imm", 5000)]
)
def test_fault_04_extreme_numbers_keep_the_covariance_positive(estimator, steps):
    kind = "constant_velocity" if estimator == "kalman" else "coordinated_turn"
    n = 4 if estimator == "kalman" else 5
    variances = (1e6,) * 4 + (1e-4,) * (n - 4)
    node = given_start(estimator, kind, (0.0,) * n, variances, step=0.1, turn_noise=0.0)
    for step in range(steps):
        node.add(sample(step / 10, "fix", XY, [step / 10, 5], 1e-12))
    estimate = node.estimate(node.timeline.newest)
    assert estimate.mean[:2] == pytest.approx([(steps - 1) / 10, 5], abs=1e-5)
    assert np.linalg.eigvalsh(estimate.covariance[:2, :2]) == pytest.approx([1e-12] * 2, rel=0.1)
    assert node.ledger["fix"].used == steps
    assert node.learned()[""]["repairs"] < 10


@each
def test_fault_04_a_repair_is_counted(estimator):
    node = given_start(estimator, "constant_velocity", (0.0,) * 4, (1.0, 1.0, 0.0, 0.0))
    node.add(sample(0, "fix", XY, [0, 0], 1.0))
    assert node.learned()[""]["repairs"] == 1


@each
def test_fault_05_two_updates_with_no_prediction_between(estimator):
    node = given_start(estimator, "coordinated_turn", (1e4, 0, 0, 0, 0), (1.0,) * 5)
    node.add(sample(0, "fix", ("x",), 1e4, 1.0))
    node.add(sample(0, "beacon", ("range",), 1e4, 1.0))
    assert node.estimate(0).covariance[0, 0] == pytest.approx(1 / 3, abs=1e-6)


@each
def test_fault_07_a_heading_spins_through_the_wrap(estimator):
    node = primary(estimator)
    for time in np.arange(0, 20, 0.1):
        node.add(sample(time, "fix", ("x", "y", "yaw"), [0, 0, wrap(3 + time)], 1e-4))
        assert abs(wrap(node.estimate(round(time * SECOND)).mean[3] - 3 - time)) < 0.02
    assert not node.ledger["fix"].dropped


@each
def test_fault_08_an_unknown_heading_never_flips_the_mean(estimator):
    node = given_start(estimator, "unicycle", (0, 0, 0, 1, 0), (1, 1, 2.5, 1, 0.1))
    estimates = drive(node, seconds(0, 600), lambda time: None).values()
    assert max(abs(estimate.mean[3]) for estimate in estimates) < 0.01
    assert (np.diff([estimate.mean[0] for estimate in estimates]) > 0).all()


@each
def test_odometry_alone_covers_the_distance_that_it_measures(estimator):
    estimates = drive(primary(estimator), seconds(0, 101), lambda time: None, speed=2.0)
    assert estimates[100].mean[:2] == pytest.approx([200, 0], abs=0.01)


@each
@pytest.mark.parametrize("heading", [0.3, 1.6, np.pi, -2.2])
def test_fault_08_heading_is_found_from_motion(estimator, heading):
    rng, way = np.random.default_rng(0), np.array([np.cos(heading), np.sin(heading)])
    node = primary(estimator)
    estimates = drive(node, seconds(0, 30), lambda time: rng.normal(500 + time * way, 0.2))
    assert estimates[0].covariance[3, 3] > 3
    for time in range(5, 30):
        assert abs(wrap(estimates[time].mean[3] - heading)) < 0.3
    assert not node.ledger["fix"].dropped


def test_fault_09_modes_of_different_sizes_follow_a_manoeuvre():
    node = primary("imm", imm=ImmSettings(models=("constant_velocity", "constant_acceleration")))
    for time in seconds(0, 20):
        node.add(sample(time, "fix", XY, [time * time, -time], 0.01))
    assert node.estimate(20 * SECOND).mean[[0, 1, 4, 5]] == pytest.approx(
        [400, -20, 40, -1], abs=0.3
    )
    assert node.learned()[""]["mode_1"] > 0.9


@each
def test_fault_17_it_recovers_after_an_outage_with_fast_odometry(estimator):
    node = primary(estimator, sensors={"wheels": SensorSettings(gate=1.0)})
    drive(node, seconds(0, 20), lambda time: [5 * time, 0], speed=5.0)
    estimates = drive(node, seconds(20, 140), lambda time: None, speed=5.5)
    assert estimates[139].mean[0] - 5 * 139 > 20 or estimates[139].covariance[0, 0] > 400
    estimates = drive(node, seconds(140, 150), lambda time: [5 * time, 0], speed=5.0)
    assert estimates[145].mean[:2] == pytest.approx([725, 0], abs=1)
    assert node.learned()[""]["recoveries"] == (node.ledger["fix"].dropped["gated"] > 0)


@each
def test_fault_18_it_recovers_twice_and_then_rejects_a_spike(estimator):
    def fix(time):
        return None if 20 <= time < 40 else [time, 700 * (40 <= time < 60) + 50 * (time == 80)]

    node = primary(estimator)
    estimates = drive(node, seconds(0, 90), fix)
    assert estimates[50].mean[1] == pytest.approx(700, abs=1)
    for time in range(65, 90):
        assert estimates[time].mean[:2] == pytest.approx([time, 0], abs=0.5)
    assert node.learned()[""]["recoveries"] == 2


@each
def test_a_sensor_that_disagrees_with_a_good_one_is_never_believed(estimator):
    node = primary(estimator)
    for time in seconds(0, 20):
        node.add(sample(time, "fix", XY, [time, 0], 0.04))
        node.add(sample(time + 0.1, "liar", XY, [time, 90], 0.04))
    assert node.estimate(20 * SECOND).mean[1] == pytest.approx(0, abs=0.1)
    assert node.ledger["liar"].used == 0


@each
@pytest.mark.parametrize(("density", "sigma", "stated"), [(0.5, 5.0, 0.0), (30.0, 0.01, 1e-4)])
def test_too_small_a_noise_does_not_shut_the_gate(estimator, density, sigma, stated):
    rng, node, misses = np.random.default_rng(0), primary(estimator), []
    truth = (0.1 * rng.normal(0, (0.1 * density) ** 0.5, (400, 2)).cumsum(0)).cumsum(0)
    for step, position in enumerate(truth):
        spike = 30 * (step == 300)
        node.add(
            sample(step / 10, "fix", XY, rng.normal(position + spike * sigma**0.5, sigma), stated)
        )
        misses.append(node.estimate(node.timeline.newest).mean[:2] - position)
    assert np.sqrt(np.mean(np.square(misses[100:]))) < max(sigma, 0.1)
    assert 1 <= node.ledger["fix"].dropped["gated"] < 40


@pytest.mark.parametrize("estimator", ["kalman", "imm", "horizon"])
@pytest.mark.parametrize(("stated", "warned"), [(25.0, False), (0.25, True)])
def test_too_small_a_noise_is_warned_of(estimator, stated, warned):
    rng, node = np.random.default_rng(0), primary(estimator)
    for step in range(200):
        node.add(sample(step / 10, "fix", XY, rng.normal([step / 10, 0], 5.0), stated))
    assert ("sigma" in node.learned().get("fix", {}).get("warning", "")) == warned


@each
def test_a_sudden_turn_passes_the_gate_and_an_impossible_speed_does_not(estimator):
    node = primary(estimator)
    for step in range(60):
        rates = [500.0 * (step == 10), 5.0 * (20 <= step < 23)]
        node.add(sample(step / 10, "wheels", ("vx", "yaw_rate"), rates, 1e-3))
    assert node.estimate(6 * SECOND).mean[[0, 3]] == pytest.approx([0, 1.5], abs=0.05)
    assert node.ledger["wheels"].dropped == {"gated": 1}


@each
def test_fault_19_a_rejected_sample_leaves_the_state_as_it_was(estimator):
    node = given_start(estimator, "constant_velocity", (0.0,) * 4, (1.0,) * 4)
    node.add(sample(0, "fix", XY, [0, 0], 1.0))
    before = node.estimate(SECOND)
    node.add(sample(0, "fix", XY, [10, 0], 0.5))
    np.testing.assert_array_equal(node.estimate(SECOND).mean, before.mean)
    np.testing.assert_array_equal(node.estimate(SECOND).covariance, before.covariance)
    node.add(sample(0, "fix", XY, [3.7, 0], 0.5))
    node.finish()
    assert (node.ledger["fix"].used, node.ledger["fix"].dropped) == (2, {"gated": 1})


@each
def test_it_starts_from_ranges_with_their_pinned_calibration(estimator):
    beacons = [(0.0, 0.0, 2.0), (10.0, 0.0, 2.0), (0.0, 10.0, 2.0), (10.0, 10.0, 2.0)]
    node = primary(estimator, sensors={"uwb": SensorSettings(offset=0.5, scale=1.1)})
    for step in range(60):
        origin = beacons[step % 4]
        value = 0.5 + 1.1 * np.linalg.norm(np.subtract(origin, (3, 4, 0)))
        node.add(sample(step / 10, "uwb", ("range",), value, 0.01, origin=origin))
    assert node.estimate(6 * SECOND).mean[:2] == pytest.approx([3, 4], abs=0.02)
    assert set(node.ledger["uwb"].dropped) == {"waiting_for_start"}


@each
def test_an_antenna_on_a_spinning_robot_leaves_the_base_still(estimator):
    node = primary(estimator)
    for time in np.arange(0, 20, 0.2):
        antenna = [5 + np.cos(2 + time), 5 + np.sin(2 + time)]
        node.add(sample(time, "wheels", ("vx", "yaw_rate"), [0, 1], 1e-4))
        node.add(sample(time, "fix", XY, antenna, 0.01, lever=(1.0, 0.0, 0.0)))
    assert node.estimate(20 * SECOND).mean[[0, 1, 3]] == pytest.approx([5, 5, wrap(22)], abs=0.05)


@each
def test_an_imus_yaw_counts_once_its_offset_is_pinned(estimator):
    for settings, yaw in (
        (SensorSettings(), 0.0),
        (SensorSettings(yaw_offset=0.5, offset=0.1), 1.0),
    ):
        node = primary(estimator, sensors={"imu": settings})
        for time in seconds(0, 5):
            node.add(sample(time, "wheels", ("vx",), 1.0))
            node.add(sample(time, "imu", ("yaw", "yaw_rate"), [1.5, yaw / 10], kind="imu"))
        assert node.estimate(5 * SECOND).mean[[3, 7]] == pytest.approx([yaw, 0], abs=0.01)
        assert ("imu" in node.learned()) == (not yaw)


@each
def test_what_the_model_cannot_observe_is_dropped_and_named(estimator):
    node = primary(estimator, model=ModelSettings("constant_velocity"))
    drive(node, seconds(0, 2), lambda time: [time, 0])
    node.finish()
    assert node.ledger["wheels"].dropped == {"not_in_model": 4}


@each
def test_a_users_linear_system_is_tracked_from_its_outputs(estimator):
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    model = ModelSettings(
        "linear", step=0.5, transition=tuple(turn.ravel()), observation=(1.0, 1.0)
    )
    node, state = primary(estimator, model=model), np.array([300.0, 0.0])
    for time in seconds(0, 10):
        state = turn @ state
        node.add(sample(time, "fix", ("y0",), state.sum(), 0.01))
    assert node.estimate(round(9.5 * SECOND)).state.mean == pytest.approx(state, abs=1e-3)


@each
def test_an_unstable_system_starts_again_after_a_long_silence(estimator):
    model = ModelSettings("linear", step=0.1, transition=(1.5,), observation=(1.0,))
    node = primary(estimator, model=model)
    for time in (0, 1000):
        node.add(sample(time, "fix", ("y0",), 7.0, 0.01))
        assert node.estimate(time * SECOND).state.mean == pytest.approx([7])


@each
def test_an_initial_pose_moves_the_robot(estimator):
    node = primary(estimator)
    drive(node, seconds(0, 5), lambda time: None)
    node.place(sample(5, "", ("x", "y", "yaw"), [10, 20, np.pi / 2], 0.001))
    estimates = drive(node, seconds(5.5, 8), lambda time: None)
    assert estimates[7].mean[[0, 1, 3]] == pytest.approx([10, 22, np.pi / 2], abs=0.1)


@each
@pytest.mark.parametrize("kind", ["constant_velocity", "coordinated_turn", "unicycle"])
def test_smoothing_beats_filtering(estimator, kind):
    rng, node = np.random.default_rng(0), primary(estimator, model=ModelSettings(kind, 0.05, 0.01))
    smoother, times = Smoother(node.timeline), np.arange(0, 40, 0.2)
    truth, causal = 20 * np.column_stack([np.cos(times / 10), np.sin(times / 10)]), []
    for time, position in zip(times, truth, strict=True):
        node.add(sample(time, "fix", XY, rng.normal(position, 0.5), 0.25))
        node.add(sample(time, "wheels", ("vx",), rng.normal(2, 0.1), 0.01))
        causal.append(node.estimate(round(time * SECOND)))
    smoothed = list(smoother.estimates(0, causal[-1].stamp, SECOND // 5))
    errors = [np.linalg.norm([e.mean[:2] for e in run] - truth) for run in (smoothed, causal)]
    assert errors[0] < 0.65 * errors[1]


@pytest.mark.parametrize("estimator", ["unscented", "imm_transfer"])
def test_a_day_with_hours_of_silence_stays_finite_and_small(estimator):
    rng, node, sizes = np.random.default_rng(0), primary(estimator), []
    for time in range(0, 86_400, 40):
        position = 3000 * np.array([np.sin(time / 3000), 1 - np.cos(time / 3000)])
        if not 30_000 < time < 40_000:
            node.add(
                sample(time, "wheels", ("vx", "yaw_rate"), rng.normal([1, 1 / 3000], 1e-3), 1e-6)
            )
        if not 20_000 < time < 50_000:
            node.add(sample(time, "fix", XY, rng.normal(position), 1.0))
        estimate = node.estimate(time * SECOND)
        assert np.isfinite(estimate.mean).all() and np.isfinite(estimate.covariance).all()
        sizes.append(len(pickle.dumps(node.timeline.state())))
    assert estimate.mean[:2] == pytest.approx(position, abs=5)
    assert max(sizes[1000:]) < 1.5 * max(sizes[:100])
