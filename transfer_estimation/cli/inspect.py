"""``inspect INPUT``: a recording's topics and problems, and the command to try next."""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from transfer_estimation.cli.arguments import add_input
from transfer_estimation.cli.terminal import bullets, show
from transfer_estimation.config.consistency import require_sensors
from transfer_estimation.config.files import config_from_flags, load_config
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.codec import typestore
from transfer_estimation.offline.inspection.plan import Plan, make_plan, plan_of
from transfer_estimation.offline.inspection.problems import problems
from transfer_estimation.offline.inspection.starter import starter_text, write_starter
from transfer_estimation.offline.inspection.survey import Survey, on_clock_of, survey
from transfer_estimation.offline.recording import Recording, open_recording
from transfer_estimation.offline.request import BAG_CONFIG
from transfer_estimation.offline.wording import number
from transfer_estimation.values import SECOND

_NO_TRACK = "no topic gives a usable position, a range or a speed, so there is nothing to replay"


def add_arguments(parser: ArgumentParser) -> None:
    add_input(parser)
    add = parser.add_argument
    add("--write", type=Path, metavar="FILE", help="write a commented starter config")


def run(arguments: Namespace) -> int:
    with open_recording(arguments.input, arguments.columns) as recording:
        found = survey(recording)
        plan = make_plan(found.tallies)
        found = on_clock_of(plan.primary + plan.sources, recording, found)
    config = _own_config(recording, found)
    if config:
        plan, flags = plan_of(config, found.tallies), ["--config", str(recording.path / BAG_CONFIG)]
    elif plan.primary:
        config = config_from_flags(None, plan.primary, plan.sources)
        name_of = {sensor.topic: name for name, sensor in config.sensors.items()}
        use = {f"sensors.{name_of[topic]}.use": list(names) for topic, names in plan.use.items()}
        config = config_from_flags(None, plan.primary, plan.sources, use)
        flags = [word for topic in plan.primary for word in ("--primary", topic)]
        flags += [word for topic in plan.sources for word in ("--source", topic)]
        for key, names in use.items():
            flags += ["--set", f"{key}=[{','.join(names)}]"]
    show(_overview(recording, found), _table(found, plan), _others(recording))
    show(_problems(found, plan))
    if config is None:
        if arguments.write:
            raise InputError(f"{arguments.write} is not written: in {recording.path}, {_NO_TRACK}")
        show([f"{_NO_TRACK.capitalize()}.", *_custom_types(recording)])
        return 0
    if arguments.write:
        text = starter_text(config, recording, found, plan)
        write_starter(text, arguments.write, recording)
        flags = ["--config", str(arguments.write)]
        show([f"Wrote {arguments.write}."])
    flags += [word for text in arguments.columns for word in ("--columns", text)]
    flags += ["--truth", plan.truth] if plan.truth else []
    command = ["transfer-estimation", "replay", str(recording.path), *flags]
    show(["Try next:", "  " + shlex.join([*command, "--out", _out(recording.path)])])
    return 0


def _own_config(recording: Recording, found: Survey) -> Config | None:
    """The config in a bag's folder, if there is one that suits the bag."""
    path = recording.path / BAG_CONFIG
    if recording.is_table or not path.is_file():
        return None
    try:
        config = load_config(path)
        require_sensors(config)
        for sensor in config.sensors.values():
            recording.find(sensor.topic)
    except InputError as error:
        found.notices.append(f"its {BAG_CONFIG} is not used: {error}")
        return None
    return config


def _out(path: Path) -> str:
    """A folder for the results that is not inside the input."""
    name = path.resolve().stem + "_replay"
    inside = Path.cwd().is_relative_to(path.resolve())
    return str(path.resolve().with_name(name)) if inside else name


def _overview(recording: Recording, found: Survey) -> Iterator[str]:
    count = sum(topic.count for topic in recording.topics.values())
    length = number((recording.end - recording.start) / SECOND)
    yield f"{recording.path}: {count} messages over {length} s" + " (partial)" * recording.partial
    yield from bullets(found.notices)


def _table(found: Survey, plan: Plan) -> Iterator[str]:
    rows = [("Usable topic", "Type", "Messages", "Hz", "Role", "Gives")]
    for tally in found.tallies:
        kind, role = tally.type.rpartition("/")[2], plan.role(tally.topic)
        gives = " ".join(tally.components)
        rows.append((tally.topic, kind, str(tally.count), number(tally.rate), role, gives))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows if found.tallies else ():
        cells = zip(row, "<<>><<", widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()


def _others(recording: Recording) -> Iterator[str]:
    usable = set(recording.usable)
    others = {name: topic for name, topic in recording.topics.items() if name not in usable}
    filled = [f"{name}: {t.count} of {t.type}" for name, t in others.items() if t.count]
    if empty := [name for name, topic in others.items() if not topic.count]:
        filled.append(f"with no messages: {', '.join(empty)}")
    if filled:
        yield "Other topics:"
        yield from bullets(filled)


def _custom_types(recording: Recording) -> Iterator[str]:
    types = {topic.type for topic in recording.topics.values() if topic.count}
    if custom := sorted(types - typestore().types.keys() - {"rosgraph_msgs/msg/Log"}):
        yield (
            f"Custom types are not read: {', '.join(custom[:6])}. If one holds a sensor, export it "
            "as CSV with `rostopic echo -p` or PlotJuggler, and inspect that."
        )


def _problems(found: Survey, plan: Plan) -> Iterator[str]:
    for tally in found.tallies:
        sentences = list(problems(tally, found, tally.topic == plan.truth, plan.left_out))
        if tally.topic in plan.left_out:
            sentences.insert(0, f"Left out: {plan.left_out[tally.topic]}.")
        if sentences:
            yield tally.topic
            yield from bullets(sentences)
