"""What every storage format offers, and the merge that puts its pieces in time order."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from heapq import heappop, heappush, heapreplace
from pathlib import Path
from typing import Any, NamedTuple

from transfer_estimation.messages.kinds import GPS_FIX, TF

#: Receive time in ns, topic, and the message: as CDR bytes, as `Ros1Bytes`, or decoded.
Record = tuple[int, str, Any]

_RENAMED = {"tf/msg/tfMessage": TF, "gps_common/msg/GPSFix": GPS_FIX}


class Topic(NamedTuple):
    """What a recording says of a topic before it is read."""

    type: str
    """Such as ``nav_msgs/msg/Odometry``."""
    count: int  # type: ignore[assignment]


class Channel(NamedTuple):
    """One publisher's messages in a file. A topic may have several."""

    number: int
    topic: str
    type: str
    messages: int


class Ros1Bytes(bytes):
    """A message in the encoding of ROS 1. Plain bytes are CDR."""


class Run(NamedTuple):
    """Records in time order that are fetched only when their time comes."""

    start: int
    fetch: Callable[[], Iterable[Record]]


class Storage(ABC):
    """One file of a recording. It is only ever read, and is open only while it is read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[str, Topic] = {}
        self.start: int | None = None
        self.end: int | None = None
        self.damage: list[str] = []
        """What was lost, each as the end of a sentence that starts with the file's name."""
        self.remarks: list[str] = []
        """The same, for what the user should know although nothing was lost."""
        self._topic_of: dict[int, str] = {}

    @abstractmethod
    def read(self, topics: Collection[str]) -> Iterator[Record]:
        """These topics' records in time order."""

    def add_channels(self, channels: Iterable[Channel]) -> None:
        """A topic has the type of its busiest channel. Channels of another type are not read."""
        for number, topic, stored, count in sorted(channels, key=lambda each: -each.messages):
            known = self.topics.setdefault(topic, Topic(ros2_type(stored), 0))
            if ros2_type(stored) == known.type:
                self.topics[topic] = Topic(known.type, known.count + count)
                self._topic_of[number] = topic
            elif count:
                self.report_damage(
                    f"has {count} messages of {stored} on {topic}, which otherwise holds "
                    f"{known.type}; they are skipped"
                )

    def channels_of(self, topics: Collection[str]) -> dict[int, str]:
        """The topic by number, for each channel of these topics."""
        return {number: topic for number, topic in self._topic_of.items() if topic in topics}

    def cover(self, first: int, last: int) -> None:
        """Widen `start` and `end` to these receive times."""
        self.start = first if self.start is None else min(self.start, first)
        self.end = last if self.end is None else max(self.end, last)

    def report_damage(self, what: str) -> None:
        if what not in self.damage:
            self.damage.append(what)


def ros2_type(name: str) -> str:
    """A type's name as ROS 2 spells it."""
    name = name.replace("::", "/")
    name = name.replace("/", "/msg/") if name.count("/") == 1 else name
    return _RENAMED.get(name, name)


def in_time_order(runs: Iterable[Run]) -> Iterator[Record]:
    """Merge runs, holding only those that overlap in time. Ties keep the order of the runs."""
    waiting = sorted(enumerate(runs), key=lambda pair: (pair[1].start, pair[0]), reverse=True)
    heap: list[tuple[int, int, Record, Iterator[Record]]] = []
    while heap or waiting:
        if waiting and (not heap or waiting[-1][1].start <= heap[0][0]):
            order, run = waiting.pop()
            records = iter(run.fetch())
            if (record := next(records, None)) is not None:
                heappush(heap, (record[0], order, record, records))
            continue
        _, order, record, records = heap[0]
        yield record
        if (record := next(records, None)) is None:
            heappop(heap)
        else:
            heapreplace(heap, (record[0], order, record, records))
