"""From stored bytes to messages of the standard types, in the layout of Jazzy and later."""

from __future__ import annotations

import struct
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from transfer_estimation.messages import cdr
from transfer_estimation.messages.kinds import RANGE
from transfer_estimation.offline.bags.compression import ZSTD_MAGIC, Damaged, decompress
from transfer_estimation.offline.bags.gps_types import GPS_TYPES
from transfer_estimation.offline.bags.storage import Ros1Bytes

#: What decoding raises for bytes that are not a message of the type, or for an unknown type.
UNDECODABLE = (
    SerdeError,
    Damaged,
    ValueError,
    struct.error,
    KeyError,
    IndexError,
    AssertionError,
    OverflowError,
    MemoryError,
)
_UNKNOWN_VARIANCE = bytes(4)


@cache
def typestore() -> Typestore:
    """The standard message types, and those of `gps_msgs`."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, definition in GPS_TYPES.items():
        store.register(get_types_from_msg(definition, name))
    return store


def to_cdr(stored: Any, type_name: str) -> bytes:
    """A stored message as CDR. A Range from before Iron gains a variance of zero: unknown."""
    if not isinstance(stored, bytes):
        return bytes(typestore().serialize_cdr(stored, type_name))
    data: bytes = stored
    if isinstance(stored, Ros1Bytes):
        padded = data + _UNKNOWN_VARIANCE if type_name == RANGE else data
        return bytes(typestore().ros1_to_cdr(padded, type_name))
    if data.startswith(ZSTD_MAGIC):  # rosbag2 can compress message by message
        data = decompress(data, "zstd")
    if type_name == RANGE and _lacks_variance(data):
        return data + _UNKNOWN_VARIANCE
    return data


def decode(stored: Any, type_name: str) -> Any:
    """A stored message as a read-only object with the ROS field names."""
    if not isinstance(stored, bytes):
        return stored
    data = to_cdr(stored, type_name)
    return cdr.decode(data, type_name) or typestore().deserialize_cdr(data, type_name)


def _lacks_variance(data: bytes) -> bool:
    """Whether only four floats follow the stamp, the frame and the radiation type."""
    frame = int.from_bytes(data[12:16], "little" if data[1] else "big")
    return len(data) == 16 + (frame + 1 + 3) // 4 * 4 + 16
