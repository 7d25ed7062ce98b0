"""Our reading of parameter files against that of real rclpy."""

from contextlib import suppress
from pathlib import Path

import pytest

from transfer_estimation.config.files import dump_config, load_config
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.portability import ros_problems
from transfer_estimation.config.scalars import read_bare
from transfer_estimation.config.sections import matches

rclpy = pytest.importorskip("rclpy")

FIRST_FORMAT = Path(__file__).with_name("first_format.yaml")
HEAD = "/**:\n  ros__parameters:\n"


@pytest.fixture(scope="module")
def live(ros_context):
    def live(path, namespace="/"):
        node = rclpy.create_node(
            "primary_node",
            context=ros_context,
            namespace=namespace,
            cli_args=["--ros-args", "--params-file", str(path)],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
            enable_rosout=False,
        )
        values = {key: found.value for key, found in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        return values

    return live


@pytest.fixture(scope="module")
def ros_context():
    context = rclpy.Context()
    context.init(args=[])
    yield context
    context.try_shutdown()


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "robot.yaml"
        path.write_text(text, encoding=encoding)
        return path

    return write


def test_fault_30_scalars_mean_the_same_live_and_offline(live, write):
    numbers = "30 +3 -0 010 08 0x1F 1e-3 1E3 1. .5 -.5e+2 99999999999999999999 inf .inf -.inf .nan"
    texts = [*numbers.split(), "1_000", "0b1", "0o7", "1:30", "1,5", "y", "N", "on", "tRUE", "null"]
    values = live(write(HEAD + "".join(f"    k{i}: {text}\n" for i, text in enumerate(texts))))
    assert [repr(values[f"k{i}"]) for i in range(len(texts))] == [repr(read_bare(t)) for t in texts]


def test_fault_30_a_file_gives_the_same_config_live_and_offline(live):
    assert from_parameters(live(FIRST_FORMAT)) == load_config(FIRST_FORMAT)
    assert ros_problems(FIRST_FORMAT) == []


def test_rclpy_reads_what_is_written(live, write):
    awkward = {
        "sensors.camera.use": ["x", "y"],
        "sensors.imu.offset": 1e-22,
        "sensors.rtk.delay": 0.1 + 0.2,
        "sensors.n.topic": "~/n",
        "sensors.n.enabled": False,
        "frames.world": "1e3",
        "frames.odom": "nan",
    }
    config = load_config(FIRST_FORMAT, awkward)
    assert from_parameters(live(write(dump_config(config, {"rate": "90° turns"})))) == config


@pytest.mark.parametrize("namespace", ["/", "/a", "/a/b"])
def test_fault_31_sections_apply_as_in_ros(live, write, namespace):
    patterns = ["/**", "/*", "primary_node", "/*/primary_node", "/**/primary_node", "/a/**"]
    patterns += ["/a/*", "a/b/primary_node", "/**/b/*", "/other"]
    sections = (f"{p}:\n  ros__parameters:\n    k{i}: 1\n" for i, p in enumerate(patterns))
    values = live(write("".join(sections)), namespace)
    node = f"{namespace.rstrip('/')}/primary_node"
    assert [f"k{i}" in values for i in range(len(patterns))] == [matches(p, node) for p in patterns]


@pytest.mark.parametrize("order", [("/**", "primary_node"), ("primary_node", "/**")])
def test_overlapping_sections_win_as_in_ros(live, write, order):
    sections = (f"{name}:\n  ros__parameters:\n    rate: {i}\n" for i, name in enumerate(order, 1))
    path = write("".join(sections))
    assert load_config(path).rate == live(path)["rate"]


@pytest.mark.parametrize(
    ("line", "encoding", "cure"),
    [
        ("sensors.a.use: [x, y]", "utf-8", 'write "y"'),
        ("datum: [48, 11.5]", "utf-8", "decimal point"),
        ("sources: []", "utf-8", "remove it"),
        ("frames.world: 1", "utf-8", 'write "1"'),
        ("rate: 5  # °", "cp1252", "UTF-8"),
    ],
)
def test_what_only_ros_refuses_is_named(live, write, line, encoding, cure):
    path = write(HEAD + f"    primary: a\n    sensors.a.topic: /a\n    {line}\n", encoding)
    config_live = None
    with suppress(Exception):
        config_live = from_parameters(live(path))
    assert config_live != load_config(path)
    assert [cure in problem for problem in ros_problems(path)] == [True]
