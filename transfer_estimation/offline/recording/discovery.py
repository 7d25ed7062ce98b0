"""From the path that a user gives to the open files of a recording."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.folder import (
    BAG_SUFFIXES,
    Listing,
    list_bag,
    list_files,
    require_one_run,
)
from transfer_estimation.offline.bags.opening import is_bag, open_bag_file
from transfer_estimation.offline.bags.storage import Storage

TABLE_SUFFIXES = (".csv", ".tsv", ".tum")


class Contents(NamedTuple):
    """The files of a recording by name, and what was noticed in finding them."""

    files: dict[str, Storage]
    notices: list[str]
    losses: list[str]
    """Notices that mean that part of the recording is gone."""
    is_bag: bool = True


def discover(path: Path, scratch: Callable[[], Path]) -> Contents:
    """Open whatever is at ``path``. ``scratch`` gives a fresh temporary folder."""
    try:
        if path.name == "metadata.yaml" and path.is_file():
            path = path.parent
        if not path.is_dir():
            if not is_bag(path):
                return _tracks([path])
            return _bag(path, Listing([path], 0, [], []), scratch)
        if list_files(path, BAG_SUFFIXES):
            return _bag(path, list_bag(path), scratch)
        if tables := list_files(path, TABLE_SUFFIXES):
            return _tracks(tables)
        raise InputError(f"{path} holds no .mcap, .db3, .bag, .csv or .tum file{_advice(path)}")
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None


def _advice(folder: Path) -> str:
    if (folder / "metadata.yaml").exists():
        return "; copy the storage files that its metadata.yaml names into it"
    inner = sorted(path.parent.name for path in folder.glob("*/metadata.yaml"))
    return f"; give one of the bags in it: {', '.join(inner[:12])}" if inner else ""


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


def _tracks(paths: list[Path]) -> Contents:
    from transfer_estimation.config.roles import sensor_name
    from transfer_estimation.offline.tables.track import Track

    files: dict[str, Storage] = {}
    names: list[str] = []
    for path in paths:
        names.append(sensor_name(path.stem, names))
        files[path.name] = Track(path, "/" + names[-1])
    return Contents(files, [], [], is_bag=False)
