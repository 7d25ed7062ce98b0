"""Writes outgoing messages as a ROS 2 bag, with no ROS installed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import (
    Connection,
    Nodetype,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.offline.bags.codec import typestore

_Convert = Callable[[Any], Any]

_STORE = typestore()
_LATCHED_TOPICS = ("/tf_static", "/datum")
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    QosTime(0, 0),
    QosTime(0, 0),
    QosLiveliness.AUTOMATIC,
    QosTime(0, 0),
    False,
)


class BagWriter:
    """A context manager that makes the folder ``path``, with one compressed MCAP file in it."""

    def __init__(self, path: Path) -> None:
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._connections: dict[str, Connection] = {}

    def __enter__(self) -> BagWriter:
        self._writer.open()
        return self

    def __exit__(self, *details: Any) -> None:
        self._writer.__exit__(*details)

    def write(self, receive: int, outgoing: Outgoing) -> None:
        """Record a message at a time in nanoseconds. A relative topic goes under ``/``."""
        self.write_raw(receive, outgoing.topic, outgoing.type, serialise(outgoing))

    def write_raw(self, receive: int, topic: str, kind: str, data: bytes | memoryview) -> None:
        """The same, for a message that is in CDR already."""
        topic = "/" + topic.lstrip("/")
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                kind,
                typestore=_STORE,
                offered_qos_profiles=[_LATCHED] if topic in _LATCHED_TOPICS else [],
            )
        self._writer.write(self._connections[topic], receive, data)


def to_message(kind: str, fields: Mapping[str, Any]) -> Any:
    """A rosbags message from nested fields; those that are absent take their defaults."""
    return _message(kind)[0](fields)


def serialise(outgoing: Outgoing) -> memoryview:
    """A message as CDR, in this machine's byte order."""
    return _STORE.serialize_cdr(to_message(outgoing.type, outgoing.fields), outgoing.type)


@cache
def _message(kind: str) -> tuple[_Convert, Any]:
    """How a message of this type is made from its fields, and the one with no fields set."""
    build = _STORE.types[kind]
    fields = {name: _field(node) for name, node in _STORE.fielddefs[kind][1]}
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
