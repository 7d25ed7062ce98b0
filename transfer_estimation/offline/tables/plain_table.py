"""A table with everyday titles, read as the sensors that its columns hold."""

from __future__ import annotations

from collections.abc import Iterator
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from transfer_estimation.config.limits import MOST_SENSORS
from transfer_estimation.config.roles import sensor_name
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables import guesses, ned, validity
from transfer_estimation.offline.tables.cells import MISSING
from transfer_estimation.offline.tables.clock import Clock
from transfer_estimation.offline.tables.columns import Column, read_header
from transfer_estimation.offline.tables.layout import Layout, NoTable, rows
from transfer_estimation.offline.tables.log import Sample
from transfer_estimation.offline.tables.messages import Values, orientation
from transfer_estimation.offline.tables.mixed_rates import ImuAssembler, Repeats
from transfer_estimation.offline.tables.motions import find_motions
from transfer_estimation.offline.tables.pool import Pool, Sensor
from transfer_estimation.offline.tables.positions import find_position
from transfer_estimation.offline.tables.preview import Preview
from transfer_estimation.offline.tables.table import RowReader, Table
from transfer_estimation.offline.tables.vocabulary import ESSENTIAL, LINEAR, QUATERNION
from transfer_estimation.values import SECOND

_ORIENTATION = ("roll", "pitch", "yaw", *QUATERNION)
_NOISE = ("var_", "sigma", "accuracy")
#: Rows that are closer than this may repeat a slower sensor.
_LOGGER_STEP = SECOND // 2


class PlainTable(Table):
    """The first sensor is on ``topic``, or on the topics that a column names.

    Further sensors are under it, as ``topic/imu``. Without ``use_week``, a GPS week is ignored.
    """

    def __init__(self, path: Path, layout: Layout, topic: str, use_week: bool = True) -> None:
        super().__init__(path, layout)
        self._topic = topic
        self._names: dict[str, str] = {}
        self._sensor_of: dict[str, Sensor] = {}
        self._first_orientation: dict[str, tuple[float, ...]] = {}
        self._turning: set[str] = set()
        self._largest_yaw = 0.0
        columns = read_header(layout.titles, self.remarks, layout.named)
        if not columns.keys() & {"t", "date"}:
            raise InputError("no column is titled as a time; name it with --columns t=TITLE")
        if not use_week:
            del columns["week"]
        preview = Preview(rows(path, layout))
        pool = Pool(columns, preview, self.remark, layout.named)
        find_position(pool, guesses.vector_named_in(topic))
        find_motions(pool)
        self.sensors = pool.found
        if not self.sensors:
            raise NoTable("; ".join(pool.refusals) or "it holds no position, speed or IMU reading")
        self.remarks += [f"is read only in part: {cause}" for cause in pool.refusals]
        self.clock = Clock(columns, self.numbers, self.remark)
        self.clock.find_unit(preview, pool.clues)
        self._label, self._speed = self._label_column(columns, preview), columns.get("speed")
        self._has_bare_axes = pool.has_bare_axes and self.sensors[0].name == "pose"
        self._repeated = {each.name for each in self.sensors if self._is_repeated(each, preview)}
        self._assembles = any(_is_scattered(each, preview) for each in self.sensors)
        self._repeats = Repeats()
        used = [column for each in self.sensors for column in each.columns.values()]
        self.say_unused({column.place for column in (*used, self._label) if column})
        self.survey()
        self._check_whole_file()
        if len(self.sensors) == len(self.topics) == 1 and self.sensors[0].type == kinds.IMU:
            self.imu_parts = set(self.sensors[0].columns)

    def on_survey(self, sample: Sample) -> None:
        super().on_survey(sample)
        self._largest_yaw = max(self._largest_yaw, abs(sample.values.get("yaw", 0.0)))
        now = () if sample.topic in self._turning else orientation(sample.values)
        if now and self._first_orientation.setdefault(sample.topic, now) != now:
            self._turning.add(sample.topic)

    def type_of(self, topic: str) -> str:
        sensor = self._sensor_of[topic]
        has_noise = any(meaning.startswith(_NOISE) for meaning in sensor.columns)
        is_point = sensor.name == "pose" and not has_noise and topic not in self._turning
        return kinds.POINT if is_point else sensor.type

    def fields(self, sample: Sample) -> dict[str, Any]:
        if sample.topic not in self._turning:
            kept = {
                name: value for name, value in sample.values.items() if name not in _ORIENTATION
            }
            sample = sample._replace(values=kept)
        elif self._sensor_of[sample.topic].is_ned:
            sample = sample._replace(values=ned.with_orientation_turned(sample.values))
        return super().fields(sample)

    def row_reader(self) -> RowReader:
        repeats = self._repeats = Repeats()
        assembler = ImuAssembler()

        def read(stamp: int, cells: list[str]) -> Iterator[Sample]:
            for sensor in self.sensors:
                keys = [cells[sensor.columns[key].place] for key in sensor.keys]
                if len(self.sensors) > 1 and all(key.lower() in MISSING for key in keys):
                    continue
                topic = self._topic_for(sensor, cells)
                if self._has_bare_axes and sensor.name == "pose" and guesses.vector_named_in(topic):
                    self.remark(f"has rows of {topic}, which is no position; they are skipped")
                    continue
                if sensor.name in self._repeated:
                    speed = self._optional(self._speed, cells) if self._speed else 0.0
                    if not repeats.is_new(topic, stamp, keys, speed):
                        continue
                values: Values | None = self._values(sensor, cells)
                if values and self._assembles and sensor.type == kinds.IMU:
                    values = assembler.completed(stamp, values)
                if values:
                    self._sensor_of[topic] = sensor
                    yield Sample(stamp, topic, values)

        return read

    def _check_whole_file(self) -> None:
        for sensor in self.sensors:
            yaw = sensor.columns.get("yaw")
            if yaw and not yaw.scale and guesses.may_be_degrees(np.array([self._largest_yaw])):
                raise InputError(
                    f"column '{yaw.title}' reaches {self._largest_yaw:g}, which may be degrees; "
                    f"title it yaw_deg or yaw_rad, or give --columns 'yaw_deg={yaw.title}'"
                )
            if {"gz", LINEAR[0]} <= sensor.columns.keys() and "gravity_x" not in sensor.columns:
                self.remark("has an acceleration with gravity taken out, which is not used")
        if self._first_orientation.keys() - self._turning:
            self.remark("has an orientation that never changes, which is not used")
        if self._repeats.count:
            self.remark(
                f"repeats a slower sensor's last reading {self._repeats.count} times; "
                "the repeats are not used"
            )

    def _label_column(self, columns: dict[str, Column], preview: Preview) -> Column | None:
        label = columns.get("track")
        if label is None or label.title.lower() != "track" or label.place in self.layout.named:
            return label
        times, on_earth = preview.cells(self.clock.column), self.sensors[0].type == kinds.FIX
        if preview.is_text(label) or guesses.is_label(preview.numbers(label), times, on_earth):
            return label
        self.remark("has numbers under 'track', which are taken for the course, not for names")
        return None

    def _is_repeated(self, sensor: Sensor, preview: Preview) -> bool:
        """Whether the logger writes many rows a second, and mostly repeats this sensor in them."""
        alone = len(self.sensors) == 1
        if sensor.name in ("imu", "twist") or (alone and sensor.type != kinds.FIX):
            return False
        readings = preview.vectors([sensor.columns[key] for key in sensor.keys])
        if len(readings) < 10 or np.diff(readings, axis=0).any(axis=1).mean() > 0.55:
            return False
        step = self.clock.usual_step(preview)
        return step is not None and step <= _LOGGER_STEP

    def _values(self, sensor: Sensor, cells: list[str]) -> Values:
        values: Values = {"frame": sensor.frame}
        marks: Values = {}
        for meaning, column in sensor.columns.items():
            cell = cells[column.place]
            if meaning == "frame":
                values[meaning] = cell
            elif meaning in validity.VALIDITY and (said := validity.by_word(cell)) is not None:
                marks |= said
            elif meaning == "fix_type":
                marks |= validity.by_fix_type(self._optional(column, cells))
            elif meaning not in ESSENTIAL:
                values[meaning] = self._optional(column, cells)
            else:
                try:
                    values[meaning] = self.numbers.read(cell) * (column.scale or 1)
                except InputError as error:
                    raise InputError(f"in column '{column.title}', {error}") from None
        if sensor.type != kinds.FIX:
            return values
        if values.get("vertical_accuracy", 1.0) <= 0.0:  # as iOS marks it
            marks["no_height"] = True
        return validity.without_invalid_height(values | marks)

    def _optional(self, column: Column, cells: list[str]) -> float:
        try:
            return self.numbers.read(cells[column.place]) * (column.scale or 1)
        except InputError:
            self.remark(f"has cells under '{column.title}' that are no numbers; they are skipped")
            return nan

    def _topic_for(self, sensor: Sensor, cells: list[str]) -> str:
        label = cells[self._label.place] if self._label else ""
        if label not in self._names:
            if len(self._names) == MOST_SENSORS:
                raise InputError(f"the file names more than {MOST_SENSORS} tracks, the limit")
            parts = (sensor_name(part) for part in label.split("/") if part)
            self._names[label] = "/" + "/".join(parts) if label.strip("/") else self._topic
        return self._names[label] + ("" if sensor is self.sensors[0] else f"/{sensor.name}")


def _is_scattered(sensor: Sensor, preview: Preview) -> bool:
    """Whether an IMU's gyro and its other parts often stand in different rows."""
    if "gz" not in sensor.keys:
        return False
    filled = np.column_stack([np.isfinite(preview.numbers(sensor.columns[k])) for k in sensor.keys])
    return bool(filled.all(axis=1).sum() < 0.8 * filled.any(axis=1).sum())
