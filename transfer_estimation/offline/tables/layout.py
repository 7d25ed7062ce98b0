"""Finding the header, the separator and the rows of a table."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice
from math import hypot
from pathlib import Path
from typing import NamedTuple

from transfer_estimation.config.fields import shorten
from transfer_estimation.config.text import open_text
from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables.cells import MISSING, SPREADSHEET_ERRORS
from transfer_estimation.offline.tables.columns import Column, is_header, read_header

LONGEST_LINE = 100_000
MOST_TITLE_LINES = 100
_SEPARATORS = ("\t", ";", ",", "|", " ")
_TUM = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"]


class Layout(NamedTuple):
    """How a table is laid out."""

    separator: str
    """A space stands for any run of white space."""
    titles: list[str]
    columns: dict[str, Column]
    first: int
    """The number, from 1, of the first line that can hold data."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    ended: bool
    """Whether a line end follows it."""


def find_layout(path: Path) -> Layout:
    """By the header row, or as TUM if there is none. Raises `InputError` with the cause."""
    head = list(islice(_lines(path), MOST_TITLE_LINES))
    filled = [(number, line) for number, line in head if line.strip()]
    if not filled:
        raise InputError("the file is empty")
    if "\0" in filled[0][1]:
        raise InputError(
            "it is neither a bag nor text; save a spreadsheet as CSV, and unpack an archive"
        )
    for number, line in filled:
        for separator in _SEPARATORS:
            titles = _split(re.sub(r" +(?=[\[(])", "", line).lstrip("#% "), separator)
            if is_header(titles):
                return _with_units(path, Layout(separator, titles, read_header(titles), number + 1))
    for number, line in filled:
        for separator in _SEPARATORS:
            if _is_tum(_split(line, separator)):
                if separator not in " \t" and path.suffix.lower() != ".tum":
                    raise InputError(
                        f"line {number} has no header above it, so the order of the quaternion "
                        f"is unclear; add one, such as {separator.join(_TUM)}"
                    )
                return Layout(separator, _TUM, read_header(_TUM), number)
    start = shorten(filled[0][1].strip())
    raise InputError(
        "no header row names a time (t) and a position (x and y, or latitude and longitude), "
        f"and the rows are not TUM's '{' '.join(_TUM)}'; it starts '{start}'"
    )


def rows(path: Path, layout: Layout) -> Iterator[Row]:
    """The rows of data, without blank rows, comments and repeats of the header."""
    time, lines = layout.columns["t"], _lines(path)
    for number, line in lines:
        if number < layout.first or _is_comment(line.lstrip()):
            continue
        while line.count('"') % 2 and _is_open(line, layout.separator):
            line += next(lines, (0, ""))[1] or '"'  # a quoted cell may hold line ends
            if len(line) > LONGEST_LINE:
                raise InputError(f"line {number} opens a quote that is never closed")
        cells = _split(line, layout.separator)
        if any(cells) and cells[time.place : time.place + 1] != [layout.titles[time.place]]:
            yield Row(number, cells, line.endswith("\n"))


def _with_units(path: Path, layout: Layout) -> Layout:
    """The layout with the units of a second header row, if there is one."""
    row = next(rows(path, layout), None)
    places = {column.place for column in layout.columns.values()}
    if row is None or re.search(r"\d", "".join(c for i, c in enumerate(row.cells) if i in places)):
        return layout
    units = (cell.strip("[]() ") for cell in row.cells + [""] * len(layout.titles))
    titles = [
        title if unit.lower() in MISSING else f"{title}[{unit}]"
        for title, unit in zip(layout.titles, units, strict=False)
    ]
    if titles == layout.titles or not is_header(titles):
        return layout
    return layout._replace(columns=read_header(titles), first=row.line + 1)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
            if len(line) == LONGEST_LINE and "\0" not in line:
                raise InputError(f"line {number} is longer than {LONGEST_LINE} characters")
            yield number, line.strip("\ufeff\x1a")


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not line.lower().startswith(SPREADSHEET_ERRORS)


def _is_open(line: str, separator: str) -> bool:
    return separator != " " and next(csv.reader([line], delimiter=separator))[-1].endswith("\n")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    if '"' not in line or "\0" in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_tum(cells: list[str]) -> bool:
    try:
        numbers = [float(cell.replace(",", ".").replace("−", "-")) for cell in cells[1:]]
    except ValueError:
        return False
    return len(numbers) == 7 and min(abs(hypot(*numbers[3:]) - 1), hypot(*numbers[3:])) < 0.05
