"""The UFIR filter's horizon, and the size of its error, from measurements alone.

A sample's noise is independent of every prediction of it. So the mean squared residual of a
horizon's predictions is their true error plus a constant, and the smallest marks the best horizon.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.ufir import Bank
from transfer_estimation.values import Array, Gaussian

#: The longest horizon that is tried.
LONGEST = 128
#: About this many samples decide the horizon.
MEMORY = 400

_OUTLIER = 10.0  # a squared residual counts for at most this many times the mean
_LEAST_SCALE = 1e-12
_GAPS = 3  # so many of a window's longest steps are taken for outages
_LEAST_SPAN = 0.3  # a horizon must span this share of the time that its samples usually take


class Record(NamedTuple):
    """Running means of each horizon's squared prediction residual."""

    seen: Array
    """``(..., horizons)``: what was observed."""
    expected: Array
    """``(2, horizons)``: what the stated measurement noise and process noise would give."""
    samples: int = 0


def blank(longest: int) -> Record:
    """The record before any sample."""
    return Record(np.zeros(longest), np.zeros((2, longest)))


def note(
    record: Record,
    predicted: Bank,
    output: Array,
    reading: Gaussian,
    relative_variance: float = 1.0,
) -> Record:
    """Add one sample's residuals. Call it before `ufir.update`, with the same arguments."""
    residuals = reading.mean[..., None, :] - predicted.means @ output.T
    seen = (residuals**2).sum(-1) / relative_variance
    expected = np.einsum("khij,ij->kh", predicted.moments[1:], output.T @ output)
    expected[0] += reading.covariance.trace()
    if record.samples > 10:  # else one spike or gap would decide the horizon for long
        limit = _OUTLIER * record.seen.min(-1, keepdims=True) + _LEAST_SCALE
        seen = seen / np.maximum(1.0, seen.min(-1, keepdims=True) / limit)
    rate = 1 / min(record.samples + 1, MEMORY)
    return Record(
        record.seen + rate * (seen - record.seen),
        record.expected + rate * (expected / relative_variance - record.expected),
        record.samples + 1,
    )


def best_horizon(record: Record, allowed: Array) -> Array:
    """The horizon ``(...)`` that has predicted best, of those ``allowed``; the longest on a tie."""
    costs = np.where(allowed, record.seen, np.inf)[..., ::-1]
    return len(allowed) - costs.argmin(-1)


def spread_out(steps: Array, longest: int) -> Array:
    """For each horizon, whether its samples span enough time.

    ``steps`` are the seconds between samples, newest first. Stamps taken on arrival come in bursts,
    and a horizon inside one would see a wild velocity.
    """
    usual = np.sort(steps)[:-_GAPS]
    allowed = np.ones(longest, bool)
    if len(usual):
        spans = np.cumsum(steps)[: longest - 2]
        enough = _LEAST_SPAN * usual.mean() * np.arange(1, len(spans) + 1)
        allowed[1 : len(spans) + 1] = spans >= enough
    return allowed


def noise_scales(record: Record, horizon: int, noise_is_known: bool) -> tuple[float, float]:
    """Factors on the stated measurement and process noise that explain one run's residuals.

    Measurement noise sets the residuals' level, and process noise their growth with the horizon.
    """
    long = min(2 * horizon, len(record.seen))
    pair = [max(long // 2, min(horizon, 3)) - 1, long - 1]
    seen, (from_sensor, from_process) = record.seen[pair], record.expected[:, pair]
    determinant = from_sensor[0] * from_process[1] - from_sensor[1] * from_process[0]
    if record.samples < 5 or not determinant > 1e-9 * from_sensor[0] * from_process[1]:
        return 1.0, 1.0
    process = max((from_sensor[0] * seen[1] - from_sensor[1] * seen[0]) / determinant, _LEAST_SCALE)
    level = max(seen[0] - process * from_process[0], 0.1 * seen[0]) / from_sensor[0]
    return 1.0 if noise_is_known else float(max(level, _LEAST_SCALE)), float(process)
