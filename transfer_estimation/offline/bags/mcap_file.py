"""MCAP files. The `mcap` library reads an indexed one; any other is scanned."""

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

from mcap import records as parts
from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile, McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader
from mcap.summary import Summary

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

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_FOOTER = struct.Struct("<9xQ8xI8x")  # start and CRC of the summary
_STREAMED = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK)
_MESSAGE_OPCODE = int(Opcode.MESSAGE)
_SPAN_BYTES = 1 << 20
_MALFORMED = (McapError, struct.error, ValueError, OSError, OverflowError, MemoryError)


class _Span(NamedTuple):
    """Consecutive records of the file: a chunk, or about a megabyte of loose ones."""

    start: int
    offset: int
    size: int
    channels: frozenset[int]
    """Empty when unknown."""


#: Its channel, its log time and its bytes.
_Message = tuple[int, int, bytes]


class McapFile(Storage):
    """The library parses every record but the messages, where its speed would matter.

    Chunks are unpacked here, since it sets no limit on their size, takes an unknown compression
    for none, and gives nothing of a chunk that was cut.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, parts.Schema] = {}
        self._channels: dict[int, parts.Channel] = {}
        self._counts: Counter[int] = Counter()
        self._spans: list[_Span] = []
        with path.open("rb") as file:
            if not self._read_index(file):
                self._scan(file)
        self.add_channels(map(self._described, self._channels.values()))

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = self.channels_of(topics)
        with self.path.open("rb") as file:
            yield from in_time_order(
                Run(span.start, partial(self._messages, file, span, wanted))
                for span in self._spans
                if not span.channels or not span.channels.isdisjoint(wanted)
            )

    def _described(self, channel: parts.Channel) -> Channel:
        schema = self._schemas.get(channel.schema_id)
        type_name = schema.name if schema else "unknown"
        if channel.message_encoding not in ("cdr", "ros1"):
            type_name += f" ({channel.message_encoding})"
        return Channel(channel.id, channel.topic, type_name, self._counts[channel.id])

    def _read_index(self, file: IO[bytes]) -> bool:
        summary = _summary(file, self.path.stat().st_size)
        if not (summary and summary.statistics):
            return False
        self._schemas, self._channels = summary.schemas, summary.channels
        self._counts = Counter(summary.statistics.channel_message_counts)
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
        begin = end = len(MAGIC)
        opcode = 0
        for opcode, start, stop in _frames(file, begin, size):
            if start > end or opcode == Opcode.CHUNK or end - begin >= _SPAN_BYTES:
                self._index(file, begin, end)
                begin = end = start
            if opcode in _STREAMED and stop - start <= LARGEST_RECORD:
                end = stop
            if opcode == Opcode.CHUNK:
                self._index(file, begin, end)
                begin = end
        self._index(file, begin, end)
        if opcode not in (Opcode.DATA_END, Opcode.FOOTER):
            self.report_damage("is cut short; the messages before the cut are used")
        elif file.seek(size - len(MAGIC)) and file.read() != MAGIC:
            self.report_damage("is cut short in its index; the messages are found without it")

    def _index(self, file: IO[bytes], begin: int, end: int) -> None:
        file.seek(begin)
        times, channels = [], set()
        for record in self._records(file.read(end - begin)):
            if isinstance(record, tuple):
                channel, time, _ = record
                self._counts[channel] += 1
                channels.add(channel)
                times.append(time)
            elif isinstance(record, parts.Schema):
                self._schemas[record.id] = record
            elif isinstance(record, parts.Channel):
                self._channels[record.id] = record
        if times:
            self._spans.append(_Span(min(times), begin, end - begin, frozenset(channels)))
            self.cover(min(times), max(times))

    def _messages(self, file: IO[bytes], span: _Span, wanted: dict[int, str]) -> list[Record]:
        file.seek(span.offset)
        kinds = {
            n: Ros1Bytes if self._channels[n].message_encoding == "ros1" else bytes for n in wanted
        }
        messages = (r for r in self._records(file.read(span.size)) if isinstance(r, tuple))
        records = [(time, wanted[n], kinds[n](data)) for n, time, data in messages if n in wanted]
        return sorted(records, key=itemgetter(0))

    def _records(self, data: bytes) -> Iterator[parts.McapRecord | _Message]:
        """Each whole record, with chunks opened."""
        try:
            for record in _parsed(data):
                if isinstance(record, parts.Chunk):
                    yield from _parsed(_content(record))
                else:
                    yield record
            if cut := _cut_chunk(data):
                yield from _parsed(decompress(cut.data, _method(cut), cut.uncompressed_size))
        except UnknownCompression as error:
            self.report_damage(f"has chunks {error}")
        except Damaged as error:
            self.report_damage(f"has damaged chunks, which are skipped: {error}")
        except _MALFORMED:
            self.report_damage("has malformed records, which are skipped")


def _parsed(data: bytes) -> Iterator[parts.McapRecord | _Message]:
    """The records up to a cut."""
    stream, size = BytesIO(data), len(data)
    records = StreamReader(stream, skip_magic=True, emit_chunks=True).records
    at = 0
    while at + _RECORD.size <= size:
        opcode, length = _RECORD.unpack_from(data, at)
        end = at + _RECORD.size + length
        if end > size:
            return
        if opcode == _MESSAGE_OPCODE:
            body = at + _RECORD.size
            if length < _MESSAGE.size:
                raise ValueError("a message is shorter than its header")
            channel, time = _MESSAGE.unpack_from(data, body)
            yield channel, time, data[body + _MESSAGE.size : end]
        elif opcode in _STREAMED:
            stream.seek(at)
            yield next(records)
        at = end


def _method(chunk: parts.Chunk) -> str:
    if chunk.compression not in ("", "none", "zstd", "lz4"):
        raise UnknownCompression(chunk.compression)
    return chunk.compression


def _content(chunk: parts.Chunk) -> bytes:
    content = whole_chunk(chunk.data, _method(chunk), chunk.uncompressed_size)
    if chunk.uncompressed_crc and zlib.crc32(content) != chunk.uncompressed_crc:
        raise Damaged("the checksum is wrong")
    return content


def _cut_chunk(data: bytes) -> parts.Chunk | None:
    """The chunk that ``data`` is the beginning of, if it lacks its end."""
    if len(data) > _RECORD.size:
        opcode, length = _RECORD.unpack_from(data)
        if opcode == Opcode.CHUNK and _RECORD.size + length > len(data):
            try:
                return parts.Chunk.read(ReadDataStream(BytesIO(data[_RECORD.size :])))
            except (EndOfFile, struct.error):
                return None
    return None


def _frames(file: IO[bytes], at: int, size: int) -> Iterator[tuple[int, int, int]]:
    """The opcode, start and end of each record of the data section, without reading it."""
    while at + _RECORD.size <= size:
        file.seek(at)
        opcode, length = _RECORD.unpack(file.read(_RECORD.size))
        if not opcode:
            return
        start, at = at, min(at + _RECORD.size + length, size)
        yield opcode, start, at
        if opcode in (Opcode.DATA_END, Opcode.FOOTER):
            return


def _summary(file: IO[bytes], size: int) -> Summary | None:
    """The index, if it is intact and leads to every message."""
    try:
        file.seek(size - _FOOTER.size)
        start, crc = _FOOTER.unpack(file.read())
        if not 0 < start < size or size - start > LARGEST_RECORD:
            return None
        file.seek(start)
        if crc and zlib.crc32(file.read()[: -4 - len(MAGIC)]) != crc:
            return None
        file.seek(0)
        summary = SeekingReader(file, record_size_limit=size).get_summary()
    except _MALFORMED:
        return None
    if not (summary and summary.statistics and summary.chunk_indexes):
        return None
    counted = summary.statistics.channel_message_counts.keys()
    schemas = {channel.schema_id for channel in summary.channels.values()} - {0}
    if not (counted and counted <= summary.channels.keys() and schemas <= summary.schemas.keys()):
        return None
    at = len(MAGIC)
    for chunk in sorted(summary.chunk_indexes, key=lambda chunk: chunk.chunk_start_offset):
        end = chunk.chunk_start_offset + chunk.chunk_length + chunk.message_index_length
        if end > size or _holds_messages(file, at, chunk.chunk_start_offset):
            return None
        at = end
    return None if _holds_messages(file, at, start) else summary


def _holds_messages(file: IO[bytes], begin: int, end: int) -> bool:
    return any(frame[0] in (Opcode.MESSAGE, Opcode.CHUNK) for frame in _frames(file, begin, end))
