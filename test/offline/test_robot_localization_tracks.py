"""The tracks that robot_localization's files give in replay, and those of their conversions."""

from cmath import rect
from math import cos, sin
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from replay_helpers import START, read_csv, replay, run, write_bag
from transforms3d.euler import euler2mat, euler2quat

from transfer_estimation.config.files import load_config
from transfer_estimation.config.robot_localization.masks import STATE
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, header
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.recording import open_recording
from transfer_estimation.values import SECOND

FILES = Path(__file__).parents[1] / "config" / "ekf_files"
HOME = (47.0, 8.0, 400.0)
HEADING, COMPASS_ERROR = 0.9, -0.5  # the true yaw at the start; the skewed IMU's yaw minus the true
SECONDS, SPEED, STEP = 10.0, 1.0, 0.04
UPRIGHT, ON_ITS_SIDE = (0.0, 0.0, 0.0), (np.pi / 2, 0.0, 0.0)


def turn_rate(t):
    return 0.4 * np.sin(0.8 * t)


def yaw(t):
    """Like `place`, in odom."""
    return 0.5 * (1 - np.cos(0.8 * t))


def place(t):
    times = np.arange(0.0005, SECONDS + 1, 0.001)
    return np.interp(t, times, np.cumsum(SPEED * 0.001 * np.exp(1j * yaw(times))))


def vector(x=0.0, y=0.0, z=0.0):
    return {"x": x, "y": y, "z": z}


def noise(sigma, size):
    return (sigma**2 * np.eye(size)).ravel()


def pose(position, angle, height=0.0):
    turn = {"z": sin(angle / 2), "w": cos(angle / 2)}
    body = {"position": vector(position.real, position.imag, height), "orientation": turn}
    return {"pose": body, "covariance": noise(0.01, 6)}


def imu(t, rng, error=0.0, mount=UPRIGHT):
    back = euler2mat(*mount).T
    turn = euler2quat(*mount[:2], HEADING + yaw(t) + error + rng.normal(0, 0.003))
    return {
        "orientation": dict(zip("wxyz", turn, strict=True)),
        "orientation_covariance": noise(0.01, 3),
        "angular_velocity": vector(*back @ rng.normal((0, 0, turn_rate(t)), 0.002)),
        "angular_velocity_covariance": noise(0.002, 3),
        "linear_acceleration": vector(*back @ rng.normal((0, SPEED * turn_rate(t), 9.81), 0.02)),
    }


def readings(count, at, rng):
    """Topics, type, frame and fields of what is read at one step."""
    t = count * STEP
    yield ("/imu", "/demo/imu", "/example/imu"), kinds.IMU, "base_link", imu(t, rng)
    yield ("/skewed",), kinds.IMU, "base_link", imu(t, rng, COMPASS_ERROR)
    yield ("/sideways",), kinds.IMU, "imu_link", imu(t, rng, mount=ON_ITS_SIDE)
    if count % 2:
        return
    speed, turn = rng.normal((SPEED, turn_rate(t)), 0.01)
    moving = {"linear": vector(speed), "angular": vector(z=turn)}
    twist = {"twist": {"twist": moving, "covariance": noise(0.01, 6)}}
    wheels = {"child_frame_id": "base_link", "pose": pose(at, yaw(t)), **twist}
    yield ("/odom", "/demo/odom", "/example/odom"), kinds.ODOMETRY, "odom", wheels
    elsewhere = {"pose": pose(30 - 20j + at * rect(1, 2.0), yaw(t) + 2.0, height=7.0)}
    yield ("/example/odom2",), kinds.ODOMETRY, "lidar_odom", {**wheels, **elsewhere}
    yield ("/example/pose",), kinds.POSE_WITH_COVARIANCE, "camera_map", elsewhere
    yield ("/example/twist",), kinds.TWIST_WITH_COVARIANCE, "base_link", twist
    if count % 6 == 0:
        seen = at * rect(1, HEADING)
        fix = pymap3d.enu2geodetic(*rng.normal((seen.real, seen.imag, 0.0), 0.02), *HOME)
        fields = dict(zip(("latitude", "longitude", "altitude"), fix, strict=True))
        fields |= {"status": {"status": 0}, "position_covariance": noise(0.02, 3)}
        yield ("/gps/fix",), kinds.FIX, "base_link", fields


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    rng, first = np.random.default_rng(0), START * SECOND
    turn = dict(zip("wxyz", euler2quat(*ON_ITS_SIDE), strict=True))
    mount = {"header": header(first, "base_link"), "child_frame_id": "imu_link"}
    static = {"transforms": [{**mount, "transform": {"rotation": turn}}]}
    messages = [(first - 1, Outgoing("/tf_static", kinds.TF, static))]
    for count, at in enumerate(place(np.arange(0, SECONDS, STEP))):
        now = first + round(count * STEP * SECOND)
        for topics, kind, frame, fields in readings(count, at, rng):
            stamped = {"header": header(now, frame), **fields}
            messages += [(now, Outgoing(topic, kind, stamped)) for topic in topics]
    return write_bag(tmp_path_factory.mktemp("robot") / "bag", messages)


def played(bag, file, overrides=None, seconds=np.inf):
    """Rows of seconds and the estimate's mean."""
    rows = []
    with open_recording(bag) as recording:
        for now, estimate in Playback(recording, load_config(file, overrides or {})).run():
            if estimate:
                rows.append([(estimate.stamp - recording.start) / SECOND, *estimate.mean])
            if now > recording.start + seconds * SECOND:
                break
    return np.array(rows)


def misses(rows, turned=0.0, facing=0.0, start=0j):
    """The largest in metres and radians, where the path is ``turned`` and the yaw ``facing``."""
    t, x, y, z, angle = rows[:, :5].T
    apart = np.hypot(abs(x + 1j * y - start - place(t) * rect(1, turned)), z)
    return apart.max(), abs(np.angle(np.exp(1j * (angle - yaw(t) - facing)))).max()


def mask(*names):
    return [name in names for name in STATE]


def written(folder, **sections):
    lines = []
    for node, parameters in sections.items():
        lines += [f"{node}:", "  ros__parameters:"]
        lines += [f"    {key}: {value}" for key, value in parameters.items()]
    (folder / "ekf.yaml").write_text("\n".join(lines))
    return folder / "ekf.yaml"


@pytest.mark.parametrize(
    ("name", "turned", "facing"),
    [("odometry_guide", 0.0, HEADING), ("gps_tutorial", HEADING, HEADING), ("template", 0.0, 0.0)],
)
def test_a_file_and_its_conversion_give_one_track_and_it_is_the_true_one(
    bag, tmp_path, capsys, name, turned, facing
):
    original, converted = FILES / f"{name}.yaml", tmp_path / "robot.yaml"
    replay(bag, tmp_path / "theirs", "--config", original)
    assert "Learned instead, or not needed:" in capsys.readouterr().out
    assert run("convert", original, "--out", converted) == 0
    track, rows = read_csv(tmp_path / "theirs" / "estimate.csv"), played(bag, converted)
    columns = np.array([track[column] for column in ("x", "y", "z", "yaw")]).T
    assert columns == pytest.approx(rows[:, 1:5], abs=1e-4)
    assert rows[0, 0] < 0.05
    metres, radians = misses(rows[rows[:, 0] > 2], turned, facing)
    assert metres < 0.1
    assert radians < 0.03


WHEELS = {"odom0": "odom", "odom0_config": mask("vx", "vy"), "two_d_mode": True, "frequency": 10}
START_STATE = [5.0, -3.0, 0.0, 0.0, 0.0, 2.0] + [0.0] * 9
CASES = {
    "a compass": ({"imu0": "imu", "imu0_config": mask("yaw")}, HEADING),
    "a relative IMU": ({"imu0": "imu", "imu0_config": mask("yaw"), "imu0_relative": True}, 0.0),
    "a differential IMU": (
        {"imu0": "imu", "imu0_config": mask("yaw"), "imu0_differential": True},
        0.0,
    ),
    "a mask in the IMU's frame": ({"imu0": "sideways", "imu0_config": mask("pitch_rate")}, 0.0),
    "another name for the base": (
        {"imu0": "sideways", "imu0_config": mask("pitch_rate"), "base_link_frame_output": "ekf"},
        0.0,
    ),
    "a relative pose": (
        {"pose0": "example/pose", "pose0_config": mask("x", "y", "yaw"), "pose0_relative": True},
        0.0,
    ),
    "one topic twice": (
        {"odom1": "odom", "odom1_config": mask("x", "y", "yaw"), "odom1_differential": True},
        0.0,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_in_odom_the_track_starts_at_once_at_the_origin_and_is_planar(bag, tmp_path, case):
    more, turned = CASES[case]
    rows = played(bag, written(tmp_path, ekf=WHEELS | more), seconds=5)
    assert rows[0, :3] == pytest.approx([0, 0, 0], abs=0.11)
    assert not rows[:, 3].any()
    metres, radians = misses(rows[2:], turned, turned)
    assert metres < 0.1
    assert radians < 0.03


def test_the_track_starts_at_initial_state(bag, tmp_path):
    gyro = {"imu0": "imu", "imu0_config": mask("yaw_rate"), "initial_state": START_STATE}
    rows = played(bag, written(tmp_path, ekf=WHEELS | gyro), seconds=5)
    assert max(misses(rows, 2.0, 2.0, start=5 - 3j)) < 0.05


def test_a_compass_outweighs_the_yaw_of_initial_state(bag, tmp_path):
    compass = {"imu0": "imu", "imu0_config": mask("yaw"), "initial_state": START_STATE}
    rows = played(bag, written(tmp_path, ekf=WHEELS | compass), seconds=3)
    assert max(misses(rows[1:], HEADING, HEADING, start=5 - 3j)) < 0.05


def test_an_imu_alone_gives_its_orientation_at_the_origin(bag, tmp_path):
    alone = {"imu0": "imu", "imu0_config": mask("roll", "pitch", "yaw", "yaw_rate")}
    rows = played(bag, written(tmp_path, ekf=alone), seconds=3)
    assert rows[:, 1:4] == pytest.approx(0, abs=1e-6)
    assert rows[1:, 4] == pytest.approx(HEADING + yaw(rows[1:, 0]), abs=0.03)


def test_navsats_offsets_correct_the_compass_from_the_first_moment(bag, tmp_path):
    sensors = {"imu0": "skewed", "imu0_config": mask("yaw"), "world_frame": "map"}
    sensors |= {"odom1": "odometry/gps", "odom1_config": mask("x", "y")}
    navsat = {"yaw_offset": 0.4, "magnetic_declination_radians": -COMPASS_ERROR - 0.4}
    file = written(tmp_path, ekf=WHEELS | sensors, navsat_transform=navsat)
    metres, radians = misses(played(bag, file, seconds=4)[1:], HEADING, HEADING)
    assert metres < 0.1
    assert radians < 0.05


def test_a_remapped_topic_is_refused_with_the_flag_that_cures_it(bag, tmp_path, capsys):
    file = written(tmp_path, ekf=WHEELS | {"twist0": "radar", "twist0_config": mask("yaw_rate")})
    assert run("replay", bag, "--config", file, "--out", tmp_path / "out") == 2
    said, cure = capsys.readouterr().err, "sensors.twist0.topic=/example/twist"
    assert "has no topic /radar" in said
    assert f"--set {cure}" in said
    summary = replay(bag, tmp_path / "out", "--config", file, "--set", cure)
    assert summary["sensors"]["/example/twist"]["used"] > 100


def test_huskys_pose_in_odom_takes_no_step_that_its_twist_does_not_explain(recordings):
    topics = {"sensors.odom0.topic": "/husky_velocity_controller/odom"}
    topics["sensors.imu0.topic"] = "/imu/data"
    for name in ("odometry_guide", "velocities"):
        rows = played(recordings / "husky.bag", FILES / f"{name}.yaml", topics, seconds=20)
        moves, speeds = np.diff(rows[:, 1:4], axis=0), (rows[1:, 5:8] + rows[:-1, 5:8]) / 2
        steps = np.linalg.norm(moves - speeds * np.diff(rows[:, :1], axis=0), axis=1)
        assert np.linalg.norm(moves, axis=1).sum() > 5
        assert steps.max() < 0.05
