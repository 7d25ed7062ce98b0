"""From stored bytes to messages of the standard types, in the layout of Jazzy and later."""

from __future__ import annotations

from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from transfer_estimation.messages.kinds import GPS_FIX, RANGE, TF
from transfer_estimation.offline.bags.compression import ZSTD_MAGIC, decompress
from transfer_estimation.offline.bags.gps_types import GPS_TYPES

#: What decoding raises for bytes that are not a message of the type, or for an unknown type.
UNDECODABLE = (SerdeError, KeyError, IndexError, AssertionError, OverflowError, MemoryError)
_UNKNOWN_VARIANCE = bytes(4)
_RENAMED = {"tf/msg/tfMessage": TF, "gps_common/msg/GPSFix": GPS_FIX}


@cache
def typestore() -> Typestore:
    """The standard message types, and those of `gps_msgs`."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, definition in GPS_TYPES.items():
        store.register(get_types_from_msg(definition, name))
    return store


def ros2_type(name: str) -> str:
    """A type's name as ROS 2 spells it."""
    name = name.replace("/", "/msg/") if name.count("/") == 1 else name
    return _RENAMED.get(name, name)


def to_cdr(stored: Any, type_name: str, encoding: str) -> bytes:
    """A stored message as CDR. A Range from before Iron gains a variance of zero: unknown."""
    if encoding == "objects":
        return bytes(typestore().serialize_cdr(stored, type_name))
    data: bytes = stored
    if encoding == "ros1":
        padded = data + _UNKNOWN_VARIANCE if type_name == RANGE else data
        return bytes(typestore().ros1_to_cdr(padded, type_name))
    if data.startswith(ZSTD_MAGIC):  # rosbag2 can compress message by message
        data = decompress(data, "zstd")
    if type_name == RANGE and _lacks_variance(data):
        return data + _UNKNOWN_VARIANCE
    return data


def decode(stored: Any, type_name: str, encoding: str) -> Any:
    """A stored message as an object with the ROS field names."""
    if encoding == "objects":
        return stored
    return typestore().deserialize_cdr(to_cdr(stored, type_name, encoding), type_name)


def _lacks_variance(data: bytes) -> bool:
    """Whether only four floats follow the stamp, the frame and the radiation type."""
    frame = int.from_bytes(data[12:16], "little" if data[1] else "big")
    return len(data) == 16 + (frame + 1 + 3) // 4 * 4 + 16
