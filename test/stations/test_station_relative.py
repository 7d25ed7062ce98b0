"""The settings behind robot_localization's options: `relative`, `axes` and `two_d_mode`."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from station_rig import diagonal, imu, make_config, ns, odometry, point, stamped, tf, vector

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.readers.registry import build_reader
from transfer_estimation.messages.world import World

POSE = ["x", "y", "z", "roll", "pitch", "yaw"]


def read(*messages, transforms=(), two_d_mode=False, **settings):
    """What each message gives: its values by component, or the reason it was dropped."""
    settings = {f"sensors__s__{key}": value for key, value in settings.items()}
    config = make_config(["s"], two_d_mode=two_d_mode, **settings)
    world, results = World(config), []
    for transform in transforms:
        world.add_transform(transform.transforms[0], True)
    reader = build_reader("s", messages[0].__msgtype__, config, world)
    for k, message in enumerate(messages):
        try:
            found = reader.read(message, ns(k / 10))
            results.append(dict(zip(found.components, found.value.tolist(), strict=True)))
        except Drop as drop:
            results.append(drop.reason)
    return results


def matrix(numbers):
    whole = np.eye(4)
    whole[:3, 3], whole[:3, :3] = numbers[:3], Rotation.from_euler("xyz", numbers[3:]).as_matrix()
    return whole


def posed(kind, whole):
    turn = dict(zip("xyzw", Rotation.from_matrix(whole[:3, :3]).as_quat(), strict=True))
    pose = {"pose": {"position": vector(*whole[:3, 3]), "orientation": turn}}
    return stamped(kind, 0, "its_own", pose={**pose, "covariance": diagonal(0.01)})


@pytest.mark.parametrize("kind", [kinds.POSE_WITH_COVARIANCE, kinds.ODOMETRY])
def test_relative_poses_start_with_the_base_at_the_origin_however_they_are_mounted(kind):
    first, mount = matrix([9, -4, 2, 0.3, -0.2, 2.5]), [0.5, 0.1, 0.3, 0.0, 0.4, 1.0]
    moved = [1.0, 2.0, 0.5, 0.1, -0.1, 0.7]
    sensed = (posed(kind, first @ matrix(base) @ matrix(mount)) for base in ([0] * 6, moved))
    start, later = read(*sensed, relative=True, use=POSE, mount=mount)
    assert [start[name] for name in POSE] == pytest.approx([*mount[:3], 0, 0, 0], abs=1e-9)
    sensor = (matrix(moved) @ matrix(mount))[:3, 3]
    assert [later[name] for name in POSE] == pytest.approx([*sensor, *moved[3:]])


def test_a_first_position_that_is_no_number_is_not_the_zero():
    points = point(0, math.nan, 1.0), point(0, 5.0, 1.0), point(0, 6.0, 3.0)
    results = read(*points, relative=True, use=["x", "y"], origin=[10, 0, 0])
    assert results == ["not_finite", {"x": 10, "y": 0}, {"x": 11, "y": 2}]


def test_a_relative_imu_counts_from_its_first_orientation_but_keeps_the_level_that_a_force_shows():
    messages = [imu(0, (0, 0, 0), (0.1, 0.0, yaw)) for yaw in (3.0, -3.0)]
    first, second = read(*messages, relative=True, use=POSE[3:])
    assert first == pytest.approx({"roll": 0, "pitch": 0, "yaw": 0}, abs=1e-9)
    assert second["yaw"] == pytest.approx(math.tau - 6)
    assert read(*messages, relative=True, use=[*POSE[3:], "ax"])[0]["roll"] == pytest.approx(0.1)


def test_a_differential_imu_gives_the_rate_of_its_yaw_across_the_wrap():
    messages = [imu(0, (0, 0, 9), angles) for angles in ((0, 0, 3.1), None, (0, 0, -3.1))]
    first, absent, rate = read(*messages, differential=True)
    assert (first, absent) == ("first_pose", "no_orientation")
    assert rate == pytest.approx({"yaw_rate": (math.tau - 6.2) / 0.2})


def test_an_imu_with_no_orientation_is_not_advised_to_pin_its_noise():
    config = make_config(["s"], sensors__s__use=POSE[3:])
    with pytest.raises(Drop, match="hold no orientation"):
        build_reader("s", kinds.IMU, config, World(config)).read(imu(0, (0, 0, 1)), 0)


def test_use_along_the_sensors_axes_is_turned_by_its_mount():
    sideways = [tf("base_link", "camera", angles=(0, 0, math.pi / 2))]
    message = odometry(0, (0.3, -1.0, 0.0), frames=("odom", "camera"))
    for axes, expected in (("sensor", {"vx": 1.0}), ("base", {"vy": 0.3})):
        assert read(message, transforms=sideways, use=["vy"], axes=axes) == [
            pytest.approx(expected)
        ]


def test_a_guessed_mount_leaves_use_as_it_is_and_a_known_one_may_leave_nothing():
    message = imu(0, (0, 0.5, 0), force=(0, 9.81, 0), frame="imu")
    on_its_side = [tf("base_link", "imu", angles=(math.pi / 2, 0, 0))]
    asked = {"use": ["yaw_rate"], "axes": "sensor"}
    assert read(message, **asked) == [pytest.approx({"yaw_rate": 0.5})]
    assert read(message, transforms=on_its_side, **asked) == ["no_usable_component"]


def test_two_d_mode_leaves_out_whatever_is_not_in_the_plane():
    message = posed(kinds.POSE_WITH_COVARIANCE, matrix([1, 2, 3, 0.1, 0.2, 0.3]))
    assert read(message, two_d_mode=True) == [pytest.approx({"x": 1, "y": 2, "yaw": 0.3})]
    assert read(message, two_d_mode=True, use=["z"]) == ["no_usable_component"]
