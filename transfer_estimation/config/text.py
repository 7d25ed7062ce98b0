"""Opening a text file however an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import TextIO

from transfer_estimation.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_text(path: Path) -> TextIO:
    """UTF-8, UTF-16 or UTF-32, with any line ends.

    Bytes of a legacy code page become U+FFFD. Every name and number that we read is ASCII, so
    that harms only comments and titles.
    """
    head = read_head(path, 256)
    return path.open(encoding=_encoding(head), errors="replace")


def read_head(path: Path, size: int) -> bytes:
    """A file's first bytes. Raises `InputError` with the cause if there is no such file to read."""
    try:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a pipe or device"
            raise InputError(f"{path} is {kind}; give a file")
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    return "utf-8-sig"
