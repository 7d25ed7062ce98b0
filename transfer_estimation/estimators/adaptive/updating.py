"""One reading against every lane: compare, update, learn, and weigh the evidence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive import evidence, levels, swerving
from transfer_estimation.estimators.adaptive.constants import (
    JUMP_SAMPLES,
    MOST_WANDER,
    PARTED,
    SETTLED,
    STEPPED,
    SURPRISING,
    SUSPECT,
    WANDER_STEP,
)
from transfer_estimation.estimators.adaptive.lanes import PROBING
from transfer_estimation.estimators.adaptive.staffing import refresh
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Belief, Comparison
from transfer_estimation.filters.numerics import gate_threshold
from transfer_estimation.kernels import row_kernel
from transfer_estimation.values import SECOND, Array

_SURE = 0.98  # or the doubt left over, times a vague prediction, would outweigh a sharp sample
_DOUBTED = 0.9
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
    step: tuple[slice, float] | None = None
    """The states of its wander, and the most variance that a sudden step may add to them."""
    own_levels: tuple[str, ...] | None = None
    """If its noise is a cautious guess, which would shrink all others: the levels it teaches."""


class Result(NamedTuple):
    """What each lane made of a reading."""

    compared: Comparison
    rejected: Array
    """For a lane that does not use the channel: whether it would have."""


def update(state: State, reading: Reading) -> Result:
    """Use a reading in the lanes that compare it."""
    channel, rows = state.edit(reading.channel), reading.rows
    compared = error_state.compare(state.belief, *reading[1:4])
    likelihood, inlier, rejected, sharpness = _gated(state, compared, reading, channel)
    gain, used, judged = likelihood - likelihood[0], compared, compared
    if (stepped := _stepped(state, reading, compared)) is not None:
        judged = error_state.compare(stepped, *reading[1:4])
        _, its_inlier, its_rejected, _ = _gated(state, judged, reading, channel)
        if not its_rejected[0] and _has_stepped(state, channel, compared):
            state.belief, used, inlier, rejected = stepped, judged, its_inlier, its_rejected
    doubted = rows[0] and inlier.item(0) < _DOUBTED and reading.teaches
    if doubted and (density := swerving.density(state, channel, compared, reading.noise)):
        swerved = swerving.swerved(state, channel, density)
        again = error_state.compare(swerved, *reading[1:4])
        if again.distance.item(0) < gate_threshold(SURPRISING, again.innovation.shape[1]):
            _, inlier, rejected, _ = _gated(state, again, reading, channel)
            state.belief, used, judged = swerved, again, again
            swerving.learn(state, channel, density)
    weights = inlier * rows
    weights[rejected] = 0.0
    state.belief = error_state.update(state.belief, used, weights)
    channel.sharpness = sharpness
    _record(channel, state.stamp, weights.item(0), bool(rejected[0]) if rows[0] else None)
    if channel.strikes == 1 and rows[0] and channel.parting < PARTED[0]:
        refresh(state, reading.channel)
    unexplained = all(rejected.tolist())
    if unexplained or channel.strikes == 1:  # how far off an outlier is shows nothing
        gain = np.where(rejected & rejected[0], 0.0, gain)
    if state.lanes.calm[0] and weights.item(0):
        evidence.weigh_calm(state, compared)
    leapt = state.has_leapt(reading.channel) and bool(rejected[0])
    if leapt and state.model == "inertial":  # a vague lane gets there, but has explained nothing
        gain = gain * ~state.lanes.judging
    if reading.teaches:
        _learn(state, reading, compared, max(weights.item(0), weights.item(state.lanes.agile)))
        if weights[0]:
            evidence.correlate(state, channel, compared)
        evidence.weigh(state, channel, rows, compared, gain, judged, leapt or unexplained)
    elif rows[0] and channel.sensor:
        evidence.weigh_headings(state, gain)
    return Result(used, rejected)


def _gated(
    state: State, compared: Comparison, reading: Reading, channel: Channel
) -> tuple[Array, Array, Array, float]:
    """By lane: the log-likelihood, the chance that the sample is good, and if it is dropped. Then
    the main lane's `Channel.sharpness`."""
    threshold = gate_threshold(reading.gate, compared.innovation.shape[1])
    noise = reading.noise if reading.noise.ndim == 3 else reading.noise[None]
    likelihood, inlier, rejected, sharpness = _judged(
        (compared.covariance, compared.distance, compared.determinant),
        noise,
        min(channel.outliers / _COMMON, 1.0) ** 2,
        channel.outliers * (reading.gate < 1),
        threshold,
    )
    if any(rejected.tolist()):
        rejected[state.lanes.probes[1]] = rejected[0]
    return likelihood, inlier, rejected, sharpness.item(0)


@row_kernel
def _judged(
    compared: tuple[Array, Array, Array],
    noise: Array,
    least_blame: float,
    outliers: float,
    threshold: float,
) -> tuple[Array, ...]:
    """A sensor far sharper than the prediction is rarely the one at fault, unless it often is."""
    covariance, distance, determinant = compared
    sharpness = noise.trace(0, 1, 2) / covariance.trace(0, 1, 2)
    blame = np.maximum(sharpness, least_blame) * outliers
    likelihood, inlier = error_state.heavy_tailed(distance, determinant, noise.shape[1], blame)
    rejected = (distance > threshold) & ((inlier < 0.1) | (distance > 4 * threshold))
    return likelihood, np.minimum(inlier / _SURE, 1.0), rejected, sharpness


def _stepped(state: State, reading: Reading, compared: Comparison) -> Belief | None:
    """After a surprise: the belief if the sensor's slow error had stepped, which is no fault."""
    if reading.step is None or not reading.rows[0]:
        return None
    row = min((0, *state.lanes.rivals), key=compared.distance.item)
    innovation, distance = compared.innovation[row], compared.distance.item(row)
    if distance < gate_threshold(SURPRISING, len(innovation)):
        return None
    (place, most), size = reading.step, len(innovation)
    error = state.belief.state.values[row, place] + innovation
    reach = MOST_WANDER[state.channels[reading.channel].is_gnss] / WANDER_STEP
    if error.dot(error) > reach**2 * most:  # and it can only be so large
        return None
    variance = min(innovation.dot(innovation) / size, most)
    return error_state.widened(state.belief, range(place.start, place.stop), variance)


def _has_stepped(state: State, channel: Channel, compared: Comparison) -> bool:
    """A receiver steps so often that this is the first explanation, if wheels vouch for the track.

    Without them, a mild surprise is as likely to be the track's own error. Any other sensor must
    have insisted.
    """
    if not channel.is_gnss:
        return channel.strikes >= JUMP_SAMPLES and not channel.zero
    if any(c.part == "speed" and c.is_current(state.stamp) for c in state.channels.values()):
        return True
    return compared.distance.item(0) > gate_threshold(STEPPED, compared.innovation.shape[1])


def _learn(state: State, reading: Reading, compared: Comparison, weight: float) -> None:
    """A level learned in a dispute would cover up the fault, so learning waits."""
    names, rows = state.lanes.probes
    if reading.own_levels is not None:
        names = [name for name in reading.own_levels if name in names]
        rows = [state.lanes.rows[PROBING, name] for name in names]
    if weight and names:
        weight *= min(max(2 - 2 * evidence.doubt(state) / SUSPECT, 0.0), 1.0)
        when = state.stamp / SECOND, state.history.seconds > SETTLED
        state.levels = levels.learned(state.levels, (names, rows), compared, weight, *when)


def _record(channel: Channel, stamp: int, weight: float, rejected: bool | None) -> None:
    """``rejected`` is None if the main lane did not compare the sample."""
    channel.weight += 0.1 * (weight - channel.weight)
    if rejected is None:
        return
    channel.strikes = channel.strikes + 1 if rejected else 0
    if channel.strikes <= 1:  # a run of rejections is one event
        share = channel.outliers + 0.01 * (1 - weight - channel.outliers)
        channel.outliers = min(max(share, _OUTLIERS[0]), _OUTLIERS[1])
    if rejected:
        channel.troubled = stamp
    else:
        gap = (stamp - channel.accepted) / SECOND
        kept = gap if channel.is_current(stamp) else -gap
        channel.agreed, channel.accepted = max(channel.agreed + kept, 0.0), stamp
