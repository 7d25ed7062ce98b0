"""Which nodes to start, and with what. The launch files and `demo` share it; it needs no ROS."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from transfer_estimation.config.consistency import require_sensors
from transfer_estimation.config.fields import find
from transfer_estimation.config.parameters import to_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.config.sections import PRIMARY_NODE
from transfer_estimation.messages import wire


class NodeSpec(NamedTuple):
    """One process."""

    executable: str
    name: str
    parameters: Mapping[str, Any]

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
    parameters = {**_without_defaults(config), "use_sim_time": use_sim_time}
    sources = [
        NodeSpec("source_node", f"source_{name}", {**parameters, "source": name})
        for name in config.sources
    ]
    return [NodeSpec("primary_node", PRIMARY_NODE, parameters), *sources]


def subscriptions(config: Config) -> list[str]:
    """The topics that those nodes read, once for each subscription."""
    return _sensor_topics(config) + [wire.topic(source) for source in config.sources]


def simulator_node(scenario: str, wait_for: list[str], **options: object) -> NodeSpec:
    """A simulator that holds its first message until those `subscriptions` exist."""
    parameters = {"scenario": scenario, "wait_for": wait_for, **options}
    return NodeSpec("simulator_node", "simulator_node", parameters)


def player_node(bag: Path, config: Config, namespace: str = "", **options: object) -> NodeSpec:
    """The same for a player of what `replay` would read: the sensors, TF and the truth.

    Raises `InputError` if the bag cannot be read, or lacks a sensor.
    """
    from transfer_estimation.offline.recording import open_recording

    with open_recording(bag) as recording:
        topics = {recording.find(_resolved(t, namespace)) for t in _sensor_topics(config)}
        topics |= {"/tf", "/tf_static", "/ground_truth"} & set(recording.topics)
    parameters = {"bag": str(bag), "topics": sorted(topics), "wait_for": subscriptions(config)}
    return NodeSpec("player_node", "player_node", {**parameters, **options})


def suits_rosbag2(bag: Path) -> bool:
    """Whether ``ros2 bag play`` reads it: a ROS 2 bag folder with its metadata."""
    return (bag / "metadata.yaml").is_file()


def rosbag2_command(player: NodeSpec) -> list[str]:
    """The ``ros2 bag play`` that does a player's job. It cannot wait, so it starts late."""
    options = player.parameters
    command = ["ros2", "bag", "play", options["bag"], "--clock", "100", "--delay", "5"]
    command += ["--rate", str(options.get("rate", 1.0)), "--disable-keyboard-controls"]
    return [*command, *["--loop"] * options.get("loop", False), "--topics", *options["topics"]]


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
