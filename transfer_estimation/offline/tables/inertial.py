"""One IMU from the files in which a phone keeps its gyro, its accelerometer and its orientation."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from operator import itemgetter

from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables.holds import Gatherer
from transfer_estimation.offline.tables.log import Log, Sample
from transfer_estimation.offline.tables.plain_table import PlainTable
from transfer_estimation.offline.tables.vocabulary import FORCE, GRAVITY_VECTOR, LINEAR


class JoinedImu(Log):
    """A message for each gyro reading."""

    def __init__(
        self, gyro: PlainTable, others: Sequence[PlainTable], topic: str, sign: int
    ) -> None:
        """``sign`` is −1 where accelerations are given with gravity pointing down."""
        super().__init__(gyro.path)
        self._tables, self._topic, self._sign = [*others, gyro], topic, sign
        self.survey()

    def type_of(self, topic: str) -> str:
        return kinds.IMU

    def samples(self) -> Iterator[Sample]:
        gatherer = Gatherer()
        streams = (table.in_order(table.topics) for table in self._tables)
        for _, sample in heapq.merge(*streams, key=itemgetter(0)):
            if values := gatherer.completed(sample.stamp, sample.values):
                for name in values.keys() & {*FORCE, *LINEAR, *GRAVITY_VECTOR}:
                    values[name] *= self._sign
                yield Sample(sample.stamp, self._topic, values)


def parts_of(log: Log) -> set[str]:
    """The meanings in a file that holds nothing but some of one IMU; else none."""
    if isinstance(log, PlainTable) and len(log.sensors) == len(log.topics) == 1:
        return set(log.sensors[0].columns) if log.sensors[0].type == kinds.IMU else set()
    return set()


def partners(gyro: PlainTable, tables: Sequence[PlainTable]) -> list[PlainTable]:
    """The files that hold what a gyro's file lacks, over the same time."""

    def likeness(table: PlainTable) -> tuple[bool, float]:
        name = table.path.name.lower()
        return "uncal" not in name, SequenceMatcher(None, name, gyro.path.name.lower()).ratio()

    def best(meaning: str) -> list[PlainTable]:
        fitting = [
            table
            for table in tables
            if meaning in parts_of(table) and "gz" not in parts_of(table) and _overlap(table, gyro)
        ]
        return [max(fitting, key=likeness)] if fitting else []

    own, found = parts_of(gyro), []
    if "az" not in own:
        linear, gravity = best(LINEAR[2]), best(GRAVITY_VECTOR[2])
        found = best("az") or (linear + gravity if linear and gravity else [])
    if not own & {"qw", "yaw"}:
        found += best("qw")
    return list(dict.fromkeys(found))


def _overlap(one: Log, other: Log) -> bool:
    return max(one.start or 0, other.start or 0) <= min(one.end or 0, other.end or 0)
