"""Which files of a rosbag2 folder to read, whatever its metadata.yaml claims."""

from __future__ import annotations

import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import yaml

from transfer_estimation.config.text import open_text
from transfer_estimation.errors import InputError

BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")
NEWEST_METADATA = 9


class Listing(NamedTuple):
    """What a folder holds, and what it should hold."""

    files: list[Path]
    declared: int
    """Messages according to the metadata; zero if it does not say."""
    missing: list[str]
    notices: list[str]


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
    return Listing(list(found.values()), declared, missing, notices)


def _require_one_series(folder: Path, names: list[str]) -> None:
    """Without metadata, only names that differ in nothing but numbers show a split recording."""
    stems = [name.removesuffix(".active").rpartition(".")[0] for name in names]
    if len({re.sub(r"\d+", "0", stem) for stem in stems}) > 1 or len(set(stems)) < len(stems):
        raise InputError(
            f"{folder} holds several recordings; give one of them: {', '.join(names[:12])}"
        )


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
