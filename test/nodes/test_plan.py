"""The list of nodes that the launch files and the demo start. Needs no ROS."""

from contextlib import nullcontext
from pathlib import Path

import pytest
import yaml

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.portability import ros_problems
from transfer_estimation.errors import InputError
from transfer_estimation.nodes import launch_arguments, plan, rosbag2
from transfer_estimation.nodes.ownership import require_effect
from transfer_estimation.nodes.rviz_layout import fitted_layout
from transfer_estimation.scenarios.registry import SCENARIOS, scenario

CONFIGS = Path(__file__).parents[2] / "config"
ROBOT = {
    "primary": ["wheels"],
    "sources": ["gnss", "pair"],
    "groups.pair": ["left", "right"],
    **{f"sensors.{name}.topic": name for name in ("wheels", "gnss", "left", "right")},
}


def write(tmp_path, sections):
    path = tmp_path / "robot.yaml"
    nested = {name: {"ros__parameters": values} for name, values in sections.items()}
    path.write_text(yaml.safe_dump(nested, sort_keys=False))
    return path


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_node_gets_the_whole_config(name):
    config = from_parameters(scenario(name).parameters)
    primary, *sources = plan.estimator_nodes(config)
    assert primary.executable == "primary_node"
    assert tuple(source.parameters["source"] for source in sources) == config.sources
    for node in (primary, *sources):
        pairs = (argument.split(":=", 1) for argument in node.parameter_arguments()[1::2])
        assert from_parameters({key: yaml.safe_load(text) for key, text in pairs}) == config


@pytest.mark.parametrize(
    ("example", "sources"), [("robot", []), ("nav2_gnss", ["source_gnss"]), ("nav2_amcl", [])]
)
def test_an_example_config_starts_its_nodes_and_suits_ros_as_it_stands(example, sources):
    path = CONFIGS / f"{example}.yaml"
    assert [node.name for node in plan.nodes_of_file(path, {})] == ["primary_node", *sources]
    assert ros_problems(path) == []


def test_the_rviz_config_shows_truth_predictions_and_the_estimate():
    layout = yaml.safe_load((CONFIGS / "tracking.rviz").read_text())
    displays = layout["Visualization Manager"]["Displays"]
    topics = {display["Topic"]["Value"] for display in displays if "Topic" in display}
    assert topics >= {"/ground_truth", "odometry/filtered", "path", "prediction/source_1"}


@pytest.mark.parametrize("count", [0, 1, 7])
def test_rviz_gets_a_prediction_for_each_source_and_the_config_s_frames(count):
    names = [f"tag{number}" for number in range(count)]
    parameters = {f"sensors.{name}.topic": name for name in ("wheels", *names)}
    parameters |= {"primary": ["wheels"], "sources": names, "frames.world": "site"}
    text = fitted_layout(CONFIGS / "tracking.rviz", from_parameters(parameters))
    manager = yaml.safe_load(text)["Visualization Manager"]
    shown = {each["Topic"]["Value"]: each for each in manager["Displays"] if "Topic" in each}
    predictions = [f"prediction/{name}" for name in names]
    assert list(shown) == ["/ground_truth", "path", "odometry/filtered", *predictions]
    assert shown["odometry/filtered"]["Covariance"]["Position"]["Value"]
    assert manager["Global Options"]["Fixed Frame"] == "site"


def test_a_player_plays_what_replay_reads_and_names_what_the_bag_lacks(tmp_path):
    from transfer_estimation.offline.simulate import simulate

    bag = tmp_path / "bag"
    simulate(scenario("multi_rate"), bag, duration=5.0)
    config = from_parameters({"primary": ["fast"], "sensors.fast.topic": "pose"})
    player = plan.player_node(bag, config, "fast", rate=2.0, loop=True)
    assert player.parameters["topics"] == ["/fast/pose", "/ground_truth"]
    command = rosbag2.play_command(player.parameters)
    assert command[-4:] == ["--loop", "--topics", *player.parameters["topics"]]
    with pytest.raises(InputError, match="no topic /other/pose"):
        plan.player_node(bag, config, "other")


def test_the_first_release_s_launch_arguments_keep_their_defaults():
    common = {"estimator": "", "namespace": "", "use_sim_time": "", "rviz": "false"}
    playing = {"rate": "1.0", "loop": "false"}
    for arguments, released in (
        (launch_arguments.ROBOT, {"config": None}),
        (launch_arguments.REPLAY, {"bag": None, "config": None, **playing}),
        (launch_arguments.SCENARIO, {"bag": "", "seed": "0", "duration": "0", **playing}),
    ):
        defaults = {name: default for name, (default, _) in arguments.items()}
        assert defaults.items() >= (common | released).items()
        assert all(defaults[name] is not None for name in defaults.keys() - released.keys())
    files = {path.name.partition(".")[0] for path in CONFIGS.with_name("launch").glob("*.py")}
    assert files >= {"robot", "replay", *SCENARIOS}


@pytest.mark.parametrize("namespace", ["", "r1"])
def test_fault_45_each_node_gets_its_own_sections_and_the_parameters_of_ros(tmp_path, namespace):
    sections = {
        "/**": {**ROBOT, "use_sim_time": True},
        "/**/primary_node": {"history": 5.0},
        "/**/source_gnss": {"sensors.gnss.sigma": 0.5, "start_type_description_service": False},
        "/**/source_gps": {"sensors.gnss.sigma": 9.0},
        "/amcl": {"max_particles": 500},
    }
    path = write(tmp_path, sections)
    nodes = primary, gnss, pair = plan.nodes_of_file(path, {"estimator": "kalman"}, namespace)
    assert [node.config.history for node in nodes] == [5.0, 2.0, 2.0]
    assert [node.config.sensor("gnss").sigma for node in nodes] == [(), (0.5,), ()]
    assert all(n.parameters["use_sim_time"] and n.config.estimator == "kalman" for n in nodes)
    assert gnss.parameters["start_type_description_service"] is False
    assert (pair.parameters["source"], "source" in primary.parameters) == ("pair", False)
    (stray,) = plan.stray_sections(path, nodes, namespace)
    assert "/**/source_gps" in stray


def test_fault_45_a_file_written_for_the_primary_alone_still_serves_its_sources(tmp_path):
    path = write(tmp_path, {"primary_node": ROBOT, "source_gnss": {"sensors.gnss.delay": 0.1}})
    primary, gnss, pair = plan.nodes_of_file(path, {})
    assert pair.config == primary.config
    assert gnss.config.sensor("gnss").delay == 0.1


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"sensors.gnss.sigam": 1.0}, "line .*sensors.gnss.sigma"),
        ({"use_sim_time": "maybe"}, "true or false"),
        ({"sources": ["pair"], "sensors.gnss.enabled": False}, "must list gnss"),
    ],
)
def test_fault_45_a_mistake_in_a_source_s_section_is_refused(tmp_path, section, words):
    with pytest.raises(InputError, match=words):
        plan.nodes_of_file(write(tmp_path, {"/**": ROBOT, "/source_gnss": section}), {})


@pytest.mark.parametrize(
    ("key", "owners"),
    [
        ("sensors.wheels.enabled", [""]),
        ("sensors.left.sigma", ["pair"]),
        ("sensors.gnss.ignore_status", ["gnss"]),
        ("sensors.gnss.gate", ["gnss", ""]),
        ("sensors.gnss.trust", [""]),
        ("frames.publish_tf", [""]),
        ("model.process_noise", ["", "gnss", "pair"]),
    ],
)
def test_fault_49_a_live_setting_is_taken_only_where_it_acts(key, owners):
    config, right = from_parameters(ROBOT), f"source_{owners[0]}" if owners[0] else "primary_node"
    for source in ("", *config.sources):
        refused = pytest.raises(InputError, match=f"set it on /r1/{right}$")
        with nullcontext() if source in owners else refused:
            require_effect(key, config, source, "/r1")


@pytest.mark.parametrize(
    ("storage", "compression", "plugins", "plays"),
    [
        ("mcap", "", ["storage_default_plugins"], False),  # Humble
        ("sqlite3", "", ["storage_default_plugins"], True),
        ("mcap", "", ["storage_mcap"], True),
        ("mcap", "zstd", ["storage_mcap"], False),
        ("mcap", "zstd", ["storage_mcap", "compression_zstd"], True),
        (None, "", ["storage_mcap"], False),
    ],
)
def test_fault_51_rosbag2_plays_only_what_it_has_plugins_for(
    tmp_path, storage, compression, plugins, plays
):
    names = ("/r1/odom", "/r1/tf", "/tf_static", "/r2/tf")
    topics = [{"topic_metadata": {"name": name}, "message_count": 9} for name in names]
    about = {"compression_format": compression, "topics_with_message_count": topics}
    about = {"rosbag2_bagfile_information": {**about, "storage_identifier": storage}}
    (tmp_path / "metadata.yaml").write_text(yaml.safe_dump(about) if storage else "[cut")
    packages = [f"rosbag2_{plugin}" for plugin in plugins]
    assert rosbag2.can_play(tmp_path, ["ros2bag", *packages]) == plays
    assert not rosbag2.can_play(tmp_path, packages)
    if plays:  # and then the metadata is enough, with no library for bags
        config = from_parameters({"primary": ["wheels"], "sensors.wheels.topic": "odom"})
        assert plan.player_node(tmp_path, config, "r1").parameters["topics"] == list(names[:3])
