"""How late a sensor's stamps are, from how its readings line up with a reference.

A signal is an array ``(n, 1 + k)`` whose rows are a time in seconds and ``k`` finite values.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.values import Array

#: Delays are sought within this many seconds either way.
LONGEST = 2.0
#: Anything shorter, in seconds, is not worth a setting.
SHORTEST = 0.02

_LAGS = np.linspace(-LONGEST, LONGEST, 101)
_FEWEST_SAMPLES = 24
_MOST_SAMPLES = 1200
_BLOCKS = 8
_MOST_CORRELATION = 0.8
_SMOOTHING = np.array([1.0, 4.0, 6.0, 4.0, 1.0]) / 16
_SPEED_WINDOW = 1.0


class Delay(NamedTuple):
    """A reading stamped ``t`` shows what the reference showed at ``t - seconds``."""

    seconds: float
    sigma: float
    """Standard error, from leaving out each eighth of the samples in turn, and from how alike
    their errors are."""
    offset: tuple[float, ...]
    """What remains between them: signal minus reference."""

    @property
    def clear(self) -> bool:
        """Whether it is certain enough, and long enough, to act on."""
        return abs(self.seconds) > max(3 * self.sigma, SHORTEST)


def estimate_delay(signal: Array, reference: Array) -> Delay | None:
    """The lag that fits best, whatever the constant offset and despite outliers.

    None if they overlap too little, or if the motion does not show a lag.
    """
    reference = _ordered(reference)
    if len(reference) < _FEWEST_SAMPLES:
        return None
    signal = _covered(_ordered(signal), reference[:, 0])
    if len(signal) < _FEWEST_SAMPLES:
        return None
    signal = signal[:: -(-len(signal) // _MOST_SAMPLES)]
    # Interpolation averages a reference's noise, which would favour lags between its samples.
    origin = reference[0]
    times, *columns = (np.convolve(c, _SMOOTHING, "valid") for c in (reference - origin).T)
    stamps, *readings = (signal - origin).T
    then = stamps - _LAGS[:, None]
    residuals = np.array(
        [ours - np.interp(then, times, c) for ours, c in zip(readings, columns, strict=True)]
    )
    offsets = np.median(residuals, axis=2, keepdims=True)
    squares = ((residuals - offsets) ** 2).sum(axis=0)
    scale = 4 * np.quantile(squares[::5], 0.75, axis=1).min() + 1e-12
    parts = np.array_split(np.log1p(squares / scale), _BLOCKS, axis=1)
    costs = np.array([part.sum(axis=1) for part in parts])
    total = costs.sum(axis=0)
    best = int(total.argmin())
    if min(total[0], total[-1]) <= 1.1 * total[best]:
        return None
    sigma = np.std([_lowest(total - cost) for cost in costs]) * (_BLOCKS - 1) ** 0.5
    sigma *= _wander_factor(residuals[:, best])
    return Delay(_lowest(total), float(sigma), tuple(offsets[:, best, 0].tolist()))


def _wander_factor(residuals: Array) -> float:
    """By how much the standard error grows when neighbouring blocks share their error.

    A receiver's error wanders, and over a short drive it can trail the motion by chance.
    """
    levels = np.array([np.median(part, axis=1) for part in np.array_split(residuals, _BLOCKS, 1)])
    levels -= levels.mean(axis=0)
    # Of so few blocks, unrelated ones would show a correlation of -1 / _BLOCKS.
    correlation = (levels[1:] * levels[:-1]).sum() / (np.square(levels).sum() + 1e-300)
    correlation = min(max(correlation + 1 / _BLOCKS, 0.0), _MOST_CORRELATION)
    return float(np.sqrt((1 + correlation) / (1 - correlation)))


def speed_of(track: Array) -> Array:
    """The speed along a signal of positions, over a window centred on each of its samples."""
    track = _ordered(track)
    times = track[:, 0]
    if len(times) < 2:
        return np.empty((0, 2))
    half = max(_SPEED_WINDOW / 2, float(np.median(np.diff(times))))
    centres = _covered(track, times, half)[:, 0]
    moves = [
        np.interp(centres + half, times, column) - np.interp(centres - half, times, column)
        for column in track[:, 1:].T
    ]
    return np.column_stack([centres, np.linalg.norm(moves, axis=0) / (2 * half)])


def travel_of(speeds: Array) -> Array:
    """The distance covered by a signal of speeds, so that `speed_of` treats both alike."""
    times, values = _ordered(speeds).T
    steps = np.diff(times) * (values[1:] + values[:-1]) / 2
    return np.column_stack([times[1:], np.cumsum(steps)])


def _ordered(signal: Array) -> Array:
    ordered: Array = signal[np.unique(signal[:, 0], return_index=True)[1]]
    return ordered


def _covered(signal: Array, times: Array, reach: float = LONGEST) -> Array:
    """The samples that have ``times`` for ``reach`` seconds on both sides, with no gap."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > max(1.0, 3 * float(np.median(steps))))
    starts, ends = times[np.r_[0, gaps + 1]], times[np.r_[gaps, -1]]
    stretch = np.searchsorted(starts, signal[:, 0] - reach, "right") - 1
    covered: Array = signal[(stretch >= 0) & (signal[:, 0] + reach <= ends[stretch])]
    return covered


def _lowest(costs: Array) -> float:
    """The lag of least cost, between the grid's points by a parabola."""
    best = int(np.clip(costs.argmin(), 1, len(costs) - 2))
    before, at, after = costs[best - 1 : best + 2]
    bend = before - 2 * at + after
    shift = np.clip((before - after) / (2 * bend), -1, 1) if bend > 0 else 0.0
    return float(_LAGS[best] + shift * (_LAGS[1] - _LAGS[0]))
