"""A YAML file as dotted keys with their text and line, within the limits on size and nesting."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from transfer_estimation.config.fields import shorten
from transfer_estimation.config.limits import MOST_BYTES, MOST_LIST_ENTRIES, MOST_NESTING
from transfer_estimation.config.text import open_text
from transfer_estimation.errors import InputError

# The C loader is libyaml, which ROS itself reads parameter files with.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_LONGEST_KEY = 256  # characters. Each entry holds all the keys above it


class Word(NamedTuple):
    """A scalar as it was written."""

    text: str
    quoted: bool


class Entry(NamedTuple):
    """One value, and the keys that lead to it."""

    keys: tuple[str, ...]
    value: Word | list[Word] | None
    """None stands for ``{}``."""
    line: int


def read_entries(path: Path) -> list[Entry]:
    """Every value in the file, in order. Raises `InputError` with the line of a mistake."""
    with open_text(path) as file:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path} is larger than {MOST_BYTES >> 20} MiB, the limit of a config")
        text = file.read().replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0")
    try:
        return list(_documents(yaml.parse(text, _LOADER)))
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain(error, text)}") from None
    except yaml.YAMLError:
        raise InputError(f"{path} is not a text file; give a YAML parameter file") from None
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    mark, begun = error.problem_mark, error.context_mark
    line = mark.line if mark else 0
    written = "".join(text.split("\n")[line : line + 1])
    if "\t" in written:
        return f"line {line + 1}: a tab; YAML is indented with spaces"
    if written.startswith("```"):
        return f"line {line + 1}: a Markdown fence; remove the lines that start with ```"
    context = f" ({error.context}, from line {begun.line + 1})" if begun else ""
    return f"line {line + 1}: not valid YAML: {error.problem}{context}"


def _refusal(event: Any, cause: str) -> InputError:
    if isinstance(event, yaml.AliasEvent):
        cause = f"ROS reads no aliases such as *{shorten(event.anchor or '')}; write the value out"
    return InputError(f"line {_line(event)}: {cause}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _documents(events: Iterator[Any]) -> Iterator[Entry]:
    for event in events:
        if isinstance(event, yaml.MappingStartEvent):
            yield from _mapping(events, (), _line(event))
        elif isinstance(event, yaml.NodeEvent) and getattr(event, "value", None) != "":
            raise _refusal(event, "a parameter file starts with '/**:' and 'ros__parameters:'")


def _mapping(events: Iterator[Any], keys: tuple[str, ...], line: int) -> Iterator[Entry]:
    empty = True
    while not isinstance(key := next(events), yaml.MappingEndEvent):
        if not isinstance(key, yaml.ScalarEvent) or len(key.value) > _LONGEST_KEY:
            raise _refusal(key, "a key must be a short name")
        if len(keys) >= MOST_NESTING:
            raise _refusal(key, f"nested more than {MOST_NESTING} levels deep, which is the limit")
        empty, inner, event = False, (*keys, key.value), next(events)
        if isinstance(event, yaml.MappingStartEvent):
            yield from _mapping(events, inner, _line(key))
        elif isinstance(event, yaml.SequenceStartEvent):
            yield Entry(inner, _sequence(events, key.value), _line(key))
        else:
            yield Entry(inner, _word(event, key.value), _line(key))
    if empty:
        yield Entry(keys, None, line)


def _sequence(events: Iterator[Any], key: str) -> list[Word]:
    words: list[Word] = []
    while not isinstance(event := next(events), yaml.SequenceEndEvent):
        if len(words) == MOST_LIST_ENTRIES:
            raise _refusal(
                event, f"'{shorten(key)}' has more than {MOST_LIST_ENTRIES} entries, the limit"
            )
        words.append(_word(event, key))
    return words


def _word(event: Any, key: str) -> Word:
    if not isinstance(event, yaml.ScalarEvent):
        raise _refusal(
            event,
            f"the list '{shorten(key)}' has nested lists or keys, which ROS parameters cannot "
            "hold; write one flat list (a matrix row by row), or keys without '-'",
        )
    return Word(event.value, event.style in ("'", '"') or event.tag == "tag:yaml.org,2002:str")
