"""A converted autopilot's log, read in ROS's axes and units."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite
from pathlib import Path

from transfer_estimation.config.frame_settings import FrameSettings
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables.autopilot_csv import ardupilot, mavlink, px4
from transfer_estimation.offline.tables.autopilot_csv.record import Export, Fields
from transfer_estimation.offline.tables.autopilot_csv.telemetry_clock import TelemetryClock
from transfer_estimation.offline.tables.clock import Clock, RateClues
from transfer_estimation.offline.tables.layout import Layout, NoTable, rows
from transfer_estimation.offline.tables.log import Sample
from transfer_estimation.offline.tables.preview import Preview
from transfer_estimation.offline.tables.table import RowReader, Table
from transfer_estimation.offline.tables.validity import without_invalid_height

_TYPES = {
    "fix": kinds.FIX,
    "velocity": kinds.TWIST,
    "point": kinds.POINT,
    "pose": kinds.POSE_WITH_COVARIANCE,
    "imu": kinds.IMU,
    "pressure": kinds.PRESSURE,
}
_INSTEAD = {
    "PX4": "give the .ulg file itself, or the folder of all its CSV files",
    "ArduPilot": "give the .bin file itself, or export GPS, IMU and BARO",
    "MAVLink": "export GPS_RAW_INT, GLOBAL_POSITION_INT or LOCAL_POSITION_NED",
}
_MOST_INSTANCES = 256


def find_export(path: Path, titles: list[str]) -> Export | None:
    """What an autopilot's converter has written under these titles; None for any other table."""
    return (
        ardupilot.find_export(titles)
        or mavlink.find_export(titles)
        or px4.find_export(path, titles)
    )


class AutopilotTable(Table):
    """One record is on ``topic``. Several are under it, as are second sensors of one kind."""

    def __init__(self, path: Path, layout: Layout, topic: str, export: Export) -> None:
        super().__init__(path, layout)
        unread = f"{export.origin}'s {', '.join(export.unread[:8])}"
        if not export.records:
            what = unread if export.unread else f"one of {export.origin}'s records"
            raise NoTable(
                f"it holds {what}, which is not read; {_INSTEAD[export.origin]}. For a table of "
                "your own, name the columns with --columns"
            )
        self._topic, self._records = topic, export.records
        self._types: dict[str, str] = {}
        self._parts: set[str] = set()
        for record, _ in export.records:
            whose = "own estimate " * (record.is_estimate and "groundtruth" not in record.name)
            self.remark(f"holds {export.origin}'s {whose}{record.name}, read as {record.gives}")
        if export.unread:
            self.remark(f"also holds {unread}, which is not read")
        self.clock = Clock({"t": export.time}, self.numbers, self.remark)
        self._telemetry: TelemetryClock | None = None
        if not export.time.scale:
            preview = Preview(rows(path, layout))
            self.clock.find_unit(preview, RateClues())
            if export.origin == "MAVLink":
                received = export.time._replace(scale=self.clock.scale)
                self._telemetry = TelemetryClock(export, received, preview)
        self.survey()
        if list(self._types.values()) == [kinds.IMU] and not self.estimates:
            self.imu_parts = self._parts

    def on_survey(self, sample: Sample) -> None:
        super().on_survey(sample)
        if sample.values.get("is_invalid"):
            self.remark("marks positions as invalid; they are dropped, and counted as not_finite")

    def type_of(self, topic: str) -> str:
        return self._types[topic]

    def row_reader(self) -> RowReader:
        first: dict[str, int] = {}

        def read(time: int, cells: list[str]) -> Iterator[Sample]:
            for record, places in self._records:
                topic = self._topic
                if not any(cells[place] for place in places.values()):
                    continue  # another message's row
                if len(self._records) > 1:
                    topic += "/" + record.name.lower()
                fields = Fields(places, cells, self.numbers)
                stamp = self._telemetry.stamp(time, places, fields) if self._telemetry else time
                instance = _instance(fields, record.instance)
                if not record.is_estimate:
                    topic += f"/instance_{instance}" * bool(instance)
                elif first.setdefault(record.name, instance) != instance:
                    self.remark("holds the estimates of several filters; only the first is read")
                    continue
                for place, (kind, values) in enumerate(record.read(fields).items()):
                    name = f"{topic}/{kind}" if place else topic
                    self._types[name] = _TYPES[kind]
                    self._parts.update(values)
                    if record.is_estimate:
                        self.estimates.add(name)
                    if kind == "velocity":
                        values["frame"] = FrameSettings.world
                    yield Sample(stamp, name, without_invalid_height(values))

        return read


def _instance(fields: Fields, name: str) -> int:
    if not isfinite(number := fields[name]):
        return 0
    if not 0 <= number < _MOST_INSTANCES:
        raise InputError(f"in column '{name}', {number:g} is no sensor's number")
    return int(number)
