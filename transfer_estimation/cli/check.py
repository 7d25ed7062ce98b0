"""``check FILE``: whether a config can run."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from transfer_estimation.config.consistency import SELF_TRANSFER, read_twice, require_sensors
from transfer_estimation.config.document import read_entries
from transfer_estimation.config.files import load_config
from transfer_estimation.config.portability import ros_problems
from transfer_estimation.config.schema import Config
from transfer_estimation.config.sections import unread_sections
from transfer_estimation.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a ROS 2 parameter file")


def run(arguments: Namespace) -> int:
    path = arguments.file
    config = load_config(path)
    try:
        _build_stations(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    print(f"{path} is valid: estimator {config.estimator}, rule {config.transfer.rule}")
    if config.primary:
        print(f"  primary: {_topics(config, config.primary)}")
    for source in config.sources:
        print(f"  source {source}: {_topics(config, config.members(source))}")
    for warning in _warnings(path, config):
        print(f"warning: {warning}")
    return 0


def _build_stations(config: Config) -> None:
    """Start what the nodes would start, which refuses settings that cannot work together."""
    from transfer_estimation.stations.primary import PrimaryStation
    from transfer_estimation.stations.source import SourceStation

    require_sensors(config)
    PrimaryStation(config)
    for source in config.sources:
        SourceStation(config, source)


def _topics(config: Config, names: tuple[str, ...]) -> str:
    sensors = map(config.sensor, names)
    return ", ".join(sensor.topic + ("" if sensor.enabled else " (disabled)") for sensor in sensors)


def _warnings(path: Path, config: Config) -> Iterator[str]:
    if config.estimator not in SELF_TRANSFER:
        for one, other in read_twice(config):
            yield f"'{one}' and '{other}' read the same values, which then count twice"
    for section in unread_sections(path, read_entries(path)):
        yield f"the section {section} is for other nodes; it is not checked, and replay ignores it"
    for problem in ros_problems(path):
        yield f"for `--params-file`, {problem}"
