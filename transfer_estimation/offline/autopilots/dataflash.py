"""ArduPilot's DataFlash format, binary and as text.

pymavlink gives each message's layout and scales. Its own reader is not used: on a damaged file it
may loop for ever, end the process, or print a line for each bad byte.
"""

from __future__ import annotations

import struct
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from mmap import mmap
from typing import Any

import numpy as np
from pymavlink.DFReader import FORMAT_TO_STRUCT, DFFormat, null_term

from transfer_estimation.offline.autopilots.flight import Table, Tables

_SYNC, _HEADER = b"\xa3\x95", 3
_FMT, _FMT_BODY = 0x80, struct.Struct("<BB4s16s64s")
_MOST_INSTANCES = 10
_PADDING = 528  # bytes; a log from a flash chip is filled up to a whole page
_LONGEST_LINE = 4096


def read(data: mmap, names: Collection[str]) -> Tables:
    """These messages, and the parameters as they were at the start."""
    tables = Tables()
    formats: dict[int, tuple[str, str, str]] = {}
    lengths = {_FMT: _HEADER + _FMT_BODY.size}
    rows: defaultdict[int, bytearray] = defaultdict(bytearray)
    for number, start, end in _messages(data, lengths, tables):
        if number in formats:
            rows[number] += data[start + _HEADER : end]
        elif number == _FMT:
            number, length, *texts = _FMT_BODY.unpack(data[start + _HEADER : end])
            if number not in lengths and length >= _HEADER:
                lengths[number] = length
                name, codes, columns = map(null_term, texts)
                if name == "PARM" or name in names:
                    formats[number] = name, codes, columns
    for number, body in rows.items():
        name = formats[number][0]
        if layout := _layout(*formats[number], lengths[number]):
            _add(tables, name, _decoded(layout, body))
        else:
            tables.note_bad_format(name)
    return tables


def read_text(data: mmap, names: Collection[str]) -> Tables:
    """The same from the text that Mission Planner makes of a log. Its values are scaled already."""
    tables = Tables()
    titles: dict[str, list[str]] = {}
    rows: defaultdict[str, bytearray] = defaultdict(bytearray)
    places = skipped = 0
    for line in iter(data.readline, b""):
        name, _, rest = line[:_LONGEST_LINE].decode("utf-8-sig", "replace").partition(",")
        cells = rest.replace(",", " ").split()
        try:
            if not line.endswith(b"\n") or line.isspace():
                continue
            if name == "FMT":
                titles.setdefault(cells[2], cells[4:])
            elif name == "PARM":
                row = dict(zip(titles[name], cells, strict=False))
                tables.parameters.setdefault(row["Name"], float(row["Value"]))
            elif name in names:
                rows[name] += struct.pack(f"{len(titles[name])}d", *map(float, cells))
            elif name not in titles or b"\0" in line:
                raise ValueError(name)
        except (LookupError, ValueError, struct.error):
            places, skipped = places + 1, skipped + len(line)
    tables.note_skipped(places, skipped, is_cut=data[-1:] != b"\n")
    for name, body in rows.items():
        if body:
            columns = np.frombuffer(body).reshape(-1, len(titles[name])).T
            _add(tables, name, dict(zip(titles[name], columns, strict=True)))
    return tables


def _messages(
    data: mmap, lengths: Mapping[int, int], tables: Tables
) -> Iterator[tuple[int, int, int]]:
    """The type, start and end of each whole message. ``lengths`` grows as they are read.

    A message counts only if another follows it, since the format has no checksums.
    """
    at = sound = places = skipped = 0
    stop, is_cut = len(data), False
    while 0 <= at < stop:
        length = lengths.get(data[at + 2]) if at + _HEADER <= stop else _HEADER
        if length and at + length > stop:
            is_cut = True
            break
        end = at + (length or 0)
        if length and (_SYNC.startswith(data[end : end + 2]) or _is_padding(data, end)):
            if at > sound:
                places, skipped = places + 1, skipped + at - sound
            yield data[at + 2], at, end
            sound = end
            at = end if _SYNC.startswith(data[end : end + 2]) else stop
        else:
            at = data.find(_SYNC, at + 1)
    rest = (at if is_cut else stop) - sound
    if rest and not _is_padding(data, sound):
        places, skipped = places + 1, skipped + rest
    tables.note_skipped(places, skipped, is_cut)


def _is_padding(data: mmap, at: int) -> bool:
    return len(data) - at < _PADDING and not data[at:].strip(b"\0\xff")


def _layout(name: str, codes: str, columns: str, length: int) -> DFFormat | None:
    """None if the parts of the format contradict each other."""
    if not set(codes) <= FORMAT_TO_STRUCT.keys():
        return None
    layout = DFFormat(0, name, length, codes, columns)
    fits = _HEADER + struct.calcsize(layout.msg_struct) == length
    return layout if fits and 0 < len(codes) == len(layout.colhash) == len(layout.columns) else None


def _decoded(layout: DFFormat, body: bytearray) -> dict[str, Any]:
    """The columns of numbers, scaled, and of a parameter its name."""
    codes = (FORMAT_TO_STRUCT[code][0] for code in layout.format)
    types = [f"S{code[:-1]}" if code.endswith("s") else f"<{code}" for code in codes]
    rows = np.frombuffer(body, np.dtype({"names": layout.columns, "formats": types}))
    return {
        title: rows[title] * scale if scale else rows[title]
        for title, scale in zip(layout.columns, layout.msg_mults, strict=True)
        if (rows[title].dtype.kind == "S") == (title == "Name")
    }


def _add(tables: Tables, name: str, columns: dict[str, Any]) -> None:
    """Since ArduPilot 4.1, the column ``I`` tells the instances of a sensor apart."""
    if name == "PARM":
        for key, value in zip(columns.get("Name", ()), columns.get("Value", ()), strict=False):
            tables.parameters.setdefault(null_term(key), float(value))
    elif "I" in columns:
        for instance in range(_MOST_INSTANCES):
            if (own := columns["I"] == instance).any():
                table = Table(
                    name, instance, {title: column[own] for title, column in columns.items()}
                )
                tables.by_name.setdefault(name, {})[instance] = table
    elif columns:
        tables.by_name[name] = {0: Table(name, 0, columns)}
