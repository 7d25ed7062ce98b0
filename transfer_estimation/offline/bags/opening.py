"""Telling a file's format from its content, and opening it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from transfer_estimation.config.text import read_head
from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.compression import ZSTD_MAGIC, Damaged, pieces
from transfer_estimation.offline.bags.folder import BAG_SUFFIXES
from transfer_estimation.offline.bags.storage import Storage


def is_bag(path: Path) -> bool:
    """Whether a file is a bag by its content or by its name."""
    magics = (b"\x89MCAP", b"SQLite format", b"#ROSBAG", b"#ROSRECORD", ZSTD_MAGIC)
    return read_head(path, 16).startswith(magics) or path.name.lower().endswith(BAG_SUFFIXES)


def open_bag_file(path: Path, scratch: Callable[[], Path]) -> Storage:
    """One storage file. ``scratch`` gives a fresh temporary folder.

    The `InputError` gives the cause without the file's name.
    """
    head = read_head(path, 16)
    if not head:
        raise InputError("the file is empty (0 bytes)")
    if head.startswith(ZSTD_MAGIC):
        copy, intact = _unpacked(path, scratch())
        storage = _open_plain(copy, scratch)
        if not intact:
            storage.report_damage("fails zstd's check, so what is read of it may be wrong")
        storage.remarks.append("is compressed with zstd; a temporary copy is read")
        return storage
    return _open_plain(path, scratch)


def _open_plain(path: Path, scratch: Callable[[], Path]) -> Storage:
    head = read_head(path, 16)
    if head.startswith(b"\x89MCAP0\r\n"):
        from transfer_estimation.offline.bags.mcap_file import McapFile

        return McapFile(path)
    if head.startswith(b"SQLite format 3\0"):
        from transfer_estimation.offline.bags.sqlite_file import SqliteFile

        return SqliteFile(path, scratch)
    if head.startswith(b"#ROSBAG V2.0\n"):
        from transfer_estimation.offline.bags.ros1_file import Ros1File

        return Ros1File(path)
    if head.startswith((b"#ROSBAG V1", b"#ROSRECORD")):
        raise InputError("it is a ROS 1 bag of a format before 2.0; run `rosbag fix` on it")
    if head.startswith(b"version https://"):
        raise InputError("it is a Git LFS pointer; run `git lfs pull` to fetch the bag")
    raise InputError("it does not start as an MCAP file, an SQLite file or a ROS 1 bag (2.0) does")


def _unpacked(path: Path, folder: Path) -> tuple[Path, bool]:
    """A decompressed copy, and whether no damage was found."""
    copy, intact = folder / path.name.removesuffix(".zstd"), True
    try:
        with path.open("rb") as packed, copy.open("wb") as plain:
            plain.writelines(pieces(packed, "zstd"))
    except Damaged:
        intact = False
    except OSError as error:
        raise InputError(
            f"it cannot be decompressed into {folder.parent} ({error.strerror}); "
            "set TMPDIR to a folder with room"
        ) from None
    if not copy.stat().st_size:
        raise InputError("its zstd stream is cut or damaged before the first whole block")
    return copy, intact
