"""Which nodes to start, and with what. The launch files and `demo` share it; it needs no ROS."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from transfer_estimation.config.consistency import require_sensors
from transfer_estimation.config.document import read_entries
from transfer_estimation.config.fields import find
from transfer_estimation.config.files import read_node
from transfer_estimation.config.parameters import from_parameters, to_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.config.sections import matches, section_names
from transfer_estimation.errors import InputError
from transfer_estimation.messages import wire
from transfer_estimation.nodes.ownership import node_name
from transfer_estimation.nodes.rosbag2 import read_metadata
from transfer_estimation.scenarios.scenario import TRUTH, WITH, WITHOUT

#: The topics that `scorer_node` compares.
SCORED = {TRUTH: f"/{TRUTH}", WITH: "odometry/filtered", WITHOUT: f"{WITHOUT}/odometry/filtered"}


class NodeSpec(NamedTuple):
    """One process."""

    executable: str
    name: str
    parameters: Mapping[str, Any]

    @property
    def config(self) -> Config:
        """The config in its parameters; only for a primary or a source."""
        return from_parameters(self.parameters)

    def parameter_arguments(self) -> list[str]:
        """``-p KEY:=VALUE`` for each. Text is quoted, since ROS reads a bare ``y`` as true."""
        arguments = []
        for key, value in self.parameters.items():
            arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        return arguments

    def command(self, namespace: str = "") -> list[str]:
        """The command line that starts it in this Python environment."""
        names = ["-r", f"__node:={self.name}", "-r", f"__ns:=/{namespace.strip('/')}"]
        arguments = ["--ros-args", *names, *self.parameter_arguments()]
        return [sys.executable, "-m", f"{__package__}", self.executable, *arguments]


def estimator_nodes(config: Config, use_sim_time: bool = False) -> list[NodeSpec]:
    """The primary, then a node for each source."""
    require_sensors(config)
    ros_parameters = {"use_sim_time": use_sim_time}
    return [_estimator_node(source, config, ros_parameters) for source in ("", *config.sources)]


def nodes_of_file(
    path: Path, overrides: Mapping[str, object], namespace: str = ""
) -> list[NodeSpec]:
    """`estimator_nodes` for a parameter file, which may give each node its own settings."""
    primary = _resolved(node_name(), namespace)
    config, ros_parameters = read_node(path, primary, overrides)
    require_sensors(config)
    nodes = [_estimator_node("", config, ros_parameters)]
    for source in config.sources:
        name = _resolved(node_name(source), namespace)
        own, ros_parameters = read_node(path, name, overrides, otherwise=primary)
        if source not in own.sources:
            raise InputError(f"{path}: the 'sources' that {name} gets must list {source}")
        nodes.append(_estimator_node(source, own, ros_parameters))
    return nodes


def stray_sections(path: Path, nodes: list[NodeSpec], namespace: str = "") -> list[str]:
    """A sentence for each section that seems meant for one of the nodes, but reaches none."""
    names = [_resolved(node.name, namespace) for node in nodes]
    return [
        f"the section {section} of {path} is not used: the nodes are {', '.join(names)}"
        for section in section_names(read_entries(path))
        if section.rpartition("/")[2].startswith((node_name(), "source_"))
        and not any(matches(section, name) for name in names)
    ]


def subscriptions(config: Config) -> list[str]:
    """The topics that a config's nodes read, once for each subscription."""
    return _sensor_topics(config) + [wire.topic(source) for source in config.sources]


def simulator_node(scenario: str, wait_for: list[str], **options: object) -> NodeSpec:
    """A simulator that holds its first message until those `subscriptions` exist."""
    parameters = {"scenario": scenario, "wait_for": wait_for, **options}
    return NodeSpec("simulator_node", "simulator_node", parameters)


def player_node(bag: Path, config: Config, namespace: str = "", **options: object) -> NodeSpec:
    """A player of the sensors, TF and the truth. It too waits for those `subscriptions`.

    Raises `InputError` if the bag cannot be read, or lacks a sensor.
    """
    topics = {_resolved(topic, namespace) for topic in _sensor_topics(config)}
    held = read_metadata(bag).topics  # enough for `ros2 bag play`, which needs no library of ours
    if not topics <= held:
        from transfer_estimation.offline.recording import open_recording

        with open_recording(bag) as recording:
            topics, held = set(map(recording.find, topics)), frozenset(recording.topics)
    others = ("tf", "tf_static", TRUTH)
    topics |= held & {_resolved(topic, space) for topic in others for space in ("", namespace)}
    parameters = {"bag": str(bag), "topics": sorted(topics), "wait_for": subscriptions(config)}
    return NodeSpec("player_node", "player_node", {**parameters, **options})


def waiting_for_score(data_node: NodeSpec, baseline: Config) -> NodeSpec:
    """A simulator or a player that also waits for the baseline and the scorer."""
    wait_for = [*data_node.parameters["wait_for"], *subscriptions(baseline), *SCORED.values()]
    return data_node._replace(parameters={**data_node.parameters, "wait_for": wait_for})


def _estimator_node(source: str, config: Config, ros_parameters: Mapping[str, Any]) -> NodeSpec:
    parameters = {**_without_defaults(config), **ros_parameters, "source": source}
    if not source:
        del parameters["source"]
    return NodeSpec("source_node" if source else "primary_node", node_name(source), parameters)


def _sensor_topics(config: Config) -> list[str]:
    read = [*config.primary, *(s for source in config.sources for s in config.members(source))]
    return [config.sensor(name).topic for name in read]


def _resolved(topic: str, namespace: str) -> str:
    return str(PurePosixPath("/", namespace, topic))


def _without_defaults(config: Config) -> dict[str, object]:
    def plain(value: object) -> object:
        return list(value) if isinstance(value, tuple) else value

    flat = to_parameters(config)
    return {key: value for key, value in flat.items() if value != plain(find(key).default)}
