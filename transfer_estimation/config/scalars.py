"""One value: what ROS 2 makes of its text, and whether it suits its setting."""

from __future__ import annotations

import re
from math import isfinite
from numbers import Integral, Real
from typing import Any

from transfer_estimation.config.fields import Field, nearest, shorten
from transfer_estimation.config.limits import MOST_LIST_ENTRIES, MOST_STATES
from transfer_estimation.errors import InputError

_TRUE = {"y", "Y", "yes", "Yes", "YES", "true", "True", "TRUE", "on", "On", "ON"}
_FALSE = {"n", "N", "no", "No", "NO", "false", "False", "FALSE", "off", "Off", "OFF"}
_UNSET = ("", "~", "null", "Null", "NULL")
_INTEGERS = {
    8: re.compile(r"[-+]?0[0-7]{0,21}"),
    10: re.compile(r"[-+]?[1-9][0-9]{0,18}"),
    16: re.compile(r"[-+]?0[xX][0-9a-fA-F]{1,16}"),
}
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.?(inf|infinity|nan)", re.IGNORECASE)


def read_bare(text: str) -> bool | int | float | str:
    """Unquoted YAML text as ROS 2 reads it: ``1e-3`` is a number, ``y`` true and ``010`` eight."""
    if text in _TRUE or text in _FALSE:
        return text in _TRUE
    for base, form in _INTEGERS.items():
        if form.fullmatch(text) and -(2**63) <= int(text, base) < 2**63:
            return int(text, base)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return text


def convert(key: str, value: object, field: Field) -> Any:
    """A value in its setting's own type. Raises `InputError` if it cannot be that."""
    if hasattr(value, "tolist"):
        value = value.tolist()  # rclpy gives arrays, and NumPy has scalars of its own
    unset = value is None or (isinstance(value, str) and value in _UNSET)
    if field.many:
        return () if unset or value == b"" else _entries(key, value, field)
    if unset and field.optional:
        return None
    if isinstance(value, list | tuple):
        raise InputError(f"'{key}' takes one value, not a list")
    if value is None:
        raise InputError(f"'{key}' has no value; give one, or remove the key")
    return _one(key, value, field)


def _entries(key: str, value: object, field: Field) -> tuple[Any, ...]:
    if isinstance(value, str) and field.kind is str:
        value = [word.strip() for word in value.split(",")]
    entries = value if isinstance(value, list | tuple) else [value]
    if len(entries) > MOST_LIST_ENTRIES:
        raise InputError(
            f"'{key}' has {len(entries)} entries; the limit is {MOST_LIST_ENTRIES}, "
            f"a matrix over {MOST_STATES} states"
        )
    if any(isinstance(entry, list | tuple) for entry in entries):
        raise InputError(f"'{key}': ROS parameters hold no nested lists; write one flat list")
    if entries and field.about.lengths and len(entries) not in field.about.lengths:
        allowed = " or ".join(map(str, field.about.lengths))
        raise InputError(f"'{key}' takes {allowed} values, not {len(entries)}")
    if key.endswith(".use"):  # ROS reads the component y, unquoted, as true
        entries = ["y" if entry is True else entry for entry in entries]
    return tuple(_one(key, entry, field) for entry in entries)


def _one(key: str, value: object, field: Field) -> Any:
    if field.kind is str:
        return _text(key, value, field.about.choices)
    read = read_bare(value.strip()) if isinstance(value, str) else value
    if field.kind is bool:
        if not isinstance(read, bool):
            raise InputError(f"'{key}' must be true or false, not {_shown(value)}")
        return read
    if isinstance(read, bool) or not isinstance(read, Real):
        hint = f" in {field.about.unit}, without the unit" if field.about.unit else ""
        if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value):
            hint = " with a decimal point"
        raise InputError(f"'{key}' must be a number{hint}, not {_shown(value)}")
    return _number(key, read, field)


def _text(key: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str):
        raise InputError(f"'{key}' must be text, not {_shown(value)}; put it in quotes")
    if not value.isprintable():
        raise InputError(f"'{key}' holds an unprintable character: {_shown(value)}")
    if choices and value not in choices:
        close = nearest(value, choices)
        hint = f"did you mean '{close}'? It" if close else "it"
        raise InputError(f"'{key}' cannot be {_shown(value)}; {hint} takes {', '.join(choices)}")
    return value


def _number(key: str, value: Any, field: Field) -> int | float:
    if (isinstance(value, Integral) and abs(int(value)) >= 2**63) or not isfinite(value):
        raise InputError(f"'{key}' must be a finite number of a usual size")
    if field.kind is int and (value != int(value) or abs(value) >= 2**63):
        raise InputError(f"'{key}' must be a whole number, not {value}")
    low, high, unit = field.about.low, field.about.high, f" {field.about.unit}".rstrip()
    if low is not None and value < low:
        raise InputError(f"'{key}' is {value}; it must be at least {low:g}{unit}")
    if high is not None and value > high:
        raise InputError(f"'{key}' is {value}; it must be at most {high:g}{unit}")
    return int(value) if field.kind is int else float(value)


def _shown(value: object) -> str:
    return shorten(repr(value), 50)
