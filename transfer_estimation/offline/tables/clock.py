"""A table's time column as nanoseconds."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.fields import shorten
from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables.cells import (
    LAST_STAMP,
    MISSING,
    YEAR_2000,
    Numbers,
    read_date,
)
from transfer_estimation.offline.tables.columns import Column
from transfer_estimation.offline.tables.preview import Preview
from transfer_estimation.offline.tables.vocabulary import TIME_OF_WEEK, TIME_UNITS
from transfer_estimation.offline.tracks.gps_time import GPS_EPOCH, WEEK, to_utc
from transfer_estimation.values import SECOND, Array

#: s. By unit, the longest step between rows at which large numbers are taken for dates. Dates in
#: µs that are far apart could as well be ns since a boot.
_SLOWEST = {"s": 86_400, "ms": 3600, "us": 5, "ns": 86_400}
_DAY = 86_400 * SECOND
#: The titles of a time that, beside a GPS week, counts from the start of that week.
_IN_WEEK = re.compile(
    rf"({TIME_OF_WEEK}|(gps|gnss)(time(stamp)?|sec(ond)?s?)|sec(ond)?s?)(m?s|sec)?"
)
_WEEKS_IN_10_BITS = 1024
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d([.,:]\d+)?( ?(Z|UTC))?")
#: ns. The longest usual step between rows, for an IMU or a speed and for any other sensor. The
#: shortest usual step is a thousandth of that.
_RATE_STEP, _USUAL_STEP = SECOND // 2, 2 * SECOND
#: m/s. A track slower than the first is plausible, and one faster than the second is not.
_PLAUSIBLE, _TOO_FAST = 50.0, 150.0


class RateClues(NamedTuple):
    """What else a table shows of how far apart its rows are."""

    has_rates: bool = False
    """Whether it holds an IMU's readings or a speed, which nobody logs once in many seconds."""
    step_length: float | None = None
    """The usual distance from one position to the next, in metres."""


class Clock:
    """Reads numbers in any unit, ISO 8601 times, times of day, and GPS weeks with their seconds."""

    def __init__(
        self, columns: dict[str, Column], numbers: Numbers, remark: Callable[[str], None]
    ) -> None:
        self.column = columns.get("t") or columns["date"]
        self._date = columns.get("date") if "t" in columns else None
        self._nanosec = columns.get("nanosec")
        title = re.sub(r"[\[(].*|[^a-z]", "", self.column.title.lower())
        self.week = columns.get("week") if _IN_WEEK.fullmatch(title) else None
        self._numbers, self._remark = numbers, remark
        self.scale = int(self.column.scale or SECOND)
        """Nanoseconds in one unit of the column."""
        self._hhmmss_units = 0
        self._first_time_of_day: int | None = None

    @property
    def places(self) -> set[int]:
        columns = self.column, self._date, self._nanosec, self.week
        return {column.place for column in columns if column}

    def has_time(self, cells: list[str]) -> bool:
        """A receiver gives week 0 or −1 until it has learned the date."""
        if self.week and re.fullmatch(r"(0+|-1)([.,]0*)?", _cell(cells, self.week)):
            return False
        return all(_cell(cells, c).lower() not in MISSING for c in (self.column, self.week) if c)

    def find_unit(self, preview: Preview, clues: RateClues) -> None:
        """Work out the unit if the title gives none. Raises `InputError` if it stays unclear."""
        if self.week:
            self._settle_week(preview, self.week)
        if self.column.scale or self._nanosec:
            return
        if not self.week and (units := _hhmmss_units(preview.vectors([self.column])[:, 0])):
            self._remark(f"has '{self.column.title}', which is read as hours, minutes and seconds")
            self._hhmmss_units = units
            return
        values = []
        for cell in preview.cells(self.column)[:200]:
            try:
                values.append(Decimal(Numbers().plain(cell)))
            except InputError:
                continue  # a date, or a mistake that reading will name with its line
        finite = [value for value in values if value.is_finite()]
        unit = guess_unit(finite, self.column.title, clues) if finite else "s"
        if unit != "s":
            self._remark(f"has no unit for '{self.column.title}'; by its size it is read as {unit}")
        self.scale = TIME_UNITS[unit]

    def _settle_week(self, preview: Preview, week: Column) -> None:
        """The week is used only if it is filled in, and the times are numbers within one week."""
        times, weeks = preview.vectors([self.column, week]).T
        latest = times.max(initial=0.0) * (1 if self.column.scale else SECOND)
        if not self.column.scale and WEEK < latest <= 1000 * WEEK:
            self._remark(f"has no unit for '{self.column.title}'; by its size it is read as ms")
            self.column, self.scale = self.column._replace(scale=1e6), TIME_UNITS["ms"]
            latest /= 1000
        if not weeks.any() or latest > WEEK:
            self.week = None
        elif weeks.max() < _WEEKS_IN_10_BITS:
            self._remark(
                f"has GPS week {weeks.max():g}, which is before August 1999. If the receiver "
                "counts weeks modulo 1024, add 1024 or 2048 to get the true date"
            )

    def usual_step(self, preview: Preview) -> int | None:
        """The median time from one row to the next."""
        stamps = []
        for cells in preview.rows[:200]:
            with suppress(InputError, IndexError):
                stamps.append(self.read(cells))
        return median_low(abs(b - a) for a, b in pairwise(stamps)) if len(stamps) > 1 else None

    def read(self, cells: list[str]) -> int:
        cell = cells[self.column.place]
        nanoseconds = self._numbers.read(cells[self._nanosec.place]) if self._nanosec else 0.0
        if self._hhmmss_units and cell.replace(".", "", 1).isdecimal():
            minutes, seconds = divmod(Decimal(cell[:20]) / self._hhmmss_units, 100)
            cell = f"{minutes // 100:.0f}:{minutes % 100:02.0f}:{seconds:012.9f}"
        if _TIME_OF_DAY.fullmatch(cell):
            stamp = Decimal(self._time_of_day(cell, cells[self._date.place] if self._date else ""))
        elif date := read_date(cell):
            stamp = Decimal(self._zoned(*date))
        else:
            stamp = Decimal(self._numbers.plain(cell)) * self.scale
        if self.week:
            stamp = self._in_utc(stamp, cells[self.week.place])
        if not (stamp.is_finite() and 0 <= nanoseconds < 1e9 and 0 <= stamp <= LAST_STAMP):
            raise InputError(f"the time '{shorten(cell, 40)}' is not in ROS's range, 0 to 2³¹ s")
        return round(stamp) + round(nanoseconds)

    def _in_utc(self, in_week: Decimal, week: str) -> Decimal:
        stamp = GPS_EPOCH + Decimal(self._numbers.plain(week)) * WEEK + in_week
        self._remark("gives GPS weeks and seconds, which are converted to UTC")
        return Decimal(to_utc(round(stamp))) if stamp.is_finite() else stamp

    def _zoned(self, stamp: int, has_zone: bool) -> int:
        if not has_zone:
            self._remark("gives no time zone; UTC is assumed")
        return stamp

    def _time_of_day(self, time: str, date: str) -> int:
        dated = re.fullmatch(r"\d{4}[-/]\d\d?[-/]\d\d?", date)
        stamp, has_zone = read_date(f"{date if dated else '1970-01-01'} {time}") or (0, False)
        if dated:
            return self._zoned(stamp, has_zone)
        self._remark("gives no date as year, month and day; its times count from midnight")
        self._first_time_of_day = (
            stamp if self._first_time_of_day is None else self._first_time_of_day
        )
        return stamp + _DAY * (stamp < self._first_time_of_day - _DAY // 2)


def _cell(cells: list[str], column: Column) -> str:
    return cells[column.place] if column.place < len(cells) else ""


def _hhmmss_units(numbers: Array) -> int:
    """How many of these numbers make a second if they are hhmmss; else 0.

    Such numbers skip from 59 to 100.
    """
    for units in (1, 100, 1000):
        minutes, seconds = np.divmod(numbers / units, 100)
        if len(np.unique(seconds // 1)) < 20 or not 1 <= minutes.min() < minutes.max() < 2400:
            continue
        if seconds.min() < 5 and 55 <= seconds.max() < 60 and (minutes % 100).max() < 60:
            return units
    return 0


def guess_unit(values: list[Decimal], title: str, clues: RateClues) -> str:
    """The unit of a file's first stamps, where their size and spacing leave only one."""
    ordered = sorted(set(values))
    steps = [after - before for before, after in pairwise(ordered)]
    step = median_low(steps) if steps else Decimal(1)
    for unit, scale in TIME_UNITS.items():  # a date of this century, at a sensor's rate
        dated = ordered[0] * scale >= YEAR_2000 and ordered[-1] * scale <= LAST_STAMP
        slowest = min(_SLOWEST[unit], 500) if clues.has_rates else _SLOWEST[unit]
        if dated and (not steps or step * scale <= slowest * SECOND):
            return unit
    whole = all(value == value.to_integral_value() for value in ordered)
    fits_seconds = ordered[-1] * SECOND <= LAST_STAMP
    in_ms = clues.has_rates and whole and step > 1 and not clues.step_length
    if fits_seconds and Decimal("1e-4") <= step < 5 and not in_ms:
        return "s"
    if whole and step >= 5_000_000:
        return "ns"
    longest = _RATE_STEP if clues.has_rates else _USUAL_STEP
    for (slower, coarse), (unit, scale) in pairwise(TIME_UNITS.items()):
        if not longest // 1000 < step * scale <= longest:
            continue
        speed = (
            None if clues.step_length is None else clues.step_length * SECOND / float(step * scale)
        )
        may_be_slower = step * coarse <= 3600 * SECOND
        if may_be_slower and speed is not None and speed > _TOO_FAST:
            return slower
        if clues.has_rates or not may_be_slower or (speed is not None and speed <= _PLAUSIBLE):
            return unit
    raise InputError(
        f"the unit of column '{title}' is unclear: it starts at {float(ordered[0]):g} and steps "
        f"by {float(step):g}; title it t_s, t_ms, t_us or t_ns, or give --columns 't_ms={title}'"
    )
