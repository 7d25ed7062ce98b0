"""Parameter files as people write and save them."""

from pathlib import Path

import pytest
import yaml

from transfer_estimation.config import limits
from transfer_estimation.config.files import dump_config, load_config
from transfer_estimation.errors import InputError

FIRST_FORMAT = Path(__file__).with_name("first_format.yaml")
HEAD = "/**:\n  ros__parameters:\n"
BODY = "    primary: [wheels]\n    sensors.wheels.topic: /odom\n"


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "robot.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path, **options)

    return load


def section(name, rate):
    return f"{name}:\n  ros__parameters:\n    rate: {rate}\n"


def test_the_first_format_still_loads():
    config = load_config(FIRST_FORMAT)
    assert config.members("beacons") == ("east", "west")
    assert config.sensors["wheels"].sigma == (0.02, 0.01)
    assert config.sensors["imu"].offset == 0.001
    assert config.sensors["camera"].origin == (1.0, 2.0, 0.0)
    assert not config.sensors["west"].enabled
    assert (config.rate, config.transfer.rate, config.frames.base) == (30.0, 5.0, "base_footprint")


def test_fault_30_numbers_take_their_settings_type(load):
    config = load(
        HEAD + BODY + "    rate: 30\n    sensors.wheels.mount: [1, 1, 1]\n"
        "    sensors.wheels.sigma: 1e-3\n    sensors.wheels.use: [x, y]\n"
    )
    wheels = config.sensors["wheels"]
    assert repr((config.rate, wheels.mount, wheels.sigma)) == "(30.0, (1.0, 1.0, 1.0), (0.001,))"
    assert wheels.use == ("x", "y")


def test_fault_31_another_nodes_file_gives_the_full_name(load):
    with pytest.raises(InputError, match="/ekf_node but none for /robot/primary_node"):
        load(section("ekf_node", 5), node="/robot/primary_node")
    with pytest.raises(InputError, match="none for /primary_node"):
        load(section("ekf_node", 5))
    with pytest.raises(InputError, match="none for /robot/primary_node"):
        load(section("primary_node", 5), node="/robot/primary_node")


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("estimater", "estimator"),
        ("Rate", "rate"),
        ("sensors.wheels.sigam", "sensors.wheels.sigma"),
        ("sensor.wheels.delay", "sensors.wheels.delay"),
        ("rule", "transfer.rule"),
        ("tranfser.rule", "transfer.rule"),
    ],
)
def test_fault_31_a_misspelt_key_gives_the_nearest(load, wrong, right):
    with pytest.raises(InputError, match=f"robot.yaml, line 5: .*'{wrong}'.*mean '{right}'"):
        load(HEAD + BODY + f"    {wrong}: 1\n")


def test_offline_reads_what_the_primary_would(load):
    nested = "robot:\n  primary_node:\n    ros__parameters:\n      rate: 7\n"
    assert load(section("/**", 5) + nested + section("planner", 9)).rate == 7
    assert load(section("/robot/**", 6)).rate == 6
    with pytest.raises(InputError, match="/a/primary_node and /b/primary_node"):
        load(section("/a/**", 5) + section("/b/**", 6))


def test_ros_parameters_and_empty_sections_are_let_through(load):
    extra = "    use_sim_time: true\n    qos_overrides./tf.publisher.depth: 5\n    model:\n"
    assert load(HEAD + BODY + extra + "    frames: {}\n    sources: []\n") == load(HEAD + BODY)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, line_end):
    text = ("# Rad vorn, 90°\n" + HEAD + BODY).replace("\n", line_end)
    assert load(text.encode(encoding)) == load(HEAD + BODY)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("- a\n", "starts with '/\\*\\*:'"),
        ("rate: 5\n", "'rate' is outside any node's parameters"),
        ("/**:\n  ros_parameters:\n    rate: 5\n", "two underscores"),
        (HEAD + "\trate: 5\n", "line 3: a tab"),
        (HEAD + "    primary: [a\n", "not valid YAML"),
        (HEAD + "    rate: 5\n    rate: 6\n", "line 4: 'rate' is already set on line 3"),
        (HEAD + "    model: {type: auto}\n    model.type: auto\n", "already set"),
        (HEAD + "    rate:\n", "'rate' has no value"),
        (HEAD + "    rate: 0,5\n", "decimal point"),
        (HEAD + "    rate: 30 Hz\n", "without the unit"),
        (HEAD + "    rate: .nan\n", "finite"),
        (HEAD + "    model.transition: [[1, 0], [0, 1]]\n", "row by row"),
        (HEAD + "    sensors: {wheels: /odom}\n", "a section, which holds topic"),
        (b"\x89MCAP0\r\n\x01\x02", "not a text file"),
    ],
)
def test_mistakes_are_named(load, content, cause):
    with pytest.raises(InputError, match=f"robot.yaml.*{cause}"):
        load(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEAD + "#" * limits.MOST_BYTES, "larger than 1 MiB"),
        ("{a: " * 100_000, "more than 16 levels"),
        (HEAD + "    rate: " + "[" * 100_000, "nest"),
        (HEAD + "    rate: &a 5\n    history: *a\n", "no aliases"),
        (HEAD + f"    model.transition: {[1.0] * 65 * 65}\n", "more than 4096 entries"),
        (HEAD + "".join(f"    sensors.s{i}.topic: /s{i}\n" for i in range(513)), "limit is 512"),
    ],
    ids=["size", "nesting", "lists", "aliases", "states", "sensors"],
)
def test_limits(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


def test_the_most_sensors_load(load):
    names = [f"s{i}" for i in range(limits.MOST_SENSORS)]
    topics = "".join(f"    sensors.{name}.topic: /{name}\n" for name in names)
    assert load(HEAD + f"    sources: {names}\n" + topics).sources == tuple(names)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.yaml: No such file"):
        load_config(tmp_path / "nowhere.yaml")
    with pytest.raises(InputError, match="is a folder"):
        load_config(tmp_path)


def test_comments_stay_comments(load):
    config = load_config(FIRST_FORMAT)
    comments = {"": "Top", "sensors.imu": "one\n    rate: 1\u2028x\0", "sensors.imu.gate": "Why"}
    text = dump_config(config, comments)
    assert text.startswith("# Top\n/**:")
    assert "        # Why\n        gate: 0.999\n" in text
    assert load(text) == config


def test_other_yaml_readers_agree_with_what_is_written():
    overrides = {"sensors.camera.use": ["x", "y"], "sensors.imu.offset": 1e-5}
    written = yaml.safe_load(dump_config(load_config(FIRST_FORMAT, overrides)))
    sensors = written["/**"]["ros__parameters"]["sensors"]
    assert (sensors["camera"]["use"], sensors["imu"]["offset"]) == (["x", "y"], 1e-5)
