"""Each type of message becomes the measurement it stands for, or a drop with the true reason."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from station_rig import (
    HOME,
    diagonal,
    imu,
    make_config,
    ns,
    odometry,
    placed,
    point,
    pose,
    ranging,
    stamped,
    tf,
    to_message,
    vector,
)

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.outgoing import array, from_measurement
from transfer_estimation.messages.readers.registry import build_reader
from transfer_estimation.messages.world import World
from transfer_estimation.values import Measurement

angles = st.tuples(*[st.floats(-3, 3)] * 3)


def read(*messages, transforms=(), primary=("s",), sources=(), estimator="adaptive", **settings):
    """What each message gives: a measurement, or the reason it was dropped."""
    settings = {f"sensors__s__{key}": value for key, value in settings.items()}
    config = make_config(primary, sources, datum=list(HOME), estimator=estimator, **settings)
    world = World(config)
    for transform in transforms:
        world.add_transform(transform.transforms[0], True)
    reader, results = build_reader("s", messages[0].__msgtype__, config, world), []
    for k, message in enumerate(messages):
        try:
            results.append(reader.read(message, ns(k / 10)))
        except Drop as drop:
            results.append(drop.reason)
    return results


def values(measurement):
    return dict(zip(measurement.components, measurement.value, strict=True))


@pytest.mark.parametrize(
    ("type", "given", "keeps_covariance", "settings"),
    [
        (kinds.ODOMETRY, {"vx": 1.5, "vy": 0.1, "yaw_rate": -0.2}, True, {}),
        (kinds.ODOMETRY, {"vx": 1.5}, True, {}),
        (kinds.ODOMETRY, {"x": 1, "y": 2, "yaw": 3}, True, {}),
        (kinds.ODOMETRY, {"x": 1, "y": 2, "vx": 3}, False, {"use": ["x", "y", "vx"]}),
        (kinds.IMU, {"yaw": -2.0, "yaw_rate": 0.3}, False, {}),
        (kinds.IMU, {"yaw_rate": 0.3}, True, {}),
        (kinds.FIX, {"x": 100, "y": -50, "z": 3}, True, {}),
        (kinds.RANGE, {"range": 7.5}, False, {"beacon": [1, 2]}),
        (kinds.POSE, {"x": 1, "y": 2, "z": 3, "yaw": 1}, False, {}),
        (kinds.POSE_STAMPED, {"x": 1, "y": 2}, False, {}),
        (kinds.POSE_WITH_COVARIANCE, {"x": 1, "y": 2, "yaw": -3}, True, {}),
        (kinds.POINT, {"x": 1, "y": 2, "z": 3}, False, {}),
        (kinds.POINT, {"range": 9, "bearing": -2}, False, {"use": ["range", "bearing"]}),
        (kinds.TWIST, {"vx": 1, "vy": 0, "yaw_rate": 1}, False, {}),
        (kinds.TWIST_WITH_COVARIANCE, {"vx": 1, "yaw_rate": 1}, True, {}),
        (kinds.POSE_STAMPED, dict(x=1, y=2, z=3, roll=0.4, pitch=-0.5, yaw=2), False, {}),
        (kinds.TWIST_WITH_COVARIANCE, {"v_east": 1, "v_north": 2, "v_up": 3}, True, {}),
        (kinds.VECTOR, {"v_east": 1, "v_north": 2}, False, {}),
        (kinds.TWIST, {"vx": 1, "roll_rate": 2}, False, {"use": ["vx", "roll_rate"]}),
        (kinds.IMU, {"roll": 0.2, "pitch": -0.3, "yaw": 1}, False, {}),
        (kinds.ARRAY, {"y0": 4, "y1": 5}, False, {}),
    ],
)
def test_a_measurement_survives_its_message(type, given, keeps_covariance, settings):
    covariance = 0.1 * np.eye(len(given)) + 0.02
    sent = Measurement(ns(0), "s", tuple(given), np.array([*given.values()], float), covariance)
    frame = "base_link" if "vx" in given or type == kinds.IMU else "map"
    (got,) = read(to_message(type, from_measurement(sent, type, frame, HOME)), **settings)
    assert values(got) == pytest.approx(given, abs=1e-6)
    assert got.kind == {kinds.IMU: "imu", kinds.FIX: "gnss"}.get(type, "")
    if keeps_covariance:
        assert got.covariance == pytest.approx(covariance)


def test_placeholders_in_a_pose_are_not_measurements():
    depth = read(pose(0, variances=0), pose(0, 0, 0, -2, variances=0))
    assert depth[0] == "no_usable_component"
    assert values(depth[1]) == {"z": -2}
    poses = read(pose(0, 1, 2), pose(0, 1, 2, yaw=0.5), pose(0, 1, 2))
    assert [m.components for m in poses] == [("x", "y"), ("x", "y", "yaw"), ("x", "y", "yaw")]
    assert values(read(point(0, 0, 0))[0]) == {"x": 0, "y": 0}
    assert values(read(point(0, 1, 2, math.nan))[0]) == {"x": 1, "y": 2}


def test_a_velocity_log_that_leaves_the_turn_rate_empty_gives_none():
    twist = {"twist": {"linear": vector(1, 0.1)}, "covariance": diagonal([1, 1, 1, 0, 0, 0])}
    (got,) = read(stamped(kinds.TWIST_WITH_COVARIANCE, 0, "", twist=twist))
    assert got.components == ("vx", "vy", "vz")


@pytest.mark.parametrize(
    ("estimator", "expected"), [("adaptive", {"v_east": -3, "v_north": 4}), ("kalman", {"vx": 5})]
)
def test_a_velocity_in_the_world_is_used_whole_or_else_as_speed(estimator, expected):
    message = stamped(kinds.TWIST, 0, "map", twist={"linear": vector(-3, 4)})
    assert values(read(message, estimator=estimator)[0]) == expected


def test_sigma_follows_the_order_of_use_and_overrules_the_marks():
    message = odometry(0, (1, 0, 0.5), variances=1e6)
    (got,) = read(message, use=["yaw_rate", "vx"], sigma=[0.1, 2.0])
    noise = dict(zip(got.components, got.covariance.diagonal(), strict=True))
    assert noise == pytest.approx({"vx": 4.0, "yaw_rate": 0.01})
    (got,) = read(odometry(0, (1, 0, 0), [1, 1e6, 1, 1, 1, 1e6]), sigma=[0.5])
    assert (got.components, got.covariance.tolist()) == (("vx",), [[0.25]])


def test_odometry_with_an_empty_twist_gives_its_pose_or_its_motion():
    track = [odometry(0, variances=0, at=(5 + 0.1 * k, 0, 0)) for k in range(4)]
    assert values(read(*track)[-1]) == pytest.approx({"x": 5.3, "y": 0})
    moving = read(*track, primary=("s", "gnss"))
    assert values(moving[-1]) == pytest.approx({"vx": 1, "vy": 0, "yaw_rate": 0})


def test_odometry_as_a_source_gives_its_pose_unless_that_drifts():
    for frame, expected in (("map", ("x", "y", "yaw")), ("odom", ("vx", "vy", "yaw_rate"))):
        message = odometry(0, (1, 0, 0), at=(1, 2, 1), frames=(frame, "base_link"))
        assert read(message, primary=(), sources=("s",))[0].components == expected
    empty = [odometry(0, (speed, 0, 0), frames=("map", "base_link")) for speed in (1, 0)]
    assert [values(m)["vx"] for m in read(*empty, primary=(), sources=("s",))] == [1, 0]


def test_differential_poses_give_the_twist_of_a_circle_across_the_yaw_wrap():
    circle = [pose(0, 2 * math.sin(a), -2 * math.cos(a), yaw=a) for a in (3.0, 3.3)]
    first, second = read(*circle, differential=True)
    assert first == "first_pose"
    assert values(second) == pytest.approx({"vx": 6, "vy": 0, "yaw_rate": 3}, abs=1e-9)
    assert second.stamp == ns(0.05)


@given(angles, angles)
def test_a_pose_is_moved_by_its_frame_and_mount_as_scipy_does(frame, mount):
    world_frame, base_sensor = (Rotation.from_euler("xyz", each) for each in (frame, mount))
    seen = world_frame.inv() * Rotation.from_euler("xyz", [0.1, -0.1, 2.0]) * base_sensor
    body = {
        "position": vector(1, 2, 3),
        "orientation": dict(zip("xyzw", seen.as_quat(), strict=True)),
    }
    spread = {"pose": body, "covariance": diagonal([1, 2, 3, 1, 1, 1])}
    message = stamped(kinds.POSE_WITH_COVARIANCE, 0, "camera_world", pose=spread)
    common = {"mount": [0.5, 0, 0, *mount], "use": ["x", "y", "z", "yaw"]}
    by_tf = read(message, transforms=[tf("map", "camera_world", (7, 8, 9), frame)], **common)
    for (got,) in (by_tf, read(message, origin=[7, 8, 9, *frame], **common)):
        turn = world_frame.as_matrix()
        assert got.value == pytest.approx([*(turn @ [1, 2, 3] + [7, 8, 9]), 2.0], abs=1e-5)
        assert got.covariance[:3, :3] == pytest.approx(turn @ np.diag([1, 2, 3]) @ turn.T, abs=1e-5)
        assert got.lever == (0.5, 0, 0)


@given(angles)
def test_an_imu_gives_the_base_s_yaw_and_rate_however_it_is_mounted(mount):
    base_imu = Rotation.from_euler("xyz", mount)
    q = (Rotation.from_euler("z", 1.0) * base_imu).as_quat()
    message = imu(0, base_imu.inv().apply([0, 0, 0.4]), (0, 0, 1), frame="imu")
    turn = message.orientation
    turn.x, turn.y, turn.z, turn.w = q
    (got,) = read(message, transforms=[tf("base_link", "imu", (), mount)], use=["yaw", "yaw_rate"])
    assert values(got) == pytest.approx({"yaw": 1.0, "yaw_rate": 0.4})


def test_a_north_east_down_imu_turns_the_right_way():
    (got,) = read(imu(0, (0, 0, 0.2), (0, 0, 0.3), force=(0, 0, -9.8), frame="imu"))
    rates = {"roll_rate": 0, "pitch_rate": 0, "yaw_rate": -0.2}
    assert values(got) == pytest.approx({"yaw": math.pi / 2 - 0.3, **rates})


@pytest.mark.parametrize(("scale", "turn", "used"), [(1, 1, True), (57.3, 1, False), (1, 0, True)])
def test_a_gyro_in_degrees_is_caught_by_its_orientation(scale, turn, used):
    turning = [imu(0, (0, 0, 0.5 * scale), (0, 0, 1 + 0.05 * turn * k)) for k in range(30)]
    assert all(("yaw_rate" in m.components) == used for m in read(*turning)[3:])


def test_ranges_need_a_beacon_and_a_reading_within_their_limits():
    assert read(ranging(0, 3.0)) == ["no_beacon"]
    assert read(ranging(0, 3.0), transforms=[tf("base_link", "anchor")]) == ["no_beacon"]
    readings = [ranging(0, r, variance=0.25) for r in (3.0, math.inf, 101.0, -1.0, math.nan)]
    got, *bad = read(*readings, transforms=[tf("map", "anchor", (1, 2, 3))], mount=[0, 0, 1])
    assert (got.origin, got.lever, got.covariance[0, 0]) == ((1, 2, 3), (0, 0, 1), 0.25)
    assert bad == ["out_of_range"] * 3 + ["not_finite"]


def test_a_point_is_seen_from_its_radar():
    radar = [tf("map", "radar", (10, 0), (0, 0, math.pi / 2))]
    (got,) = read(point(0, 3, 0, frame="radar"), transforms=radar, use=["range", "bearing"])
    assert values(got) == pytest.approx({"range": 3, "bearing": math.pi / 2})
    assert got.origin == (10, 0, 0)


def test_an_array_gives_the_outputs_asked_for():
    messages = [to_message(kinds.ARRAY, array(data)) for data in ([math.nan, 2.0], [1.0], [])]
    got, *short = read(*messages, use=["y1"])
    assert (values(got), short) == ({"y1": 2.0}, ["wrong_size"] * 2)


@pytest.mark.parametrize(
    ("message", "settings", "reason"),
    [
        (point(0, 1), {"use": ["vx"]}, "bad_settings"),
        (point(0, 1), {"differential": True}, "bad_settings"),
        (point(0, 1), {"type": kinds.IMU}, "wrong_type"),
        (to_message("geometry_msgs/msg/Twist", {}), {}, "wrong_type"),
    ],
)
def test_settings_that_do_not_suit_the_type_are_named(message, settings, reason):
    with pytest.raises(Drop, match=reason):
        read(message, **settings)


@given(st.lists(st.floats(), min_size=8, max_size=8), st.booleans())
def test_any_numbers_give_a_sound_measurement_or_a_drop(numbers, turned):
    a, b, c, *variances = numbers
    spread = [*variances, variances[0]]
    gyro = imu(0, (a, b, c), (0, 0, 1), force=variances[:3], frame="imu")
    gyro.angular_velocity_covariance, gyro.orientation.x = diagonal(variances[2:], 3), variances[0]
    bare = to_message(kinds.POSE, placed((a, b, c)))
    settings = {"mount": [0, 0, 0, 0.3, 0.2, 1], "origin": [0, 0, 0, 1, 2, 3]} if turned else {}
    for message in (odometry(0, (a, b, c), spread), pose(0, a, b, c, variances=spread), gyro, bare):
        (got,) = read(message, **settings)
        if not isinstance(got, str):
            assert np.isfinite(got.value).all()
            assert np.linalg.eigvalsh(got.covariance).min() >= -1e-9 * got.covariance.max()
