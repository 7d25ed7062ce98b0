"""PX4's ULog format.

pyulog decodes it. On a damaged file it may loop for ever, fill the memory or stop without a word,
so it gets a copy that holds only whole messages of the wanted topics.
"""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Collection, Iterator
from contextlib import redirect_stdout
from mmap import mmap

from pyulog import ULog

from transfer_estimation.errors import InputError
from transfer_estimation.offline.autopilots.flight import Table, Tables

_FILE_HEADER = 16
_HEADER = struct.Struct("<HB")  # of each message: the size of the rest, and the type
_DATA, _FORMAT, _SUBSCRIPTION, _PARAMETER, _DROPOUT, _FLAGS, _LONG_TEXT = b"DFAPOBM"
_TYPES = frozenset(range(ord("A"), ord("Z") + 1))  # a reader must pass over those it does not know
_KNOWN_TYPE = re.compile(b"[DFAPOIMQSLC]")
_LONGEST = 10_000  # bytes; only a text, such as a crash dump, is longer
_MOST_INSTANCES = 10
_MOST_FIELDS = 200
_NUMBERS = re.compile(rb"(u?int(8|16|32|64)_t|float|double|bool|char)(\[\d\d?\])?")
_FLOAT_PARAMETER = re.compile(rb"(?s).float (\w+)(.{4})")
_AFTER_A_GAP = 3  # messages in a row that must look right before we believe that they are


def read(data: mmap, topics: Collection[str]) -> Tables:
    """These topics, and the parameters that are floats as they were at the start."""
    tables = Tables()
    copy = _sound_copy(data, {topic.encode() for topic in topics}, tables)
    with redirect_stdout(io.StringIO()):
        log = ULog(copy)
    if log.file_corruption:
        tables.damage.append("has messages that do not fit their format; they are skipped")
    for each in log.data_list:
        # A nested field goes by its last name, unless the message has one of that name itself.
        columns = {title.rpartition(".")[2]: column for title, column in each.data.items()}
        table = Table(each.name, each.multi_id, columns | each.data)
        tables.by_name.setdefault(table.name, {})[table.instance] = table
    return tables


def _sound_copy(data: mmap, topics: set[bytes], tables: Tables) -> io.BytesIO:
    formats: dict[bytes, bytes] = {}
    subscriptions: dict[bytes, bytes] = {}
    wanted: set[bytes] = set()
    rows, dropouts, lost = io.BytesIO(), 0, 0
    for kind, start, end in _Messages(data, tables):
        if kind == _DATA:
            if data[start + 3 : start + 5] in wanted:
                rows.write(data[start:end])
            continue
        body = data[start + 3 : end]
        if kind == _FORMAT and (name := body.partition(b":")[0]) in topics:
            if not subscriptions and re.fullmatch(rb"\w+:([\w\[\]]+ \w+;)+", body):
                formats.setdefault(name, data[start:end])
        elif kind == _SUBSCRIPTION and (name := body[3:]) in topics:
            if not _is_sound_format(name, formats):
                tables.note_bad_format(name.decode())
            elif body[0] < _MOST_INSTANCES and body[:1] + name not in subscriptions:
                subscriptions[body[:1] + name] = data[start:end]
                wanted.add(body[1:3])
        elif kind == _PARAMETER and (found := _FLOAT_PARAMETER.fullmatch(body)):
            tables.parameters.setdefault(found[1].decode(), struct.unpack("<f", found[2])[0])
        elif kind == _DROPOUT:
            dropouts, lost = dropouts + 1, lost + int.from_bytes(body[:2], "little")
    if lost:
        count = "one dropout" if dropouts == 1 else f"{dropouts} dropouts"
        tables.remarks.append(f"lacks {lost / 1e3:g} s, in {count} of the autopilot's logger")
    header = ULog.HEADER_BYTES.ljust(_FILE_HEADER, b"\0")
    parts = [header, *formats.values(), *subscriptions.values(), rows.getbuffer()]
    return io.BytesIO(b"".join(parts))


def _is_sound_format(name: bytes, formats: dict[bytes, bytes], may_nest: bool = True) -> bool:
    """Whether it is small, as those of PX4's sensors are: short arrays, nested once at most."""
    text = formats.get(name, b"")[_HEADER.size :].partition(b":")[2]
    fields = [tuple(field.split()) for field in text.split(b";")[:-1]]
    nested = [kind for kind, _ in fields if not _NUMBERS.fullmatch(kind)]
    return (
        (b"uint64_t", b"timestamp") in fields
        and len({title for _, title in fields}) == len(fields) <= _MOST_FIELDS
        and len(nested) <= may_nest
        and all(_is_sound_format(kind, formats, may_nest=False) for kind in nested)
    )


class _Messages:
    """The type, start and end of each whole message. What lies between them is noted as damage."""

    def __init__(self, data: mmap, tables: Tables) -> None:
        self._data, self._tables = data, tables
        self._places = self._skipped = 0
        self._is_cut = len(data) < _FILE_HEADER

    def __iter__(self) -> Iterator[tuple[int, int, int]]:
        starts = [_FILE_HEADER, *self._appended()]
        for start, stop in zip(starts, [*starts[1:], len(self._data)], strict=True):
            yield from self._section(start, stop)
        self._tables.note_skipped(self._places, self._skipped, self._is_cut)

    def _appended(self) -> list[int]:
        """Where later data begin, such as a crash dump. The message before may be unfinished."""
        flags = self._data[_FILE_HEADER + 2 : _FILE_HEADER + 43]
        if len(flags) < 41 or flags[0] != _FLAGS:
            return []
        incompatible, *offsets = struct.unpack_from("<4Q", flags, 9)
        if incompatible > 1:
            raise InputError("its header asks for a feature of ULog that is unknown, or is damaged")
        return sorted(at for at in offsets if incompatible and _FILE_HEADER < at < len(self._data))

    def _section(self, at: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """A message counts only if another follows it, since ULog has no checksums."""
        end = self._end(at, stop)
        while at < stop:
            if end > stop:
                self._is_cut |= stop == len(self._data)
                return
            following = end and (end if end == stop else self._end(end, stop))
            if following:
                yield self._data[at + 2], at, end
                at, end = end, following
                continue
            found = self._next_sound(at + 1, stop)
            self._places, self._skipped = self._places + 1, self._skipped + found - at
            at, end = found, self._end(found, stop)

    def _end(self, at: int, stop: int) -> int:
        """Of the message that starts here, which may be beyond ``stop``; zero if none does."""
        if at + _HEADER.size > stop:
            return stop + 1
        size, kind = _HEADER.unpack_from(self._data, at)
        fits = kind in _TYPES and size > 0 and (size <= _LONGEST or kind == _LONG_TEXT)
        return at + _HEADER.size + size if fits else 0

    def _next_sound(self, at: int, stop: int) -> int:
        while found := _KNOWN_TYPE.search(self._data, at + 2, stop):
            end = at = found.start() - 2
            for _ in range(_AFTER_A_GAP):
                end = self._end(end, stop) if 0 < end < stop else end
            if 0 < end <= stop:
                return at
            at += 1
        return stop
