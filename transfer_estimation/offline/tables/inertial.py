"""One IMU from the files in which a phone keeps its gyro, its accelerometer and its orientation."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from operator import itemgetter

from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables.log import Log, Sample
from transfer_estimation.offline.tables.mixed_rates import ImuAssembler
from transfer_estimation.offline.tables.vocabulary import FORCE, GRAVITY_VECTOR, LINEAR


class JoinedImu(Log):
    """A message for each gyro reading."""

    def __init__(self, gyro: Log, others: Sequence[Log], topic: str, sign: int) -> None:
        """``sign`` is −1 where accelerations are given with gravity pointing down."""
        super().__init__(gyro.path)
        self._tables, self._topic, self._sign = [*others, gyro], topic, sign
        self.survey()

    def type_of(self, topic: str) -> str:
        return kinds.IMU

    def samples(self) -> Iterator[Sample]:
        assembler = ImuAssembler()
        streams = (table.in_order(table.topics) for table in self._tables)
        for _, sample in heapq.merge(*streams, key=itemgetter(0)):
            if values := assembler.completed(sample.stamp, sample.values):
                for name in values.keys() & {*FORCE, *LINEAR, *GRAVITY_VECTOR}:
                    values[name] *= self._sign
                yield Sample(sample.stamp, self._topic, values)


def partners(gyro: Log, tables: Sequence[Log]) -> list[Log]:
    """The files that hold what a gyro's file lacks, over the same time."""

    def likeness(table: Log) -> tuple[bool, float]:
        name = table.path.name.lower()
        return "uncal" not in name, SequenceMatcher(None, name, gyro.path.name.lower()).ratio()

    def best(meaning: str) -> list[Log]:
        fitting = [
            table
            for table in tables
            if meaning in table.imu_parts and "gz" not in table.imu_parts and table.overlaps(gyro)
        ]
        return [max(fitting, key=likeness)] if fitting else []

    own, found = gyro.imu_parts, []
    if "az" not in own:
        linear, gravity = best(LINEAR[2]), best(GRAVITY_VECTOR[2])
        found = best("az") or (linear + gravity if linear and gravity else [])
    if not own & {"qw", "yaw"}:
        found += best("qw")
    return list(dict.fromkeys(found))
