"""The body a moment after the filter's last step, at a fifth of the cost of another step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.constants import PERIOD
from transfer_estimation.estimators.adaptive.driving import Window, calibration_of, windows_until
from transfer_estimation.estimators.adaptive.freedom import COUPLING
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.filters.numerics import identity
from transfer_estimation.models.blocks import ATTITUDE, BODY, POSITION, TURN_RATE, VELOCITY
from transfer_estimation.models.body import GRAVITY
from transfer_estimation.models.rotations import UP, exp_one, skew
from transfer_estimation.models.sensors.rates import speed_scale
from transfer_estimation.values import SECOND, Array

_DRIFTING = np.eye(BODY, k=3) * (np.arange(BODY) < 3)[:, None]  # position by velocity


class Body(NamedTuple):
    """One state of the body, and the covariance of its errors as in `models.blocks`."""

    position: Array
    velocity: Array
    rotation: Array
    rate: Array
    covariance: Array


def body_of(belief: Belief) -> Body:
    """That of the first row."""
    values, covariance = belief.state.values[0], belief.covariance[0, :BODY, :BODY].copy()
    rotation = belief.state.rotation[0]
    return Body(values[POSITION], values[VELOCITY], rotation, values[TURN_RATE], covariance)


def extrapolated(state: State, stamp: int) -> Body | None:
    """For a state of one lane; None if only a proper step would do.

    The sensors that drove the last step go on driving, and its noise goes on at the same rate.
    """
    position, velocity, rotation, rate, covariance = body_of(state.belief)
    dt, (seconds, noise) = (stamp - state.stamp) / SECOND, state.process_noise
    windows = windows_until(state, max(stamp, state.stamp + 1))
    turning = next((w for w in windows if w.turn_channel == state.drivers[0]), None)
    pushing = next((w for w in windows if w.push_channel == state.drivers[1]), None)
    if dt > 0 and (
        stamp - state.stamp > 3 * PERIOD // 2
        or not seconds
        or (pushing is None and (dt > 1.5 * seconds or stamp > state.aided))
        or (turning is None and "turn" in state.known and dt > 1.5 * seconds)
        or any(any(window.missed) for window in windows)
        or not all(state.lanes.uses(name)[0] for name in state.drivers if name)
    ):
        return None
    angle = rate * dt
    if turning:
        angle, rate = _turned(state, turning, rate, dt)
    half = exp_one(angle / 2)
    middle = rotation.dot(half)
    end = middle.dot(half)
    if pushing and pushing.rates.form.inertial:
        values = calibration_of(state, pushing).values
        gained = (GRAVITY - middle.dot(values["accel_bias"][0])) * dt
        shift = (velocity + gained / 2) * dt + rotation.dot(pushing.increment.position)
        velocity = velocity + gained + rotation.dot(pushing.increment.velocity)
    elif pushing:
        rates, scale = pushing.rates, speed_scale(calibration_of(state, pushing).values)[0]
        axes = np.array(rates.form.axes[3:])
        rest = velocity.dot(rotation) * (1 - np.maximum(axes, (0, axes[0], 0)))
        rest += axes * skew(np.array(rates.lever)).dot(rate)
        shift = middle.dot(np.array(pushing.mean[3:]) / scale + rest) * dt
        velocity = end.dot(np.array(rates.value[3:]) / scale + rest)
    else:
        at = state.belief.state.layout.at.get(COUPLING)
        swing = middle.dot(angle) * (state.belief.state.values[0, at] if at else 1.0)
        half = exp_one((swing + UP * ((state.config.model.turn_rate or 0.0) * dt)) / 2)
        shift = half.dot(velocity) * dt
        velocity = half.dot(half.dot(velocity))
    if dt > 0:
        jacobian = identity(BODY) + _DRIFTING * dt
        jacobian[POSITION, ATTITUDE] = skew(-shift)
        covariance = jacobian.dot(covariance).dot(jacobian.T)
        covariance[:9, :9] += noise[:9, :9] * (dt / seconds)
    return Body(position + shift, velocity, end, rate, covariance)


def _turned(state: State, window: Window, rate: Array, dt: float) -> tuple[Array, Array]:
    """The angle since the step, and the last turn rate."""
    values, rates = calibration_of(state, window).values, window.rates
    if rates.form.inertial:
        scale, offset = values["gyro_scale"][0], values["gyro_bias"][0]
    else:
        scale, offset = values["turn_scale"][0], UP * (values["veer"].item() * window.mean[3])
    axes = np.array(rates.form.axes[:3]) * (1.0 if "tilt" in state.known else UP)
    mean, last = (np.array((window.mean[:3], rates.value[:3])) - offset) * (axes / scale) + rate * (
        1 - axes
    )
    return mean * dt, last
