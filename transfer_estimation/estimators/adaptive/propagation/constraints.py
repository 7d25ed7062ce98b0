"""Pseudo-measurements for a body that an IMU drives: rest, no sideslip, bounded speed and tilt."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank, Reading, Status
from transfer_estimation.estimators.adaptive.noise.levels import Levels, shared
from transfer_estimation.estimators.adaptive.propagation import axle
from transfer_estimation.estimators.adaptive.propagation.inputs import Drive
from transfer_estimation.estimators.adaptive.propagation.motion import (
    AT_REST,
    CLIMB_SPEED,
    FIRST_TILT,
    MOVING,
    PERIOD,
    ROBOT_SPEED,
    Motion,
)
from transfer_estimation.filters import error_state
from transfer_estimation.models.blocks import SHARED, TURN_RATE, VELOCITY, ChannelKey
from transfer_estimation.models.sensors import rates as sensors
from transfer_estimation.values import SECOND, Array

REST, SIDESLIP = ChannelKey(SHARED, "rest"), ChannelKey(SHARED, "sideslip")
SIDESLIP_LEVEL = shared("sideslip")
SLIP_SPEED = 0.5
"""m/s. Slower wheels slip as much as at this speed, unless they stand."""
_REST_TURN, _REST_AFTER = 0.02, SECOND  # under these rad/s for this long, a body may be at rest
_ON_WHEELS = 0.1**2  # the `Motion.slip` that the usual noise of sideslip covers
_ROLLING, _PROVEN = 0.04, 8.0  # a body with less `Motion.slip` after these seconds is on wheels
_SLIP_MEMORY = 100.0  # s: the longest time over which `Motion.slip` is averaged
_SLIP_LASTS = 3.0  # s for which a body that slides keeps doing so
_BACKWARDS = 0.5  # log-odds per second against a heading at which the body goes backwards
_GATE = 0.999  # the probability inside the outlier gate
_MOST_VARIANCE = np.array((4.0, 4.0, 1.0, 4.0, 4.0))  # vx, vy, vz, roll, pitch; over the usual
_REST_NOISE = np.diag(np.square((AT_REST[0],) * 3 + AT_REST[1:]))[None]


def readings(
    bank: Bank, motion: Motion, levels: Levels, drive: Drive, dt: float
) -> Iterator[Reading]:
    """The constraints that are due after a step. Fuse each before taking the next."""
    if drive.force is None:
        return
    if REST not in bank.statuses:
        new = {key: Status(key.part, interval=PERIOD / SECOND) for key in (REST, SIDESLIP)}
        bank.statuses, motion.restless = {**bank.statuses, **new}, bank.stamp
    if abs(bank.values[TURN_RATE]).max() > _REST_TURN + 0.003 / dt**0.5:
        motion.restless = bank.stamp
    if (waited := bank.stamp - motion.constrained) < PERIOD * 3 // 4:
        return
    motion.constrained, seconds = bank.stamp, min(waited, PERIOD) / SECOND
    if not any(each.rates.form.pushes and not each.rates.form.inertial for each in drive.windows):
        bank.edit(SIDESLIP).heard = bank.stamp
        yield from _rest(bank, motion)
        yield from _no_sideslip(bank, motion, levels, seconds)
    _bound_speed_and_tilt(bank, motion, seconds)


def sideslip(bank: Bank, aligned: bool = False, given: float = 0.0) -> tuple[Array, Array]:
    """The innovation ``(b, 2)`` and the Jacobian of moving neither sideways nor upwards.

    ``given`` is how far the axle is known to lie ahead of the base, in m.
    """
    values, keys = axle.tracking(bank)
    residual = sensors.no_sideslip(bank.belief.state, values, aligned, given)
    return residual.value, bank.jacobian(2, residual.jacobians, keys)


def _rest(bank: Bank, motion: Motion) -> Iterator[Reading]:
    """A zero-velocity update once the body has hardly moved for a while, until one is rejected."""
    velocity = bank.values[VELOCITY]
    if velocity.dot(velocity) + bank.covariance[VELOCITY, VELOCITY].trace() > 2 * MOVING**2:
        motion.restless = bank.stamp
    if bank.stamp - motion.restless >= _REST_AFTER:
        residual = sensors.at_rest(bank.belief.state)
        jacobian = bank.jacobian(4, residual.jacobians, {})
        yield Reading(REST, residual.value, jacobian, _REST_NOISE, _GATE, teaches=False)
        if bank.statuses[REST].rejections:
            motion.restless = bank.stamp


def _no_sideslip(bank: Bank, motion: Motion, levels: Levels, seconds: float) -> Iterator[Reading]:
    """The constraint of no sideways or vertical motion, as tight as the body has obeyed it.

    For a body that slides it says only that the heading is near the course, which is of use where
    no sensor gives a heading.
    """
    innovation, jacobian = sideslip(bank)
    velocity, miss = bank.values[VELOCITY], innovation[bank.leader]
    square = float(velocity.dot(velocity))
    doubt = float(bank.covariance[VELOCITY, VELOCITY].trace())
    moving = square / (square + 4 * doubt + 4 * MOVING**2)
    expected = (jacobian[bank.leader] @ bank.covariance @ jacobian[bank.leader].T).trace()
    slip = min(max(miss.dot(miss) - expected, 0.0) / (square + MOVING**2), 1.0)
    leading = bank.rows.hypothesis(bank.leader)
    slides = leading is not None and leading.channel == SIDESLIP
    if motion.slip < _ROLLING and motion.watched > _PROVEN and not slides:
        slip = min(slip, motion.slip)  # on wheels, a wrong heading is likelier than a slide
    motion.watched += moving * seconds
    memory = min(2 + motion.watched / 2, _SLIP_MEMORY)
    motion.slip += moving * seconds / memory * (slip - motion.slip)
    sliding = max(motion.slip - _ON_WHEELS, 0.0) * _SLIP_LASTS / seconds
    if sliding and "north" in bank.known:
        return
    if bank.rows.searching:
        backwards = bank.belief.state.body_velocity()[:, 0] < 0
        bank.weigh(bank.probabilities * np.exp(-_BACKWARDS * seconds * moving * backwards))
    variance = levels.by_row(SIDESLIP_LEVEL, bank.rows) * (square + SLIP_SPEED**2)
    variance += sliding * (square + doubt + MOVING**2)
    levels.depend_on([SIDESLIP_LEVEL], bank.stamp)
    noise = (variance + AT_REST[0] ** 2)[:, None, None] * np.eye(2)
    yield Reading(SIDESLIP, innovation, jacobian, noise, _GATE, own_levels=(SIDESLIP_LEVEL,))


def _bound_speed_and_tilt(bank: Bank, motion: Motion, seconds: float) -> None:
    """Pull the velocity and the tilt towards zero once their variances have grown too large."""
    (layout, values, rotation), covariance = bank.belief
    speed = max(motion.history.square, ROBOT_SPEED**2)
    measured = "height" in bank.known or any(key.part == "range" for key in bank.statuses)
    usual = np.array((speed, speed, (CLIMB_SPEED if measured else 0.1) ** 2, *[FIRST_TILT**2] * 2))
    places = slice(3, 8)
    lost = covariance.diagonal(0, 1, 2)[:, places] > usual * _MOST_VARIANCE
    if np.count_nonzero(lost[bank.leader]):
        innovation = np.hstack([-values[:, VELOCITY], rotation[:, 1::-1, 2] * (1, -1)])
        jacobian = lost[..., None] * np.eye(layout.size)[places]
        noise = np.diag(usual * (5.0 / seconds))
        compared = error_state.compare(bank.belief, innovation, jacobian, noise)
        bank.belief = error_state.update(bank.belief, compared, np.ones(len(values)))
