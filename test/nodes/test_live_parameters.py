"""The config as ROS parameters."""

from importlib.util import find_spec

import pytest

pytest.importorskip("rclpy")

from live_graph import ONE_POSE, is_at, node_command, refusal
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.parameter import parameter_value_to_python

from transfer_estimation.config.files import load_config
from transfer_estimation.config.parameters import from_parameters

FILE = """
{node}:
  ros__parameters:
    primary: [camera]
    rate: 30
    sensors:
      camera: {{topic: /camera, mount: [1, 1, 1], {more}}}
"""


def write(tmp_path, node="/**", more="sigma: 1e-3"):
    path = tmp_path / "robot.yaml"
    path.write_text(FILE.format(node=node, more=more))
    return str(path)


def test_fault_30_a_file_gives_the_same_numbers_live_and_offline(graph, tmp_path):
    path = write(tmp_path)
    graph.start(node_command("primary_node", "--params-file", path))
    graph.wait(lambda: graph.status("estimate"))
    names = ["primary", "rate", *(f"sensors.camera.{key}" for key in ("topic", "mount", "sigma"))]
    values = graph.call("/primary_node/get_parameters", GetParameters, names=names).values
    live = from_parameters(dict(zip(names, map(parameter_value_to_python, values), strict=True)))
    assert live == load_config(path)
    assert (live.rate, live.sensors["camera"].sigma) == (30.0, (0.001,))


def test_fault_31_a_file_for_another_node_is_refused_with_the_full_name(domain, tmp_path):
    path = write(tmp_path, node="ekf_filter_node")
    said = refusal("primary_node", "--params-file", path, "-r", "__ns:=/robot")
    assert "/robot/primary_node" in said


def test_fault_31_a_misspelt_key_is_refused_with_the_nearest(domain, tmp_path):
    said = refusal("primary_node", "--params-file", write(tmp_path, more="sigam: 0.1"))
    assert "sensors.camera.sigma" in said


def test_a_list_that_ros_cannot_parse_is_explained(domain, tmp_path):
    said = refusal("primary_node", "--params-file", write(tmp_path, more="use: [x, y]"))
    assert '["x", "y"]' in said


@pytest.mark.parametrize(
    ("executable", "arguments", "words"),
    [
        ("source_node", ["sources:=[a]", "sensors.a.topic:=/a", "source:=b"], "source:=NAME"),
        ("primary_node", ["primary:=[a]", "sensors.a.topic:=/3d/pose"], "/3d/pose"),
        ("simulator_node", ["senario:=multi_rate"], "did you mean scenario"),
        (
            "player_node",
            ["bag:=no_such_bag"],
            "no_such_bag" if find_spec("rosbags") else "pip install",
        ),
    ],
)
def test_the_other_nodes_refuse_bad_parameters(domain, executable, arguments, words):
    assert words in refusal(executable, *(word for a in arguments for word in ("-p", a)))


def test_noise_gate_and_enabled_change_while_running(graph):
    graph.start_nodes({**ONE_POSE, "sensors.camera.sigma": 0.01, "sensors.camera.use": ["x", "y"]})
    estimates = graph.collect()
    graph.stand_at(3.0, 4.0)
    graph.wait(is_at(estimates, 3.0, 4.0))
    graph.wait(lambda: estimates[-1].pose.covariance[0] < 1e-3)

    assert graph.set("/primary_node", "sensors.camera.sigma", 5).successful
    graph.wait(lambda: estimates[-1].pose.covariance[0] > 1e-2)
    assert graph.set("/primary_node", "sensors.camera.gate", 0.99).successful
    assert graph.set("/primary_node", "sensors.camera.enabled", False).successful
    graph.wait(lambda: graph.count("camera", "dropped_disabled"))
    used = graph.count("camera", "used")
    assert graph.set("/primary_node", "sensors.camera.enabled", True).successful
    graph.wait(lambda: graph.count("camera", "used") > used)

    assert "at most 1" in graph.set("/primary_node", "sensors.camera.gate", 2.0).reason
    assert "restart" in graph.set("/primary_node", "use_sim_time", True).reason
    assert not graph.set("/primary_node", "estimator", "kalman").successful
    assert not graph.set("/primary_node", "sensors.camera.gat", 0.9).successful
    names = ["sensors.camera.delay", "sensors.camera.gate"]
    described = graph.call("/primary_node/describe_parameters", DescribeParameters, names=names)
    assert [d.read_only for d in described.descriptors] == [True, False]
    assert described.descriptors[0].description.endswith("Unit: s.")
