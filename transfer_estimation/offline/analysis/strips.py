"""Each sensor's health over time, as a strip of states."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from transfer_estimation.offline.wording import Summary
from transfer_estimation.values import Array

STATES = ("used", "gated", "left out", "not usable", "disputed", "jumped", "silent")
USED, GATED, LEFT_OUT, UNUSABLE, DISPUTED, JUMPED, SILENT = range(len(STATES))
SLICES = 300

_BY_REASON = {"": USED, "gated": GATED, "distrusted": LEFT_OUT, "frozen": LEFT_OUT}
#: Later kinds are drawn over earlier ones.
_BY_KIND = {
    "dispute": DISPUTED,
    "disagreement": LEFT_OUT,
    "freeze": LEFT_OUT,
    "self_contradiction": LEFT_OUT,
    "jump": JUMPED,
    "restart": JUMPED,
}
_USUAL_INTERVALS = 3  # a sensor is silent after this many,
_SHORTEST_SILENCE = 1.0  # and after this many seconds


class Stretch(NamedTuple):
    """Seconds on the sensors' time base, and one of `STATES`."""

    start: float
    end: float
    state: str


def state_of(dropped: str) -> int:
    """For a sample's outcome."""
    return _BY_REASON.get(dropped, UNUSABLE)


def strip(
    samples: Iterable[Array], incidents: Sequence[Summary], start: float, end: float
) -> list[Stretch]:
    """From blocks of ``time, state`` rows. A slice has its samples' commonest state.

    Incidents are drawn over that, as a sample counts as used while any part of it is.
    """
    width = max(end - start, 1e-3) / SLICES

    def place(times: Array) -> Array:
        places: Array = ((times - start) / width).clip(0, SLICES - 1).astype(int)
        return places

    counts = np.zeros((SLICES, SILENT))
    for rows in samples:
        np.add.at(counts, (place(rows[:, 0]), rows[:, 1].astype(int)), 1)
    heard, states = np.flatnonzero(counts.any(axis=1)), np.full(SLICES, SILENT)
    usual = float(np.median(np.diff(heard))) if len(heard) > 1 else 0.0
    hold = max(round(_USUAL_INTERVALS * usual), round(_SHORTEST_SILENCE / width), 1)
    for at in heard:
        states[at : at + hold] = counts[at].argmax()
    for kind, state in _BY_KIND.items():
        for each in incidents:
            if each["kind"] == kind and not each["before_reset"]:
                until = end if each["end"] is None else each["end"]
                first, last = place(np.array((each["start"], until)))
                covered = states[first : last + 1]
                covered[(covered != SILENT) | (state == JUMPED)] = state
    found: list[Stretch] = []
    for state, slices in groupby(states.tolist()):
        since = found[-1].end if found else start
        found.append(Stretch(since, since + width * len(list(slices)), STATES[state]))
    return found
