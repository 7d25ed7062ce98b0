"""How much a mode widens the covariance when it begins."""

from __future__ import annotations

from collections.abc import Container, Iterator
from math import hypot, inf

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.wander import WANDER
from transfer_estimation.estimators.adaptive.bank import FAULTS, Bank, Status
from transfer_estimation.estimators.adaptive.rows import SLOTS, Frees, Hypothesis, When
from transfer_estimation.models.blocks import ATTITUDE, SHOWN, VELOCITY, YAW, ChannelKey, Key, X, Y
from transfer_estimation.models.sensors.lever import LEVER
from transfer_estimation.values import Array

_LOST_YAW, _LOST_TILT = 0.3, 0.03**2  # rad²: the variances that the attitude of a lost track gains
_MISLED_YAW = 0.1**2  # rad². In a turn, a wrong lever arm passes for a wrong heading
_LEAST_FAULT, _LEAST_RATE_FAULT = 3.0, 0.1  # in units of `Status.error`; smaller is negligible
_LEAST_GAIN = 0.3  # and so is a smaller error in a gyro's gain
_WITNESS_SEES = 0.7  # share of a witness's own error, below which it cannot see a fault
_DRIFT_TAKES = 3.0  # s in which a fault that the track has followed is taken to have grown
_FAULT_STATES = {"speed": 3, "turn": 1, "gyro": 2}  # how many of `FAULT` each kind of rate has


def widen(bank: Bank, covariance: Array, fresh: Array, speed: float) -> None:
    """Widen the modes' ``covariance`` ``(modes, n, n)`` in place.

    ``fresh`` ``(modes,)`` is the share of each that has just begun. ``speed`` is the body's, in
    m/s.
    """
    size = covariance.shape[1]
    variances = np.zeros((len(fresh), size))
    for row, hypothesis in enumerate(bank.rows.hypotheses):
        mode, own = hypothesis.mode, variances[row]
        if mode.blames:
            _fill_fault_variances(bank, hypothesis, own[FAULTS], True)
        if mode.frees is Frees.PAST_FAULT:
            variance = own.item(FAULTS.start)
            _couple_to_the_track(covariance[row], own, FAULTS.start, variance, fresh[row])
            own[VELOCITY][:2] = variance / _DRIFT_TAKES**2 * ("link" not in bank.known)
        elif mode.frees is Frees.WANDER:  # it steps now, or has done so unseen
            for key, status in _channels(bank, hypothesis):
                if place := bank.belief.state.layout.at.get(Key(key, WANDER)):
                    own[place] = variance = (mode.size * status.error) ** 2
                    if key.part == "position" and status.size == 2:
                        own[place] += variance
                        _couple_to_the_track(
                            covariance[row], own, place.start, variance, fresh[row]
                        )
        elif mode.frees is Frees.POSE:
            for _, status in _channels(bank, hypothesis):
                sigma = mode.size * mode.axes[SLOTS.get(status.shows, 0)] * status.error
                own[list(SHOWN[status.shows])] = sigma**2
            _widen_contradicted(bank, own, ("position",) if mode.shows else SHOWN)
        elif mode.frees is Frees.LEVER:
            _widen_lever(bank, row + 1, covariance[row], fresh[row])
        elif mode.frees is Frees.EVERYTHING:
            own += reopened(bank, speed)
            _widen_contradicted(bank, own, SHOWN)
    covariance.reshape(len(fresh), -1)[:, :: size + 1] += variances * fresh[:, None]


def _couple_to_the_track(
    covariance: Array, added: Array, error: int, variance: float, fresh: float
) -> None:
    """The track has followed a sensor's error in x and y, so it is off by the opposite.

    ``error`` is where that lies in the state. ``added`` holds the variances for the diagonal.
    """
    for axis in (X, Y):
        added[axis] += variance
        covariance[(axis, error + axis), (error + axis, axis)] -= variance * fresh


def _widen_lever(bank: Bank, row: int, covariance: Array, fresh: float) -> None:
    """The sensor sits elsewhere on the robot. A track that rests on it is off by as much."""
    (mode, channel), (layout, _, rotation) = bank.rows.hypotheses[row - 1], bank.belief.state
    assert channel is not None
    if place := layout.at.get(Key(channel.sensor, LEVER)):
        ways = np.zeros((2, layout.size))
        ways[:, place] = np.eye(2, 3)
        ways[:, :3] = -rotation[row, :, :2].T * (not bank.witnesses(channel))
        covariance += fresh * mode.size**2 * ways.T.dot(ways)
        covariance[YAW, YAW] += fresh * _MISLED_YAW


def fault_sizes(bank: Bank, faults: Array) -> Array:
    """The steady-state variances ``(modes, 4)`` of the modes' ``faults``.

    A fault that a witness shows to be larger is taken to be that large. That of a sensor with no
    witness is not, so the track is always drawn back to that sensor.
    """
    sizes = np.zeros(faults.shape)
    for row in bank.rows.blaming:
        hypothesis, own = bank.rows.hypotheses[row - 1], sizes[row - 1]
        _fill_fault_variances(bank, hypothesis, own, False)
        if When.ALONE not in hypothesis.mode.needs:
            squares = faults[row - 1] ** 2
            if hypothesis.mode.shows[0] == "position":  # it may grow in any direction
                squares[:2] = squares[:2].sum() * (own[:2] > 0)
            np.maximum(own, squares, out=own)
        if hypothesis.mode.walk < 1:
            own *= hypothesis.mode.walk
    return sizes


def is_negligible(bank: Bank, row: int) -> bool:
    """Whether a mode's fault is within its sensor's usual error, or that of its best witness."""
    hypothesis = bank.rows.hypotheses[row - 1]
    faults = bank.belief.state.values[row, FAULTS].tolist()
    for key, status in _channels(bank, hypothesis):
        start = SLOTS.get(status.shows, 0)
        least = status.error * (
            _LEAST_RATE_FAULT if status.shows in _FAULT_STATES else _LEAST_FAULT
        )
        if status.shows == "gyro":
            return abs(faults[0]) < least and abs(faults[1]) < _LEAST_GAIN
        if row in bank.rows.witnessed:
            errors = (each.error for other, each in _showing_the_same(bank, status) if other != key)
            least = max(least, _WITNESS_SEES * min(errors, default=0.0))
        if hypot(*faults[start : start + _FAULT_STATES.get(status.shows, status.size)]) > least:
            return False
    return True


def reopened(bank: Bank, speed: float) -> Array:
    """The variances ``(n,)`` to add that put the body's motion and all calibration in doubt.

    A magnetometer's calibration is left alone, or each disturbance would be learned as iron.
    """
    layout = bank.belief.state.layout
    magnetometers = {key.sensor for key in bank.statuses if key.part == "field"}
    variances = np.zeros(layout.size)
    for key, block in layout.blocks.items():
        if block.lasting == inf and block.owner not in magnetometers:
            variances[layout.at[key]] = [min(each * each, _LOST_YAW) for each in block.sigma]
    variances[VELOCITY] = speed**2, speed**2, speed**2 / 100 * ("climb" in bank.known)
    variances[ATTITUDE] = _LOST_TILT * ("tilt" in bank.known)
    variances[YAW] = _LOST_YAW
    return variances


def _channels(bank: Bank, hypothesis: Hypothesis) -> Iterator[tuple[ChannelKey, Status]]:
    for key in bank.rows.channels(hypothesis, bank.statuses):
        yield key, bank.statuses[key]


def _showing_the_same(bank: Bank, status: Status) -> Iterator[tuple[ChannelKey, Status]]:
    """The live channels that show the same."""
    for key, each in bank.statuses.items():
        if each.shows == status.shows and each.is_live(bank.stamp):
            yield key, each


def _fill_fault_variances(
    bank: Bank, hypothesis: Hypothesis, variances: Array, beginning: bool
) -> None:
    """Write the four variances of a mode's fault.

    Where there are witnesses, a fault begins at least as large as the innovation in dispute.
    """
    mode = hypothesis.mode
    for _, status in _channels(bank, hypothesis):
        size, start = mode.size * status.error, SLOTS.get(status.shows, 0)
        if beginning and When.ALONE not in mode.needs:
            size = max(size, status.miss)
            if mode.frees is Frees.PAST_FAULT:
                steady = (
                    s for _, s in _showing_the_same(bank, status) if not s.has_stepped(bank.stamp)
                )
                # A drift shows by degrees, to a witness that is still being accepted.
                size = max([size, *(each.miss for each in steady if each.is_current(bank.stamp))])
        for slot in range(start, min(start + _FAULT_STATES.get(status.shows, status.size), 4)):
            variances[slot] = (size * mode.axes[slot]) ** 2
        if status.shows == "gyro":  # a gain has no unit
            variances[1] = mode.axes[1] ** 2


def _widen_contradicted(bank: Bank, variances: Array, among: Container[str]) -> None:
    """Widen what is measured by channels with large innovations, unless others confirm it."""
    at = bank.belief.state.layout.at
    for key, status in bank.statuses.items():
        shows = "velocity" if status.shows == "speed" else status.shows
        if shows not in among or status.surprise < 2 or not status.is_live(bank.stamp):
            continue
        if not bank.witnesses(key, agreeing=True):
            places = list(SHOWN[shows])
            if status.zero in at and bank.witnesses(key) >= (shows == "position"):
                places = list(range(len(variances))[at[status.zero]])
            variances[places] = np.maximum(variances[places], (2 * status.miss) ** 2)
