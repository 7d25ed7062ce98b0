"""What all tables share: going through the rows, with their times and their mistakes."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables.cells import Numbers
from transfer_estimation.offline.tables.clock import Clock
from transfer_estimation.offline.tables.layout import Layout, NoTable, rows
from transfer_estimation.offline.tables.log import Log, Sample

#: From a row's stamp and cells to its samples.
RowReader = Callable[[int, list[str]], Iterable[Sample]]
_MOST_LISTED = 8


class Table(Log):
    """Subclasses set `clock`, then call `survey`."""

    clock: Clock

    def __init__(self, path: Path, layout: Layout) -> None:
        super().__init__(path)
        self.layout = layout
        self.numbers = Numbers()
        self._no_height = 0

    @abstractmethod
    def row_reader(self) -> RowReader:
        """A fresh one for each pass over the file."""

    def on_survey(self, sample: Sample) -> None:
        self._no_height += bool(sample.values.get("no_height"))

    def survey(self) -> None:
        super().survey()
        if self._no_height:
            self.remark(
                f"marks the height of {self._no_height} of its fixes as invalid; "
                "those heights are dropped"
            )
        if not self.topics:
            raise NoTable("it has a header but no rows with a time")
        if self.start == self.end and max(topic.count for topic in self.topics.values()) > 1:
            raise InputError("all rows have one stamp; a spreadsheet may have rounded the times")
        if self.layout.separator == "," and (cell := self.numbers.doubtful()):
            raise InputError(f"the comma in '{cell}' may separate thousands; use decimal points")

    def samples(self) -> Iterator[Sample]:
        width, read = len(self.layout.titles), self.row_reader()
        timeless, first = 0, 0
        for row in rows(self.path, self.layout):
            if len(row.cells) < width and not row.ended:
                self.report_damage(f"is cut short in line {row.line}, which is skipped")
                continue
            if not self.clock.has_time(row.cells):
                timeless, first = timeless + 1, first or row.line
                continue
            try:
                cells = self._padded(row.cells, width)
                yield from read(self.clock.read(cells), cells)
            except InputError as error:
                raise InputError(f"line {row.line}: {error}") from None
        if timeless:
            self.report_damage(
                f"has rows with no time, which are skipped: {timeless}, from line {first}"
            )

    def say_unused(self, used: set[int]) -> None:
        """Name the columns that are at none of these places."""
        used = used | self.clock.places
        unused = [
            f"'{title[:40]}'"
            for place, title in enumerate(self.layout.titles)
            if title.strip("-") and place not in used and not _is_counter(title)
        ]
        if unused:
            more = f" and {len(unused) - _MOST_LISTED} more" * (len(unused) > _MOST_LISTED)
            self.remark(f"has columns that are not used: {', '.join(unused[:_MOST_LISTED])}{more}")

    def _padded(self, cells: list[str], width: int) -> list[str]:
        separator = self.layout.separator
        if any(cells[width:]) or (separator == " " and len(cells) < width):
            hint = "; with decimal commas, separate by semicolons" if separator == "," else ""
            raise InputError(f"{len(cells)} values stand under {width} columns{hint}")
        return cells + [""] * (width - len(cells))


def _is_counter(title: str) -> bool:
    """Whether a column only counts messages, or the time since the start."""
    return bool(re.search(r"header\.seq$|elapsed", title, re.IGNORECASE))
