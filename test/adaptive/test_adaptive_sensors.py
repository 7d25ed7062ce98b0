"""The robot's own sensors going wrong: each is named, and the track carries on."""

from itertools import chain

import numpy as np
import pytest
from adaptive_rig import Robot, run

from transfer_estimation.models.angles import wrap

ONSET = 25


def blamed(result):
    return {(each.sensor, each.kind) for each in result.incidents}


def after_onset(robot, faulty, sound):
    return np.where(robot.times > ONSET, faulty, sound)


def wheels(robot, speed):
    return robot.stream("wheels", ("vx", "yaw_rate"), np.column_stack([speed, robot.turn]), 0.01)


def test_sound_sensors_are_not_blamed_and_the_sigma_is_steady():
    robot = Robot(60)
    result = run(robot, robot.odometry() + robot.gyro() + robot.fixes(0.1))
    changes = np.abs(np.diff(np.log(result.sigmas[result.times > 10])))
    assert result.incidents == [] and changes.max() < np.log(1.5)
    assert result.nees[result.times > 10].mean() < 2


@pytest.mark.parametrize("factor", [-1.0, 57.3], ids=["wrong sign", "degrees"])
def test_a_wrong_gyro_costs_no_more_than_having_none(factor):
    robot = Robot(50)
    others = robot.odometry() + robot.fixes(0.1)
    result = run(robot, others + robot.gyro(robot.turn * after_onset(robot, factor, 1.0)))
    assert {sensor for sensor, _ in blamed(result)} == {"imu"}
    # The first tenths of a second count, before the modes can tell it from a turn.
    assert result.rmse(ONSET) < 1.35 * run(robot, others).rmse(ONSET)


def test_a_frozen_gyro_is_dropped_and_used_again_once_it_thaws():
    robot = Robot(50)
    gyro = robot.gyro()
    gyro[250:350] = [each._replace(value=gyro[250].value) for each in gyro[250:350]]
    result = run(robot, robot.odometry() + gyro + robot.fixes(0.1))
    (incident,) = result.incidents
    assert (incident.sensor, incident.kind) == ("imu", "freeze")
    assert (incident.start / 1e9, incident.end / 1e9) == pytest.approx((25, 35), abs=0.5)
    assert result.ledger["imu"].dropped.keys() == {"frozen"} and result.rmse(ONSET) < 0.1


@pytest.mark.parametrize("accelerometer", [False, True])
def test_spinning_wheels_do_no_harm_and_are_named_if_there_are_two_witnesses(accelerometer):
    robot = Robot(60)
    spinning = robot.speed + 1.5 * ((robot.times > ONSET) & (robot.times < 35))
    imu = robot.imu() if accelerometer else robot.gyro()
    result = run(robot, wheels(robot, spinning) + imu + robot.fixes(0.03))
    disputed = {("wheels", "dispute"), ("fix", "dispute")}
    assert blamed(result) == ({("wheels", "disagreement")} if accelerometer else disputed)
    assert all(35 < each.end / 1e9 < 50 for each in result.incidents) and result.rmse(ONSET) < 0.1
    assert result.learned["wheels"]["scale"] == pytest.approx(1, abs=0.02)


def test_a_jump_of_the_only_position_is_named_and_covered_and_leaves_no_harm():
    robot = Robot(55)
    jumped = ((robot.times > ONSET) & (robot.times < 40))[:, None] * (6.0, -8.0)
    result = run(robot, robot.odometry() + robot.gyro() + robot.fixes(0.1, jumped))
    assert ("fix", "jump") in blamed(result)
    assert all(kind != "disagreement" for _, kind in blamed(result))
    assert result.errors.max() < 10.5 and result.rmse(50) < 0.1
    assert result.sigmas[(result.times > 27) & (result.times < 40)].min() > 2


def test_a_yaw_that_sticks_beside_a_working_gyro_gives_way_to_the_course():
    robot = Robot(50)
    values = np.column_stack([np.full_like(robot.turn, 1.0), robot.turn])
    imu = robot.stream("imu", ("yaw", "yaw_rate"), values, 0.005, kind="imu")
    result = run(robot, imu + robot.fixes(0.03))
    assert ("imu", "disagreement") in blamed(result)
    errors = np.abs(wrap(result.means[:, 3] - robot.yaw[4::5]))
    assert np.median(errors[result.times > 15]) < np.radians(5)


def test_a_compass_beside_a_magnet_is_calibrated_by_its_gyro():
    robot = Robot(90)
    values = np.column_stack([wrap(robot.yaw + 0.25 * np.sin(robot.yaw - 2)), robot.turn])
    imu = robot.stream("imu", ("yaw", "yaw_rate"), values, 0.005, kind="imu")
    result = run(robot, robot.odometry() + imu + robot.fixes(0.3))
    errors = np.abs(wrap(result.means[:, 3] - robot.yaw[4::5]))
    assert errors[result.times > 45].max() < 0.06


@pytest.mark.parametrize("seed", range(2))
def test_the_search_for_the_heading_does_not_pass_for_a_delay(seed):
    robot = Robot(20, step=0.01, seed=seed)
    fixes = robot.fixes(0.02, kind="gnss", variance=4e-4, keep=slice(0, None, 20))
    result = run(robot, fixes + robot.odometry(scale=1.08, keep=slice(0, None, 5)))
    assert result.nees[result.times > 3].mean() < 2


def test_a_late_sensor_s_delay_is_learned():
    robot = Robot(80)
    fixes = [each._replace(stamp=each.stamp + 10**8) for each in robot.fixes(0.02)]
    result = run(robot, robot.odometry() + robot.gyro() + fixes)
    assert result.learned["fix"]["delay"] == pytest.approx(0.1, abs=0.03)
    assert result.rmse(40) < 0.05


def test_calibration_and_heading_outlive_silent_wheels():
    robot = Robot(60)
    odometry = robot.odometry(1.05, keep=(robot.times < 40) | (robot.times > 55))
    result = run(robot, odometry + robot.gyro() + robot.fixes(0.05))
    assert result.learned["wheels"]["scale"] == pytest.approx(1.05, abs=0.01)
    assert np.abs(wrap(result.means[:, 3] - robot.yaw[4::5]))[result.times > 30].max() < 0.1


def test_a_long_gap_ends_no_worse_than_holding_the_last_position():
    robot = Robot(200)
    result = run(robot, robot.fixes(0.1, keep=robot.times < 90))
    held = np.hypot(*(robot.position[4::5] - robot.position[899]).T)
    assert result.rmse(90) <= 1.05 * result.rmse(90, errors=held)
    assert result.nees[result.times > 90].mean() < 3


def test_a_parked_vehicle_with_slow_fixes_is_followed_when_it_drives_off():
    robot = Robot(120)
    robot.position = np.clip(robot.times - 90, 0, None)[:, None] ** 2 * (0.4, 0.3)
    result = run(robot, robot.fixes(0.02, keep=slice(4, None, 10)))
    assert result.errors[result.times > 97].max() < 2


def test_a_gyro_whose_bias_creeps_is_named_though_no_sample_is_far_off():
    robot = Robot(60)
    creeping = robot.turn + 0.01 * np.maximum(robot.times - ONSET, 0)
    result = run(robot, robot.odometry() + robot.fixes(0.1) + robot.gyro(creeping))
    assert {sensor for sensor, kind in blamed(result) if kind != "dispute"} == {"imu"}
    assert result.rmse(ONSET) < 0.1  # the fixes alone are 0.14 m off


def test_the_only_position_drifting_is_a_dispute_that_the_covariance_partly_covers():
    robot = Robot(72)
    drift = np.maximum(robot.times - 42, 0)[:, None] * (0.3, -0.3)
    fixes = robot.fixes(0.3, drift, keep=slice(None, None, 5), kind="gnss")
    result = run(robot, robot.odometry() + robot.gyro() + fixes)
    assert ("fix", "dispute") in blamed(result) and ("wheels", "disagreement") not in blamed(result)
    # The track follows the only position sensor, and what it has absorbed is no longer disputed.
    late = result.times > 62
    assert np.median(result.errors[late] / result.sigmas[late]) < 4


@pytest.mark.parametrize("rest", [20, 300])
def test_a_sharp_track_is_followed_through_hard_braking_and_driving_off(rest):
    robot = Robot(rest + 30, step=0.2)
    speed = np.interp(robot.times - rest, (0, 5, 20, 23), (0, 12, 12, 0))
    robot.position = np.cumsum(speed * 0.2)[:, None] * (0.6, 0.8)
    result = run(robot, robot.fixes(0.01, keep=slice(4, None, 5)))
    assert result.errors[result.times > 15].max() < 0.2 and result.incidents == []


def test_frozen_wheels_are_named_rather_than_the_gyro():
    robot = Robot(50)
    odometry = robot.odometry()
    odometry[250:400] = [each._replace(value=odometry[250].value) for each in odometry[250:400]]
    result = run(robot, odometry + robot.gyro() + robot.fixes(0.3))
    assert blamed(result) == {("wheels", "freeze")} and result.rmse(ONSET) < 0.42


def test_coarse_encoders_at_a_steady_speed_are_not_frozen():
    robot = Robot(50)
    steps = np.column_stack([robot.speed, robot.turn]) + robot.rng.normal(0, 0.004, (500, 2))
    odometry = robot.stream("wheels", ("vx", "yaw_rate"), (steps / 0.05).round() * 0.05, 0.0)
    assert run(robot, odometry + robot.gyro() + robot.fixes(0.3)).incidents == []


def test_a_robot_that_is_pushed_aside_keeps_its_only_position_sensor():
    robot = Robot(50)
    robot.position = robot.position + np.clip(robot.times - ONSET, 0, 10)[:, None] * (0.3, 0.4)
    result = run(robot, robot.odometry() + robot.gyro() + robot.fixes(0.03))
    assert ("fix", "disagreement") not in blamed(result)
    assert np.mean(result.nees[result.times > ONSET] > 4.6) < 0.1


def test_wheels_in_a_current_cannot_drag_the_track_far_from_a_receiver():
    robot = Robot(80)
    robot.position = robot.position + robot.times[:, None] * (0.2, -0.2)
    fixes = robot.fixes(0.2, keep=slice(None, None, 2), kind="gnss", variance=0.3)
    assert run(robot, robot.odometry() + robot.gyro() + fixes).errors[20:].max() < 3.0


def test_a_heading_that_is_half_a_turn_off_does_not_shut_out_the_only_position_for_good():
    robot = Robot(60)
    pivot = robot.position[np.searchsorted(robot.times, 8)]
    robot.position = np.where(robot.times[:, None] > 8, 2 * pivot - robot.position, robot.position)
    result = run(robot, robot.odometry() + robot.gyro() + robot.fixes(0.03))
    assert result.rmse(45) < 0.1


def test_a_height_that_creeps_away_from_two_others_is_named():
    robot = Robot(50)
    level, creep = np.zeros((500, 1)), 0.3 * np.maximum(robot.times - ONSET, 0)[:, None]
    heights = [
        robot.stream(name, ("z",), level + creep * (name == "bad"), 0.1, slice(0, None, 2))
        for name in ("bad", "good", "other")
    ]
    result = run(robot, [*robot.fixes(0.1, keep=slice(0, None, 2)), *chain(*heights)])
    assert {sensor for sensor, kind in blamed(result) if kind != "dispute"} == {"bad"}
    assert abs(result.means[-1, 2]) < 0.3


def test_a_world_velocity_that_turns_away_from_the_wheels_and_the_fixes_is_named():
    robot = Robot(50)
    way = robot.speed * np.exp(1j * (robot.yaw + 0.05 * np.maximum(robot.times - ONSET, 0)))
    course = robot.stream("course", ("v_east", "v_north"), np.c_[way.real, way.imag], 0.03)
    fixes = robot.fixes(0.1, keep=slice(0, None, 2))
    result = run(robot, robot.odometry() + robot.gyro() + fixes + course[::2])
    assert {sensor for sensor, kind in blamed(result) if kind != "dispute"} == {"course"}
    assert result.rmse(ONSET) < 0.2


@pytest.mark.parametrize(("altitude", "first"), [(190.0, 0), (190.0, 20), (-25.0, 0), (0.0, 0)])
def test_an_altitude_that_the_ranges_rule_out_counts_from_its_own_zero(altitude, first):
    robot = Robot(12)
    level = np.full((len(robot.times), 1), altitude)
    heights = robot.stream("altimeter", ("z",), level, 0.1, keep=slice(first, None))
    result = run(robot, robot.ranges() + heights)
    assert result.rmse(5) < 0.2
    assert abs(result.means[-1, 2]) < 1.5
    assert result.ledger["altimeter"].used > 0.9 * len(heights)
    offset = result.learned["altimeter"].get("height_offset")
    assert offset == (pytest.approx(altitude, abs=1.5) if altitude else None)
