"""Checks that span several settings."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

from transfer_estimation.config.fields import nearest, shorten
from transfer_estimation.config.limits import MOST_NAME_LENGTH, MOST_SENSORS
from transfer_estimation.config.schema import Config, SensorSettings
from transfer_estimation.errors import InputError

#: Estimators whose source is meant to filter the primary's own measurements in another way.
SELF_TRANSFER = ("ufir_transfer",)
_LEAST_SCALE = 0.01  # readings are divided by a scale
_WORD = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = re.compile(r"(~?/)?\w+(/\w+)*", re.ASCII)  # ROS 1 bags have words that start with a digit


def check_consistency(config: Config) -> None:
    """Raise `InputError` unless names, roles and lists agree with each other."""
    count = max(len(config.sensors), len(config.groups), len(config.primary) + len(config.sources))
    if count > MOST_SENSORS:
        raise InputError(f"the config has {count} sensors; the limit is {MOST_SENSORS}")
    for name in (*config.sensors, *config.groups):
        _check_name(name)
    _check_roles(config)
    for name, sensor in config.sensors.items():
        _check_sensor(name, sensor)
    _check_shared_topics(config)
    if config.datum and (abs(config.datum[0]) > 90 or abs(config.datum[1]) > 180):
        raise InputError(
            f"'datum' is {list(config.datum)}; give the latitude (within ±90°), then the "
            "longitude (within ±180°)"
        )


def require_sensors(config: Config) -> None:
    """Raise `InputError` for a config that would read nothing."""
    if not config.primary and not config.sources:
        raise InputError(
            "no sensor is named; list one under 'primary' or 'sources' and give its topic "
            "as 'sensors.<name>.topic'"
        )


def is_topic(name: str) -> bool:
    """Whether a sensor may read a topic of this name."""
    return _TOPIC.fullmatch(name) is not None


def _check_name(name: str) -> None:
    if not re.fullmatch(_WORD, name) or len(name) > MOST_NAME_LENGTH:
        raise InputError(
            f"'{shorten(name)}' cannot name a sensor or group, as names become part of topics; "
            f"use up to {MOST_NAME_LENGTH} ASCII letters, digits and underscores, no digit first"
        )


def _check_roles(config: Config) -> None:
    """Each sensor is read in exactly one place."""
    places = {"primary": config.primary}
    places["sources"] = tuple(name for name in config.sources if name not in config.groups)
    _refuse_repeats("sources", config.sources)
    for group, members in config.groups.items():
        if group in config.sensors:
            raise InputError(f"'{group}' names both a sensor and a group; rename one")
        if group not in config.sources:
            raise InputError(f"group '{group}' is not in 'sources'; add it there, or remove it")
        if not members:
            raise InputError(f"'groups.{group}' is empty; list its sensors")
        places[f"groups.{group}"] = members
    readers: dict[str, str] = {}
    for place, names in places.items():
        _refuse_repeats(place, names)
        for name in names:
            if name not in config.sensors:
                raise InputError(f"'{place}' names '{shorten(name)}', {_unknown(name, config)}")
            if readers.setdefault(name, place) != place:
                raise InputError(
                    f"sensor '{name}' is in both '{readers[name]}' and '{place}', so it would "
                    "count twice; keep it in one"
                )
    for name, sensor in config.sensors.items():
        if name not in readers and sensor.enabled:
            close = "" if sensor.topic else nearest(name, readers)
            raise InputError(
                f"sensor '{name}' is in neither 'primary' nor 'sources', so nothing would read "
                + (f"it; did you mean '{close}'?" if close else "it; list it, or set its")
                + ("" if close else " 'enabled' to false")
            )


def _unknown(name: str, config: Config) -> str:
    if "/" in name:
        return "a topic; it takes names from 'sensors', and each of those has a 'topic'"
    close = nearest(name, [*config.sensors, *config.groups])
    hint = f"did you mean '{close}'?" if close else f"add 'sensors.{shorten(name)}.topic'"
    return f"which is not in 'sensors'; {hint}"


def _refuse_repeats(key: str, names: Iterable[str]) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise InputError(f"'{key}' lists '{shorten(name)}' {times} times; list it once")


def _check_sensor(name: str, sensor: SensorSettings) -> None:
    key = f"sensors.{name}"
    if not sensor.topic:
        raise InputError(f"'{key}.topic' is missing; give the topic to read")
    if not is_topic(sensor.topic):
        raise InputError(
            f"'{key}.topic' is '{shorten(sensor.topic)}', which is not a ROS topic name; write "
            "words of letters, digits and underscores joined by '/', such as /imu/data"
        )
    _refuse_repeats(f"{key}.use", sensor.use)
    for setting, factor in (("scale", sensor.scale), ("turn_scale", sensor.turn_scale)):
        if factor is not None and abs(factor) < _LEAST_SCALE:
            raise InputError(
                f"'{key}.{setting}' is {factor:g}; give the ratio of reading to truth, at least "
                f"{_LEAST_SCALE:g} in size"
            )
    if sensor.use and len(sensor.sigma) not in (0, 1, len(sensor.use)):
        raise InputError(
            f"'{key}.sigma' has {len(sensor.sigma)} values but '{key}.use' names "
            f"{len(sensor.use)} components; give one value, or name a component for each"
        )


def read_twice(config: Config) -> Iterator[tuple[str, str]]:
    """Pairs of sensors that take the same values from one topic."""
    by_topic = defaultdict(list)
    for name, sensor in config.sensors.items():
        if sensor.enabled and sensor.topic:
            by_topic[sensor.topic].append((name, set(sensor.use)))
    for readers in by_topic.values():
        for (one, ours), (other, theirs) in combinations(readers, 2):
            if ours == theirs or ours & theirs:
                yield one, other


def _check_shared_topics(config: Config) -> None:
    """A primary and a source may filter one topic in two ways; other repeats are mistakes."""
    for one, other in read_twice(config):
        if (one in config.primary) == (other in config.primary):
            raise InputError(
                f"sensors '{one}' and '{other}' read the same values from "
                f"{config.sensors[one].topic}, so they would count twice; remove one, or give "
                "each its own 'use'"
            )
