"""What every storage format offers, and the merge that puts its pieces in time order."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from heapq import heappop, heappush, heapreplace
from pathlib import Path
from typing import Any, NamedTuple

#: Receive time in ns, topic, and the message as the storage holds it.
Record = tuple[int, str, Any]


class Topic(NamedTuple):
    """What a recording says of a topic before it is read."""

    type: str
    """Such as ``nav_msgs/msg/Odometry``."""
    count: int  # type: ignore[assignment]


class Run(NamedTuple):
    """Records in time order that are fetched only when their time comes."""

    start: int
    fetch: Callable[[], Iterable[Record]]


class Storage(ABC):
    """One file of a recording. It is only ever read, and is open only while it is read."""

    #: How messages are held: ``cdr`` or ``ros1`` bytes, or ``objects``.
    encoding = "cdr"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[str, Topic] = {}
        self.start: int | None = None
        self.end: int | None = None
        self.damage: list[str] = []
        """What was lost, each as the end of a sentence that starts with the file's name."""
        self.remarks: list[str] = []
        """The same, for what the user should know although nothing was lost."""

    @abstractmethod
    def read(self, topics: Collection[str]) -> Iterator[Record]:
        """These topics' records in time order."""

    def add_topic(self, name: str, type_name: str, count: int) -> None:
        known = self.topics.get(name, Topic(type_name, 0))
        self.topics[name] = Topic(known.type if known.count else type_name, known.count + count)

    def cover(self, first: int, last: int) -> None:
        """Widen `start` and `end` to these receive times."""
        self.start = first if self.start is None else min(self.start, first)
        self.end = last if self.end is None else max(self.end, last)

    def report_damage(self, what: str) -> None:
        if what not in self.damage:
            self.damage.append(what)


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
