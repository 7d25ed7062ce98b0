"""memory.yaml: the memory that a replay started from, with all that it has learned."""

from __future__ import annotations

from pathlib import Path

from transfer_estimation.config.memory_file import as_text
from transfer_estimation.offline.playback import Playback


def write_memory(playback: Playback, path: Path) -> None:
    """What the primary learned overrides its sources. Only `adaptive` learns anything."""
    stored = playback.primary.primary.stored
    for station in (*playback.sources, playback.primary):
        stored = stored.updated(station.tracker.recollection(), playback.config)
    if playback.config.estimator == "adaptive":
        path.write_text(as_text(stored), encoding="utf-8")
