"""Rows with a wrong time. A table has no receive times, so the order of its rows stands in."""

from __future__ import annotations

from collections.abc import Iterator

from transfer_estimation.offline.tables.poses import Values
from transfer_estimation.values import SECOND

Sample = tuple[int, str, Values]
"""A row's stamp, its topic and its numbers."""

_FAR = 60 * SECOND


def received(samples: Iterator[Sample]) -> Iterator[tuple[int, Sample]]:
    """Each with its stamp; one that is far from two close neighbours, with the earlier one's."""
    before, sample = None, next(samples, None)
    while sample:
        after, time = next(samples, None), sample[0]
        if before is not None and after and 0 <= after[0] - before < _FAR:
            time = time if before - _FAR <= time <= after[0] + _FAR else before
        yield time, sample
        before, sample = time, after
