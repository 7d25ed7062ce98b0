"""Rows of numbers kept on disk, so that memory does not grow with the recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from tempfile import TemporaryFile

import numpy as np

from transfer_estimation.values import Array

_BLOCK = 4096


class Spool:
    """Equally long rows whose first column is a time, in an unnamed temporary file."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115 - closed by close()
        self._waiting: list[Sequence[float]] = []
        self._blocks: list[tuple[int, tuple[int, ...], float, float]] = []

    def __len__(self) -> int:
        return len(self._waiting) + sum(shape[0] for _, shape, _, _ in self._blocks)

    def append(self, row: Sequence[float]) -> None:
        self._waiting.append(row)
        if len(self._waiting) == _BLOCK:
            self._flush()

    def extend(self, rows: Array) -> None:
        """Add a block ``(n, width)``, with ``n`` at least 1."""
        self._flush()
        self._blocks.append((self._file.seek(0, 2), rows.shape, rows[:, 0].min(), rows[:, 0].max()))
        self._file.write(rows.astype(float).tobytes())

    def blocks(self, start: float = -np.inf, end: float = np.inf) -> Iterator[Array]:
        """The rows from ``start`` to ``end`` inclusive, in the order added, a block at a time."""
        self._flush()
        for offset, shape, first, last in self._blocks:
            if first <= end and last >= start:
                self._file.seek(offset)
                rows = np.frombuffer(self._file.read(8 * shape[0] * shape[1])).reshape(shape)
                rows = rows[(rows[:, 0] >= start) & (rows[:, 0] <= end)]
                if len(rows):
                    yield rows

    def span(self) -> tuple[float, float]:
        """The earliest and the latest time. There must be a row."""
        self._flush()
        return float(min(b[2] for b in self._blocks)), float(max(b[3] for b in self._blocks))

    def sample(self, most: int, start: float = -np.inf, end: float = np.inf) -> Array:
        """At most ``most`` of those rows, evenly spread; if there are none, the first row."""
        stride = -(-sum(map(len, self.blocks(start, end))) // most)
        picked, seen = [], 0
        for rows in self.blocks(start, end):
            picked.append(rows[-seen % stride :: stride].copy())
            seen += len(rows)
        return np.concatenate(picked or [next(self.blocks())[:1]])

    def clear(self) -> None:
        self._waiting, self._blocks = [], []
        self._file.truncate(0)

    def close(self) -> None:
        self._file.close()

    def _flush(self) -> None:
        if self._waiting:
            rows, self._waiting = np.array(self._waiting, float), []
            self.extend(rows)
