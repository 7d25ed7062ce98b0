"""Which parts of a parameter file are meant for a node."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from transfer_estimation.config.document import Entry, Word
from transfer_estimation.config.fields import lookup, nearest, shorten
from transfer_estimation.config.scalars import read_bare
from transfer_estimation.errors import InputError

MARKER = "ros__parameters"
PRIMARY_NODE = "primary_node"
_NAMESPACES_COMPARED = 16  # two that differ are enough to refuse a file


def entries_for(path: Path, entries: list[Entry], node: str) -> dict[str, Entry]:
    """The node's parameters by dotted key. Of two sections that set a key, the later wins.

    ``node`` is a full name such as ``/robot/primary_node``; when it is empty, the file is read
    as the primary node would read it, in the namespace that the file speaks of.
    """
    sections = _sections(path, entries)
    node = "/" + node.lstrip("/") if node else _primary_name(path, list(sections))
    ours = [section for name, section in sections.items() if matches(name, node)]
    if not ours:
        raise InputError(
            f"{path} has parameters for {shorten(', '.join(sections), 200)} but none for "
            f"{node}; make its first key '/**'"
        )
    return {key: entry for section in ours for key, entry in section.items()}


def section_names(entries: list[Entry]) -> list[str]:
    """The node names and patterns that the file has parameters for."""
    return list(dict.fromkeys(section_name(entry) for entry in entries if is_inside(entry)))


def unread_sections(path: Path, entries: list[Entry]) -> list[str]:
    """The sections that do not apply to the primary."""
    names = section_names(entries)
    primary = _primary_name(path, names)
    return [shorten(name) for name in names if not matches(name, primary)]


def matches(pattern: str, node: str) -> bool:
    """Whether a section applies to a node: ``*`` is one part of a name, ``**`` any number."""
    parts = node.strip("/").split("/")
    reached = {0}
    for word in pattern.strip("/").split("/"):
        if word == "**":
            reached = set(range(min(reached, default=len(parts) + 1), len(parts) + 1))
        else:
            reached = {i + 1 for i in reached if i < len(parts) and word in ("*", parts[i])}
    return len(parts) in reached


def is_inside(entry: Entry) -> bool:
    """Whether an entry stands under a node's name and `MARKER`."""
    return MARKER in entry.keys[1:] and entry.keys[0] != MARKER


def section_name(entry: Entry) -> str:
    """The node name or pattern that an entry stands under."""
    return "/" + "/".join(key.strip("/") for key in entry.keys[: entry.keys.index(MARKER)])


def dotted_key(entry: Entry) -> str:
    """The name of an entry's parameter, such as ``sensors.imu.topic``."""
    return ".".join(entry.keys[entry.keys.index(MARKER) + 1 :])


def value_of(key: str, value: Word | list[Word]) -> object:
    """As ROS reads it, except that a setting which takes text keeps it as it was written."""
    if isinstance(value, list):
        return [value_of(key, word) for word in value]
    field = lookup(key)
    return value.text if value.quoted or (field and field.kind is str) else read_bare(value.text)


def _sections(path: Path, entries: list[Entry]) -> dict[str, dict[str, Entry]]:
    sections: dict[str, dict[str, Entry]] = {}
    for entry in entries:
        if not is_inside(entry):
            raise InputError(f"{path}, line {entry.line}: {_outside(entry.keys)}")
        section = sections.setdefault(section_name(entry), {})
        key = dotted_key(entry)
        if key and section.setdefault(key, entry) is not entry:
            raise InputError(
                f"{path}, line {entry.line}: '{shorten(key)}' is already set on line "
                f"{section[key].line}; keep one"
            )
    if not sections:
        raise InputError(f"{path} is empty; `transfer-estimation inspect BAG --write` makes one")
    return sections


def _outside(keys: Sequence[str]) -> str:
    for key in keys:
        if key != MARKER and nearest(key, [MARKER]):
            return f"'{shorten(key)}' must be '{MARKER}', with two underscores"
    return (
        f"'{shorten('.'.join(keys))}' is outside any node's parameters; indent the settings "
        f"under '/**:' and '{MARKER}:'"
    )


def _primary_name(path: Path, patterns: list[str]) -> str:
    """The primary's full name, in the namespace that most of the sections apply to."""
    applying: dict[str, set[str]] = {}
    for pattern in patterns:
        *spaces, last = pattern.split("/")
        name = "/".join([*(space for space in spaces if space != "**"), PRIMARY_NODE])
        new = name not in applying and len(applying) < _NAMESPACES_COMPARED
        if new and last in ("*", "**", PRIMARY_NODE):
            applying[name] = {other for other in patterns if matches(other, name)}
    best = max(applying, key=lambda name: len(applying[name]), default=f"/{PRIMARY_NODE}")
    for name, sections in applying.items():
        if not sections <= applying[best]:
            raise InputError(
                f"{path} has different parameters for {shorten(best)} and {shorten(name)}, and "
                "nothing says which is meant; keep one robot in each file"
            )
    return best
