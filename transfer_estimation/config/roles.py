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
    shared = [topic for bundle in bundles for topic in bundle]
    flat = dict(flat)
    mine = _claim(flat, own, set(flat.get("primary", ())), taken=set())
    moved = {name for names in mine.values() for name in names}
    theirs = _claim(flat, shared, _in_use(flat) - set(flat.get("primary", ())), taken=moved)
    moved |= {name for names in theirs.values() for name in names}
    if primary:
        flat["primary"] = tuple(name for topic in own for name in mine[topic])
    else:
        flat["primary"] = tuple(name for name in flat.get("primary", ()) if name not in moved)
    if sources:
        members = [tuple(name for topic in bundle for name in theirs[topic]) for bundle in bundles]
        flat["sources"] = tuple(_source(flat, bundle) for bundle in members)
    else:
        _leave_sources(flat, moved)
    with_topic = {name for names in _names_by_topic(flat).values() for name in names}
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


def _claim(flat: Flat, topics: list[str], usual: set[str], taken: set[str]) -> dict[str, list[str]]:
    """Each topic's sensors for one role: those ``usual`` in it, else any free, else a new one."""
    known = _names_by_topic(flat)
    in_use = {name for names in known.values() for name in names} | _named(flat, "groups")
    claimed: dict[str, list[str]] = {}
    for topic in topics:
        if topic in claimed:
            raise InputError(f"{topic} is named twice, so it would count twice; name it once")
        free = [name for name in known.get(topic, ()) if name not in taken]
        claimed[topic] = [name for name in free if name in usual] or free
        if not free:
            name = sensor_name(topic, in_use)
            flat[f"sensors.{name}.topic"], claimed[topic] = topic, [name]
            in_use.add(name)
    return claimed


def _leave_sources(flat: Flat, moved: set[str]) -> None:
    for group in _named(flat, "groups"):
        flat[f"groups.{group}"] = tuple(n for n in flat[f"groups.{group}"] if n not in moved)
    staying = (name for name in flat.get("sources", ()) if name not in moved)
    flat["sources"] = tuple(name for name in staying if flat.get(f"groups.{name}", True))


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
