"""MCAP files, by their index or, where that is lost, by a scan."""

from __future__ import annotations

import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial
from io import BytesIO
from operator import itemgetter
from pathlib import Path
from typing import IO, NamedTuple

from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Schema

from transfer_estimation.offline.bags.compression import LARGEST_RECORD, decompress
from transfer_estimation.offline.bags.storage import Record, Run, Storage, in_time_order

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK = struct.Struct("<16xQII")  # size and CRC of the content, length of the method's name
_SPAN_BYTES = 1 << 20
_MALFORMED = (McapError, struct.error, ValueError, OSError, OverflowError, MemoryError)


class _Span(NamedTuple):
    """Consecutive records of the file: a chunk, or about a megabyte of loose ones."""

    start: int
    offset: int
    size: int
    channels: frozenset[int]
    """Empty when unknown."""


class McapFile(Storage):
    """The `mcap` library reads the index and definitions. Chunks are walked here, so that
    unwanted messages are never copied and a chunk that was cut still gives its first messages.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, Schema] = {}
        self._channels: dict[int, Channel] = {}
        self._counts: Counter[int] = Counter()
        self._spans: list[_Span] = []
        with path.open("rb") as file:
            if not self._read_index(file):
                self._scan(file)
        for number, channel in self._channels.items():
            schema = self._schemas.get(channel.schema_id)
            type_name = schema.name if schema else "unknown"
            if channel.message_encoding == "ros1":
                self.encoding = "ros1"
            elif channel.message_encoding != "cdr":
                type_name += f" ({channel.message_encoding})"
            self.add_topic(channel.topic, type_name, self._counts[number])

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {
            n: channel.topic for n, channel in self._channels.items() if channel.topic in topics
        }
        with self.path.open("rb") as file:
            yield from in_time_order(
                Run(span.start, partial(self._messages, file, span, wanted))
                for span in self._spans
                if not span.channels or not span.channels.isdisjoint(wanted)
            )

    def _read_index(self, file: IO[bytes]) -> bool:
        size = self.path.stat().st_size
        try:
            summary = SeekingReader(file, record_size_limit=size).get_summary()
        except _MALFORMED:
            return False
        if not (summary and summary.statistics and summary.chunk_indexes and summary.schemas):
            return False
        counts = Counter(summary.statistics.channel_message_counts)
        if not counts or not counts.keys() <= summary.channels.keys():
            return False
        if any(c.chunk_start_offset + c.chunk_length > size for c in summary.chunk_indexes):
            return False
        self._schemas, self._channels, self._counts = summary.schemas, summary.channels, counts
        for chunk in summary.chunk_indexes:
            channels = frozenset(chunk.message_index_offsets)
            start = chunk.message_start_time
            self._spans.append(_Span(start, chunk.chunk_start_offset, chunk.chunk_length, channels))
        timed = [c for c in summary.chunk_indexes if c.message_index_offsets or c.message_end_time]
        for chunk in timed or summary.chunk_indexes:  # a chunk without messages has times of zero
            self.cover(chunk.message_start_time, chunk.message_end_time)
        return True

    def _scan(self, file: IO[bytes]) -> None:
        size = self.path.stat().st_size
        begin = offset = len(MAGIC)
        opcode = 0
        while offset + _RECORD.size <= size and opcode not in (Opcode.DATA_END, Opcode.FOOTER):
            file.seek(offset)
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            if not opcode or length > LARGEST_RECORD:
                break
            offset = min(offset + _RECORD.size + length, size)
            if opcode == Opcode.CHUNK or offset - begin >= _SPAN_BYTES:
                self._index(file, begin, offset)
                begin = offset
        self._index(file, begin, offset)
        if opcode not in (Opcode.DATA_END, Opcode.FOOTER):
            self.report_damage("is cut short; the messages before the cut are used")
        elif file.seek(size - len(MAGIC)) and file.read() != MAGIC:
            self.report_damage("is cut short in its index; the messages are found without it")

    def _index(self, file: IO[bytes], begin: int, end: int) -> None:
        file.seek(begin)
        times, channels = [], set()
        for opcode, body in self._records(file.read(end - begin)):
            try:
                if opcode == Opcode.MESSAGE:
                    number, time = _MESSAGE.unpack_from(body)
                    self._counts[number] += 1
                    channels.add(number)
                    times.append(time)
                elif opcode == Opcode.SCHEMA:
                    schema = Schema.read(ReadDataStream(BytesIO(body)))
                    self._schemas[schema.id] = schema
                elif opcode == Opcode.CHANNEL:
                    channel = Channel.read(ReadDataStream(BytesIO(body)))
                    self._channels[channel.id] = channel
            except _MALFORMED:
                self.report_damage("has malformed records, which are skipped")
        if times:
            self._spans.append(_Span(min(times), begin, end - begin, frozenset(channels)))
            self.cover(min(times), max(times))

    def _messages(self, file: IO[bytes], span: _Span, wanted: dict[int, str]) -> list[Record]:
        file.seek(span.offset)
        records = []
        message, header, unpack = int(Opcode.MESSAGE), _MESSAGE.size, _MESSAGE.unpack_from
        for opcode, body in self._records(file.read(span.size)):
            if opcode == message and len(body) >= header:
                number, time = unpack(body)
                if number in wanted:
                    records.append((time, wanted[number], bytes(body[header:])))
        records.sort(key=itemgetter(0))
        return records

    def _records(self, data: bytes, inside_chunk: bool = False) -> Iterator[tuple[int, memoryview]]:
        """The opcode and body of each whole record, with chunks opened."""
        view, offset, chunk = memoryview(data), 0, int(Opcode.CHUNK)
        size, header, unpack = len(data), _RECORD.size, _RECORD.unpack_from
        while offset + header <= size:
            opcode, length = unpack(data, offset)
            body = view[offset + header : offset + header + length]
            offset += header + length
            if opcode == chunk and not inside_chunk:
                yield from self._records(self._content(body, whole=offset <= size), True)
            elif offset <= size:
                yield opcode, body

    def _content(self, chunk: memoryview, whole: bool) -> bytes:
        if len(chunk) < _CHUNK.size:
            return b""
        size, crc, length = _CHUNK.unpack_from(chunk)
        method = bytes(chunk[_CHUNK.size : _CHUNK.size + length]).decode(errors="replace")
        packed = bytes(chunk[_CHUNK.size + length + 8 :])
        content = decompress(packed, method, size) if method in ("", "zstd", "lz4") else b""
        if whole and (len(content) != size or (crc and zlib.crc32(content) != crc)):
            self.report_damage("has damaged chunks, which are skipped")
            return b""
        return content
