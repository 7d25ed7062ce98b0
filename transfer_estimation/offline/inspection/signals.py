"""A bounded record of a topic's main reading, and what two such records show of each other."""

from __future__ import annotations

from array import array
from functools import cached_property
from typing import NamedTuple

import numpy as np

from transfer_estimation.values import SECOND, Array

_OPENING = 10_000
_OUTLINE = 2000
_FEWEST_NOISY = 60
#: The second differences of white noise have a correlation of −2/3 from one to the next.
_WHITE = -0.35
#: Seconds by which a relay or a filter may shift its input's stamps.
_LAGS = np.r_[0.0, np.linspace(-0.5, 0.5, 101)]
_SHARED = 0.75


class Signal:
    """Values in the complex plane: every one of the first, and an outline of them all."""

    def __init__(self) -> None:
        self._opening, self._outline = array("d"), array("d")
        self._count, self._stride = 0, 1

    def add(self, stamp: int, value: complex) -> None:
        row = stamp / SECOND, value.real, value.imag
        if self._count < _OPENING:
            self._opening.extend(row)
        if not self._count % self._stride:
            self._outline.extend(row)
            if len(self._outline) == 3 * _OUTLINE:
                kept = np.reshape(self._outline, (-1, 3))[::2]
                self._outline, self._stride = array("d", kept.tobytes()), 2 * self._stride
        self._count += 1

    @cached_property
    def opening(self) -> tuple[Array, Array]:
        return _series(self._opening)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        return _series(self._outline)

    @cached_property
    def is_noisy(self) -> bool:
        """Whether noise outweighs the motion from one value to the next."""
        times, values = self.opening
        even = _even(times)
        pairs = even[1:] & even[:-1]
        if pairs.sum() < 8:
            return False
        bends = np.diff(values, 2)
        after, before = _clipped(bends[1:][pairs]), _clipped(bends[:-1][pairs])
        return _size(after) > 1e-7 and _alike(after, before).real < _WHITE

    @property
    def is_constant(self) -> bool:
        return len(np.unique(self.outline[1])) <= 1


class Fit(NamedTuple):
    """The turn and shift that carry one path onto another."""

    turn: float
    shift: complex
    left: float
    """The RMS distance that remains."""
    extent: float


def repeats(one: Signal, other: Signal) -> bool:
    """Whether nearly all values of either are the other's too, to the last digits."""
    start = max(one.opening[0][0], other.opening[0][0])
    end = min(one.opening[0][-1], other.opening[0][-1])
    ours, theirs = (np.unique(each.opening[1].round(9)) for each in (one, other))
    for (times, values), pool in ((one.opening, theirs), (other.opening, ours)):
        distinct = np.unique(values[(times >= start) & (times <= end)].round(9))
        if len(distinct) >= 10 and np.isin(distinct, pool).mean() > 0.8:
            # Coarse steps make the values of any two sensors meet, but not in the same order.
            return _in_step(values, (other if pool is theirs else one).opening[1], pool)
    return np.array_equal(ours, theirs)


def _in_step(values: Array, others: Array, pool: Array) -> bool:
    if len(pool) > len(others) / 2:
        return True
    runs = [{tuple(run) for run in _runs(each)} for each in (values, others)]
    return len(runs[0] & runs[1]) > 0.8 * len(runs[0])


def _runs(values: Array) -> list[list[complex]]:
    changes = values[np.r_[True, np.diff(values) != 0]].round(9).tolist()
    return [changes[place : place + 8] for place in range(len(changes) - 7)]


def shared_noise(one: Signal, other: Signal) -> float | None:
    """If one's noise is found in the other, in any frame: the other's share of its size."""
    if not (one.is_noisy and len(other.opening[0]) > 1):
        return None
    (times, values), (their_times, theirs) = one.opening, other.opening
    covered = _covered(times, their_times)
    usable = np.flatnonzero(_even(times) & covered[:-2] & covered[1:-1] & covered[2:])[:1000]
    if len(usable) < _FEWEST_NOISY:
        return None
    bends, times = _clipped(np.diff(values, 2)[usable]), times[: usable[-1] + 3]
    found, limit = None, _SHARED
    for lag in _LAGS:
        echo = _clipped(np.diff(np.interp(times + lag, their_times, theirs), 2)[usable])
        if (likeness := abs(_alike(bends, echo))) > limit:
            found, limit = _size(echo) / _size(bends), likeness
    return found


def side_by_side(one: Signal, other: Signal) -> tuple[Array, Array]:
    """Both outlines, at those times of the first that the second has a value near."""
    (times, values), (their_times, theirs) = one.outline, other.outline
    near = _covered(times, their_times)
    return values[near], np.interp(times[near], their_times, theirs)


def fit(path: Array, reference: Array) -> Fit:
    ours, theirs = path - path.mean(), reference - reference.mean()
    turn = float(np.angle(np.vdot(ours, theirs)))
    rotation = np.exp(1j * turn)
    shift = complex(reference.mean() - rotation * path.mean())
    return Fit(turn, shift, _size(ours * rotation - theirs), _size(theirs))


def _series(rows: array[float]) -> tuple[Array, Array]:
    table = np.reshape(rows, (-1, 3))
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    return table[:, 0], table[:, 1] + 1j * table[:, 2]


def _even(times: Array) -> Array:
    """For each three values in a row, whether they are about the usual step apart."""
    steps = np.diff(times)
    usual = np.abs(steps / (np.median(steps) if len(steps) else 1.0) - 1.0) < 0.4
    return usual[1:] & usual[:-1]


def _covered(times: Array, others: Array) -> Array:
    """For each time, whether it falls within ``others`` and in none of their gaps."""
    steps = np.diff(others)
    gaps = np.r_[np.inf, steps, np.inf][np.searchsorted(others, times)]
    return gaps <= (3 * np.median(steps) if len(steps) else 0.0)


def _clipped(values: Array) -> Array:
    """So that a few jumps, which honest sensors share, decide nothing."""
    sizes = np.abs(values)
    return values * np.minimum(1.0, np.quantile(sizes, 0.75) / np.maximum(sizes, 1e-300))


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _alike(one: Array, other: Array) -> complex:
    return complex(np.vdot(one, other) / (len(one) * _size(one) * _size(other) or 1.0))
