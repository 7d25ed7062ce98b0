"""Changing which sensors a config reads, as command-line flags do."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from transfer_estimation.config.limits import MOST_NAME_LENGTH
from transfer_estimation.config.parameters import read_values
from transfer_estimation.errors import InputError

Flat = dict[str, Any]


def with_overrides(flat: Flat, overrides: Mapping[str, object]) -> Flat:
    """Checked parameters with others on top. A sensor may be named by its topic in a key.

    Sensors that the overrides take out of ``primary`` or ``sources`` are dropped.
    """
    names = _names_by_topic(flat)
    merged = dict(flat)
    for key, value in read_values(overrides).items():
        section, name, rest = [*key.split(".", 2), "", ""][:3]
        if section == "sensors" and "/" in name and (known := names.get(_absolute(name))):
            key = f"sensors.{known[0]}.{rest}"
        merged[key] = value
    return _without(merged, _in_use(flat) - _in_use(merged))


def with_topics(flat: Flat, primary: Sequence[str], sources: Sequence[str]) -> Flat:
    """Checked parameters with ``primary`` and ``sources`` replaced, where topics are given.

    Topics joined by commas form one source. A topic that ``flat`` has keeps its name and settings.
    """
    if not primary and not sources:
        return flat
    own = [topic for text in primary for topic in _split(text)]
    bundles = [_split(text) for text in sources]
    topics = [*own, *(topic for bundle in bundles for topic in bundle)]
    flat = dict(flat)
    names = _name_sensors(flat, topics)
    moved = {name for topic in topics for name in names[topic]}
    for key in flat:
        if key in ("primary", "sources") or key.startswith("groups."):
            flat[key], before = tuple(name for name in flat[key] if name not in moved), flat[key]
            if key.startswith("groups.") and not flat[key] and sources:
                flat[key] = before  # `_source` may keep the group and its name
    if primary:
        flat["primary"] = tuple(name for topic in own for name in names[topic])
    if sources:
        members = [tuple(name for topic in bundle for name in names[topic]) for bundle in bundles]
        flat["sources"] = tuple(_source(flat, bundle) for bundle in members)
    else:
        flat["sources"] = tuple(s for s in flat.get("sources", ()) if flat.get(f"groups.{s}", s))
    with_topic = {name for known in names.values() for name in known}
    return _without(flat, (with_topic | _named(flat, "groups")) - _in_use(flat))


def sensor_name(topic: str, taken: Collection[str] = ()) -> str:
    """A name that a user can guess: ``/imu/data`` gives ``imu_data``."""
    stem = "_".join(re.findall(r"[A-Za-z0-9]+", topic))[: MOST_NAME_LENGTH - 10]
    name = stem = stem if stem[:1].isalpha() else f"sensor_{stem}".rstrip("_")
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    return name


def _split(text: str) -> list[str]:
    topics = [_absolute(topic.strip()) for topic in text.split(",") if topic.strip()]
    if not topics:
        raise InputError("--primary and --source each take a topic, such as /odom")
    return topics


def _absolute(topic: str) -> str:
    return "/" + topic.strip("/")


def _name_sensors(flat: Flat, topics: list[str]) -> dict[str, list[str]]:
    """Add a sensor for each new topic, and give all sensors' names by topic."""
    names = _names_by_topic(flat)
    taken = {name for known in names.values() for name in known} | _named(flat, "groups")
    seen = set()
    for topic in topics:
        if topic in seen:
            raise InputError(f"{topic} is named twice, so it would count twice; name it once")
        seen.add(topic)
        if topic not in names:
            name = sensor_name(topic, taken)
            flat[f"sensors.{name}.topic"], names[topic] = topic, [name]
            taken.add(name)
    return names


def _source(flat: Flat, members: tuple[str, ...]) -> str:
    """The name of the source that reads these sensors, adding a group if it needs one."""
    groups = _named(flat, "groups")
    for group in sorted(groups):
        if set(flat[f"groups.{group}"]) == set(members):
            return group
    if len(members) == 1:
        return members[0]
    first, *others = (name.split("_") for name in members)
    shared = [word for word in first if all(word in other for other in others)]
    name = sensor_name("_".join([*(shared or first), "group"]), groups | _named(flat, "sensors"))
    flat[f"groups.{name}"] = members
    return name


def _names_by_topic(flat: Flat) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for key, topic in flat.items():
        if key.startswith("sensors.") and key.endswith(".topic"):
            names.setdefault(_absolute(topic), []).append(key.split(".")[1])
    return names


def _named(flat: Flat, section: str) -> set[str]:
    return {key.split(".")[1] for key in flat if key.startswith(section + ".")}


def _in_use(flat: Flat) -> set[str]:
    sources = flat.get("sources", ())
    members = (name for source in sources for name in flat.get(f"groups.{source}", ()))
    return {*flat.get("primary", ()), *sources, *members}


def _without(flat: Flat, names: set[str]) -> Flat:
    return {
        key: value
        for key, value in flat.items()
        if not (key.startswith(("sensors.", "groups.")) and key.split(".")[1] in names)
    }
