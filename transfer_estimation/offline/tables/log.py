"""What every text format shares: its lines, and samples that become messages in time order."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from transfer_estimation.config.text import open_text
from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.building import to_message
from transfer_estimation.offline.bags.storage import Record, Storage, Topic
from transfer_estimation.offline.tables.cells import LAST_STAMP
from transfer_estimation.offline.tables.messages import Values, fields_of
from transfer_estimation.values import SECOND

LONGEST_LINE = 1_000_000
MOST_SORTED = 5_000_000
_STRAY = 60 * SECOND


class Sample(NamedTuple):
    """One sensor's reading, by the meanings of the vocabulary."""

    stamp: int
    topic: str
    values: Values


class Log(Storage):
    """Opening checks every sample, so a mistake is named before any work starts.

    Samples are streamed; only a file that is out of time order is held in memory, to be sorted.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.estimates: set[str] = set()
        """The topics that hold an autopilot's own estimate."""
        self.imu_parts: set[str] = set()
        """If the file holds nothing but one IMU, or part of one, the quantities in it."""
        self._ordered = True

    @abstractmethod
    def samples(self) -> Iterator[Sample]:
        """In the file's order."""

    @abstractmethod
    def type_of(self, topic: str) -> str:
        """Asked once every sample has been seen."""

    def fields(self, sample: Sample) -> dict[str, Any]:
        return fields_of(self.topics[sample.topic].type, sample.stamp, sample.values)

    def on_survey(self, sample: Sample) -> None:
        """Called with each sample while the file is opened."""

    def survey(self) -> None:
        """Fill in the topics and the times. Raises `InputError` for a mistake."""
        counts: Counter[str] = Counter()
        first, last = LAST_STAMP, 0
        for time, sample in _received(self.samples()):
            if not 0 <= sample.stamp <= LAST_STAMP:
                raise InputError("it has a time outside ROS's range, from 1970 to 2038")
            self._ordered &= self.end is None or time >= self.end
            self.cover(time, time)
            first, last = min(first, sample.stamp), max(last, sample.stamp)
            counts[sample.topic] += 1
            self.on_survey(sample)
        if not self._ordered:
            if counts.total() > MOST_SORTED:
                raise InputError(
                    f"it is not in time order; sort it, as it has over {MOST_SORTED} rows"
                )
            self.cover(first, last)
            self.remark("is not in time order; its rows are sorted")
        self.topics = {topic: Topic(self.type_of(topic), count) for topic, count in counts.items()}

    def in_order(self, topics: Collection[str]) -> Iterator[tuple[int, Sample]]:
        """These topics' samples, each with the time that stands for its receive time."""
        if self._ordered:
            return (pair for pair in _received(self.samples()) if pair[1].topic in topics)
        wanted = ((each.stamp, each) for each in self.samples() if each.topic in topics)
        return iter(sorted(wanted, key=itemgetter(0)))

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        for time, sample in self.in_order(topics):
            message = to_message(self.topics[sample.topic].type, self.fields(sample))
            yield time, sample.topic, message

    def overlaps(self, other: Log) -> bool:
        return max(self.start or 0, other.start or 0) <= min(self.end or 0, other.end or 0)

    def remark(self, what: str) -> None:
        if what not in self.remarks:
            self.remarks.append(what)


def lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line with its number, from 1."""
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
            if len(line) == LONGEST_LINE and "\0" not in line:
                raise InputError(f"line {number} is longer than {LONGEST_LINE} characters")
            yield number, line.strip("\ufeff\x1a")


def _received(samples: Iterator[Sample]) -> Iterator[tuple[int, Sample]]:
    """Each sample with a receive time, which a log lacks. That is the sample's own stamp.

    A stray stamp, far from two close neighbours, gets the earlier neighbour's time instead. It
    then stays in place, and the station drops and counts it.
    """
    before, sample = None, next(samples, None)
    while sample:
        after, time = next(samples, None), sample.stamp
        if before is not None and after and 0 <= after.stamp - before < _STRAY:
            time = time if before - _STRAY <= time <= after.stamp + _STRAY else before
        yield time, sample
        before, sample = time, after
