"""GPS time, which has no leap seconds, as UTC."""

from __future__ import annotations

from bisect import bisect_right
from calendar import timegm

from transfer_estimation.values import SECOND

GPS_EPOCH = timegm((1980, 1, 6, 0, 0, 0)) * SECOND
WEEK = 7 * 86_400 * SECOND
#: The months that began with GPS time one more second ahead of UTC.
_MONTHS = (
    *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7)),
    *((1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7)),
    *((2015, 7), (2017, 1)),
)
_LEAPS = [(timegm((*month, 1, 0, 0, 0)) + n) * SECOND for n, month in enumerate(_MONTHS, 1)]


def to_utc(stamp: int) -> int:
    """From a date on GPS time's calendar, in ns since 1970."""
    return stamp - bisect_right(_LEAPS, stamp) * SECOND
