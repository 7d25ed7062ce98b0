"""What is known of bodies, used as readings where the data support it. Lanes judge these too."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive.calibration import assembled, calibrated
from transfer_estimation.estimators.adaptive.constants import (
    AT_REST,
    CLIMB_SPEED,
    FIRST_TILT,
    MOST_SIDESLIP,
    PERIOD,
    REST_AFTER,
    REST_SPEED,
    REST_TURN,
    ROBOT_SPEED,
    SLIP_SPEED,
)
from transfer_estimation.estimators.adaptive.driving import Drive
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.estimators.adaptive.updating import Reading, update
from transfer_estimation.filters import error_state
from transfer_estimation.models.blocks import TURN_RATE, VELOCITY
from transfer_estimation.models.sensors import rates as sensors
from transfer_estimation.values import SECOND, Array

REST, SIDESLIP = "/rest", "/sideslip"
_GATE = 0.999
_LOST = np.array((4.0, 4.0, 1.0, 4.0, 4.0))  # times the usual variances of velocity and tilt
_REST_NOISE = np.diag(np.square((AT_REST[0],) * 3 + AT_REST[1:]))


def apply(state: State, drive: Drive, dt: float) -> None:
    """After a step. They serve a strapdown, which has no other idea of how bodies move."""
    if drive.force is None:
        return
    if REST not in state.channels:
        new = {name: Channel("", name[1:], interval=PERIOD / SECOND) for name in (REST, SIDESLIP)}
        state.channels, state.restless = {**state.channels, **new}, state.stamp
    if abs(state.belief.state.values[0, TURN_RATE]).max() > REST_TURN + 0.01 / dt**0.5 * 0.3:
        state.restless = state.stamp
    waited = state.stamp - state.channels[SIDESLIP].heard
    if waited < PERIOD * 3 // 4:
        return
    state.edit(SIDESLIP).heard, seconds = state.stamp, min(waited, PERIOD) / SECOND
    free = drive.force.driven[:, 0]
    for window in drive.windows:
        if window.rates.form.pushes and not window.rates.form.inertial:
            free = free * (1 - state.lanes.uses(window.push_channel))
    _rest(state, free, seconds)
    _keep_to_the_wheels(state, free, seconds)
    _bound(state, seconds)


def sideslip(state: State, aligned: bool = False) -> tuple[Array, Array]:
    """The innovation ``(b, 2)`` and the Jacobian of moving neither sideways nor upwards."""
    values, names = calibrated(state, "", (sensors.TRACKING,))
    residual, size = (
        sensors.no_sideslip(state.belief.state, values, aligned),
        state.belief.state.layout.size,
    )
    return residual.value, assembled(state, (2, size), residual.jacobians, names)


def _rest(state: State, free: Array, seconds: float) -> None:
    """A body that has hardly moved for a while stands still, until its IMU says otherwise."""
    nominal, covariance = state.belief
    velocity = nominal.values[0, VELOCITY]
    if velocity.dot(velocity) + covariance[0, VELOCITY, VELOCITY].trace() > 2 * REST_SPEED**2:
        state.restless = state.stamp
    if state.stamp - state.restless < REST_AFTER or not np.count_nonzero(free):
        return
    residual, channel = sensors.at_rest(nominal), state.edit(REST)
    channel.heard, channel.served = state.stamp, channel.served + seconds
    jacobian = assembled(state, (4, nominal.layout.size), residual.jacobians, {})
    rows = free * state.lanes.uses(REST)
    reading = Reading(REST, residual.value, jacobian, _REST_NOISE, rows, _GATE, teaches=False)
    if update(state, reading).rejected[0]:
        state.restless = state.stamp


def _keep_to_the_wheels(state: State, free: Array, seconds: float) -> None:
    """This starts out excluded. Only time in which the body was seen to obey it counts for it."""
    innovation, jacobian = sideslip(state)
    speed = state.belief.state.body_velocity().item(0, 0) ** 2
    if not state.lanes.uses(SIDESLIP)[0]:
        channel, along = state.edit(SIDESLIP), jacobian[0, :, VELOCITY]
        doubt = (along @ state.belief.covariance[0, VELOCITY, VELOCITY] @ along.T).trace()
        slip, allowed = innovation[0].dot(innovation[0]), MOST_SIDESLIP**2 * speed
        if slip + doubt < allowed and speed > (3 * REST_SPEED) ** 2:
            channel.served += seconds / 3
        elif slip > allowed + 4 * doubt + REST_SPEED**2:
            channel.served = 0.0
    rows = free * state.lanes.uses(SIDESLIP)
    if np.count_nonzero(rows):
        variance = state.level("sideslip") * (speed + SLIP_SPEED**2) + AT_REST[0] ** 2
        state.depend_on(["sideslip"] * int(rows[0]))
        noise = variance[:, None, None] * np.eye(2)
        reading = Reading(SIDESLIP, innovation, jacobian, noise, rows, _GATE)
        update(state, reading._replace(own_levels=("sideslip",)))


def _bound(state: State, seconds: float) -> None:
    """Speed and tilt stay within reason, even when nothing measures them."""
    (layout, values, rotation), covariance = state.belief
    speed = max(state.history.square, ROBOT_SPEED**2)
    measured = "height" in state.known or any(c.part == "range" for c in state.channels.values())
    usual = np.array((speed, speed, (CLIMB_SPEED if measured else 0.1) ** 2, *[FIRST_TILT**2] * 2))
    places = slice(3, 8)
    lost = covariance.diagonal(0, 1, 2)[:, places] > usual * _LOST
    if np.count_nonzero(lost):
        innovation = np.hstack([-values[:, VELOCITY], rotation[:, 1::-1, 2] * (1, -1)])
        jacobian = lost[..., None] * np.eye(layout.size)[places]
        noise = np.diag(usual * (5.0 / seconds))
        compared = error_state.compare(state.belief, innovation, jacobian, noise)
        state.belief = error_state.update(state.belief, compared, np.ones(len(values)))
