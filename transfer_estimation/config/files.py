"""Reading and writing ROS 2 parameter files."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

from transfer_estimation.config.consistency import SELF_TRANSFER, read_twice
from transfer_estimation.config.document import Entry, Word, read_entries
from transfer_estimation.config.fields import find, shorten, table
from transfer_estimation.config.parameters import (
    NODE_PARAMETERS,
    from_parameters,
    read_values,
    to_parameters,
)
from transfer_estimation.config.robot_localization.file import is_theirs, translate_file
from transfer_estimation.config.robot_localization.notes import Translation
from transfer_estimation.config.roles import with_overrides, with_topics
from transfer_estimation.config.scalars import read_bare
from transfer_estimation.config.schema import Config
from transfer_estimation.config.sections import (
    MARKER,
    entries_for,
    matches,
    section_names,
    value_of,
)
from transfer_estimation.errors import InputError

_NOTHING: Mapping[str, Any] = MappingProxyType({})
_ALWAYS_WRITTEN = ("estimator", "transfer.rule", "rate")


class ParameterFile:
    """A file of ours or of robot_localization, parsed once. Its methods raise `InputError`."""

    def __init__(self, path: str | Path, node: str = "") -> None:
        """``node`` is the full name of the node that reads it; by default, the primary."""
        self.path, self._node = Path(path), node
        self.entries = read_entries(self.path)
        self.translation: Translation | None = None
        """What a file of robot_localization becomes; None for a file of ours."""
        if is_theirs(self.entries):
            self.translation = translate_file(self.path, self.entries, node.rpartition("/")[0])

    def settings(self) -> dict[str, Any]:
        """By dotted key, each checked by itself."""
        if self.translation:
            return self.translation.settings
        return _settings(self.path, entries_for(self.path, self.entries, self._node))

    def config(self, overrides: Mapping[str, object] = _NOTHING) -> Config:
        """With dotted ``overrides`` on top."""
        return _validated(with_overrides(self.settings(), overrides), self.path)

    def account(self) -> list[str]:
        """Lines that say how a file of robot_localization is read; none for a file of ours."""
        if self.translation is None:
            return []
        nodes = shorten(", ".join(self.translation.nodes), 200)
        opening = f"{self.path} is read as robot_localization's, for {nodes}."
        return [opening, *self.translation.notes.lines()]


def load_config(
    path: str | Path, overrides: Mapping[str, object] = _NOTHING, node: str = ""
) -> Config:
    """The config in a parameter file, with dotted ``overrides`` on top.

    ``node`` is the full name of the node that reads it; by default, the primary.
    """
    return ParameterFile(path, node).config(overrides)


def config_from_flags(
    path: str | Path | ParameterFile | None,
    primary: Sequence[str] = (),
    sources: Sequence[str] = (),
    overrides: Mapping[str, object] = _NOTHING,
) -> Config:
    """The config of ``--config``, ``--primary``, ``--source`` and ``--set``; later ones win."""
    file = path if isinstance(path, ParameterFile) else ParameterFile(path) if path else None
    flat = with_topics(file.settings() if file else {}, primary, sources)
    config = _validated(with_overrides(flat, overrides), file.path if file else None)
    repeated = next(read_twice(config), None)
    if repeated and primary and sources and config.estimator not in SELF_TRANSFER:
        raise InputError(
            f"{config.sensors[repeated[0]].topic} is given to both --primary and --source, so it "
            "would count twice; name it once"
        )
    return config


def read_parameters(path: str | Path, node: str = "") -> dict[str, Any]:
    """A file's settings by dotted key, each checked by itself. It may be robot_localization's."""
    return ParameterFile(path, node).settings()


def account(path: Path, node: str = "") -> list[str]:
    """As `ParameterFile.account`."""
    return ParameterFile(path, node).account()


def read_node(
    path: Path, node: str, overrides: Mapping[str, object] = _NOTHING, otherwise: str = ""
) -> tuple[Config, dict[str, Any]]:
    """What ``--params-file`` gives a node: its config, and the parameters of ROS itself.

    If its sections do not list the sources, it starts from those of the node ``otherwise``.
    """
    file = ParameterFile(path, node)
    entries = file.entries
    if translation := file.translation:
        if not isinstance(translation.of_ros.get("use_sim_time", False), bool):
            raise InputError(f"{path}: 'use_sim_time' must be true or false, unquoted")
        return file.config(overrides), translation.of_ros
    is_named = any(matches(section, node) for section in section_names(entries))
    own = entries_for(path, entries, node) if is_named or not otherwise else {}
    if otherwise and "sources" not in own:
        own = {**entries_for(path, entries, otherwise), **own}
    of_ros = {
        key: entry.value.text if entry.value.quoted else read_bare(entry.value.text)
        for key, entry in own.items()
        if key.partition(".")[0] in NODE_PARAMETERS and isinstance(entry.value, Word)
    }
    if not isinstance(of_ros.get("use_sim_time", False), bool):
        line = own["use_sim_time"].line
        raise InputError(f"{path}, line {line}: 'use_sim_time' must be true or false, unquoted")
    return _validated(with_overrides(_settings(path, own), overrides), path), of_ros


def dump_config(config: Config, comments: Mapping[str, str] = _NOTHING) -> str:
    """A parameter file that loads as exactly this config, and that ROS reads as it stands.

    Defaults are left out, unless they have a comment. ``comments`` go above the setting or
    section with that dotted key; the one with the key ``""`` opens the file.
    """
    lines = [*_comment(comments.get("", ""), ""), "/**:", f"  {MARKER}:"]
    opened: set[str] = set()
    for key, value in to_parameters(config).items():
        field = find(key)
        default = list(field.default) if field.many else field.default
        if value == default and key not in comments and key not in _ALWAYS_WRITTEN:
            continue
        parts = key.split(".")
        for depth, part in enumerate(parts, 1):
            path, indent = ".".join(parts[:depth]), "  " * (depth + 1)
            if path not in opened:
                opened.add(path)
                lines += _comment(comments.get(path, ""), indent)
                lines.append(f"{indent}{part}:" + (f" {as_yaml(value)}" if path == key else ""))
    return "\n".join(lines) + "\n"


def _validated(flat: Mapping[str, object], path: str | Path | None) -> Config:
    try:
        return from_parameters(flat)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None


def _settings(path: Path, entries: Mapping[str, Entry]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, entry in entries.items():
        try:
            flat.update(_setting(key, entry))
        except InputError as error:
            raise InputError(f"{path}, line {entry.line}: {error}") from None
    return flat


def _setting(key: str, entry: Entry) -> dict[str, Any]:
    if entry.value is not None and entry.value != Word("", quoted=False):
        return read_values({key: value_of(key, entry.value)})
    if any(pattern.startswith(key + ".") for pattern in table()):
        return {}  # a section with nothing in it
    return read_values({key: None})


def _comment(text: str, indent: str) -> Iterator[str]:
    for paragraph in text.splitlines():
        printable = "".join(c if c.isprintable() else " " for c in paragraph)
        width = 98 - len(indent)
        for line in textwrap.wrap(printable, width, break_on_hyphens=False) or [""]:
            yield f"{indent}# {line}".rstrip()


def as_yaml(value: object) -> str:
    """Text that ROS, YAML 1.1 and YAML 1.2 all read as this value."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, float):
        digits, e, exponent = repr(value).partition("e")
        return (digits if "." in digits else digits + ".0") + e + exponent
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z_/][A-Za-z0-9_/]*", value)
    if plain and read_bare(plain[0]) == value and plain[0].lower() != "null":
        return plain[0]
    return json.dumps(value, ensure_ascii=False)
