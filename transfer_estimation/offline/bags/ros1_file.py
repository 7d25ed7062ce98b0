"""ROS 1 bags (format 2.0).

The reader of `rosbags` keeps an index entry for every message and refuses a bag that was not
closed. This one keeps an entry for each chunk, and scans a bag whose index is lost.
"""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial
from io import BytesIO
from operator import itemgetter
from pathlib import Path
from typing import IO, NamedTuple

from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.compression import LARGEST_RECORD, decompress
from transfer_estimation.offline.bags.storage import Record, Run, Storage, in_time_order
from transfer_estimation.values import SECOND

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
Fields = dict[bytes, bytes]


class _Chunk(NamedTuple):
    start: int
    end: int
    offset: int
    counts: dict[int, int]
    """Messages by connection."""


class Ros1File(Storage):
    encoding = "ros1"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._connections: dict[int, tuple[str, str]] = {}
        self._chunks: list[_Chunk] = []
        with path.open("rb") as file:
            file.seek(len(MAGIC))
            header, _, _ = next(_records(file), ({}, b"", False))
            if header.get(b"encryptor"):
                raise InputError("it is encrypted; run `rosbag decrypt` on a copy")
            first = file.tell()
            if not self._read_index(file, header):
                file.seek(first)
                self._scan(file)
        counts: Counter[int] = Counter()
        for chunk in self._chunks:
            counts.update(chunk.counts)
            if chunk.counts:
                self.cover(chunk.start, chunk.end)
        for number, (topic, type_name) in self._connections.items():
            self.add_topic(topic, type_name, counts[number])

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {n: topic for n, (topic, _) in self._connections.items() if topic in topics}
        with self.path.open("rb") as file:
            yield from in_time_order(
                Run(chunk.start, partial(self._messages, file, chunk.offset, wanted))
                for chunk in self._chunks
                if not wanted.keys().isdisjoint(chunk.counts)
            )

    def _read_index(self, file: IO[bytes], header: Fields) -> bool:
        size, offset = self.path.stat().st_size, _number(header, b"index_pos")
        if not 0 < offset <= size:
            return False
        file.seek(offset)
        for fields, data, whole in _records(file):
            if whole and fields.get(b"op") == _CONNECTION:
                self._connect(fields, data)
            elif whole and fields.get(b"op") == _CHUNK_INFO and len(data) % 8 == 0:
                times = _time(fields, b"start_time"), _time(fields, b"end_time")
                place = min(_number(fields, b"chunk_pos"), size)
                self._chunks.append(_Chunk(*times, place, dict(struct.iter_unpack("<II", data))))
        found = len(self._connections), len(self._chunks)
        return found == (_number(header, b"conn_count"), _number(header, b"chunk_count"))

    def _scan(self, file: IO[bytes]) -> None:
        self.report_damage("is cut short or was not closed; the messages that it holds are used")
        self._chunks = []
        offset = file.tell()
        for outer, packed, _ in _records(file):
            times, counts = [], Counter[int]()
            for fields, data in _inside(outer, packed, file):
                if fields.get(b"op") == _CONNECTION:
                    self._connect(fields, data)
                elif fields.get(b"op") == _MESSAGE:
                    counts[_number(fields, b"conn")] += 1
                    times.append(_time(fields, b"time"))
            if times:
                self._chunks.append(_Chunk(min(times), max(times), offset, counts))
            offset = file.tell()

    def _connect(self, fields: Fields, data: bytes) -> None:
        topic = fields.get(b"topic", b"").decode(errors="replace")
        type_name = _fields(data).get(b"type", b"unknown").decode(errors="replace")
        self._connections[_number(fields, b"conn")] = topic, type_name

    def _messages(self, file: IO[bytes], offset: int, wanted: dict[int, str]) -> list[Record]:
        file.seek(offset)
        outer, packed, _ = next(_records(file), ({}, b"", False))
        records = [
            (_time(fields, b"time"), wanted[number], data)
            for fields, data in _inside(outer, packed, file)
            if fields.get(b"op") == _MESSAGE and (number := _number(fields, b"conn")) in wanted
        ]
        return sorted(records, key=itemgetter(0))


def _records(file: IO[bytes]) -> Iterator[tuple[Fields, bytes, bool]]:
    """Each record's header and data, and whether the data is all there."""
    while 0 < (size := int.from_bytes(file.read(4), "little")) < 1 << 20:
        fields = _fields(file.read(size))
        length = file.read(4)
        size = int.from_bytes(length, "little")
        if len(length) < 4 or size > LARGEST_RECORD:
            return
        data = file.read(size)
        yield fields, data, len(data) == size


def _inside(chunk: Fields, packed: bytes, file: IO[bytes]) -> Iterator[tuple[Fields, bytes]]:
    """The whole records in a chunk. One that was never finished runs to the file's end."""
    if chunk.get(b"op") != _CHUNK:
        return
    method = chunk.get(b"compression", b"").decode(errors="replace")
    content = decompress(packed or file.read(LARGEST_RECORD), method)
    yield from ((fields, data) for fields, data, whole in _records(BytesIO(content)) if whole)


def _fields(header: bytes) -> Fields:
    fields, at = {}, 0
    while at < len(header):
        end = at + 4 + int.from_bytes(header[at : at + 4], "little")
        name, _, value = header[at + 4 : end].partition(b"=")
        fields[name], at = value, end
    return fields


def _number(fields: Fields, name: bytes) -> int:
    return int.from_bytes(fields.get(name, b"")[:8], "little")


def _time(fields: Fields, name: bytes) -> int:
    nanoseconds, seconds = divmod(_number(fields, name), 1 << 32)
    return seconds * SECOND + nanoseconds
