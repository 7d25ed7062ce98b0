"""Finding the header, the separator and the rows of a table."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from math import hypot
from pathlib import Path
from typing import NamedTuple

from transfer_estimation.config.fields import shorten
from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables import ros_fields
from transfer_estimation.offline.tables.cells import MISSING, SPREADSHEET_ERRORS
from transfer_estimation.offline.tables.columns import meanings, read_title
from transfer_estimation.offline.tables.log import LONGEST_LINE, lines
from transfer_estimation.offline.tables.naming import Naming

MOST_TITLE_LINES = 100
MOST_COLUMNS = 10_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
_TUM = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"]
_TIMES = {"t", "date"}
#: Each is enough for some sensor.
_READINGS = (
    *({"x", "y"}, {"latitude", "longitude"}, {"ve", "vn"}, {"qx", "qw"}, {"ax", "az"}),
    *({name} for name in ("gz", "yaw_rate", "yaw", "gravity_z", "vx", "forward", "speed")),
    *({"pressure"}, {"magnetic_z"}),
)
_NUMERIC = re.compile(r"[-+−]?[.,]?\d")


class Layout(NamedTuple):
    """How a table is laid out."""

    separator: str
    """A space stands for any run of white space."""
    titles: list[str]
    first: int
    """The number, from 1, of the first line that can hold data."""
    header: list[str]
    """The cells of the header row, by which its repeats are known."""
    named: frozenset[int] = frozenset()
    """The places of the columns that the user has named."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    ended: bool
    """Whether a line end follows it."""


class NoTable(InputError):
    """The file holds no sensor that can be read. Any other `InputError` is a mistake in one."""


def find_layout(
    path: Path, namings: Sequence[Naming], is_known: Callable[[list[str]], object]
) -> Layout:
    """By the user's names, the header row, or the shape of the rows. Raises `InputError`.

    ``is_known`` tells a header that another reader knows, whatever its titles mean here.
    """
    filled = [(n, line) for n, line in islice(lines(path), MOST_TITLE_LINES) if line.strip()]
    if not filled:
        raise NoTable("the file is empty")
    if "\0" in filled[0][1]:
        raise NoTable(
            "it is neither a bag nor text; save a spreadsheet as CSV, and unpack an archive"
        )
    heads = [
        Layout(separator, cells, number + 1, cells)
        for number, line in filled
        for separator in _SEPARATORS
        if len(cells := _header_cells(line, separator)) > 1
    ]
    for naming in namings:
        if layout := _as_named(heads, filled, naming):
            return layout if naming.in_order else _with_units(path, layout)
    if namings and namings[0].file:
        raise InputError(why_no_match(namings[0]))
    for layout in heads:
        if is_known(layout.titles):
            return layout
        if _is_header(layout.titles):
            return _with_units(path, layout)
    for number, line in filled:
        for separator in _SEPARATORS:
            if titles := _by_shape(path, number, _split(line, separator), separator):
                return Layout(separator, titles, number, [])
    raise NoTable(_why_not(heads, filled))


def why_no_match(naming: Naming) -> str:
    """Why a naming found no table."""
    if naming.in_order:
        return f"no row of numbers has the {len(naming.in_order)} columns that --columns names"
    return "no header row has all of " + ", ".join(f"'{old}'" for _, old in naming.renamed)


def rows(path: Path, layout: Layout) -> Iterator[Row]:
    """The rows of data, without blank rows, comments and repeats of the header."""
    source, opening = lines(path), layout.header[:2]
    for number, line in source:
        if number < layout.first or _is_comment(line.lstrip()):
            continue
        while line.count('"') % 2 and _is_open(line, layout.separator):
            line += next(source, (0, ""))[1] or '"'  # a quoted cell may hold line ends
            if len(line) > LONGEST_LINE // 10:
                raise InputError(f"line {number} opens a quote that is never closed")
        cells = _split(line, layout.separator)
        repeats = cells[:1] == opening[:1] and _header_cells(line, layout.separator)[:2] == opening
        if any(cells) and not repeats:
            yield Row(number, cells, line.endswith("\n"))


def _header_cells(line: str, separator: str) -> list[str]:
    cells = _split(re.sub(r"(?<! ) +(?=[\[(])", "", line).lstrip("#% "), separator)
    if len(cells) > MOST_COLUMNS:
        raise InputError(f"it has {len(cells)} columns; the limit is {MOST_COLUMNS}")
    return cells


def _is_header(titles: list[str]) -> bool:
    if _is_data(titles):
        return False
    found = meanings(titles)
    if found & _TIMES and any(reading <= found for reading in _READINGS):
        return True
    return bool(ros_fields.find_messages(titles))


def _is_data(cells: list[str]) -> bool:
    return 2 * sum(bool(_NUMERIC.match(cell)) for cell in cells) >= max(sum(map(bool, cells)), 1)


def _as_named(heads: list[Layout], filled: list[tuple[int, str]], naming: Naming) -> Layout | None:
    if naming.in_order:
        heads = [
            Layout(separator, cells, number, [])
            for number, line in filled
            for separator in _SEPARATORS
            if not _is_comment(line) and _is_data(cells := _split(line, separator))
            if len(naming.in_order) in (len(cells), len(cells) - (not cells[-1]))
        ]
    for layout in heads:
        if applied := naming.applied(layout.titles):
            return layout._replace(titles=applied[0], named=frozenset(applied[1]))
    return None


def _by_shape(path: Path, number: int, cells: list[str], separator: str) -> list[str]:
    """The titles of a row that has none above it, where its shape leaves no doubt."""
    if not _is_tum(cells):
        return ros_fields.echoed_titles(cells)
    if separator not in " \t" and path.suffix.lower() != ".tum":
        raise InputError(
            f"line {number} has no header above it, so the order of the quaternion "
            f"is unclear; add one, or give --columns {','.join(_TUM)}"
        )
    return _TUM


def _why_not(heads: list[Layout], filled: list[tuple[int, str]]) -> str:
    start = shorten(filled[0][1].strip())
    if sum(len(re.findall(r"[\0-\x08]", line)) for _, line in filled) > 10:
        return "it holds binary data of a format that is not known; export it as CSV or NMEA"
    for layout in heads:
        found = set() if _is_data(layout.titles) else meanings(layout.titles)
        if any(reading <= found for reading in _READINGS[:5]):
            return f"no column is titled as a time; give --columns t=TITLE. It starts '{start}'"
        for pair in _READINGS[:2]:
            if found & _TIMES and len(has := pair & found) == 1:
                lacks = min(pair - has)
                return f"its header names {min(has)} but no {lacks}; give --columns {lacks}=TITLE"
        if found & _TIMES and len(layout.titles) > 1 and layout.separator != " ":
            return (
                "its header names a time, but no position, speed or IMU reading; name them with "
                f"--columns, as in x=TITLE,y=TITLE. It starts '{start}'"
            )
    cells = filled[0][1].split()
    if len(cells) == 12 and _is_data(cells):
        return (
            "it has no header row, and 12 numbers in a row, like KITTI's poses, which have no "
            "time; convert those to TUM. For other numbers, give their names in order to --columns"
        )
    return (
        "no header row names a time (t) and a position (x and y, or latitude and longitude), "
        f"and the rows are not TUM's '{' '.join(_TUM)}'; name the columns in order, as in "
        f"--columns t,x,y. It starts '{start}'"
    )


def _with_units(path: Path, layout: Layout) -> Layout:
    """The layout with the units of a second header row, if there is one."""
    row = next(rows(path, layout), None)
    places = {place for place, title in enumerate(layout.titles) if read_title(title)}
    cells = [cell for place, cell in enumerate(row.cells) if place in places] if row else []
    if row is None or any(map(_NUMERIC.match, cells)):
        return layout
    units = [cell.strip("[]() ") for cell in row.cells] + [""] * len(layout.titles)
    titles = [
        title if unit.lower() in MISSING or title.endswith((")", "]")) else f"{title}[{unit}]"
        for title, unit in zip(layout.titles, units, strict=False)
    ]
    if all(unit.lower() in MISSING for unit in units) or not places or not _is_header(titles):
        return layout
    return layout._replace(titles=titles, first=row.line + 1)


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not line.lower().startswith(SPREADSHEET_ERRORS)


def _is_open(line: str, separator: str) -> bool:
    return separator != " " and _quoted(line, separator, False)[-1].endswith("\n")


def _quoted(line: str, separator: str, skip_spaces: bool = True) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=skip_spaces))
    except csv.Error:  # a cell beyond the module's limit, or a NUL
        return line.split(separator)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    cells = _quoted(line, separator) if '"' in line else line.split(separator)
    return [cell.strip() for cell in cells]


def _is_tum(cells: list[str]) -> bool:
    try:
        numbers = [float(cell.replace(",", ".").replace("−", "-")) for cell in cells[1:9]]
    except ValueError:
        return False
    return len(numbers) == 7 and min(abs(hypot(*numbers[3:]) - 1), hypot(*numbers[3:])) < 0.05
