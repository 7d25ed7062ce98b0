"""Writes outgoing messages as a ROS 2 bag, with no ROS installed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.offline.bags.building import to_message
from transfer_estimation.offline.bags.codec import typestore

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
        """As `write`, for a message that is in CDR already."""
        topic = "/" + topic.lstrip("/")
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                kind,
                typestore=_STORE,
                offered_qos_profiles=[_LATCHED] if topic in _LATCHED_TOPICS else [],
            )
        self._writer.write(self._connections[topic], receive, data)


def serialise(outgoing: Outgoing) -> memoryview:
    """A message as CDR, in this machine's byte order."""
    return _STORE.serialize_cdr(to_message(outgoing.type, outgoing.fields), outgoing.type)
