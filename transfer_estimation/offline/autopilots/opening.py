"""Telling an autopilot's log from its content, and opening it."""

from __future__ import annotations

import mmap
import re
from pathlib import Path

import numpy as np

from transfer_estimation.config.text import read_head
from transfer_estimation.errors import InputError
from transfer_estimation.libraries import explaining_missing
from transfer_estimation.offline.autopilots.flight_log import FlightLog

MOST_BYTES = 1 << 30
_STARTS = {
    "ulog": rb"ULog\x01\x12\x35",
    "dataflash": rb"\xa3\x95\x80",
    "text": rb"(\xef\xbb\xbf)?FMT, ?\d+, ?\d+,",
}


def log_format(path: Path) -> str:
    """``ulog``, ``dataflash`` or ``text``; empty if the file is no autopilot's log."""
    head = read_head(path, 32)
    return next((name for name, start in _STARTS.items() if re.match(start, head)), "")


def open_flight_log(path: Path) -> FlightLog:
    """Reads the sensors into memory. The `InputError` gives the cause without the file's name."""
    if path.stat().st_size > MOST_BYTES:
        raise InputError(
            f"it is larger than {MOST_BYTES >> 30} GiB; to read its start, copy that with "
            f"`head -c {MOST_BYTES >> 30}G`"
        )
    kind = log_format(path)
    with (
        explaining_missing(),
        np.errstate(all="ignore"),  # damaged bytes may be any number
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        if kind == "ulog":
            from transfer_estimation.offline.autopilots import px4, ulog

            return FlightLog(path, px4.flight_of(ulog.read(data, px4.TOPICS)))
        from transfer_estimation.offline.autopilots import ardupilot, dataflash

        read = dataflash.read_text if kind == "text" else dataflash.read
        return FlightLog(path, ardupilot.flight_of(read(data, ardupilot.MESSAGES)))
