"""Sound sensors on robots that surprise the model: none is blamed, and the track stays near."""

import numpy as np
import pytest
from adaptive_rig import Robot, run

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
    assert result.errors.max() < 1 and not result.incidents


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
