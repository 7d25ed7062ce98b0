"""The mixing step of the interacting multiple model filter. Modes begin and end in row 0.

A mode that is unlikely is left out of row 0 and of the output. So while all is well, the estimate
is that of one plain error-state filter, however many modes there are.
"""

from __future__ import annotations

from math import expm1

import numpy as np

from transfer_estimation.estimators.adaptive.bank import FAULTS, Bank
from transfer_estimation.estimators.adaptive.hypotheses.onsets import (
    fault_sizes,
    is_negligible,
    widen,
)
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.values import Array

_COUNTS = 0.1, 0.4  # a mode begins to count at the first probability, and in full at the second
_NEGLIGIBLE_LASTS = 0.3  # s in which a negligible fault ends
_LONGEST_INTERVAL = 2.0  # s, or the modes would grow likely during a gap in the data


def counted(bank: Bank) -> Array:
    """The rows' probabilities ``(b,)``, with those of unlikely modes faded out. Not normalised."""
    weights, rows = bank.probabilities.copy(), bank.rows
    modes = weights[rows.modes]
    low, high = _COUNTS
    share = modes / (weights[rows.family].sum() + 1e-300)
    modes *= np.minimum(np.maximum((share - low) / (high - low), 0.0), 1.0)
    return weights


def mix(bank: Bank, levels: Levels, seconds: float, speed: float) -> complex:
    """Let modes begin and end for ``seconds``, before a step. ``speed`` is the body's usual, in
    m/s.

    Returns how far the modes that move the track have moved row 0: m, as x + iy.
    """
    rows, before, odds = bank.rows, bank.belief, bank.probabilities.copy()
    if not rows.hypotheses:
        return 0j
    begins, ends, fades = -np.expm1(rows.rates * -min(seconds, _LONGEST_INTERVAL))
    for row in rows.blaming:
        if odds[row] > _COUNTS[0] and is_negligible(bank, row):
            ends[row - 1] = -expm1(-seconds / _NEGLIGIBLE_LASTS)
    back = counted(bank)[rows.modes] * ends
    inflow, stay = odds[0] * begins + 1e-300, odds[rows.modes] * (1 - ends)
    healthy = odds[0] * (1 - begins.sum())
    odds[0], odds[rows.modes] = healthy + odds[rows.modes].dot(ends), inflow + stay

    errors = before.state.minus(before.state.rows(slice(1)))
    covariance, steps = before.covariance.copy(), np.zeros(errors.shape)
    fresh, apart, modes = inflow / (inflow + stay), errors[rows.modes], covariance[rows.modes]
    _fade(bank, modes, apart, steps[rows.modes], 1 - fades)
    modes += apart[:, :, None] * (apart * fresh[:, None])[:, None]
    modes -= before.covariance[0]
    modes *= (1 - fresh)[:, None, None]
    modes += before.covariance[0]
    widen(bank, modes, fresh, speed)
    steps[rows.modes] -= apart * fresh[:, None]
    moved = 0j
    if back.any():
        shares = back / (healthy + back.sum())
        _end_in_row_0(bank, shares, errors, steps, covariance)
        moved = sum((shares.item(row - 1) * complex(*errors[row, :2]) for row in rows.moving), 0j)
        levels.reopen(float(sum(shares[row - 1] for row in rows.agile)))
    bank.belief = Belief(before.state.plus(steps), covariance)
    bank.weigh(odds)
    return moved


def _fade(bank: Bank, covariance: Array, errors: Array, steps: Array, kept: Array) -> None:
    """Propagate each mode's fault as a Gauss-Markov process, of which the share ``kept`` remains.

    ``covariance``, ``errors`` and ``steps`` have a row for each mode, and are changed in place.
    """
    faults, kept = errors[:, FAULTS], kept[:, None]
    walk = (1 - kept**2) * fault_sizes(bank, faults)
    steps[:, FAULTS] = faults * (kept - 1)
    faults *= kept
    covariance[:, FAULTS] *= kept[..., None]
    covariance[:, :, FAULTS] *= kept[..., None]
    covariance.reshape(len(kept), -1)[:, :: errors.shape[1] + 1][:, FAULTS] += walk


def _end_in_row_0(
    bank: Bank, shares: Array, errors: Array, steps: Array, covariance: Array
) -> None:
    """Merge these ``shares`` of the modes into row 0, by its moments.

    The probes keep the rest of their difference from it. ``steps`` and ``covariance`` are written.
    """
    rows, before, own = bank.rows, bank.belief.covariance, 1 - shares.sum()
    weights, apart = np.concatenate([[own], shares]), errors[rows.family].copy()
    apart[:, FAULTS] = 0.0
    mean = weights.dot(apart)
    apart -= mean
    mixed = np.einsum("b,bij->ij", weights, before[rows.family]) + (apart.T * weights).dot(apart)
    mixed[FAULTS] = mixed[:, FAULTS] = 0.0
    covariance[0], covariance[rows.probes] = mixed, mixed + own * (before[rows.probes] - before[0])
    steps[0], steps[rows.probes] = mean, mean + (own - 1) * errors[rows.probes]
    bank.epoch += not bank.leader
