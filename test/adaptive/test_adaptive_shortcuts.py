"""What spares the filter a step or an update must give what that would have given."""

import numpy as np
import pytest
from adaptive_rig import XY, Robot, run, sample
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from transfer_estimation import Primary, from_parameters
from transfer_estimation.estimators.adaptive import cycle
from transfer_estimation.estimators.adaptive.aiding import pool, timing
from transfer_estimation.estimators.adaptive.aiding.linearisation import carried
from transfer_estimation.estimators.adaptive.output.extrapolation import body_of
from transfer_estimation.estimators.adaptive.output.mixture import Outlook
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import BODY, ChannelKey, Layout, Nominal
from transfer_estimation.values import SECOND

POSE = ("x", "y", "yaw")


def primary_of(*names):
    topics = {f"sensors.{name}.topic": f"/{name}" for name in names}
    return Primary(from_parameters({"primary": list(names), **topics}))


def fast_poses(sigma, pace, outliers=0.0, seconds=4):
    """The errors of x, y and yaw in sigmas, between the pools' ends, and the primary."""
    rng, primary, errors = np.random.default_rng(0), primary_of("pose"), []
    for count in range(1, 200 * seconds):
        time = count / 200
        true = np.array([2 * np.sin(pace * time), 2 * np.cos(0.7 * pace * time), 2 + pace * time])
        value = true + rng.normal(0, sigma, 3)
        value[:2] += rng.normal(0, 2, 2) * (rng.random() < outliers)
        primary.add(sample(time, "pose", POSE, (*value[:2], wrap(value[2]))))
        if count % 10 == 4 and time > 2:
            errors.append(wrap(primary.estimate(round(time * SECOND)).mean[[0, 1, 3]] - true))
    primary.finish()
    return np.sqrt(np.mean(np.square(errors))) / sigma, primary


@pytest.mark.parametrize(("sigma", "pace"), [(0.05, 0.4), (0.002, 1.5)])
def test_pooled_poses_are_as_good_as_single_ones(sigma, pace, monkeypatch):
    pooled, primary = fast_poses(sigma, pace)
    assert primary.timeline.state().aids.channels[ChannelKey("pose", "position")].worth > 1.5
    assert primary.learned()["pose"]["sigma"] == pytest.approx(sigma, rel=0.35)
    monkeypatch.setattr(pool, "_FAST", 0)
    assert pooled < 1.15 * fast_poses(sigma, pace)[0]


def test_outliers_among_fast_poses_are_dropped_one_by_one():
    error, primary = fast_poses(0.02, 0.5, outliers=0.04)
    assert error < 0.5
    assert primary.ledger["pose"].dropped["gated"] == pytest.approx(0.04 * 800, rel=0.4)
    assert primary.ledger["pose"].received == 799 and not primary.incidents()


@given(st.floats(-3, 3), st.floats(-5, 5), st.floats(1e-6, 1))
def test_the_mean_of_a_steady_turn_lies_on_it(start, rate, kept):
    times = np.arange(10) / 200
    samples = tuple(sample(t, "pose", ("yaw",), wrap(start + rate * t)) for t in times)
    mean, rest = pool.first_pool(samples[0])._replace(samples=samples).mean(kept)
    assert abs(wrap(mean.value.item() - start - rate * mean.stamp / SECOND)) < 1e-7
    assert 1 < rest.worth < 10.001


def test_under_an_imu_sharp_fast_fixes_need_few_steps_and_lose_nothing_by_it(monkeypatch):
    robot, names = Robot(12, step=0.01), ("roll_rate", "pitch_rate", "yaw_rate", "ax", "ay", "az")
    none, ahead = 0 * robot.turn, np.gradient(robot.speed, 0.01)
    felt = np.column_stack([none, none, robot.turn, ahead, robot.speed * robot.turn, none + 9.81])
    both = robot.stream("imu", names, felt, 0.01, kind="imu") + robot.odometry()
    both += robot.fixes(0.1, keep=slice(0, None, 3))
    steps, predict = [], cycle.predict
    monkeypatch.setattr(cycle, "predict", lambda *given: steps.append(1) or predict(*given))
    few, counted = run(robot, both), len(steps)
    monkeypatch.setattr(timing, "needs_no_step", lambda *_: False)
    assert few.rmse(4) < 1.1 * run(robot, both).rmse(4)
    assert counted < 0.4 * (len(steps) - counted)


def test_a_reading_carried_for_a_moment_has_the_right_slopes():
    rng, seconds = np.random.default_rng(0), 0.03
    values = rng.normal(size=(1, BODY))
    values[:, 6:9] = 0.0
    state = Nominal(Layout(), values, Rotation.from_rotvec([[0.3, -0.5, 2.0]]).as_matrix())
    jacobian = np.eye(3, BODY)[None]
    assert carried(state, jacobian, seconds)[0] == pytest.approx(values[0, 3:6] * seconds)

    def later(error):
        moved = state.plus(error[None]).values[0]
        return moved[:3] + moved[3:6] * seconds

    numerical = [(later(1e-6 * way) - later(-1e-6 * way)) / 2e-6 for way in np.eye(BODY)]
    assert jacobian[0] == pytest.approx(np.transpose(numerical), abs=1e-6)


@pytest.mark.parametrize("names", [("fix",), ("fix", "wheels"), ("fix", "wheels", "imu")])
def test_the_output_between_steps_is_what_a_step_would_give(names):
    robot, primary = Robot(20, step=0.05), primary_of(*names)
    streams = robot.odometry(lever=(0.3, 0.1, 0.0)) + robot.gyro()
    streams += robot.stream("fix", XY, robot.position, 0.05, keep=slice(None, None, 4))
    for each in sorted(streams, key=lambda each: each.stamp):
        if each.sensor in names:
            primary.add(each)
    state, stamp = primary.timeline.state(), round(20.04 * SECOND)
    outlook = Outlook(state.bank, state.motion, state.aids)
    quick = outlook.extrapolator.body_at(state.motion, stamp)
    exact = body_of(outlook.predicted(state.motion, state.levels, stamp))
    assert quick.position == pytest.approx(exact.position, abs=1e-3)
    assert quick.velocity == pytest.approx(exact.velocity, abs=1e-2)
    assert quick.rotation == pytest.approx(exact.rotation, abs=1e-3)
    assert quick.covariance[:2, :2].trace() == pytest.approx(exact.covariance[:2, :2].trace(), 0.1)


@pytest.mark.parametrize("sensors", [("wheels", "imu", "fix"), ("wheels", "fix"), ("imu", "fix")])
def test_no_question_changes_a_later_answer(sensors):
    """The output's caches hold nothing that depends on who asked first."""
    robot = Robot(12, step=0.02)
    robot.drive(1.0, 0.7 * np.sin(robot.times))
    fixes = robot.fixes(0.03, keep=slice(None, None, 10), variance=9e-4, kind="gnss")
    asked, left = primary_of(*sensors), primary_of(*sensors)
    for each in sorted([*robot.odometry(), *robot.imu(), *fixes], key=lambda each: each.stamp):
        if each.sensor not in sensors:
            continue
        asked.add(each)
        left.add(each)
        if each.sensor == sensors[-2] and each.stamp % (SECOND // 10) == 4 * SECOND // 100:
            asked.learned(), asked.calibration(), asked.estimate(each.stamp + SECOND)
            one, other = asked.estimate(each.stamp), left.estimate(each.stamp)
            assert one.mean == pytest.approx(other.mean, abs=1e-9)
            assert one.covariance == pytest.approx(other.covariance, abs=1e-9)
