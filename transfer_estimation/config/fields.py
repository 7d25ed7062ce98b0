"""The schema as a table of dotted keys, which is how ROS parameters see it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from transfer_estimation.config.schema import Config
from transfer_estimation.config.setting import About
from transfer_estimation.errors import InputError

#: In a pattern, stands for a name that the user chose.
NAME = "<name>"
_GROUP = About(
    "Names of sensors that one source reads together. List the group's name in `sources`."
)


class Field(NamedTuple):
    """One setting."""

    pattern: str
    """Its dotted key, such as ``sensors.<name>.delay``."""
    kind: type
    """``bool``, ``int``, ``float`` or ``str``; for a list, the kind of its entries."""
    many: bool
    optional: bool
    """Whether it is a list, and whether it may be None."""
    default: Any
    about: About


@cache
def hints(section: type) -> dict[str, Any]:
    """The types of a section's fields."""
    return get_type_hints(section)


@cache
def table() -> dict[str, Field]:
    """Every setting by its pattern, in the schema's order."""
    return {field.pattern: field for field in _walk(Config, "")}


def lookup(key: str) -> Field | None:
    """The setting that a dotted key names, if any."""
    return table().get(key) or table().get(_split_name(key)[0])


def find(key: str) -> Field:
    """The setting that a dotted key names. The `InputError` names the nearest valid key."""
    field = lookup(key)
    if field is None:
        raise InputError(f"unknown setting '{shorten(key)}'; {_advice(key)}")
    return field


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word that is spelt most like ``word``; empty if none is close."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word[:100].lower(), by_lower, n=1)
    return by_lower[close[0]] if close else ""


def shorten(text: str, most: int = 80) -> str:
    """Text from a user's file, cut to fit in a one-line message."""
    line = "".join(c if c.isprintable() else "?" for c in text[: most + 1])
    return line if len(line) <= most else line[: most - 1] + "…"


def _walk(section: type, prefix: str) -> Iterator[Field]:
    """The settings of a dataclass and of the sections in it."""
    for field in fields(section):
        key, hint = prefix + field.name, hints(section)[field.name]
        if get_origin(hint) is dict:
            key, hint = f"{key}.{NAME}", get_args(hint)[1]
        if isinstance(hint, type) and is_dataclass(hint):
            yield from _walk(hint, key + ".")
            continue
        many, options = get_origin(hint) is tuple, get_args(hint)
        yield Field(
            key,
            options[0] if options else hint,
            many,
            type(None) in options,
            () if key.endswith(NAME) else field.default,
            field.metadata.get("about", _GROUP),
        )


def _split_name(key: str) -> tuple[str, str]:
    """A key's pattern, and the name that the user chose in it."""
    head, *rest = key.split(".")
    if rest and get_origin(hints(Config).get(head)) is dict:
        return ".".join([head, NAME, *rest[1:]]), rest[0]
    return key, ""


def _advice(key: str) -> str:
    """What the user may have meant by an unknown key."""
    pattern, name = _split_name(key)
    section, _, leaf = pattern.rpartition(".")
    inside = [p[len(pattern) + 1 :] for p in table() if p.startswith(pattern + ".")]
    if inside:
        return f"it is a section, which holds {', '.join(inside)}"
    siblings = {p.rpartition(".")[2]: p for p in table() if p.rpartition(".")[0] == section}
    misplaced = [p for p in table() if p.rpartition(".")[2] == leaf]
    if not name and len(parts := key.split(".")) == 3:
        name = parts[1]
    best = siblings.get(nearest(leaf, siblings), "")
    if not best and len(misplaced) == 1:
        best = misplaced[0]
    best = best or nearest(key, (p.replace(NAME, name or NAME) for p in table()))
    if best:
        return f"did you mean '{shorten(best.replace(NAME, name or NAME))}'?"
    return f"valid here: {', '.join(siblings or hints(Config))}"
