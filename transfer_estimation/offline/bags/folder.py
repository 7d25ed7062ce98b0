"""Which files of a rosbag2 folder to read, whatever its metadata.yaml claims."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import yaml

from transfer_estimation.config.text import open_text
from transfer_estimation.errors import InputError
from transfer_estimation.messages.kinds import SUPPORTED
from transfer_estimation.offline.bags.storage import Storage
from transfer_estimation.values import SECOND

BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")
NEWEST_METADATA = 9
#: The pieces of a split recording overlap by less than the first, and are less far apart than the
#: second.
_OVERLAP, _PAUSE = SECOND, 60 * SECOND


class Listing(NamedTuple):
    """What a folder holds, and what it should hold."""

    files: list[Path]
    declared: int
    """Messages according to the metadata; zero if it does not say."""
    missing: list[str]
    notices: list[str]
    vouched: bool = True
    """Whether more than their names says that the files are one recording."""


def list_files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The visible files with these endings, with ``_2`` before ``_10``."""

    def natural(path: Path) -> list[str]:
        return [
            part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)
        ]

    named = (path for path in folder.iterdir() if path.name.lower().endswith(suffixes))
    return sorted((p for p in named if p.is_file() and not p.name.startswith(".")), key=natural)


def list_bag(folder: Path) -> Listing:
    """The storage files of a bag. Each describes itself, so the metadata is only a cross-check."""
    found = {path.name.removesuffix(".zstd"): path for path in list_files(folder, BAG_SUFFIXES)}
    for name in found:  # `ros2 bag play` leaves a decompressed copy beside a compressed file
        if (folder / f"{name}.zstd").is_file():
            found[name] = folder / f"{name}.zstd"
    named, declared, notices = _metadata(folder / "metadata.yaml")
    missing = [name for name in named if name not in found]
    extra = [name for name in found if name not in named]
    if named and extra and missing:
        notices.append(f"metadata.yaml names {_some(missing)}; {_some(extra)} is read instead")
        missing = missing[len(extra) :]
    elif named and extra:
        notices.append(f"{_some(extra)} is not named in metadata.yaml, so it is not read")
        found = {name: path for name, path in found.items() if name in named}
    if not named:
        _require_one_series(folder, list(found))
    if len(found) > 1:
        notices.append(f"the recording is split; its {len(found)} files are read in time order")
    return Listing(list(found.values()), declared, missing, notices, set(found) <= set(named))


def _require_one_series(folder: Path, names: list[str]) -> None:
    """Without metadata, only names that differ in nothing but numbers show a split recording."""
    stems = [name.removesuffix(".active").rpartition(".")[0] for name in names]
    if len({re.sub(r"\d+", "0", stem) for stem in stems}) > 1 or len(set(stems)) < len(stems):
        raise InputError(
            f"{folder} holds several recordings; give one of them: {', '.join(names[:12])}"
        )


def require_one_run(folder: Path, files: Mapping[str, Storage]) -> list[str]:
    """Refuse files whose times show that they are not pieces of one recording; else, notices."""
    timed = sorted(
        (each.start, each.end, name)
        for name, each in files.items()
        if each.start is not None and each.end is not None
    )
    sensors = {
        name: {topic for topic, (kind, count) in each.topics.items() if count and kind in SUPPORTED}
        for name, each in files.items()
    }
    notices, reached = [], 0
    for place, (start, end, name) in enumerate(timed):
        cause = ""
        for _, other_end, other in timed[:place]:
            if min(end, other_end) - start > _OVERLAP and (
                shared := sensors[name] & sensors[other]
            ):
                cause = f"{other} and {name} both have {min(shared)} over the same time"
        if place and not cause and start - reached > _PAUSE:
            pause = f"{name} starts {(start - reached) / SECOND:.0f} s after the one before ends"
            if re.search(r"_\d+\.", name):  # as the recorders number their pieces
                notices.append(f"{pause}; if it is another run, give one file")
            else:
                cause = pause
        if cause:
            raise InputError(f"{folder} holds several recordings, as {cause}; give one of them")
        reached = max(reached, end)
    return notices


def _metadata(path: Path) -> tuple[list[str], int, list[str]]:
    """The files' names, the number of messages, and what to say of the metadata itself."""
    instead = "the storage files are read directly"
    if not path.exists():
        return [], 0, [f"metadata.yaml is missing; {instead}"]
    try:
        with open_text(path) as file:
            loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
            facts = yaml.load(file.read(), loader)["rosbag2_bagfile_information"]
        names = [
            PurePosixPath(name.replace("\\", "/")).name for name in facts["relative_file_paths"]
        ]
        version, count = int(facts["version"]), int(facts["message_count"])
    except (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return [], 0, [f"metadata.yaml cannot be understood; {instead}"]
    newer = f"metadata.yaml has version {version}, newer than {NEWEST_METADATA}; {instead}"
    names = [name.removesuffix(".zstd") for name in names]
    return names, count, [newer] if version > NEWEST_METADATA else []


def _some(names: list[str]) -> str:
    return names[0] + (f" (and {len(names) - 1} more)" if len(names) > 1 else "")
