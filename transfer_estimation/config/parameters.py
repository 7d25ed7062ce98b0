"""Between a `Config` and flat ROS parameters with dotted keys."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_origin

from transfer_estimation.config.consistency import check_consistency
from transfer_estimation.config.fields import Field, find, hints, shorten
from transfer_estimation.config.scalars import convert, read_bare
from transfer_estimation.config.schema import Config
from transfer_estimation.config.setting import About
from transfer_estimation.errors import InputError

#: Parameters that ROS gives every node, and `source`, which tells a source node its name.
NODE_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides", "source")


def from_parameters(flat: Mapping[str, object]) -> Config:
    """The config that dotted keys describe. Raises `InputError` for anything wrong in them."""
    tree: dict[str, Any] = {}
    for key, value in read_values(flat).items():
        *sections, leaf = key.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[leaf] = value
    config: Config = _build(Config, tree)
    check_consistency(config)
    return config


def read_values(flat: Mapping[str, object]) -> dict[str, Any]:
    """Each setting checked by itself and in its own type, without `NODE_PARAMETERS`."""
    return {
        key: _convert(shorten(key), value, find(key))
        for key, value in flat.items()
        if key.partition(".")[0] not in NODE_PARAMETERS
    }


def to_parameters(config: Config) -> dict[str, object]:
    """Every setting that has a value, in types that ROS parameters hold.

    ROS has no null and no empty list, so an unset setting is left out; where its default is a
    value, it is the empty string.
    """
    flat: dict[str, object] = {}
    for key, value in _flatten(config, ""):
        field = find(key)
        if value is not None and value != ():
            flat[key] = list(map(field.kind, value)) if field.many else field.kind(value)
        elif value != field.default:
            flat[key] = ""
    return flat


def about(key: str) -> About:
    """What the schema says of a dotted key. Raises `InputError` for an unknown one."""
    return find(key).about


def parse_override(text: str) -> tuple[str, object]:
    """``KEY=VALUE`` from a command line. A list is ``[a, b]`` or ``a,b``; no value unsets."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"cannot read '{shorten(text)}'; write KEY=VALUE, such as rate=30")
    key = key.removesuffix(":")  # ROS writes KEY:=VALUE
    if key.partition(".")[0] in NODE_PARAMETERS:
        return key, value
    field = find(key)
    if value.startswith("[") and value.endswith("]"):
        entries = value[1:-1].split(",") if value[1:-1].strip() else []
    elif field.many and value:
        entries = value.split(",")
    else:
        return key, _convert(key, _unquote(value), field)
    if len(entries) == 1 and entries[0] in ("null", "~"):
        entries = []
    return key, convert(key, [_unquote(entry.strip()) for entry in entries], field)


def takes_booleans(field: Field) -> bool:
    """Whether a setting is text whose choices include ``true`` and ``false``."""
    return "true" in field.about.choices


def _convert(key: str, value: object, field: Field) -> Any:
    if takes_booleans(field):
        read = read_bare(value) if isinstance(value, str) else value
        value = str(read).lower() if isinstance(read, bool) else value
    return convert(key, value, field)


def _unquote(text: str) -> str:
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if quoted else text


def _build(hint: Any, value: Any) -> Any:
    if get_origin(hint) is dict:
        return {name: _build(get_args(hint)[1], inner) for name, inner in value.items()}
    if isinstance(hint, type) and is_dataclass(hint):
        return hint(**{name: _build(hints(hint)[name], inner) for name, inner in value.items()})
    return value


def _flatten(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flatten(inner, f"{key}.{name}" if key else name)
    else:
        yield key, value
