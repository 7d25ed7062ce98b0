"""``check FILE``: whether a config can run."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from transfer_estimation.cli.terminal import show
from transfer_estimation.config import memory_file
from transfer_estimation.config.consistency import SELF_TRANSFER, read_twice, require_sensors
from transfer_estimation.config.files import ParameterFile
from transfer_estimation.config.portability import ros_problems
from transfer_estimation.config.schema import Config
from transfer_estimation.config.sections import unread_sections
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.readers.registry import mismatch
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.stations.source import SourceStation


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a ROS 2 parameter file")


def run(arguments: Namespace) -> int:
    file = ParameterFile(arguments.file)
    path, config = file.path, file.config()
    try:
        require_runnable(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    print(f"{path} is valid: estimator {config.estimator}, rule {config.transfer.rule}")
    if config.primary:
        print(f"  primary: {_topics(config, config.primary)}")
    for source in config.sources:
        print(f"  source {source}: {_topics(config, config.members(source))}")
    if lines := file.account():
        show(lines)
    for warning in _warnings(file, config):
        print(f"warning: {warning}")
    return 0


def require_runnable(config: Config) -> None:
    """Start what the nodes would start, which refuses settings that cannot work together."""
    require_sensors(config)
    for name in config.sensors:
        _check_sensor(name, config)
    PrimaryStation(config)
    for source in config.sources:
        SourceStation(config, source)


def _check_sensor(name: str, config: Config) -> None:
    """The topic's type is not known yet, but there must be one that the settings suit."""
    sensor = config.sensors[name]
    for component in sensor.use:
        if not kinds.is_component(component):
            known = ", ".join([*kinds.COMPONENTS[kinds.ODOMETRY], *kinds.POLAR, "y0", "y1"])
            raise InputError(f"'sensors.{name}.use' names '{component}'; it takes {known}, ...")
    types = [sensor.type] if sensor.type else kinds.SUPPORTED
    problems = [mismatch(name, type_name, config) for type_name in types]
    if all(problems) and problems[0]:
        raise InputError(
            problems[0].advice
            if sensor.type
            else f"no message type suits sensors.{name}: {problems[0].advice}"
        )


def _topics(config: Config, names: tuple[str, ...]) -> str:
    sensors = map(config.sensor, names)
    return ", ".join(sensor.topic + ("" if sensor.enabled else " (disabled)") for sensor in sensors)


def _warnings(file: ParameterFile, config: Config) -> Iterator[str]:
    if config.estimator not in SELF_TRANSFER:
        for one, other in read_twice(config):
            yield f"'{one}' and '{other}' read the same values, so the source's are not used"
    for name, sensor in config.sensors.items():
        if any(word[:1].isdigit() for word in sensor.topic.split("/")):
            yield f"'{name}' works only in replay: no word of a ROS 2 topic starts with a digit"
    if notice := memory_file.load(config)[1]:
        yield notice
    for section in () if file.translation else unread_sections(file.path, file.entries):
        yield f"the section {section} is for other nodes; it is not checked, and replay ignores it"
    for problem in ros_problems(file.path, file.entries):
        yield f"for `--params-file`, {problem}"
