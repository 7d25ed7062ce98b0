"""`inspect` names a recording's problems, and its command and its config work."""

import re
import shlex
from math import cos, sin

import pytest

from transfer_estimation.cli.main import main
from transfer_estimation.config.files import config_from_flags, load_config
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.offline.output.bag_writer import BagWriter

START = 1_700_000_000 * 10**9


def header(stamp, frame):
    sec, nanosec = divmod(stamp, 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def messages(step):
    """A robot on a circle, with one fault on each sensor."""
    now, angle = START + step * 10**8, step / 50
    point = {"x": 5 * sin(angle), "y": 5 - 5 * cos(angle)}
    twist = {"twist": {"linear": {"x": 1.0}, "angular": {"z": 0.2}}}
    odometry = {"header": header(now, "odom"), "child_frame_id": "base_link", "twist": twist}
    imu = {"header": header(0, "imu_link"), "angular_velocity": {"z": 0.2}}
    yield "/odom", kinds.ODOMETRY, odometry
    yield "/odometry/filtered", kinds.ODOMETRY, odometry
    yield "/imu/data", kinds.IMU, imu
    yield "/ground_truth", kinds.POINT, {"header": header(now, "map"), "point": point}
    yield "/uwb", kinds.POINT, {"header": header(now - 500 * 10**9, "map"), "point": point}
    yield "/anchor", kinds.POINT, {"header": header(now, "map"), "point": {"x": 3.0}}
    yield "/sonar", kinds.RANGE, {"header": header(now, "sonar_link"), "range": 1.0}
    if not 50 < step < 80:
        yield "/camera", kinds.POINT, {"header": header(now, "map"), "point": point}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inspect") / "my bag"
    with BagWriter(folder) as writer:
        for step in range(150):
            for message in messages(step):
                writer.write(START + step * 10**8, Outgoing(*message))
    return folder


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        assert main(list(map(str, words))) == status
        return "".join(capsys.readouterr())

    return run


def command(said):
    return shlex.split(said.split("Try next:")[1])[1:]


def values(words, flag):
    return [words[place + 1] for place, word in enumerate(words) if word == flag]


@pytest.mark.parametrize(
    ("topic", "problem"),
    [
        ("/imu/data", "stamps that are zero"),
        ("/imu/data", "no mount for 'imu_link'"),
        ("/odom", "No covariance for vx"),
        ("/camera", "gap, of 3 s"),
        ("/uwb", "500.0 s behind"),
        ("/sonar", "150 no_beacon"),
    ],
)
def test_problems_are_named_under_their_topic(run, bag, topic, problem):
    section = re.search(rf"^{topic}\n(  - .*\n)+", run("inspect", bag), re.MULTILINE)
    assert problem in section[0]


def test_the_command_works(run, bag, tmp_path):
    said = run("inspect", bag)
    assert re.search(r"/odom +Odometry +150 +10 +primary", said)
    words = command(said)
    assert values(words, "--primary") == ["/imu/data", "/odom"]
    assert values(words, "--source") == ["/camera", "/uwb"]
    assert values(words, "--truth") == ["/ground_truth"]
    run(*words)
    assert (tmp_path / "my bag_replay" / "estimate.csv").is_file()


def test_the_starter_config_passes_check_and_never_replaces_a_users_file(run, bag, tmp_path):
    path = tmp_path / "robot.yaml"
    for _ in range(2):
        assert values(command(run("inspect", bag, "--write", path)), "--config") == [str(path)]
    assert "warning" not in run("check", path)
    assert load_config(path) == config_from_flags(None, ["/imu/data", "/odom"], ["/camera", "/uwb"])
    assert "# Not used: /anchor" in path.read_text()
    path.write_text("mine")
    assert "not ours" in run("inspect", bag, "--write", path, status=2)
    assert path.read_text() == "mine"
    assert "the input" in run("inspect", bag, "--write", bag / "metadata.yaml", status=2)


def test_a_simulated_bag_keeps_its_own_config(run, tmp_path):
    run("simulate", "similar_system", "--out", "bag", "--duration", 2)
    words = command(run("inspect", "bag"))
    assert values(words, "--config") == ["bag/config.yaml"]
    (tmp_path / "bag" / "config.yaml").write_text("camera: 1")
    assert "config.yaml is not used" in run("inspect", "bag")


def test_a_bag_without_sensors_is_listed(run, recordings):
    talker = recordings / "formats" / "talker_db3"
    said = run("inspect", talker)
    assert "20 messages" in said and "nothing to replay" in said
    assert "not written" in run("inspect", talker, "--write", "robot.yaml", status=2)


def test_positions_in_different_frames_are_not_mixed(run, recordings):
    said = run("inspect", recordings / "underwater")
    assert "/coug2/depth_data" in values(command(said), "--primary")
    assert values(command(said), "--source") == []
    assert "from /coug2/depth_data, as if in another frame" in said


def test_the_drones_tag_is_chosen_and_its_delay_found(run, recordings):
    said = run("inspect", recordings / "drone.bag")
    assert values(command(said), "--primary") == ["/dwm1001/tag/D3B8/position"]
    assert values(command(said), "--source") == []
    assert float(re.search(r"position\.delay=(\d\.\d+)", said)[1]) == pytest.approx(0.4, abs=0.05)
