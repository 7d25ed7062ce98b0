"""Whether ``ros2 bag play`` can play a recording, and with which command."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

#: The packages that bring each storage format. Humble installs none for MCAP by default.
_STORAGE = {
    "mcap": {"rosbag2_storage_mcap"},
    "sqlite3": {"rosbag2_storage_sqlite3", "rosbag2_storage_default_plugins"},
}


class Metadata(NamedTuple):
    """What a ROS 2 bag folder says of itself; empty for any other recording."""

    storage: str = ""
    compression: str = ""
    topics: frozenset[str] = frozenset()
    """Those with messages."""


def read_metadata(bag: Path) -> Metadata:
    """From a bag folder's metadata.yaml; empty if that is missing or cannot be read."""
    try:
        about = yaml.safe_load((bag / "metadata.yaml").read_bytes())["rosbag2_bagfile_information"]
        held = (each for each in about["topics_with_message_count"] if each["message_count"])
        topics = frozenset(each["topic_metadata"]["name"] for each in held)
        return Metadata(str(about["storage_identifier"]), about.get("compression_format"), topics)
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return Metadata()


def can_play(bag: Path, packages: Collection[str]) -> bool:
    """Whether the installed ROS ``packages`` can read the bag's storage and compression."""
    storage, compression, _ = read_metadata(bag)
    return (
        "ros2bag" in packages
        and any(plugin in packages for plugin in _STORAGE.get(storage, ()))
        and (not compression or f"rosbag2_compression_{compression}" in packages)
    )


def play_command(options: Mapping[str, Any]) -> list[str]:
    """The command that does what `player_node` would with these parameters.

    It cannot wait for subscribers, so it starts 5 s late.
    """
    command = ["ros2", "bag", "play", options["bag"], "--clock", "100", "--delay", "5"]
    command += ["--rate", str(options.get("rate", 1.0)), "--disable-keyboard-controls"]
    return [*command, *["--loop"] * options.get("loop", False), "--topics", *options["topics"]]
