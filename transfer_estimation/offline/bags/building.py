"""Messages of the standard types from nested fields, with no ROS installed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from transfer_estimation.offline.bags.codec import typestore

_Convert = Callable[[Any], Any]


def to_message(kind: str, fields: Mapping[str, Any]) -> Any:
    """A rosbags message from nested fields; those that are absent take their defaults."""
    return _message(kind)[0](fields)


@cache
def _message(kind: str) -> tuple[_Convert, Any]:
    """How a message of this type is made from its fields, and the one with no fields set."""
    build = typestore().types[kind]
    fields = {name: _field(node) for name, node in typestore().fielddefs[kind][1]}
    defaults = {name: default for name, (_, default) in fields.items()}
    nested = [(name, how) for name, (how, _) in fields.items() if how is not None]
    if kind == "geometry_msgs/msg/Quaternion":
        defaults["w"] = 1.0

    def convert(given: Mapping[str, Any]) -> Any:
        values = {**defaults, **given}
        for name, how in nested:
            if name in given:
                values[name] = how(given[name])
        return build(**values)

    return convert, convert({})


def _field(node: Any) -> tuple[_Convert | None, Any]:
    """How a field's value is converted, if it needs to be, and its default."""
    kind, detail = node
    if kind == Nodetype.NAME:
        return _message(detail)
    if kind == Nodetype.BASE:
        return None, "" if detail[0] == "string" else 0
    item, length = detail
    count = length if kind == Nodetype.ARRAY else 0
    how, default = _field(item)
    if how is not None:
        return (lambda items: [how(each) for each in items]), [default] * count
    if default == "":
        return list, [""] * count
    dtype = np.dtype({"byte": "uint8", "char": "uint8"}.get(item[1][0], item[1][0]))
    return (lambda items: np.ascontiguousarray(items, dtype).ravel()), np.zeros(count, dtype)
