"""A table of message fields, read as the messages that it was made from."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from transfer_estimation.config.limits import MOST_SENSORS
from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables.clock import Clock, RateClues
from transfer_estimation.offline.tables.columns import Column, read_title
from transfer_estimation.offline.tables.layout import Layout, rows
from transfer_estimation.offline.tables.log import Sample
from transfer_estimation.offline.tables.preview import Preview
from transfer_estimation.offline.tables.ros_fields import Message, fields_of
from transfer_estimation.offline.tables.table import RowReader, Table
from transfer_estimation.offline.tables.vocabulary import TIMES


class RosTable(Table):
    """Its own time column is the receive time. With several topics, a row holds those it fills."""

    def __init__(self, path: Path, layout: Layout, topic: str, messages: list[Message]) -> None:
        super().__init__(path, layout)
        if len(messages) > MOST_SENSORS:
            raise InputError(f"the file names more than {MOST_SENSORS} topics, the limit")
        self._messages = {_named(each, topic, len(messages)): each for each in messages}
        self._from_rostopic = any(title.lower().startswith("field.") for title in layout.titles)
        used = {field.place for each in messages for field in each.fields}
        preview = Preview(rows(path, layout))
        self.clock = Clock(self._time_columns(used, preview), self.numbers, self.remark)
        self.clock.find_unit(preview, RateClues())
        self.say_unused(used)
        self.survey()

    def _time_columns(self, used: set[int], preview: Preview) -> dict[str, Column]:
        titles = self.layout.titles
        for place, title in enumerate(titles):
            if place not in used and (found := read_title(title)) and found.meaning == "t":
                column = Column(place, title, TIMES.get(found.unit))
                in_ns = self._from_rostopic and "".join(preview.cells(column)).isdecimal()
                return {"t": column._replace(scale=1.0) if in_ns else column}
        (message, *others) = self._messages.values()
        paths = {"t": ("header.stamp", "header.stamp.sec"), "nanosec": ("header.stamp.nanosec",)}
        columns = {
            meaning: Column(field.place, titles[field.place])
            for meaning, options in paths.items()
            for field in message.fields
            if field.path in options
        }
        if others or "t" not in columns:
            raise InputError("no column is titled as a time; title one t")
        return columns

    def type_of(self, topic: str) -> str:
        return self._messages[topic].type

    def fields(self, sample: Sample) -> dict[str, Any]:
        return fields_of(self.type_of(sample.topic), sample.stamp, sample.values)

    def row_reader(self) -> RowReader:
        last: dict[str, list[str]] = {}

        def read(stamp: int, cells: list[str]) -> Iterator[Sample]:
            for topic, message in self._messages.items():
                if message.topic.startswith("/"):
                    own = [cells[field.place] for field in message.fields]
                    stamped = any(field.path.startswith("header.stamp") for field in message.fields)
                    if not any(own) or (
                        stamped and len(self._messages) > 1 and own == last.get(topic)
                    ):
                        continue  # another topic's row, which the exporter may have filled in
                    last[topic] = own
                yield Sample(stamp, topic, message.values(cells, self.numbers, self._from_rostopic))

        return read


def _named(message: Message, file_topic: str, count: int) -> str:
    if message.topic.startswith("/"):
        return message.topic
    return f"{file_topic}/{message.topic}" if count > 1 and message.topic else file_topic
