"""NMEA 0183 logs. The sentences that share a time of day are an epoch, and make one fix."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from math import isfinite, nan
from pathlib import Path

import pynmea2

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables.log import Log, Sample, lines
from transfer_estimation.offline.tables.messages import NO_FIX, Values
from transfer_estimation.offline.tracks.heights import ABOVE_SEA_LEVEL
from transfer_estimation.offline.tracks.nmea_sentences import (
    FULL_FIXES,
    HEADINGS,
    TYPES,
    read_values,
    read_yaw,
    time_of_day,
)
from transfer_estimation.values import SECOND

#: Wherever it stands in a line, as loggers put their own time before or after it.
_SENTENCE = re.compile(rf"\$[A-OQ-Z][A-Z]({'|'.join(TYPES)}),[^$*\r\n]{{0,200}}(\*\w\w)?")
_DAY = 86_400 * SECOND
#: One receiver's sentences may give a time to two decimals and to three.
_ROUNDING = SECOND // 150


class Nmea(Log):
    """Fixes are on ``topic``, and the headings of a receiver with two antennas under it."""

    def __init__(self, path: Path, topic: str) -> None:
        super().__init__(path)
        self._topic = topic
        self._has_checksums = any(match[2] for match in islice(self._matches(), 50))
        self._headings_lead = self._find_heading_order()
        dated = (day * _DAY + time for time, values in self._epochs() if (day := values.get("day")))
        self._first_dated = next(dated, None)
        if self._first_dated is None:
            self.remark("gives no date (RMC or ZDA), so its times count from midnight")
        self.survey()
        if topic not in self.topics:
            damage = "".join(f"; it {what}" for what in self.damage)
            raise InputError(f"it is NMEA, but no GGA, RMC, GNS or GLL sentence has a fix{damage}")

    def type_of(self, topic: str) -> str:
        return kinds.FIX if topic == self._topic else kinds.IMU

    def samples(self) -> Iterator[Sample]:
        stamp: int | None = None
        early = invalid_headings = 0
        geoid = nan
        for time, values in self._epochs():
            if values.pop("not_measured", False):  # one sentence's word for it is enough
                values["status"] = NO_FIX
            has_fix = values.get("status", NO_FIX) != NO_FIX
            if stamp is None and not has_fix:
                early += 1  # the clock of a receiver that has had no fix may say anything
                continue
            stamp = self._stamp(time, values, stamp)
            if has_fix and isfinite(values.get("altitude", nan)):
                geoid = values["geoid"] if isfinite(values["geoid"]) else geoid
                if isfinite(geoid):
                    values["altitude"] += geoid
                else:
                    self.remark(f"has no geoid separation, and so {ABOVE_SEA_LEVEL}")
            yaw = values.pop("yaw", None)
            if "status" in values:
                yield Sample(stamp, self._topic, values)
            if yaw is not None and isfinite(yaw):
                yield Sample(stamp, f"{self._topic}/heading", {"yaw": yaw})
            elif yaw is not None:
                invalid_headings += 1
        if early:
            self.remark(f"has {early} epochs before its first fix, which are skipped")
        if invalid_headings:
            self.remark(
                f"has {invalid_headings} headings that are empty or not measured, which are skipped"
            )

    def _find_heading_order(self) -> bool:
        """Whether the receiver sends a heading before the fix that it belongs to.

        In the middle of a log both orders look the same, so its two ends decide.
        """
        matches = self._matches()
        first = next(matches, None)
        if first is None or first[1] not in HEADINGS:
            return False
        lead = any(last[1] not in HEADINGS for last in deque(matches, maxlen=1))
        self.remark(
            "starts with a heading, so each heading gets the time of the fix after it"
            if lead
            else "starts and ends with a heading; each gets the time of the fix before it. If the "
            "receiver sends the heading first, delete the headings at the end"
        )
        return lead

    def _stamp(self, time: int, values: Values, last: int | None) -> int:
        """By the epoch's own date, or else on the day that puts it nearest to a dated one."""
        if "day" in values:
            return int(values["day"]) * _DAY + time
        near = self._first_dated if last is None else last
        return time + max(round(((near or 0) - time) / _DAY), 0) * _DAY

    def _epochs(self) -> Iterator[tuple[int, Values]]:
        """The time of day and the values of each. Of several headings, the nearest is kept."""
        epoch: int | None = None
        values: Values = {}
        waiting: Values = {}  # a heading for the next sentence's epoch
        broken = 0
        for match in self._matches():
            try:
                sentence = pynmea2.parse(match[0], check=self._has_checksums)
                if match[1] in HEADINGS:
                    if self._headings_lead:
                        waiting = {"yaw": read_yaw(sentence)}
                    else:
                        values.setdefault("yaw", read_yaw(sentence))
                    continue
                time, read = time_of_day(sentence), read_values(sentence)
            except ValueError:
                broken, waiting = broken + 1, {}
                continue
            if time is None or epoch is None or abs(time - epoch) > _ROUNDING:
                if epoch is not None:
                    yield epoch, values
                epoch, values = time, {}
            values = waiting | (values | read if match[1] in FULL_FIXES else read | values)
            waiting = {}
        if epoch is not None:
            yield epoch, values
        if broken:
            self.report_damage(f"has {broken} sentences that are cut or fail their checksum")

    def _matches(self) -> Iterator[re.Match[str]]:
        for _, line in lines(self.path):
            yield from _SENTENCE.finditer(line)
