"""The open files of a recording."""

from __future__ import annotations

from dataclasses import dataclass, field

from transfer_estimation.offline.bags.storage import Storage
from transfer_estimation.values import Point


@dataclass
class Contents:
    """The files by name, and what was noticed in finding them."""

    files: dict[str, Storage]
    notices: list[str]
    losses: list[str]
    """Notices that mean that part of the recording is gone."""
    is_bag: bool = True
    parts: dict[str, Storage] = field(default_factory=dict)
    """Files that are read only through one of ``files``."""
    estimates: set[str] = field(default_factory=set)
    """The topics that hold an autopilot's own estimate."""
    datum: Point | None = None
    """Where on the Earth the frame of its poses is, if the format tells."""
    skipped: dict[str, str] = field(default_factory=dict)
    """By the topic that it would have been, why a file was not read."""
