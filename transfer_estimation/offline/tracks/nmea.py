"""NMEA 0183 logs. `pynmea2` reads the sentences, and those of one moment make one fix."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import date, time
from math import isfinite, nan, pi, radians
from pathlib import Path
from typing import Any

import pynmea2

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables.log import Log, Sample, lines
from transfer_estimation.offline.tables.messages import NO_FIX, RANGE_ERROR, Values
from transfer_estimation.values import SECOND

#: Wherever it stands in a line, as loggers put their own time before or after it.
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](GGA|RMC|GNS|GLL|GST|ZDA|HDT),[^$*\r\n]{0,200}(\*\w\w)?")
_DAY = 86_400 * SECOND
#: One receiver's sentences may give a moment to two decimals and to three.
_ROUNDING = SECOND // 150
#: By GGA's quality, a NavSatFix's status and the error in metres for an HDOP of 1. Dead reckoning
#: (6) and manual input (7) are no fix.
_QUALITIES = {
    1: (0, RANGE_ERROR),
    2: (1, 1.0),
    3: (0, RANGE_ERROR),
    4: (2, 0.02),
    5: (2, 0.4),
    8: (0, RANGE_ERROR),
    9: (1, 1.0),
}
_MODES = {"A": 1, "D": 2, "P": 3, "R": 4, "F": 5, "S": 8}


class Nmea(Log):
    """Fixes are on ``topic``, and the headings of a receiver with two antennas under it."""

    def __init__(self, path: Path, topic: str) -> None:
        super().__init__(path)
        self._topic = topic
        self._has_checksums = any(
            match[2] for _, match in zip(range(50), self._matches(), strict=False)
        )
        dated = ((moment, values["day"]) for moment, values in self._epochs() if "day" in values)
        self._first_date = next(dated, None)
        if self._first_date is None:
            self.remark("gives no date (RMC or ZDA), so its times count from midnight")
        self.survey()
        if topic not in self.topics:
            damage = "".join(f"; it {what}" for what in self.damage)
            raise InputError(f"it is NMEA, but no GGA, RMC, GNS or GLL sentence has a fix{damage}")

    def type_of(self, topic: str) -> str:
        return kinds.FIX if topic == self._topic else kinds.IMU

    def samples(self) -> Iterator[Sample]:
        last: int | None = None
        early = 0
        for moment, values in self._epochs():
            if last is None and values.get("status", NO_FIX) == NO_FIX:
                early += 1  # the clock of a receiver that has had no fix may say anything
                continue
            last = self._stamp(moment, values, last)
            yaw = values.pop("yaw", nan)
            if "status" in values:
                yield Sample(last, self._topic, values)
            if isfinite(yaw):
                yield Sample(last, f"{self._topic}/heading", {"yaw": yaw})
        if early:
            self.remark(f"has {early} epochs before its first fix, which are skipped")

    def _stamp(self, moment: int, values: Values, last: int | None) -> int:
        """By the epoch's own date, or else on the day that puts it nearest to a dated one."""
        if "day" in values:
            return int(values["day"]) * _DAY + moment
        if last is None and self._first_date is None:
            return moment
        if last is None and self._first_date:
            last = self._first_date[1] * _DAY + self._first_date[0]
        return moment + max(round(((last or 0) - moment) / _DAY), 0) * _DAY

    def _epochs(self) -> Iterator[tuple[int, Values]]:
        """The time of day and the values of each run of sentences that share one."""
        moment: int | None = None
        values: Values = {}
        broken = 0
        for match in self._matches():
            try:
                sentence = pynmea2.parse(match[0], check=self._has_checksums)
                now, read = _moment(sentence, moment), _read(sentence)
            except ValueError:
                broken += 1
                continue
            if now is None or moment is None or abs(now - moment) > _ROUNDING:
                if moment is not None:
                    yield moment, values
                moment, values = now, {}
            precise = match[1] in ("GGA", "GNS")
            values = values | read if precise else read | values
        if moment is not None:
            yield moment, values
        if broken:
            self.report_damage(f"has {broken} sentences that are cut or fail their checksum")

    def _matches(self) -> Iterator[re.Match[str]]:
        for _, line in lines(self.path):
            yield from _SENTENCE.finditer(line)


def _moment(sentence: Any, current: int | None) -> int | None:
    """A sentence with no time of its own belongs to the epoch under way, unless it is a fix."""
    if sentence.sentence_type == "HDT":
        return current
    stamp = sentence.timestamp
    if stamp is None:
        return None
    if not isinstance(stamp, time):
        raise ValueError(stamp)
    seconds = (stamp.hour * 60 + stamp.minute) * 60 + stamp.second
    return seconds * SECOND + round(stamp.microsecond, -2) * 1000


def _read(sentence: Any) -> Values:
    kind = sentence.sentence_type
    if kind == "HDT":
        return {"yaw": pi / 2 - radians(_number(sentence.heading))}
    if kind == "GST":
        sigmas = sentence.std_dev_longitude, sentence.std_dev_latitude, sentence.std_dev_altitude
        return {f"sigma_{axis}": _number(sigma) for axis, sigma in zip("xyz", sigmas, strict=True)}
    if kind == "ZDA":
        parts = sentence.year, sentence.month, sentence.day
        return _day(date(*parts)) if all(isinstance(part, int) for part in parts) else {}
    status, error = _QUALITIES.get(_quality(sentence), (NO_FIX, RANGE_ERROR))
    placed = sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")
    values: Values = {"status": status if placed else NO_FIX, "range_error": error}
    if placed:
        values |= {"latitude": sentence.latitude, "longitude": sentence.longitude}
    if kind in ("GGA", "GNS"):
        geoid = _number(sentence.geo_sep)
        values["altitude"] = _number(sentence.altitude) + (geoid if isfinite(geoid) else 0.0)
        values["hdop"] = _number(sentence.horizontal_dil if kind == "GGA" else sentence.hdop)
    if kind == "RMC" and values["status"] != NO_FIX and isinstance(sentence.datestamp, date):
        values |= _day(sentence.datestamp)
    return values


def _quality(sentence: Any) -> int:
    """As GGA gives it."""
    if sentence.sentence_type == "GGA":
        return sentence.gps_qual if isinstance(sentence.gps_qual, int) else 0
    if sentence.sentence_type == "GNS":
        return next((_MODES[mode] for mode in sentence.mode_indicator if mode in _MODES), 0)
    return int(sentence.status == "A")


def _day(day: date) -> Values:
    """Nothing for the years around 1980 and 2080, which a receiver gives until it knows better."""
    return {"day": (day - date(1970, 1, 1)).days} if 1990 <= day.year < 2038 else {}


def _number(field: Any) -> float:
    try:
        return float(field)
    except (TypeError, ValueError):
        return nan
