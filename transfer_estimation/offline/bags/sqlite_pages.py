"""Messages straight from the pages of a damaged db3 file.

SQLite reaches rows through inner pages, and a cut can take those away while the rows remain.
The layout is that of https://www.sqlite.org/fileformat2.html, sections 1.3, 1.6 and 2.1.
"""

from __future__ import annotations

import struct
from collections.abc import Container, Iterator
from pathlib import Path

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}


class Pages:
    """A database file as numbered pages."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        header = self._file.read(100).ljust(100, b"\0")
        size, reserved, declared = struct.unpack_from(">H2xB7xI", header, 16)
        self._size = size if size >= 512 else 65536
        self._usable = self._size - reserved
        self.count: int = path.stat().st_size // self._size
        self.whole: bool = self.count >= declared

    def close(self) -> None:
        self._file.close()

    def messages(self, numbers: range, topics: Container[int]) -> Iterator[tuple[int, int, bytes]]:
        """Topic id, time and data of each whole row of ``messages`` that starts on these pages."""
        for number in numbers:
            page = self._page(number)
            if page[0] != _TABLE_LEAF:
                continue
            cells = min(int.from_bytes(page[3:5], "big"), self._size // 4)
            for offset in struct.unpack_from(f">{cells}H", page, 8):
                try:
                    row = self._row(page, offset, topics)
                except (IndexError, KeyError):
                    continue  # a row of another table, or one that runs past the cut
                if row:
                    yield row

    def _page(self, number: int) -> bytes:
        if not 1 <= number <= self.count:
            raise IndexError(number)
        self._file.seek((number - 1) * self._size)
        return self._file.read(self._size)

    def _row(self, page: bytes, at: int, topics: Container[int]) -> tuple[int, int, bytes] | None:
        size, at = _varint(page, at)
        _, begin = _varint(page, at)
        header, at = _varint(page, begin)
        kinds = []
        for _ in range(4):  # id, topic_id, timestamp, data
            kind, at = _varint(page, at)
            kinds.append(kind)
        if at != begin + header or kinds[0] or kinds[3] < 12 or kinds[3] % 2:
            return None
        topic, at = _integer(page, at, kinds[1])
        time, at = _integer(page, at, kinds[2])
        if topic not in topics or at - begin + (kinds[3] - 12) // 2 != size:
            return None
        return topic, time, self._payload(page, begin, size)[at - begin :]

    def _payload(self, page: bytes, begin: int, size: int) -> bytes:
        """A row's bytes, with the part that spilled onto a chain of overflow pages."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return page[begin : begin + size]
        if size > self.count * self._size:
            raise IndexError(size)
        local = least + (size - least) % (self._usable - 4)
        end = begin + (local if local <= most else least)
        payload, link = bytearray(page[begin:end]), page[end : end + 4]
        while len(payload) < size:
            page = self._page(int.from_bytes(link, "big"))
            link = page[:4]
            payload += page[4 : self._usable]
        return bytes(payload[:size])


def _varint(page: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | page[place] & 0x7F
        if page[place] < 0x80:
            return value, place + 1
    return value << 8 | page[at + 8], at + 9


def _integer(page: bytes, at: int, kind: int) -> tuple[int, int]:
    end = at + _INTEGER_BYTES[kind]
    return (int.from_bytes(page[at:end], "big", signed=True) if end > at else kind - 8), end
