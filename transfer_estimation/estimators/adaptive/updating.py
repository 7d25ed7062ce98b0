"""One reading against every lane: compare, update, learn, and weigh the evidence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive import levels
from transfer_estimation.estimators.adaptive.constants import (
    FORGIVEN,
    INDEPENDENT,
    MOST_EVIDENCE_AT_ONCE,
    SURPRISING,
    SUSPECT,
)
from transfer_estimation.estimators.adaptive.lanes import TURNED, WITHOUT
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Comparison
from transfer_estimation.filters.numerics import gate_threshold
from transfer_estimation.values import SECOND, Array

_SURE = 0.98  # or the doubt left over, times a vague prediction, would outweigh a sharp sample
_COMMON = 0.02  # share of outliers
_OUTLIERS = (5e-4, 0.2)  # the least and the most that a channel is taken to have


class Reading(NamedTuple):
    """A channel's sample, linearised in each lane."""

    channel: str
    innovation: Array
    jacobian: Array
    noise: Array
    rows: Array
    """1 for each lane that compares it."""
    gate: float
    teaches: bool = True
    """Whether its noise is known well enough for it to count as evidence."""


class Result(NamedTuple):
    """What each lane made of a reading."""

    compared: Comparison
    rejected: Array
    """For a lane that does not use the channel: whether it would have."""


def update(state: State, reading: Reading) -> Result:
    """Use a reading in the lanes that compare it."""
    channel, rows = state.edit(reading.channel), reading.rows
    compared = error_state.compare(state.belief, *reading[1:4])
    likelihood, inlier, rejected = _gated(state, compared, reading, channel)
    weights = np.where(rejected, 0.0, inlier * rows)
    state.belief = error_state.update(state.belief, compared, weights)
    if reading.teaches:
        _learn(state, compared, max(weights.item(0), weights.item(state.lanes.agile)))
        if rows[0] and not rejected[0]:
            _correlate(state, channel, compared)
        _weigh(
            state,
            channel,
            reading,
            compared.distance,
            np.where(rejected & rejected[0], likelihood[0], likelihood),
        )
    elif rows[0] and reading.channel[0] != "/":  # any guess at the noise can tell headings apart
        gain = np.clip(likelihood - likelihood[0], -MOST_EVIDENCE_AT_ONCE, MOST_EVIDENCE_AT_ONCE)
        turned = state.lanes.of(TURNED)
        state.evidence = state.evidence.copy()
        state.evidence[turned] += gain[turned]
    _record(channel, state.stamp, weights.item(0), bool(rejected[0]) if rows[0] else None)
    return Result(compared, rejected)


def _gated(
    state: State, compared: Comparison, reading: Reading, channel: Channel
) -> tuple[Array, Array, Array]:
    """By lane: the log-likelihood, the chance that the sample is good, and whether it is dropped."""
    # A sensor far sharper than the prediction is rarely the one at fault, unless it often is.
    sharpness = reading.noise.trace(0, -1, -2) / compared.covariance.trace(0, 1, 2)
    sharpness = np.maximum(sharpness, min(channel.outliers / _COMMON, 1.0) ** 2)
    likelihood, inlier = compared.likelihood(channel.outliers * sharpness * (reading.gate < 1))
    beyond = compared.distance / gate_threshold(reading.gate, compared.innovation.shape[1])
    rejected = (beyond > 1) & ((inlier < 0.1) | (beyond > 4))
    rejected[state.lanes.probes[1]] = rejected[0]
    inlier = np.minimum(inlier / _SURE, 1.0)
    return likelihood, inlier, rejected


def _learn(state: State, compared: Comparison, weight: float) -> None:
    """A level learned in a dispute would cover up the fault, so learning waits."""
    if not (weight and state.lanes.probes[1]):
        return
    doubt = state.evidence[state.lanes.of(WITHOUT)].max(initial=0.0)
    weight *= min(max(2 - 2 * doubt / SUSPECT, 0.0), 1.0)
    state.levels = levels.learned(
        state.levels, state.lanes.probes, compared, weight, state.stamp / SECOND
    )


def _correlate(state: State, channel: Channel, compared: Comparison) -> None:
    """Innovations that resemble each other in quiet times are fewer witnesses than they seem."""
    last = channel.innovation
    channel.innovation = now = compared.innovation[0] / np.sqrt(compared.covariance[0].diagonal())
    if (
        last is not None
        and len(last) == len(now)
        and state.evidence[state.lanes.judging].max(initial=0.0) < SUSPECT
    ):
        alike = 2 * now.dot(last) / (now.dot(now) + last.dot(last) + 1e-100)
        channel.correlation = min(
            max(channel.correlation + 0.02 * (1.2 * alike - channel.correlation), 0.0), 0.8
        )


def _weigh(
    state: State, channel: Channel, reading: Reading, distance: Array, likelihood: Array
) -> None:
    """Lanes that both use a channel are compared by its likelihood.

    A smooth, wrong sensor predicts itself well, so a good fit is no evidence against a lane that
    leaves it out. A lasting bad fit is evidence for that lane.
    """
    most, rows, lanes = MOST_EVIDENCE_AT_ONCE, reading.rows, state.lanes
    share = min(
        channel.interval / INDEPENDENT, (1 - channel.correlation) / (1 + channel.correlation), 1.0
    )
    least = min(distance.item(0), distance.item(lanes.agile))
    against = np.where(_of_sources(state), distance.item(0), least)
    excess = distance - gate_threshold(SURPRISING, reading.innovation.shape[1])
    excess[0] += least - distance.item(0)
    excess = np.minimum(np.maximum(excess / 2, -FORGIVEN), most) * (share * (reading.gate < 1))
    if rows[0]:
        before = channel.surprise
        channel.surprise = max(before + excess.item(0), 0.0)
        gain = likelihood - likelihood[0]
        closer = (against - distance) / 2  # being sharper shows no fault
        fault = np.where(
            lanes.ceiling, np.minimum(gain, np.maximum(closer, 0.0)), (distance[0] - distance) / 2
        )
        gain = np.minimum(np.maximum(np.where(lanes.judging, fault, gain), -most), most) * share
        gain = np.where(rows, gain, channel.surprise - before)
        channel.surprise = min(channel.surprise, 2 * most)
    else:
        gain = rows * -np.where(lanes.ceiling, np.maximum(excess, 0.0), excess)
    state.evidence = np.minimum(
        np.maximum(state.evidence + gain, state.lanes.floor), state.lanes.ceiling
    )


def _of_sources(state: State) -> list[bool]:
    """Which lanes leave out a source. That costs little, so mere noise is no excuse for one."""
    channels = state.channels
    return [key in channels and bool(channels[key].source) for _, key, _ in state.lanes.lanes]


def _record(channel: Channel, stamp: int, weight: float, rejected: bool | None) -> None:
    """``rejected`` is None if the main lane did not compare the sample."""
    channel.weight += 0.1 * (weight - channel.weight)
    if rejected is None:
        return
    channel.strikes = channel.strikes + 1 if rejected else 0
    if channel.strikes <= 1:  # a run of rejections is one event
        share = channel.outliers + 0.01 * (1 - weight - channel.outliers)
        channel.outliers = min(max(share, _OUTLIERS[0]), _OUTLIERS[1])
    if not rejected:
        gap = (stamp - channel.accepted) / SECOND
        kept = gap if channel.is_current(stamp) else -gap
        channel.agreed, channel.accepted = max(channel.agreed + kept, 0.0), stamp
