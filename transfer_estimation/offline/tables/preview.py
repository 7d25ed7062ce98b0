"""Rows from all over a table, from which units and meanings are guessed before it is read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import nan

import numpy as np

from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables.cells import MISSING, Numbers
from transfer_estimation.offline.tables.columns import Column
from transfer_estimation.offline.tables.layout import Row
from transfer_estimation.values import Array

_RUN = 40
_MOST_RUNS = 100
_HUGE = 1e30


class Preview:
    """All of a short table. Of a long one, evenly spread runs of consecutive rows."""

    def __init__(self, rows: Iterable[Row]) -> None:
        runs: list[list[list[str]]] = []
        stride = 1
        for index, row in enumerate(rows):
            run, within = divmod(index, _RUN)
            if not within and not run % stride and len(runs) == _MOST_RUNS:
                runs, stride = runs[::2], 2 * stride
            if run % stride:
                continue
            if not within:
                runs.append([])
            runs[-1].append(row.cells)
        self.rows = [cells for run in runs for cells in run]

    def cells(self, column: Column) -> list[str]:
        return ["".join(cells[column.place : column.place + 1]) for cells in self.rows]

    def numbers(self, column: Column) -> Array:
        """In the column's unit if it has one. NaN for all that is no ordinary number."""
        return np.array([_number(cell) for cell in self.cells(column)]) * (column.scale or 1.0)

    def vectors(self, columns: Sequence[Column]) -> Array:
        """Shape ``(rows, columns)``, of the rows that have them all."""
        table = np.column_stack([self.numbers(column) for column in columns])
        return table[np.isfinite(table).all(axis=1)]

    def is_text(self, column: Column) -> bool:
        """Whether it holds words and no number."""
        worded = any(cell.lower() not in MISSING for cell in self.cells(column))
        return worded and not np.isfinite(self.numbers(column)).any()


def _number(cell: str) -> float:
    try:
        number = Numbers().read(cell)
    except InputError:
        return nan
    return number if abs(number) < _HUGE else nan
