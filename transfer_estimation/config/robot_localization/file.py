"""Finding robot_localization's nodes in a parameter file, among whatever else it holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from transfer_estimation.config.document import Entry
from transfer_estimation.config.fields import lookup, shorten
from transfer_estimation.config.robot_localization import merging, navsat
from transfer_estimation.config.robot_localization.filters import Filter, finished, read_filter
from transfer_estimation.config.robot_localization.notes import Notes, Translation
from transfer_estimation.config.robot_localization.sensors import SENSOR_KEY
from transfer_estimation.config.sections import (
    MARKER,
    PRIMARY_NODE,
    dotted_key,
    is_inside,
    matches,
    section_name,
    value_of,
)
from transfer_estimation.errors import InputError

Sections = dict[str, list[Entry]]

NO_FILTER = (
    "has no filter of robot_localization: no odom0, pose0, twist0 or imu0 stands under a node's "
    f"name and '{MARKER}:'. If navsat_transform has a file of its own, join it to the filters'"
)
_MOST_NODES = 64  # each is compared with every other


def has_filter(entries: list[Entry]) -> bool:
    """Whether any node has a sensor such as ``odom0``."""
    return any(_is_of_a_filter(dotted_key(entry)) for entry in entries if is_inside(entry))


def is_theirs(entries: list[Entry]) -> bool:
    """Whether the file has a node of robot_localization, and no config of ours beside it."""
    sections = [list(map(dotted_key, section)) for section in _sections(entries).values()]
    others = (keys for keys in sections if not any(map(_is_of_a_filter, keys)))
    ours = any(key in ("primary", "sources") or _is_our_topic(key) for k in others for key in k)
    marked = any(
        key in navsat.UNIQUE_PARAMETERS or key == "world_frame" for keys in sections for key in keys
    )
    return not ours and (has_filter(entries) or (marked and not _reaches_primary(entries)))


def translate_file(path: Path, entries: list[Entry], namespace: str = "") -> Translation:
    """Its filter, or its two, with ``navsat_transform_node`` if it has that. Raises `InputError`.

    Of a file with several robots, ``namespace`` chooses one.
    """
    sections, notes = _sections(entries), Notes()
    names = _filter_names(path, sections, namespace)
    if not names:
        raise InputError(f"{path} {NO_FILTER}")
    filters = []
    for name in names:
        with _naming_in_errors(path, name):
            filters.append(read_filter(_parameters(sections, name, notes), notes))
    filter = _merged(path, names, filters, notes)
    receivers = _nodes(path, sections, namespace, _is_navsat)
    for name in receivers[:1]:
        with _naming_in_errors(path, name):
            given = _parameters(sections, name, notes, shared=_is_for_navsat, taken=names)
            filter = merging.with_receiver(filter, navsat.read_for_primary(given, notes), notes)
    for name in receivers[1:]:
        notes.unhonoured.add(name, f"only one receiver is converted, that of {receivers[0]}")
    _note_topics(filter, notes)
    for entry in entries:
        if not is_inside(entry):
            reason = f"outside '{MARKER}', where ROS refuses it"
            notes.unhonoured.add(f"line {entry.line}, {'.'.join(entry.keys)}", reason)
    with _naming_in_errors(path, names[-1]):
        translation = finished(filter, notes)
    translation.nodes = list(dict.fromkeys([*names, *receivers[:1]]))
    return translation


def _is_of_a_filter(key: str) -> bool:
    match = SENSOR_KEY.fullmatch(key)
    return bool(match and match[3] in (None, "_config"))


def _reaches_primary(entries: list[Entry]) -> bool:
    return any(name.endswith(("*", PRIMARY_NODE)) for name in _sections(entries))


def _is_our_topic(key: str) -> bool:
    field = lookup(key)
    return field is not None and field.pattern.endswith(".topic")


def _is_navsat(name: str, keys: list[str]) -> bool:
    return "navsat" in name.rpartition("/")[2] or not navsat.UNIQUE_PARAMETERS.isdisjoint(keys)


def _is_for_navsat(key: str) -> bool:
    return key in navsat.PARAMETERS


def _sections(entries: list[Entry]) -> Sections:
    sections: Sections = {}
    for entry in filter(is_inside, entries):
        sections.setdefault(section_name(entry), []).append(entry)
    return sections


def _filter_names(path: Path, sections: Sections, namespace: str) -> list[str]:
    sensing = [n for n, own in sections.items() if any(_is_of_a_filter(dotted_key(e)) for e in own)]
    _limit(path, sensing)

    def is_filter(name: str, keys: list[str]) -> bool:
        """Its sensors may stand in a section with a wildcard."""
        seems = "world_frame" in keys or "kf" in name.rpartition("/")[2]
        return name in sensing or (seems and any(matches(other, name) for other in sensing))

    return _nodes(path, sections, namespace, is_filter)


def _nodes(
    path: Path, sections: Sections, namespace: str, fits: Callable[[str, list[str]], bool]
) -> list[str]:
    """The sections that fit, without the wildcards that only add to another of them."""
    names = [name for name, own in sections.items() if fits(name, list(map(dotted_key, own)))]
    _limit(path, names)
    names = [
        name
        for name in names
        if not any(matches(name, other) and not matches(other, name) for other in names)
    ]
    near = [name for name in names if matches(name, f"{namespace}/{name.rpartition('/')[2]}")]
    return near if near and namespace else names


def _limit(path: Path, names: list[str]) -> None:
    if len(names) > _MOST_NODES:
        raise InputError(f"{path} has over {_MOST_NODES} nodes of robot_localization, the limit")


def _parameters(
    sections: Sections,
    node: str,
    notes: Notes,
    shared: Callable[[str], bool] = bool,
    taken: Iterable[str] = (),
) -> dict[str, object]:
    """What ROS gives the node.

    From a section that also reaches one of the nodes ``taken``, only the keys that are ``shared``.
    """
    flat: dict[str, object] = {}
    for name, entries in sections.items():
        if not matches(name, node):
            continue
        is_shared = any(matches(name, other) for other in taken)
        lines: dict[str, int] = {}
        for entry in entries:
            key = dotted_key(entry)
            if entry.value is None or (is_shared and not shared(key)):
                continue
            if key in lines:
                notes.unhonoured.add(
                    f"{key} on line {lines[key]}", "set again below, and the later value is used"
                )
            flat[key], lines[key] = value_of(key, entry.value), entry.line
    return flat


def _merged(path: Path, names: list[str], filters: list[Filter], notes: Notes) -> Filter:
    """The one filter, or a filter in odom and one in map as one. Raises `InputError` otherwise."""
    if len(filters) == 1:
        return filters[0]
    above, local, *more = sorted(filters, key=lambda filter: filter.is_local)
    spaces = {name.rpartition("/")[0].removesuffix("/**") for name in names} - {""}
    if more or above.is_local or not local.is_local or len(spaces) > 1:
        worlds = (filter.settings["frames.world"] for filter in filters)
        listed = ", ".join(f"{n} in '{world}'" for n, world in zip(names, worlds, strict=True))
        raise InputError(
            f"{path} has the filters {shorten(listed, 300)}, and nothing says which is meant; "
            "keep one, or two of one robot whose world_frame are its odom_frame and its map_frame"
        )
    return merging.with_local(above, local, notes)


def _note_topics(filter: Filter, notes: Notes) -> None:
    if topics := dict.fromkeys(sensor.topic for sensor in filter.sensors.values()):
        notes.assumed.add("topics", f"{', '.join(topics)} are not remapped")
    for name, sensor in filter.sensors.items():
        if sensor.topic.lstrip("/") == "odometry/filtered":
            reason = "odometry/filtered is another filter's, so the primary's own must be remapped"
            notes.assumed.add(name, reason)
        elif sensor.topic.endswith("odometry/gps"):
            reason = "navsat_transform_node gives odometry/gps; put its section in this file to"
            notes.assumed.add(name, f"{reason} read the fixes themselves")


@contextmanager
def _naming_in_errors(path: Path, node: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}, {shorten(node)}: {error}") from None
