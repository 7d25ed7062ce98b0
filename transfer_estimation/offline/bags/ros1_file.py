"""ROS 1 bags (format 2.0).

`rosbags` parses the records. Its own reader keeps an index entry for every message and refuses a
bag that was not closed; this one keeps an entry for each chunk, and scans if the index is lost.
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

from rosbags.rosbag1.reader import Header, ReaderError, RecordType

from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.compression import (
    LARGEST_RECORD,
    Damaged,
    UnknownCompression,
    decompress,
    whole_chunk,
)
from transfer_estimation.offline.bags.storage import (
    Channel,
    Record,
    Ros1Bytes,
    Run,
    Storage,
    in_time_order,
)

MAGIC = b"#ROSBAG V2.0\n"
_LARGEST_HEADER = 1 << 20
_MALFORMED = (ReaderError, ValueError, struct.error)


class _Record(NamedTuple):
    kind: int
    header: Header
    data: bytes
    whole: bool


class _Chunk(NamedTuple):
    start: int
    end: int
    offset: int
    counts: dict[int, int]
    """Messages by connection."""


class Ros1File(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._connections: dict[int, tuple[str, str]] = {}
        self._chunks: list[_Chunk] = []
        with path.open("rb") as file:
            file.seek(len(MAGIC))
            opening = next(_records(file), None)
            if opening and opening.header.get("encryptor"):
                raise InputError("it is encrypted; run `rosbag decrypt` on a copy")
            first = file.tell()
            if not (opening and self._read_index(file, opening.header)):
                file.seek(first)
                self._scan(file)
        counts: Counter[int] = Counter()
        for chunk in self._chunks:
            counts.update(chunk.counts)
            if chunk.counts:
                self.cover(chunk.start, chunk.end)
        self.add_channels(Channel(n, *named, counts[n]) for n, named in self._connections.items())

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = self.channels_of(topics)
        with self.path.open("rb") as file:
            yield from in_time_order(
                Run(chunk.start, partial(self._messages, file, chunk.offset, wanted))
                for chunk in self._chunks
                if not wanted.keys().isdisjoint(chunk.counts)
            )

    def _read_index(self, file: IO[bytes], opening: Header) -> bool:
        size = self.path.stat().st_size
        try:
            if not 0 < (offset := opening.get_uint64("index_pos")) <= size:
                return False
            file.seek(offset)
            for kind, header, data, whole in _records(file):
                if whole and kind == RecordType.CONNECTION:
                    self._connect(header, data)
                elif whole and kind == RecordType.CHUNK_INFO:
                    times = header.get_time("start_time"), header.get_time("end_time")
                    place = min(header.get_uint64("chunk_pos"), size)
                    counts = dict(struct.iter_unpack("<II", data))
                    self._chunks.append(_Chunk(*times, place, counts))
            declared = opening.get_uint32("conn_count"), opening.get_uint32("chunk_count")
        except _MALFORMED:
            return False
        return (len(self._connections), len(self._chunks)) == declared

    def _scan(self, file: IO[bytes]) -> None:
        self.report_damage("is cut short or was not closed; the messages that it holds are used")
        self._chunks = []
        offset = file.tell()
        for record in _records(file):
            messages = list(self._inside(record, file, connect=True))
            if times := [time for time, _, _ in messages]:
                counts = Counter(number for _, number, _ in messages)
                self._chunks.append(_Chunk(min(times), max(times), offset, counts))
            offset = file.tell()

    def _connect(self, header: Header, data: bytes) -> None:
        details = Header.read(BytesIO(struct.pack("<I", len(data)) + data))
        named = header.get_string("topic"), details.get_string("type")
        self._connections[header.get_uint32("conn")] = named

    def _messages(self, file: IO[bytes], offset: int, wanted: dict[int, str]) -> list[Record]:
        file.seek(offset)
        chunk = next(_records(file), None)
        records = [
            (time, wanted[number], Ros1Bytes(data))
            for time, number, data in (self._inside(chunk, file) if chunk else ())
            if number in wanted
        ]
        return sorted(records, key=itemgetter(0))

    def _inside(
        self, chunk: _Record, file: IO[bytes], connect: bool = False
    ) -> Iterator[tuple[int, int, bytes]]:
        """The time, connection and data of each whole message in a chunk."""
        if chunk.kind != RecordType.CHUNK:
            return
        try:
            for kind, header, data, whole in _records(BytesIO(_content(chunk, file))):
                if whole and kind == RecordType.MSGDATA:
                    yield header.get_time("time"), header.get_uint32("conn"), data
                elif whole and connect and kind == RecordType.CONNECTION:
                    self._connect(header, data)
        except UnknownCompression as error:
            self.report_damage(f"has chunks {error}")
        except Damaged as error:
            self.report_damage(f"has damaged chunks, which are skipped: {error}")
        except _MALFORMED:
            self.report_damage("has malformed records, which are skipped")


def _content(chunk: _Record, file: IO[bytes]) -> bytes:
    """A chunk that was never finished declares no data, and runs to the file's end."""
    method = chunk.header.get_string("compression")
    if chunk.whole and chunk.data:
        return whole_chunk(chunk.data, method, chunk.header.get_uint32("size"))
    start = file.tell()
    rest = b"" if chunk.data else file.read(min(file.seek(0, 2) - file.seek(start), LARGEST_RECORD))
    return decompress(chunk.data or rest, method)


def _records(file: IO[bytes]) -> Iterator[_Record]:
    """The records from here up to the first that is cut or malformed."""
    while 0 < (size := int.from_bytes(length := file.read(4), "little")) < _LARGEST_HEADER:
        try:
            header = Header.read(BytesIO(length + file.read(size)))
            kind, (size,) = header.get_uint8("op"), struct.unpack("<I", file.read(4))
        except _MALFORMED:
            return
        if size > LARGEST_RECORD:
            return
        data = file.read(size)
        yield _Record(kind, header, data, len(data) == size)
