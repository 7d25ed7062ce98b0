"""Which rows of a series have a time that can be believed. The logs have no checksums."""

from __future__ import annotations

import numpy as np

from transfer_estimation.values import Array

_WINDOW = 9
#: In µs: how far rows may be out of order, how far the first or last row may be from the rest, and
#: how far any row may be from the middle of the log.
_DISORDER, _APART, _LONGEST = 1e6, 60e6, 86_400e6
_LAST = 2**31 * 1e6  # the end of ROS's time


def fitting(micros: Array, middle: float) -> Array:
    """A mask of the rows whose time fits that of the rows around them, and the log's ``middle``."""
    from scipy.ndimage import median_filter  # slow to import, and every replay imports this file

    fits = (micros >= 0.0) & (micros < _LAST) & (np.abs(micros - middle) < _LONGEST)
    times = micros[fits]
    if len(times):
        # Times that rise are their own median, also across a gap.
        kept = np.abs(times - median_filter(times, _WINDOW, mode="nearest")) <= _DISORDER
        kept &= np.abs(times - median_filter(times, _WINDOW, mode="mirror")) <= _APART
        kept &= times >= np.maximum.accumulate(np.where(kept, times, 0.0)) - _DISORDER
        fits[fits] = kept
    return fits
