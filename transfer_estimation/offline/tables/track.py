"""A CSV or TUM file as a bag of poses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import islice
from math import pi
from operator import itemgetter
from pathlib import Path

from transfer_estimation.config.fields import shorten
from transfer_estimation.config.limits import MOST_SENSORS
from transfer_estimation.config.roles import sensor_name
from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.storage import Record, Storage, Topic
from transfer_estimation.offline.tables import poses
from transfer_estimation.offline.tables.cells import (
    LAST_STAMP,
    MISSING,
    Numbers,
    guess_time_unit,
    read_date,
)
from transfer_estimation.offline.tables.columns import TIME_UNITS
from transfer_estimation.offline.tables.layout import Row, find_layout, rows
from transfer_estimation.offline.tables.strays import Sample, received


class Track(Storage):
    """Opening checks every row, so a mistake is named before any work starts.

    Rows are streamed; only a file that is out of time order is held in memory, to be sorted.
    """

    def __init__(self, path: Path, topic: str) -> None:
        """``topic`` names the track, unless a column sorts the rows into several."""
        super().__init__(path)
        self._topic = topic
        self._names: dict[str, str] = {}
        self._numbers = Numbers()
        self._ordered = True
        self._turning: set[str] = set()
        try:
            self._layout = find_layout(path)
            self._scale = self._time_scale()
            self._survey()
        except InputError as error:
            raise InputError(f"cannot read {path}: {error}") from None

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        samples = self._samples()
        timed = received(samples) if self._ordered else ((each[0], each) for each in samples)
        wanted = ((time, sample) for time, sample in timed if sample[1] in topics)
        for time, (stamp, topic, values) in (
            wanted if self._ordered else sorted(wanted, key=itemgetter(0))
        ):
            type_name = self.topics[topic].type
            yield time, topic, poses.as_message(type_name, stamp, values, topic in self._turning)

    def _time_scale(self) -> int:
        """Nanoseconds in one unit of the time column."""
        time = self._layout.columns["t"]
        if time.scale or "nanosec" in self._layout.columns:
            return int(time.scale or TIME_UNITS["s"])
        values = []
        for row in islice(rows(self.path, self._layout), 200):
            try:
                values.append(Decimal(self._numbers.plain(row.cells[time.place])))
            except (InputError, IndexError):
                continue  # a date, or a mistake that the survey will name with its line
        finite = [value for value in values if value.is_finite()]
        unit = guess_time_unit(finite, time.title) if finite else "s"
        if unit != "s":
            self.remarks.append(f"has no unit for '{time.title}'; by its size it is read as {unit}")
        return TIME_UNITS[unit]

    def _survey(self) -> None:
        columns = self._layout.columns
        counts: Counter[str] = Counter()
        facing: dict[str, tuple[float, ...]] = {}
        widest_yaw, first, last = 0.0, LAST_STAMP, 0
        for time, (stamp, topic, values) in received(self._samples()):
            self._ordered &= self.end is None or time >= self.end
            self.cover(time, time)
            first, last = min(first, stamp), max(last, stamp)
            counts[topic] += 1
            widest_yaw = max(widest_yaw, abs(values.get("yaw", 0.0)))
            if (now := poses.orientation(values)) and facing.setdefault(topic, now) != now:
                self._turning.add(topic)
        if not counts:
            raise InputError("it has a header but no rows with a time")
        if self.start == self.end and max(counts.values()) > 1:
            raise InputError("all rows have one stamp; a spreadsheet may have rounded the times")
        if widest_yaw > 2 * pi + 0.01 and columns["yaw"].scale is None:
            raise InputError(
                f"column '{columns['yaw'].title}' reaches {widest_yaw:g}, which may be degrees; "
                "title it yaw_deg or yaw_rad"
            )
        if self._layout.separator == "," and (cell := self._numbers.doubtful()):
            raise InputError(f"the comma in '{cell}' may separate thousands; use decimal points")
        if not self._ordered:
            self.cover(first, last)
            self.remarks.append("is not in time order; its rows are sorted")
        if facing.keys() - self._turning:
            self.remarks.append("has an orientation that never changes; only positions are used")
        for topic, count in counts.items():
            self.topics[topic] = Topic(poses.message_type(columns, topic in self._turning), count)

    def _samples(self) -> Iterator[Sample]:
        width, time = len(self._layout.titles), self._layout.columns["t"].place
        timeless, first = 0, 0
        for row in rows(self.path, self._layout):
            if len(row.cells) < width and not row.ended:
                self.report_damage(f"is cut short in line {row.line}, which is skipped")
                continue
            if "".join(row.cells[time : time + 1]).lower() in MISSING:
                timeless, first = timeless + 1, first or row.line
                continue
            try:
                yield self._sample(row, width)
            except InputError as error:
                raise InputError(f"line {row.line}: {error}") from None
        if timeless:
            self.report_damage(
                f"has rows with no time, which are skipped: {timeless}, from line {first}"
            )

    def _sample(self, row: Row, width: int) -> Sample:
        separator, columns = self._layout.separator, self._layout.columns
        if any(row.cells[width:]) or (separator == " " and len(row.cells) < width):
            hint = "; with decimal commas, separate by semicolons" if separator == "," else ""
            raise InputError(f"{len(row.cells)} values stand under {width} columns{hint}")
        cells = row.cells + [""] * (width - len(row.cells))
        values = {}
        for meaning, column in columns.items():
            if meaning not in ("t", "track"):
                try:
                    values[meaning] = self._numbers.read(cells[column.place]) * (column.scale or 1)
                except InputError as error:
                    raise InputError(f"in column '{column.title}', {error}") from None
        stamp = self._stamp(cells[columns["t"].place], values.pop("nanosec", 0.0))
        track = columns.get("track")
        return stamp, self._track(cells[track.place]) if track else self._topic, values

    def _stamp(self, cell: str, nanoseconds: float) -> int:
        if date := read_date(cell):
            stamp = Decimal(date[0])
            if not date[1] and (remark := "gives no time zone; UTC is assumed") not in self.remarks:
                self.remarks.append(remark)
        else:
            stamp = Decimal(self._numbers.plain(cell)) * self._scale
        if not (stamp.is_finite() and 0 <= nanoseconds < 1e9 and 0 <= stamp <= LAST_STAMP):
            raise InputError(f"the time '{shorten(cell, 40)}' is not in ROS's range, 0 to 2³¹ s")
        return round(stamp) + round(nanoseconds)

    def _track(self, label: str) -> str:
        if label not in self._names:
            if len(self._names) == MOST_SENSORS:
                raise InputError(f"the file names more than {MOST_SENSORS} tracks, the limit")
            parts = (sensor_name(part) for part in label.split("/") if part)
            self._names[label] = "/" + "/".join(parts) if label.strip("/") else self._topic
        return self._names[label]
