"""Sound sensors on robots that surprise the model: none is blamed, and the track stays near."""

import numpy as np
import pytest
from adaptive_rig import Robot, run, sample

from transfer_estimation.models.angles import wrap


def blamed(result):
    return {each.sensor for each in result.incidents if each.kind in ("disagreement", "freeze")}


def yaw_errors(robot, result):
    return wrap(result.means[:, 3] - robot.yaw[4::5])


@pytest.mark.parametrize(("rest", "push"), [(35, 0.25), (80, 2.5)])
@pytest.mark.parametrize("velocity", [False, True])
def test_driving_off_after_a_long_rest_is_no_fault(rest, push, velocity):
    robot = Robot(rest + 20)
    robot.drive(np.clip(push * (robot.times - rest), 0, 10), 0.0)
    fixes = robot.fixes(0.001, kind="gnss", keep=slice(0, None, 2))
    course = np.column_stack([np.cos(robot.yaw), np.sin(robot.yaw)]) * robot.speed[:, None]
    course = robot.stream("course", ("v_east", "v_north"), course, 0.001, keep=slice(0, None, 2))
    result = run(robot, fixes + course * velocity)
    # The process noise sinks to its floor at rest, and climbs back slowly under a gentle push.
    # Meanwhile the track lags, and the receiver's wander takes up the difference.
    assert result.errors.max() < 1.5 and not result.incidents
    assert (result.errors < result.sigmas).all()


@pytest.mark.parametrize("false_turn", [0.5, -1.0])
def test_wheels_that_turn_while_the_robot_does_not_give_way_to_the_gyro(false_turn):
    robot = Robot(40).drive(0.5, 0.0, heading=0.0)
    turn = false_turn * ((robot.times > 15) & (robot.times < 21))
    wheels = robot.stream("wheels", ("vx", "yaw_rate"), np.c_[robot.speed, turn], 0.01)
    result = run(robot, wheels + robot.gyro())
    assert result.errors.max() < 0.5 and "imu" not in blamed(result)


@pytest.mark.parametrize("shaking", [30, 100])
def test_an_imu_that_is_quiet_at_rest_may_shake_in_motion(shaking):
    robot = Robot(30, step=0.02)
    robot.drive(np.interp(robot.times, (18, 19, 26, 27), (0, 0.2, 0.2, 0)), 0.0, heading=0.0)
    imu = robot.imu(np.where(robot.speed > 0, shaking, 0.3) * 0.5)
    result = run(robot, imu + robot.odometry(keep=slice(0, None, 3)))
    assert result.errors.max() < 0.3 and not blamed(result)


@pytest.mark.parametrize(("declared", "off"), [(80.0, 40.0), (30.0, -25.0)])
def test_fixes_that_declare_a_large_error_are_believed_in_that(declared, off):
    robot = Robot(70).drive(10.0, 0.0)
    good, bad = (robot.times < 40) | (robot.times > 55), (robot.times > 46) & (robot.times <= 55)
    fixes = robot.fixes(0.3, kind="gnss", variance=1.0, keep=good)
    fixes += robot.fixes(0.3, (off, 0.0), kind="gnss", variance=declared**2, keep=bad)
    assert run(robot, fixes + robot.odometry() + robot.gyro()).errors[10:].max() < 4


@pytest.mark.parametrize(("axis", "angle"), [(0, 0.13), (1, -0.4)])
def test_a_quick_tilt_after_a_calm_follows_its_only_sensor(axis, angle):
    robot = Robot(30).drive(0.0, 0.0)
    tilt = np.outer(np.clip((robot.times - 25) / 0.3, 0, 1) * angle, np.eye(2)[axis])
    values = np.column_stack([robot.position, robot.yaw, tilt])
    result = run(robot, robot.stream("pose", ("x", "y", "yaw", "roll", "pitch"), values, 3e-4))
    late = np.array([each.tilt.mean for each in result.estimates])[result.times > 25.9]
    assert abs(late - tilt[-1]).max() < 0.01


@pytest.mark.parametrize(("scale", "offset"), [(1.6, 0.0), (1.0, 0.02), (0.7, -0.01)])
def test_dead_reckoning_is_no_worse_than_summing_the_wheels_speed_along_the_gyro(scale, offset):
    robot = Robot(90, heading=0.0)
    rates = np.column_stack([robot.speed, scale * robot.turn + offset])
    wheels, gyro = robot.stream("wheels", ("vx", "yaw_rate"), rates, 0.01), robot.gyro()
    speed, turn = (np.array([each.value[0] for each in stream]) for stream in (wheels, gyro))
    summed = Robot(90).drive(speed, turn, heading=0.0).position
    result = run(robot, wheels + gyro)
    assert result.rmse() < result.rmse(errors=np.hypot(*(summed - robot.position)[4::5].T)) + 0.1


@pytest.mark.parametrize("seed", range(2))
def test_an_imu_with_no_wheels_has_an_honest_yaw_and_beats_constant_velocity_in_an_outage(seed):
    robot = Robot(70, seed=seed)
    fixes = robot.fixes(0.1, keep=(abs(robot.times - 55) > 5) & (np.arange(700) % 2 == 0))
    result = run(robot, robot.imu() + fixes)
    variances = np.array([each.covariance[3, 3] for each in result.estimates])
    assert np.mean(yaw_errors(robot, result) ** 2 > 6.63 * variances) < 0.1
    assert result.rmse(50, 60) < run(robot, fixes).rmse(50, 60)


def test_fault_53_the_twist_is_the_bodys_while_the_heading_is_unknown():
    robot = Robot(12, step=0.02)
    robot.drive(np.clip(robot.times - 8, 0, 0.3), 0.0)
    fixes = robot.fixes(0.5, kind="gnss", variance=1.0, keep=slice(0, None, 10))
    result = run(robot, robot.imu() + fixes)
    assert result.estimates[-1].covariance[3, 3] > 0.5**2
    driving = [each for each in result.estimates if 8.5e9 < each.stamp < 10e9]
    assert np.mean([each.spatial.twist.mean[0] for each in driving]) == pytest.approx(0.3, abs=0.1)


def test_fault_60_a_doubt_widens_only_what_it_is_about():
    robot = Robot(60)
    mirrored = (robot.times // 2 % 4 == 3)[:, None] * (0.8, -0.6, 0.4)
    poses = np.column_stack([robot.position, robot.yaw]) + mirrored
    result = run(robot, robot.odometry() + robot.stream("tag", ("x", "y", "yaw"), poses, 0.015))
    spreads = np.array([each.spatial.pose_covariance.diagonal() for each in result.estimates])
    assert spreads[:, :2].max() < 3**2 and spreads[:, 2:5].max() < 0.1**2


@pytest.mark.parametrize("sensor", ["wheels", "imu"])
def test_one_spike_in_a_turn_rate_is_dropped(sensor):
    robot = Robot(20, heading=0.0)
    streams = {"wheels": robot.odometry(), "imu": robot.gyro() * (sensor == "imu")}
    spiked = streams[sensor][100]
    streams[sensor][100] = spiked._replace(value=spiked.value + np.eye(len(spiked.value))[-1] * 2)
    result = run(robot, streams["wheels"] + streams["imu"])
    assert result.ledger[sensor].dropped == {"gated": 1}
    assert abs(yaw_errors(robot, result)).max() < 0.05


def test_a_source_of_poses_gives_the_heading_at_once():
    robot = Robot(5)
    values = np.column_stack([robot.position, robot.yaw])
    poses = robot.stream("camera", ("x", "y", "yaw"), values, 0.01, variance=1e-4)
    result = run(robot, robot.odometry() + poses, ["camera"])
    assert max(each.covariance[3, 3] for each in result.estimates) < 0.05**2


@pytest.mark.parametrize(("seed", "lever"), [(0, (0.3, 0.0, 0.8)), (6, (-0.5, 0.4, 0.0))])
def test_fixes_from_before_the_wheels_start_give_a_parked_robot_no_heading(seed, lever):
    robot = Robot(14, step=0.04, seed=seed).drive(0.0, 0.0)
    late = robot.times > 6
    wheels = robot.stream("wheels", ("vx", "yaw_rate"), 0 * robot.position, 0.0, late)
    fixes = robot.fixes(0.03, kind="gnss", variance=9e-4, lever=lever, keep=slice(0, None, 5))
    result = run(robot, wheels + robot.imu(keep=late) + fixes)
    assert result.estimates[-1].covariance[3, 3] > 1


@pytest.mark.parametrize("apart", [256, 100_000])
def test_a_step_of_a_moment_after_a_slow_sample_leaves_the_turn_rate_sound(apart):
    robot = Robot(12)
    wheels = robot.odometry(keep=np.r_[0, 4:120:5])
    result = run(robot, [each._replace(stamp=each.stamp - apart) for each in wheels])
    assert abs(result.means[:, 7] - robot.turn[4::5]).max() < 0.05
    assert result.sigmas == pytest.approx(run(robot, wheels).sigmas, rel=0.05, abs=0.01)


@pytest.mark.parametrize("late", [0.06, 0.12])
def test_rates_that_are_stamped_late_do_not_hold_the_track_back(late):
    robot = Robot(60)
    robot.drive(3 + 2 * np.sin(robot.times), robot.turn)
    rates = [m._replace(stamp=m.stamp + round(late * 1e9)) for m in robot.odometry() + robot.gyro()]
    assert run(robot, rates + robot.fixes(0.03, keep=slice(0, None, 2))).rmse(40) < 3 * late / 2


@pytest.mark.parametrize("seed", range(2))
def test_an_accelerometer_does_not_spoil_dead_reckoning_that_never_rests(seed):
    robot = Robot(40, step=0.04, heading=0.0, seed=seed)
    rates = robot.odometry(scale=1.02) + robot.imu()
    plain = [m for m in rates if m.sensor == "wheels"] + robot.gyro()
    assert run(robot, rates).rmse() < run(robot, plain).rmse() + 0.1


@pytest.mark.parametrize("leap", [(0.8, 0.6, 0.07), (-2.0, 0.0, -0.2)])
def test_a_localiser_that_closes_a_loop_and_falls_silent_is_followed_or_covered(leap):
    robot = Robot(45)
    robot.drive(0.5 * (robot.times < 30.7), robot.turn * (robot.times < 30.7))
    drift = np.outer(robot.times / 30 * (robot.times < 30), leap)
    poses, keep = np.c_[robot.position, robot.yaw] + drift, np.arange(4, 305, 5)
    poses = robot.stream("slam", ("x", "y", "yaw"), poses, 0.01, keep, variance=0.05**2)
    result = run(robot, robot.odometry() + robot.gyro() + poses)
    assert result.nees[result.times > 32].max() < 4.6


@pytest.mark.parametrize("overstated", [1.5, 1.9])
def test_wheels_that_steer_by_skidding_do_not_put_the_blame_on_the_gyro(overstated):
    robot = Robot(50)
    robot.drive(0.5, 0.3 * np.sign(np.sin(robot.times / 5)) * (robot.times % 10 > 7))
    rates = np.c_[robot.speed, overstated * robot.turn]
    wheels = robot.stream("wheels", ("vx", "yaw_rate"), rates, 0.01)
    fixes = robot.fixes(0.3, kind="gnss", variance=1.0, keep=slice(0, None, 10))
    result = run(robot, wheels + robot.gyro() + fixes)
    assert not result.incidents
    assert result.learned["wheels"]["turn_scale"] == pytest.approx(overstated, abs=0.15)


@pytest.mark.parametrize(("corrected", "low", "high"), [(True, 0.0, 0.1), (False, 1.0, 3.0)])
def test_a_smooth_receiver_that_declares_nothing_is_accurate_only_with_a_base_station(
    corrected, low, high
):
    robot = Robot(30)
    fixes = robot.fixes(0.01, kind="gnss", corrected=corrected, keep=slice(0, None, 2))
    assert low < run(robot, robot.odometry() + robot.gyro() + fixes).sigmas[-1] < high


def test_wheels_and_a_gyro_that_disagree_with_no_aid_are_a_dispute():
    robot = Robot(30, heading=0.0)
    result = run(robot, robot.odometry() + robot.gyro(robot.turn + 0.5 * (robot.times > 15)))
    found = {(each.sensor, each.kind) for each in result.incidents}
    assert found == {("wheels", "dispute"), ("imu", "dispute")}


@pytest.mark.parametrize("run_of_noise", [(0.0, 1.9), (-1.5, -1.2)])
def test_a_chance_run_of_a_poor_sensor_s_noise_does_not_move_a_sharp_track(run_of_noise):
    robot = Robot(32)
    unlucky = np.outer((robot.times > 25) & (robot.times < 26.2), run_of_noise)
    own = robot.fixes(0.7, unlucky, "own", variance=1.0, keep=slice(4, None, 5))
    camera = robot.fixes(0.03, sensor="camera", variance=9e-4)
    result = run(robot, robot.odometry() + own + camera, ["camera"])
    assert result.errors[result.times > 15].max() < 0.15


@pytest.mark.parametrize("setting", [{"offset": 0.0}, {"differential": True}])
def test_a_turn_rate_with_no_bias_to_learn_may_drift_at_rest_and_leave_the_past_alone(setting):
    robot = Robot(64)
    robot.drive(1.0 * (robot.times < 60), 0.0, heading=0.0)
    samples = robot.odometry()[:599] + robot.gyro(0.01 * (robot.times >= 60))
    samples += [sample(t, "wheels", ("vx", "yaw_rate"), (0, 0)) for t in robot.times[599:]]
    settings = {f"sensors__imu__{key}": value for key, value in setting.items()}
    assert run(robot, samples, **settings).errors[-1] < 1 < run(robot, samples).errors[-1] / 5
