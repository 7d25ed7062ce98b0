"""The launch files under the real `ros2 launch`. They need a sourced colcon build."""

import os
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

pytest.importorskip("launch_ros")  # not `launch`: this repository has a folder of that name

from ament_index_python.packages import get_packages_with_prefixes
from live_graph import is_at, stamp
from live_robot import Link, Robot, weaving
from rcl_interfaces.srv import GetParameters
from std_srvs.srv import Trigger

from transfer_estimation.scenarios.registry import SCENARIOS, scenario

pytestmark = pytest.mark.skipif(
    "transfer_estimation" not in get_packages_with_prefixes(),
    reason="build the package with colcon, and source it",
)
LAUNCH = ["ros2", "launch", "transfer_estimation"]


def launch(graph, name, *arguments):
    """In a process group of its own, as a shell starts it."""
    process = graph.start(["setsid", *LAUNCH, f"{name}.launch.py", *arguments])
    graph.stack.callback(end_group, process.pid)
    return process


def end_group(leader):
    """After a failed test, since `ros2 launch` leaves its nodes running when it is terminated."""
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGTERM)


def started(graph, executable):
    """The ids of the processes that the launch has started for an executable."""
    found = re.findall(rf"\[{executable}-\d+\]: process started with pid \[(\d+)", graph.log())
    return [int(pid) for pid in found]


def assert_clean_end(graph, process):
    graph.wait(lambda: process.poll() is not None)
    assert process.returncode == 0
    assert "[ERROR]" not in graph.log()
    assert graph.log().count("process started") == graph.log().count("finished cleanly")


def errors(graph):
    """Without and with transfer, as the launch has printed them."""
    return [float(error) for error in re.findall(r"transfer: +(\S+) m", graph.log())]


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_runs_until_ctrl_c(graph, name):
    estimates = graph.collect("/team/odometry/filtered")
    baseline = graph.collect("/team/without_transfer/odometry/filtered")
    process = launch(graph, name, "namespace:=team")
    source = scenario(name).parameters["sources"][0]
    graph.wait(lambda: graph.count(f"knowledge from {source}", "used", "team/primary"))
    graph.wait(lambda: all(t and stamp(t[-1]) - stamp(t[0]) > 3e9 for t in (estimates, baseline)))
    os.killpg(process.pid, signal.SIGINT)
    assert_clean_end(graph, process)
    assert f"{name}: {scenario(name).description} Running" in graph.log()
    assert len(errors(graph)) == 2
    assert not graph.status("estimate", "team/without_transfer/primary")
    assert not re.search(r"^\[without_transfer-", graph.log(), re.MULTILINE)


def test_fault_58_a_scenario_ends_with_its_error_with_and_without_transfer(graph):
    assert_clean_end(graph, launch(graph, "multi_source", "duration:=20", "rate:=4"))
    without, with_transfer = errors(graph)
    assert with_transfer < without


@pytest.mark.parametrize("name", ["multi_rate", "replay"])
def test_a_bag_is_played_to_its_end(graph, tmp_path, name):
    from transfer_estimation.offline.simulate import simulate

    bag = tmp_path / "my bag"
    simulate(scenario("multi_rate"), bag, duration=20.0)
    estimates = graph.collect()
    arguments = [f"bag:={bag}", f"config:={bag / 'config.yaml'}", "rate:=4", "estimator:=kalman"]
    assert_clean_end(graph, launch(graph, name, *arguments))
    assert estimates[-1].header.stamp.sec >= 1_700_000_015
    assert graph.status("estimate")["estimator"] == "kalman"
    assert len(errors(graph)) == (0 if name == "replay" else 2)


def test_a_scenario_runs_under_another_rule(graph):
    assert_clean_end(
        graph, launch(graph, "multi_source", "rule:=product", "duration:=10", "rate:=4")
    )
    assert len(errors(graph)) == 2


def test_with_rviz_the_nodes_outlive_the_data(graph):
    process = launch(graph, "multi_rate", "rviz:=true", "duration:=3", "rate:=3", "seed:=1")
    graph.wait(lambda: re.search(r"scorer_node-\d+\]: process has finished cleanly", graph.log()))
    assert len(errors(graph)) == 2
    assert graph.call("/primary_node/reset", Trigger).success
    os.killpg(process.pid, signal.SIGINT)
    assert_clean_end(graph, process)


def test_a_robot_starts_from_a_file_that_ros_alone_would_refuse(graph, tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text(
        "/**:\n  ros__parameters:\n    sources: [camera]\n    sensors:\n"
        "      camera: {topic: /camera, use: [x, y], sigma: [1, 0.5]}\n"
    )
    estimates = graph.collect()
    graph.stand_at(3.0, 4.0)
    process = launch(graph, "robot", f"config:={config}")
    graph.wait(is_at(estimates, 3.0, 4.0))
    os.killpg(process.pid, signal.SIGINT)
    assert_clean_end(graph, process)


def test_a_bad_argument_is_named_before_any_node_starts(domain):
    example = Path(__file__).parents[2] / "config" / "robot.yaml"
    command = [*LAUNCH, "robot.launch.py", f"config:={example}", "estimator:=kalmann"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0
    assert "did you mean 'kalman'" in done.stdout + done.stderr
    assert "process started" not in done.stdout


@pytest.mark.parametrize("namespace", ["", "r1"])
@pytest.mark.parametrize(
    ("name", "edge"), [("nav2_gnss", ("map", "odom")), ("nav2_amcl", ("odom", "base_link"))]
)
def test_each_nav2_example_gives_nav2_its_transform(graph, tf2, name, edge, namespace):
    robot, space = Robot(graph, namespace), f"/{namespace}".rstrip("/")
    robot.motion = weaving
    if name == "nav2_amcl":
        robot.tf.stop()
    link = Link(graph, *edge, f"{space}/tf")
    process = launch(graph, name, *[f"namespace:={namespace}", "remap_tf:=true"] * bool(namespace))
    node = f"{namespace}/primary".lstrip("/")
    graph.wait(lambda: len(link.transforms) > 60 and graph.status("estimate", node)["level"] == 0)
    assert {each.transform.translation.z for each in link.transforms} == {0.0}
    os.killpg(process.pid, signal.SIGINT)
    assert_clean_end(graph, process)


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGTERM], ids=lambda death: death.name)
def test_faults_45_and_46_a_source_comes_back_as_configured_and_a_dead_primary_fails(
    graph, tmp_path, death
):
    config = tmp_path / "robot.yaml"
    config.write_text(
        "/**:\n  ros__parameters:\n    use_sim_time: true\n    sources: [camera]\n"
        "    sensors: {camera: {topic: /camera}}\n"
        "/source_camera:\n  ros__parameters:\n    history: 7.0\n"
    )
    process = launch(graph, "robot", f"config:={config}")
    graph.wait(lambda: graph.status("estimate", "source camera"))
    os.kill(started(graph, "source_node")[0], death)
    graph.wait(lambda: len(started(graph, "source_node")) == 2)
    for node, history in (("source_camera", 7.0), ("primary_node", 2.0)):
        names = ["use_sim_time", "history"]
        values = graph.call(f"/{node}/get_parameters", GetParameters, names=names).values
        assert (values[0].bool_value, values[1].double_value) == (True, history)

    os.kill(started(graph, "primary_node")[0], death)
    graph.wait(lambda: process.poll() is not None)
    assert process.returncode == 1
    assert "primary_node-1 ended with status" in graph.log()
