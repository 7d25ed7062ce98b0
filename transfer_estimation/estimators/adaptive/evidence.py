"""What one reading says for and against each lane, in nats."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from math import sqrt
from operator import mul

import numpy as np

from transfer_estimation.estimators.adaptive.constants import (
    CONTESTED,
    FORGIVEN,
    INDEPENDENT,
    LEAN_LASTS,
    MOST_EVIDENCE_AT_ONCE,
    NEAR_MISS,
    REFUTED,
    SURPRISING,
    SUSPECT,
    TELLING_SPEED,
)
from transfer_estimation.estimators.adaptive.lanes import TURNED, WITH, WITHOUT
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.filters.error_state import Comparison
from transfer_estimation.filters.numerics import gate_threshold
from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import TURN_RATE, VELOCITY
from transfer_estimation.values import Array

_TURNS = ("turn", "gyro")
_CHANCE = 0.5
_FAR = 9.0  # a squared innovation that needs no others to show it
_USUAL_LASTS, _LEAST_SQUARE = 8.0, 0.1  # s, and the least mean square of innovations
_MOST_CORRELATION = 0.8
_CORRELATION_MEMORY = 50  # samples


def doubt(state: State) -> float:
    """The most evidence that any channel is at fault."""
    return max((0.0, *compress(state.evidence.tolist(), state.lanes.judging.tolist())))


def weigh(
    state: State,
    channel: Channel,
    rows: Array,
    compared: Comparison,
    gain: Array,
    excused: Comparison,
    unexplained: bool,
) -> None:
    """Lanes that both use a channel are compared by ``gain``, their log-likelihood ratio.

    A smooth, wrong sensor predicts itself well, so a good fit is no evidence against a lane that
    leaves it out. A lasting bad fit is evidence for that lane, unless it is ``excused``; and
    the more so if it is ``unexplained`` in every lane.
    """
    lanes, distance = state.lanes, compared.distance
    share = (1 - channel.correlation) / (1 + channel.correlation)
    share = min(channel.interval / INDEPENDENT, share)
    usual = gate_threshold(SURPRISING, compared.innovation.shape[1])
    if not rows[0]:
        gain = rows * -np.maximum((distance - usual) / 2, -FORGIVEN * lanes.are(WITH))
        if channel.part in _TURNS and (tried := np.flatnonzero(rows * lanes.are(WITH))).size:
            first = tried.item(0)
            leaning = _leaning(channel, compared, first, distance.item(first))
            gain[first] = min(gain[first], FORGIVEN - leaning)
        _add(state, _bounded(gain) * share)
        return
    # More noise may explain a misfit. That is no excuse for a source, which costs little to drop.
    main, least = distance.item(0), min(distance.item(0), distance.item(lanes.agile))
    sources = frozenset([name for name, each in state.channels.items() if each.source])
    kinds = lanes.about(sources), lanes.judging, lanes.are(WITH)
    faults = _bounded(_beyond_chance(state, _faults(gain, distance, (main, least), kinds)))
    gain = _among_suspects(state, rows, distance, gain, faults) * share

    before, least = channel.surprise, min(least, excused.distance.item(0))
    leaning = _leaning(channel, compared, 0, least)
    misfit = max((least - usual) / 2, leaning - FORGIVEN, -FORGIVEN)
    if unexplained:
        channel.leapt = state.stamp
        share = max(share, min(channel.interval / INDEPENDENT, 1.0) / 2)
    after = max(before + min(misfit, MOST_EVIDENCE_AT_ONCE) * share, 0)
    channel.surprise = min(after, SUSPECT)
    gain = np.where(rows, gain, after - before)
    if channel.part != "position" and (
        row := lanes.rows.get((WITHOUT, f"{channel.sensor}/position"))
    ):
        gain[row] = min(gain.item(row), 0.0)  # the rest of a message does not show its position bad
    _add(state, gain)
    if lanes.agile and gain.item(lanes.agile) < -REFUTED * share:
        state.restart(lanes.agile)


@row_kernel
def _faults(
    ratio: Array, distance: Array, rivals: tuple[float, float], lanes: tuple[Array, Array, Array]
) -> Array:
    """The log-likelihood ``ratio``, less what a judging lane owes to being sharper."""
    (main, least), (sourced, judging, on_probation) = rivals, lanes
    fault = np.minimum(ratio, np.maximum((np.where(sourced, main, least) - distance) / 2, 0.0))
    return np.where(judging, np.where(on_probation, (main - distance) / 2, fault), ratio)


def weigh_headings(state: State, gain: Array) -> None:
    """Before a sensor's noise is known. Any guess at that can tell headings apart."""
    _add(state, _bounded(_beyond_chance(state, gain)) * state.lanes.are(TURNED))


def weigh_calm(state: State, compared: Comparison) -> None:
    """A calm start that has lost the body is over, whatever the sensor's noise."""
    limit = NEAR_MISS * max(compared.distance.item(0) / 10, 1.0)
    if lost := [row for row in state.lanes.calm[0] if compared.distance.item(row) > limit]:
        state.evidence = state.evidence.copy()
        state.evidence[lost] -= SUSPECT


def correlate(state: State, channel: Channel, compared: Comparison) -> None:
    """Innovations that resemble each other in quiet times are fewer witnesses than they seem."""
    last = channel.innovation
    channel.innovation = now = _standardised(compared, 0)
    if len(last) == len(now) and doubt(state) < SUSPECT:
        # This ratio is bounded, and its mean is about five sixths of the correlation.
        alike = 1.2 * 2 * _dot(now, last) / (_dot(now, now) + _dot(last, last) + 1e-100)
        correlation = channel.correlation + (alike - channel.correlation) / _CORRELATION_MEMORY
        channel.correlation = min(max(correlation, 0.0), _MOST_CORRELATION)


def _leaning(channel: Channel, compared: Comparison, row: int, distance: float) -> float:
    """The nats by which a sample is likelier if it errs as the last ones did, than if it is good.

    ``distance`` is what is left of its squared innovation in the lane ``row``, once excused.
    """
    now = _standardised(compared, row)
    factor = sqrt(min(distance, _FAR) / (compared.distance.item(row) + 1e-100))
    if channel.part in _TURNS:  # their noise is a cautious guess, so go by what is usual
        square, learning = channel.square, not row and channel.surprise < 1
        change = factor**2 * _dot(now, now) - square
        channel.square += change * channel.interval / _USUAL_LASTS * learning
        factor /= sqrt(min(max(2 * square, _LEAST_SQUARE), 1.0))
    lean = channel.lean if len(channel.lean) == len(now) else [0.0] * len(now)
    share = min(channel.interval / LEAN_LASTS, 0.2)
    channel.lean = [old + share * (factor * new - old) for old, new in zip(lean, now, strict=True)]
    return factor * _dot(lean, now) - _dot(lean, lean) / 2


def _standardised(compared: Comparison, row: int) -> list[float]:
    """A lane's innovation, in standard deviations."""
    innovation, spread = compared.innovation[row].tolist(), compared.covariance
    return [each / sqrt(spread.item(row, i, i)) for i, each in enumerate(innovation)]


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    return sum(map(mul, one, other))


def _among_suspects(state: State, rows: Array, distance: Array, ratio: Array, gain: Array) -> Array:
    """Once the main lane is far off, all beat it by the most. So compare them with their leader."""
    if doubt(state) < CONTESTED:
        return gain
    without = state.lanes.are(WITHOUT)
    leader = int((state.evidence * without).argmax())
    if not rows[leader]:
        return gain
    closer = (distance[leader] - distance) / 2
    ahead = np.clip(ratio - ratio[leader], np.minimum(closer, 0.0), np.maximum(closer, 0.0))
    return np.where(without, gain[leader] + _bounded(ahead), gain)


def _beyond_chance(state: State, gain: Array) -> Array:
    """While the body stands, lanes at other headings differ a little by chance alone."""
    values = state.belief.state.values
    if (
        not state.lanes.rivals
        or max(abs(values[:, VELOCITY]).max(), abs(values[0, TURN_RATE]).max()) > TELLING_SPEED / 2
    ):
        return gain
    return gain - state.lanes.are(TURNED) * np.minimum(np.maximum(gain, -_CHANCE), _CHANCE)


@row_kernel
def _bounded(gain: Array) -> Array:
    return np.minimum(np.maximum(gain, -MOST_EVIDENCE_AT_ONCE), MOST_EVIDENCE_AT_ONCE)


def _add(state: State, gain: Array) -> None:
    lanes = state.lanes
    state.evidence = np.minimum(np.maximum(state.evidence + gain, lanes.floor), lanes.ceiling)
