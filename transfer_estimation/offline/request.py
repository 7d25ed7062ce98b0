"""From what a user asked for to the config of a replay."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from transfer_estimation.config.files import ParameterFile, config_from_flags
from transfer_estimation.config.roles import with_topics
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds, wire
from transfer_estimation.messages.readers.registry import mismatch
from transfer_estimation.offline.recording import Recording

#: A config of this name inside a bag's folder is used when no sensor is named.
BAG_CONFIG = "config.yaml"

#: How many messages of a knowledge topic are read to find its sensors.
_PEEKED = 1000


class Request(NamedTuple):
    """The flags ``--config``, ``--primary``, ``--source``, ``--set`` and ``--truth``."""

    file: Path | None
    primary: Sequence[str]
    sources: Sequence[str]
    overrides: Mapping[str, object]
    truth: str | None


def resolve(request: Request, recording: Recording) -> tuple[Config, ParameterFile | None]:
    """The config, and the file that it came from.

    With no sensor named, a bag's own config is used, or else every track of a table. A bag's
    config is also used when an array topic is named, since an array needs its model.
    """
    path, primary, sources, overrides, truth = request
    recorded = _recorded_sources(recording, sources)
    sources = [topic for topic in sources if topic not in recorded]
    unnamed = not (primary or sources or recorded)
    needs_file = unnamed or _has_array(recording, [*primary, *sources])
    if not path and needs_file and (recording.path / BAG_CONFIG).is_file():
        path = recording.path / BAG_CONFIG
    file = ParameterFile(path) if path else None
    flat = file.settings() if file else {}
    named = not unnamed or any(key in {**flat, **overrides} for key in ("primary", "sources"))
    if not named and recording.is_table:
        primary = [topic for topic in recording.usable if topic[1:] != (truth or "").lstrip("/")]
    if recorded:
        plain = with_topics(flat, primary, sources)["sources"] if sources else ()
        overrides = {**_parameters(recorded, plain), **overrides}
    config = config_from_flags(file, primary, sources, overrides)
    if not config.primary and not config.sources:
        raise InputError(
            "no sensor is named; give --primary TOPIC and --source TOPIC, or --config FILE. "
            f"Usable topics: {', '.join(recording.usable) or 'none'}. "
            f"'transfer-estimation inspect {recording.path}' suggests a command"
        )
    if file and not primary:
        _require_topics(config, recording)
    return config, file


def _require_topics(config: Config, recording: Recording) -> None:
    """A file's topics are often remapped on the robot, so the error suggests flags for that."""
    sensors = {name: config.sensor(name) for name in config.primary if config.sensor(name).enabled}
    topics = {name: "/" + sensor.topic.lstrip("~/") for name, sensor in sensors.items()}
    missing = [name for name in sensors if topics[name] not in recording.topics]
    try:
        for name in missing:
            recording.find(topics[name])
    except InputError as error:
        free = [topic for topic in recording.usable if topic not in topics.values()]
        flags = []
        for name in missing:
            fits = [t for t in free if _suits(name, recording.topics[t].type, config)]
            flags.append(f"--set sensors.{name}.topic={fits[0] if len(fits) == 1 else 'TOPIC'}")
            free = [topic for topic in free if [topic] != fits]
        raise InputError(
            f"{error}. To read other topics, add {' '.join(flags)}; to do without a sensor, "
            f"--set sensors.{missing[0]}.enabled=false"
        ) from None


def _suits(sensor: str, type: str, config: Config) -> bool:
    return mismatch(sensor, type, config) is None


def _has_array(recording: Recording, flags: Sequence[str]) -> bool:
    topics = ("/" + topic.strip().lstrip("/") for flag in flags for topic in flag.split(","))
    return any(t in recording.topics and recording.topics[t].type == kinds.ARRAY for t in topics)


def _recorded_sources(
    recording: Recording, topics: Sequence[str]
) -> dict[str, tuple[str, list[str]]]:
    """For each topic that holds knowledge, the name of its source and of that one's sensors."""
    found = {}
    for topic in topics:
        known = recording.topics.get("/" + topic.lstrip("/"))
        if known is None or known.type != kinds.ARRAY:
            continue
        source, sensors = "", set[str]()
        for *_, message in islice(recording.messages([topic]), _PEEKED):
            try:
                knowledge = wire.decode(message)
            except InputError:
                continue  # the run counts it
            source = knowledge.source
            sensors.update(part.sensor for part in knowledge.parts)
        if source:
            found[topic] = source, sorted(sensors)
    return found


def _parameters(
    recorded: Mapping[str, tuple[str, list[str]]], others: Sequence[str]
) -> dict[str, Any]:
    """The sensors' own topics are not known, so they get names that no recording has."""
    flat: dict[str, Any] = {"sources": [*others, *(source for source, _ in recorded.values())]}
    for topic, (source, sensors) in recorded.items():
        if sensors != [source]:
            flat[f"groups.{source}"] = sensors
        flat |= {f"sensors.{name}.topic": f"/{topic.lstrip('/')}/{name}" for name in sensors}
    return flat
