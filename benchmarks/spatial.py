"""The recordings of whole robots: their topics, and how they are played and scored."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any, cast

import numpy as np

from transfer_estimation.config.files import config_from_flags
from transfer_estimation.config.schema import Config
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.recording import Recording
from transfer_estimation.offline.recording.stream import Message
from transfer_estimation.offline.scoring.truth import Truth
from transfer_estimation.values import SECOND, Array

HUSKY = "husky.bag"
HUSKY_TOPICS = ["/husky_velocity_controller/odom", "/imu/data", "/fix"]

_UNREAD = ("/ground_truth", "/initialpose", "/baro", "/phone")

Keep = Callable[[str, float], bool]
"""From a topic and the seconds since a first message to whether a message stays."""


def config_of(
    recording: Recording, only: Sequence[str] = (), more: Mapping[str, object] | None = None
) -> Config:
    """Topics alone, and the datum of the truth where that has one."""
    topics = [topic for topic in recording.usable if not topic.startswith(_UNREAD)]
    topics = HUSKY_TOPICS if recording.path.name == HUSKY else topics
    settings = dict(more or {})
    for *_, fix in recording.messages(["/ground_truth/datum"]):
        settings["datum"] = [fix.latitude, fix.longitude, fix.altitude]
    return config_from_flags(None, only or topics, [], settings)


def first_imu(recording: Recording) -> tuple[int, float]:
    """When the IMU's first message was received, in ns, and its stamp in seconds."""
    _, _, now, message = next(recording.messages(t for t in recording.usable if "imu" in t))
    return now, message.header.stamp.sec + message.header.stamp.nanosec / SECOND


class _Cut:
    """A recording that lacks some messages."""

    def __init__(self, recording: Recording, keep: Keep, start: int) -> None:
        self._recording, self._keep, self._start = recording, keep, start

    def __getattr__(self, name: str) -> Any:
        return getattr(self._recording, name)

    def messages(self, topics: Iterable[str]) -> Iterator[Message]:
        for message in self._recording.messages(topics):
            if self._keep(message[0], (message[2] - self._start) / SECOND):
                yield message


def playback_of(recording: Recording, keep: Keep = lambda *_: True) -> Playback:
    """The seconds count from the IMU's first message."""
    cut = _Cut(recording, keep, first_imu(recording)[0])
    return Playback(cast(Recording, cut), config_of(recording))


def late_playback(recording: Recording, config: Config, start: float) -> Playback:
    """Without the first ``start`` seconds of its sensors."""
    _, _, first, _ = next(recording.messages(each.topic for each in config.sensors.values()))
    cut = _Cut(recording, lambda topic, seconds: seconds >= start or topic == "/tf_static", first)
    return Playback(cast(Recording, cut), config)


def truth_of(recording: Recording, topic: str, played: Playback) -> Array:
    """`Truth.rows`, in the frame of a playback that has run."""
    with closing(Truth(recording, topic)) as truth:
        truth.read(played.primary)
        return np.vstack(list(truth.rows.blocks()))


def at(times: Array, rows: Array) -> Array:
    """The columns after the first, interpolated."""
    return np.column_stack([np.interp(times, rows[:, 0], column) for column in rows[:, 1:].T])


def rms(errors: Array) -> float:
    """Of numbers, or of the lengths of rows."""
    return float(np.sqrt(np.square(errors).sum() / len(errors)))
