"""From the path that a user gives to the open files of a recording."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from transfer_estimation.errors import InputError
from transfer_estimation.offline.autopilots.opening import log_format, open_flight_log
from transfer_estimation.offline.bags.folder import (
    BAG_SUFFIXES,
    Listing,
    list_bag,
    list_files,
    require_one_run,
)
from transfer_estimation.offline.bags.opening import is_bag, open_bag_file
from transfer_estimation.offline.bags.storage import Storage
from transfer_estimation.offline.recording.contents import Contents

LOG_SUFFIXES = (".csv", ".tsv", ".tum", ".txt", ".nmea", ".nma", ".log", ".gpx", ".pos", ".llh")
_MOST_NAMED = 12


def discover(path: Path, scratch: Callable[[], Path], columns: Sequence[str] = ()) -> Contents:
    """Open whatever is at ``path``. ``scratch`` gives a fresh temporary folder."""
    try:
        if path.name == "metadata.yaml" and path.is_file():
            path = path.parent
        if list_files(path, BAG_SUFFIXES) if path.is_dir() else is_bag(path):
            if columns:
                raise InputError(f"{path} is a bag, and --columns is for tables")
            listing = list_bag(path) if path.is_dir() else Listing([path], 0, [], [])
            return _bag(path, listing, scratch)
        flights = _flight_logs(path)
        if files := [file for file in _log_files(path) if file not in flights]:
            try:
                return _tables(path, files, columns, flights)
            except InputError:
                if columns or not flights:
                    raise
        if flights:
            return _flight(path, flights, columns)
        formats = ".mcap, .db3, .bag, .ulg, .csv, .tum, .nmea, .gpx or .pos"
        raise InputError(f"{path} holds no {formats} file{_advice(path)}")
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None


def _log_files(path: Path) -> list[Path]:
    """A file itself; or a folder's own, and those of its sensors' folders, as EuRoC has them."""
    if not path.is_dir():
        return [path]
    if (path / "metadata.yaml").exists() or any(path.glob("*/metadata.yaml")):
        return list_files(path, LOG_SUFFIXES[:3])  # beside bags, other text is no recording
    nested = sorted([*path.glob("*/data.csv"), *path.glob("mav0/*/data.csv")])
    return list_files(path, LOG_SUFFIXES) + [file for file in nested if file.is_file()]


def _flight_logs(path: Path) -> list[Path]:
    """The autopilots' logs among a folder's files, or the file itself if it is one."""
    files = list_files(path, ("",)) if path.is_dir() else [path]
    return [file for file in files if os.access(file, os.R_OK) and log_format(file)]


def _tables(path: Path, files: list[Path], columns: Sequence[str], flights: list[Path]) -> Contents:
    from transfer_estimation.offline.recording.logs import open_logs
    from transfer_estimation.offline.tables.naming import read_flag

    contents = open_logs(path, files, [read_flag(text) for text in columns])
    for file in flights[:_MOST_NAMED]:
        contents.notices.append(f"{file.name} is an autopilot's log; to read it, give it by itself")
    return contents


def _flight(path: Path, flights: list[Path], columns: Sequence[str]) -> Contents:
    if columns:
        raise InputError(f"{path} is an autopilot's log, and --columns is for tables")
    if len(flights) > 1:
        names = ", ".join(file.name for file in flights[:_MOST_NAMED])
        raise InputError(f"{path} holds several autopilots' logs; give one of them: {names}")
    try:
        log = open_flight_log(flights[0])
    except InputError as error:
        raise InputError(f"cannot read {flights[0]}: {error}") from error
    return Contents({flights[0].name: log}, [], [], datum=log.datum)


def _advice(folder: Path) -> str:
    if (folder / "metadata.yaml").exists():
        return "; copy the storage files that its metadata.yaml names into it"
    inner = sorted(path.parent.name for path in folder.glob("*/metadata.yaml"))
    return f"; give one of the bags in it: {', '.join(inner[:_MOST_NAMED])}" if inner else ""


def _bag(path: Path, listing: Listing, scratch: Callable[[], Path]) -> Contents:
    files: dict[str, Storage] = {}
    losses = [f"{name} is named in metadata.yaml but is missing" for name in listing.missing]
    for file in listing.files:
        try:
            files[file.name] = open_bag_file(file, scratch)
        except InputError as error:
            if len(listing.files) == 1:
                raise InputError(f"cannot read {file}: {error}") from None
            losses.append(f"{file.name} is skipped: {error}")
    held = sum(topic.count for storage in files.values() for topic in storage.topics.values())
    if not held:
        damage = (f"{name} {what}" for name, each in files.items() for what in each.damage)
        causes = [*losses, *(sentence.partition("; the messages")[0] for sentence in damage)]
        cause = "; ".join(causes) or "nothing was recorded, so the bag is empty"
        raise InputError(f"{path} holds no messages: {cause}")
    if held < listing.declared:
        losses.append(f"metadata.yaml declares {listing.declared} messages; the files hold {held}")
    pauses = [] if listing.vouched else require_one_run(path, files)
    return Contents(files, [*listing.notices, *pauses], losses)
