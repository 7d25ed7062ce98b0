"""The list of nodes that the launch files and the demo start. Needs no ROS."""

from pathlib import Path

import pytest
import yaml

from transfer_estimation.config.files import load_config
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.errors import InputError
from transfer_estimation.nodes import plan
from transfer_estimation.offline.simulate import simulate
from transfer_estimation.scenarios.registry import SCENARIOS, scenario

CONFIGS = Path(__file__).parents[2] / "config"


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_node_gets_the_whole_config(name):
    config = from_parameters(scenario(name).parameters)
    primary, *sources = plan.estimator_nodes(config)
    assert primary.executable == "primary_node"
    assert tuple(source.parameters["source"] for source in sources) == config.sources
    for node in (primary, *sources):
        pairs = (argument.split(":=", 1) for argument in node.parameter_arguments()[1::2])
        assert from_parameters({key: yaml.safe_load(text) for key, text in pairs}) == config


def test_the_example_config_starts_a_primary_and_a_source():
    nodes = plan.estimator_nodes(load_config(CONFIGS / "robot.yaml"))
    assert [node.name for node in nodes] == ["primary_node", "source_gnss"]


def test_the_rviz_config_shows_truth_predictions_and_the_estimate():
    layout = yaml.safe_load((CONFIGS / "tracking.rviz").read_text())
    displays = layout["Visualization Manager"]["Displays"]
    topics = {display["Topic"]["Value"] for display in displays if "Topic" in display}
    assert topics >= {"/ground_truth", "odometry/filtered", "prediction/source_1"}


def test_a_player_plays_what_replay_reads_and_names_what_the_bag_lacks(tmp_path):
    bag = tmp_path / "bag"
    simulate(scenario("multi_rate"), bag, duration=5.0)
    config = from_parameters({"primary": ["fast"], "sensors.fast.topic": "pose"})
    player = plan.player_node(bag, config, "fast", rate=2.0, loop=True)
    assert player.parameters["topics"] == ["/fast/pose", "/ground_truth"]
    assert plan.suits_rosbag2(bag)
    assert plan.rosbag2_command(player)[-4:] == ["--loop", "--topics", *player.parameters["topics"]]
    with pytest.raises(InputError, match="no topic /other/pose"):
        plan.player_node(bag, config, "other")
