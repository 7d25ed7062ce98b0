"""Robots that are installed imperfectly: what is learned, and that the track does not suffer."""

import numpy as np
import pytest
from adaptive_rig import SIX, Robot, run
from transforms3d.euler import euler2mat

from transfer_estimation.models.angles import wrap

POSE = ("x", "y", "yaw")
FIELD = ("mx", "my", "mz")


def weaving(seconds=50, seed=0):
    """Turns both ways, and changes its speed."""
    robot = Robot(seconds, seed=seed)
    times = robot.times
    return robot.drive(1 + 0.5 * np.sin(times / 1.5), 0.6 * np.sin(times / 3))


def arm(robot, x, y):
    way = complex(x, y) * np.exp(1j * robot.yaw)
    return np.column_stack([way.real, way.imag])


def rtk(robot, error=0.0, keep=slice(None, None, 2), **rest):
    return robot.fixes(0.02, error, kind="gnss", variance=4e-4, keep=keep, **rest)


def poses(robot, origin=0j, turn=0.0, size=1.0, sensor="slam", keep=slice(1, None, 2), **rest):
    """In a frame that lies at ``origin`` in the world, and is turned by ``turn``."""
    place = (robot.position @ (1, 1j) - origin) * np.exp(-1j * turn) * size
    values = np.column_stack([place.real, place.imag, wrap(robot.yaw - turn)])
    return robot.stream(sensor, POSE, values, 0.01, keep, **rest)


def remounted(samples, roll, pitch, yaw):
    back = euler2mat(roll, pitch, yaw)
    return [each._replace(value=(each.value.reshape(2, 3) @ back).ravel()) for each in samples]


def yaw_errors(robot, result):
    return abs(wrap(result.means[:, 3] - robot.yaw[4::5]))


def is_within_three_sigma(found, truth, places=slice(None)):
    value, sigma = np.array(found.value)[places], np.array(found.sigma)[places]
    return np.isfinite(sigma).all() and (abs(value - truth) < 3 * sigma).all()


def blamed(result):
    return {each.sensor for each in result.incidents if each.kind != "dispute"}


# Lever arms


def test_an_antenna_that_tf_lacks_is_found_and_is_in_the_covariance_until_then():
    robot = weaving()
    fixes = rtk(robot, arm(robot, -0.5, 0.25), unmounted=True)
    result = run(robot, robot.odometry() + robot.gyro() + fixes)
    found = result.calibration["fix", "mount"]
    assert is_within_three_sigma(found, (-0.5, 0.25), slice(2))
    assert found.sigma[2] == np.inf
    assert result.rmse(25) < 0.08
    assert np.mean(result.nees > 4.6) <= 0.1  # at most a tenth outside the 99 % region
    assert not result.incidents


def test_a_straight_drive_leaves_the_lever_arm_unknown_and_the_covariance_wide():
    robot = Robot(20).drive(1.0, 0.0)
    fixes = rtk(robot, arm(robot, 0.5, 0.2), unmounted=True)
    result = run(robot, robot.odometry() + robot.gyro() + fixes)
    assert result.calibration["fix", "mount"].sigma == (np.inf,) * 3
    assert result.nees[-1] < 2


def test_an_antenna_that_tf_has_on_the_wrong_side_is_found():
    robot = weaving(60)
    fixes = rtk(robot, arm(robot, 0.3, -0.3), lever=(0.3, 0.3, 0.0))
    result = run(robot, robot.odometry() + robot.gyro() + fixes)
    assert result.calibration["fix", "mount"].value[1] == pytest.approx(-0.6, abs=0.1)
    assert result.rmse(40) < 0.1


def test_a_tag_that_is_not_at_the_base_is_found():
    robot = weaving()
    result = run(robot, robot.odometry() + robot.gyro() + robot.fixes(0.04, arm(robot, 0.45, 0)))
    assert result.calibration["fix", "mount"].value[0] == pytest.approx(0.45, abs=0.1)
    assert (
        result.rmse(40) < 0.45 / 3
    )  # slowly: a point is taken to be the base's until turns object


def test_a_lever_arm_that_was_measured_well_costs_nothing_and_a_setting_pins_it():
    robot = weaving(30)
    samples = robot.odometry() + robot.gyro()
    samples += rtk(robot, arm(robot, 0.4, 0.1), lever=(0.4, 0.1, 0.0))
    given, pinned = run(robot, samples), run(robot, samples, sensors__fix__mount=[0.4, 0.1, 0])
    assert given.rmse(10) < 1.1 * pinned.rmse(10)
    assert ("fix", "mount") not in pinned.calibration


def test_under_a_plain_receiver_the_lever_arm_is_left_unknown():
    robot = weaving(20)
    fixes = robot.fixes(0.5, kind="gnss", variance=1.0, unmounted=True, keep=slice(None, None, 5))
    result = run(robot, robot.odometry() + robot.gyro() + fixes)
    assert result.calibration["fix", "mount"].sigma == (np.inf,) * 3


@pytest.mark.parametrize("turning", ["gyro", "imu"])
def test_a_base_behind_the_axle_is_found(turning):
    robot = weaving(30)
    motion = robot.odometry() + robot.gyro() if turning == "gyro" else robot.odometry()
    if turning == "imu":
        motion += robot.imu(lever=(0.7, 0.0, 0.0))
    robot.position = robot.position + arm(robot, -0.7, 0.0)
    result = run(robot, motion + poses(robot))
    assert result.calibration["wheels", "mount"].value[0] == pytest.approx(0.7, abs=0.04)
    assert result.rmse(15) < 0.03


def test_a_set_axle_holds_under_a_strapdown():
    robot, lever = weaving(20), (-0.9, 0.0, 0.0)
    rates = np.column_stack([robot.speed, 0 * robot.speed, robot.turn])
    motion = robot.stream("wheels", ("vx", "vy", "yaw_rate"), rates, (0.01, 0, 0.01), lever=lever)
    motion += robot.imu(lever=lever)
    robot.position = robot.position + arm(robot, 0.9, 0.0)
    result = run(robot, motion + poses(robot), sensors__wheels__mount=list(lever))
    assert result.rmse(5) < 0.03
    assert not result.incidents


# An IMU's mount


@pytest.mark.parametrize("yaw", [np.pi / 2, np.pi])
def test_an_imu_that_is_turned_by_quarters_is_turned_back(yaw):
    robot = weaving(30)
    result = run(robot, robot.odometry() + remounted(robot.imu(), 0, 0, yaw) + rtk(robot))
    found = result.calibration["imu", "mount"]
    assert abs(wrap(found.value[5] - yaw)) < 3 * found.sigma[5] < 0.2
    assert result.rmse(15) < 0.04
    assert yaw_errors(robot, result)[30:].max() < 0.05
    assert not result.incidents


def test_a_turned_imu_is_found_with_no_aid_at_all():
    robot = weaving(20)
    result = run(robot, robot.odometry() + remounted(robot.imu(), 0, 0, -np.pi / 2))
    assert result.calibration["imu", "mount"].value[5] == pytest.approx(-np.pi / 2, abs=0.01)
    way = np.hypot(*(robot.position[-1] - robot.position[0]))
    assert np.hypot(*result.means[-1, :2]) == pytest.approx(way, rel=0.05)


def test_a_small_error_in_an_imus_mount_is_a_state():
    robot, turn = weaving(40), (0.04, -0.03, 0.05)
    level = robot.stream("slam", ("roll", "pitch"), np.zeros((len(robot.times), 2)), 0.002)
    imu = remounted(robot.imu(unmounted=True), *turn)
    result = run(robot, robot.odometry() + imu + poses(robot, sensor="map") + level)
    assert result.calibration["imu", "mount"].value[3:] == pytest.approx(turn, abs=0.012)


def test_a_set_mount_is_never_turned():
    robot = weaving(10)
    samples = robot.odometry() + remounted(robot.imu(), 0, 0, np.pi / 2) + rtk(robot)
    result = run(robot, samples, sensors__imu__mount=[0.0, 0.0, 0.0])
    assert ("imu", "mount") not in result.calibration


# Wheels


def misread(robot, speed, turn):
    rates = np.column_stack([speed * robot.speed, turn * robot.turn])
    return robot.stream("wheels", ("vx", "yaw_rate"), rates, 0.01)


@pytest.mark.parametrize(
    ("speed", "turn", "beside"),
    [(0.5, 0.5, "gyro"), (3.6, 1.0, "imu"), (2.0, 2.0, ""), (-1.0, 1.0, "imu"), (-1, -1, "gyro")],
)
def test_wheels_that_read_far_off_or_backwards_are_rescaled(speed, turn, beside):
    robot = weaving(45)
    others = getattr(robot, beside)() if beside else []
    result = run(robot, misread(robot, speed, turn) + others + rtk(robot))
    assert result.calibration["wheels", "scale"].value[0] == pytest.approx(speed, rel=0.03)
    assert result.rmse(30) < 0.05
    assert yaw_errors(robot, result)[60:].max() < 0.1
    assert not blamed(result)


def test_a_poses_heading_shows_wheels_that_read_backwards():
    robot = weaving(30)
    result = run(robot, misread(robot, -1, 1) + poses(robot))
    assert result.calibration["wheels", "scale"].value[0] == pytest.approx(-1, abs=0.03)
    assert result.rmse(15) < 0.05


def test_a_robot_that_really_reverses_is_left_alone():
    robot = Robot(25)
    robot.drive(-1 + 0.5 * np.sin(robot.times / 1.5), 0.6 * np.sin(robot.times / 3))
    result = run(robot, robot.odometry() + robot.imu() + rtk(robot))
    assert result.calibration["wheels", "scale"].value[0] == pytest.approx(1, abs=0.02)
    assert yaw_errors(robot, result)[30:].max() < 0.05


def test_a_slip_that_passes_is_no_calibration():
    robot = weaving(50)
    slipping = 1 + 0.8 * ((robot.times > 20) & (robot.times < 35))
    result = run(robot, misread(robot, slipping, 1) + robot.gyro() + rtk(robot))
    assert result.calibration["wheels", "scale"].value[0] == pytest.approx(1, abs=0.03)


# Frames


def test_slam_beside_a_receiver_carries_the_robot_indoors_and_back():
    robot = weaving(60)
    outdoors = (np.arange(600) % 2 == 0) & ((robot.times < 25) | (robot.times > 45))
    samples = robot.odometry(1.03) + robot.gyro() + rtk(robot, keep=outdoors)
    result = run(robot, samples + poses(robot, 30 - 70j, -2.2))
    found = result.calibration["slam", "origin"]
    assert is_within_three_sigma(found, (30, -70, -2.2), [0, 1, 5])
    assert result.rmse(10) < 0.08
    assert not result.incidents


def test_a_set_scale_pins_the_size_of_a_pose_in_its_own_frame():
    robot = weaving(25)
    samples = robot.odometry() + rtk(robot) + poses(robot, 5 + 3j, 1.0, 1.05, unplaced=True)
    free, pinned = (run(robot, samples, **more) for more in ({}, {"sensors__slam__scale": 1.0}))
    assert free.calibration["slam", "scale"].value[0] == pytest.approx(1.05, abs=0.02)
    assert ("slam", "origin") in pinned.calibration and ("slam", "scale") not in pinned.calibration


def test_a_robot_that_starts_in_a_hall_takes_the_receivers_world_when_it_leaves():
    robot = weaving(50)
    slam = poses(robot, 5 + 8j, 1.0, keep=slice(1, 350, 2))
    result = run(
        robot, robot.odometry() + robot.gyro() + rtk(robot, keep=slice(150, None, 2)) + slam
    )
    assert result.rmse(22) < 0.05
    assert result.calibration["slam", "origin"].value[5] == pytest.approx(1.0, abs=0.02)
    assert not result.incidents


def test_a_halls_map_that_begins_later_is_joined_at_once():
    robot = weaving(45)
    hall = poses(robot, -12 + 4j, 0.4, size=0.5, keep=slice(151, None, 2))
    result = run(robot, robot.odometry() + robot.gyro() + rtk(robot, keep=slice(0, 250, 2)) + hall)
    assert result.rmse(10) < 0.12
    assert result.calibration["slam", "scale"].value[0] == pytest.approx(0.5, abs=0.02)


def test_slam_that_starts_anew_beside_a_receiver_gets_a_new_frame():
    robot = weaving(45)
    slam = poses(robot, 3j, 1.0, keep=slice(1, 200, 2)) + poses(
        robot, 9, -2.0, keep=slice(201, None, 2)
    )
    result = run(robot, robot.odometry() + robot.gyro() + rtk(robot) + slam)
    assert result.calibration["slam", "origin"].value[5] == pytest.approx(-2.0, abs=0.03)
    assert result.rmse(10) < 0.06
    assert "fix" not in blamed(result)


def test_a_pose_that_is_in_the_world_keeps_its_accuracy_beside_a_poor_receiver():
    robot = weaving(50)
    fixes = robot.fixes(0.3, (0.8, -0.5), kind="gnss", variance=1.0, keep=slice(None, None, 2))
    result = run(robot, robot.odometry() + robot.gyro() + fixes + poses(robot))
    assert result.rmse(10) < 0.05


def test_a_pose_whose_frame_tf_lacks_is_fitted_to_one_that_is_in_the_world():
    robot = weaving(30)
    visual = poses(robot, 4 - 2j, 2.5, sensor="visual", keep=slice(0, None, 2), unplaced=True)
    result = run(robot, robot.odometry() + visual + poses(robot))
    assert result.calibration["visual", "origin"].value[5] == pytest.approx(2.5, abs=0.02)
    assert result.rmse(2) < 0.03


@pytest.mark.parametrize("size", [0.2, 2.5])
def test_a_monocular_pose_gets_its_scale_from_the_wheels_and_the_accelerometer(size):
    robot = weaving(35)
    result = run(robot, robot.odometry() + robot.imu() + poses(robot, size=size))
    assert is_within_three_sigma(result.calibration["slam", "scale"], size)
    assert result.nees[40:].max() < 4.6
    assert result.rmse(20) < 0.5
    assert not blamed(result)


# Passing faults of a pose


def test_a_scan_matcher_that_stalls_is_in_dispute_and_the_covariance_covers_the_wheels():
    robot = Robot(70).drive(0.8, 0.0)
    motion, truth = robot.odometry() + robot.imu(), robot.position
    missed = np.cumsum(np.interp(robot.times, (25, 27, 35, 37), (0, 0.9, 0.9, 0))) * 0.08
    robot.position = truth - missed[:, None] * (np.cos(2.5), np.sin(2.5))
    motion, robot.position = motion + poses(robot), truth
    result = run(robot, motion)
    assert {each.kind for each in result.incidents} == {"dispute"}
    assert np.mean(result.nees[50:] > 4.6) < 0.1


def test_mirrored_poses_of_a_tag_are_refuted():
    robot = weaving(40)
    flipped = np.repeat(robot.rng.random(100) < 0.15, 4) & (robot.times > 3)
    values = np.column_stack([robot.position + arm(robot, 0.1, 0.9) * flipped[:, None], robot.yaw])
    values[:, 2] = wrap(values[:, 2] - 0.45 * flipped)
    result = run(robot, robot.odometry() + robot.gyro() + robot.stream("tag", POSE, values, 0.015))
    assert result.rmse(5) < 0.06


# Height


def climbing(robot, pitch):
    """An IMU on a robot whose nose is raised by ``pitch``."""
    zero, rate = 0 * robot.times, np.gradient(pitch, robot.times)
    force = 9.81 * np.sin(pitch), zero, 9.81 * np.cos(pitch) + robot.speed * rate
    six = np.column_stack([zero, -rate, zero, *force]) + 0.2 * np.eye(6)[3]  # a bias
    return robot.stream("imu", SIX, six, (0.002,) * 3 + (0.02,) * 3, kind="imu")


def test_with_no_height_sensor_the_robot_keeps_to_its_floor_and_still_climbs_a_ramp():
    robot = Robot(70).drive(1.0, 0.0)
    pitch = np.interp(robot.times, (30, 32, 42, 44), (0, 0.15, 0.15, 0))
    heights = run(robot, robot.odometry() + climbing(robot, pitch)).means[:, 2]
    assert abs(heights[58]) < 0.1
    assert heights[-1] == pytest.approx(np.sin(pitch).sum() * 0.1, abs=0.3)


# A magnetometer


def magnetometer(robot, hard=(0.0, 0.0, 0.0), declination=0.0, disturbance=0.0, soft=0.0):
    way = 21j * np.exp(-1j * (declination + robot.yaw))
    field = np.column_stack([way.real * (1 + soft), way.imag * (1 - soft), 0 * way.real - 43])
    return robot.stream("mag", FIELD, field + hard + disturbance, 0.3, kind="magnetometer")


def circling(seconds):
    robot = Robot(seconds)
    return robot.drive(1.0, 0.35 + 0.3 * np.sin(robot.times / 3))


def test_a_magnetometer_learns_its_iron_and_the_declination_and_then_holds_the_heading():
    robot = circling(90)
    drifting = robot.gyro(robot.turn + 2e-4 * np.clip(robot.times - 45, 0, None))
    samples = robot.odometry() + drifting + rtk(robot, keep=slice(0, 450, 2))
    result = run(robot, samples + magnetometer(robot, (35, -12, 8), 0.2, soft=0.08))
    assert is_within_three_sigma(result.calibration["mag", "declination"], 0.2)
    assert result.calibration["mag", "hard_iron"].value[:2] == pytest.approx((35, -12), abs=6)
    assert yaw_errors(robot, result)[-20:].max() < 0.5 * yaw_errors(robot, run(robot, samples))[-1]


def test_a_magnetometer_gives_a_rough_heading_at_rest():
    robot = Robot(4).drive(0.0, 0.0, heading=-2.0)
    result = run(
        robot, misread(robot, 1, 1) + robot.gyro() + rtk(robot) + magnetometer(robot, (2, 1, 0))
    )
    assert yaw_errors(robot, result)[-1] < 0.6


def test_a_magnetic_disturbance_is_survived_and_named():
    robot = circling(70)
    steel = np.outer(np.interp(robot.times, (40, 41, 52, 53), (0, 1, 1, 0)), (25, -15, 10))
    samples = robot.odometry() + robot.gyro() + magnetometer(robot, (5, 5, 0), disturbance=steel)
    result = run(
        robot, samples + robot.fixes(0.3, kind="gnss", variance=0.5, keep=slice(0, None, 5))
    )
    assert yaw_errors(robot, result)[60:].max() < 0.08
    assert blamed(result) == {"mag"}


def test_with_no_aid_a_magnetometer_stops_a_gyros_drift():
    robot = circling(60)
    samples = robot.odometry() + robot.gyro(robot.turn + 0.01)

    def drift(result):
        errors = np.unwrap(result.means[:, 3] - robot.yaw[4::5])
        return abs(errors[-1] - errors[60])

    assert drift(run(robot, samples + magnetometer(robot, (10, -20, 5)))) < 0.2 * drift(
        run(robot, samples)
    )
