"""Extrapolating the body a moment past the filter's last step, far more cheaply than a step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation import axle, misalignment
from transfer_estimation.estimators.adaptive.propagation.inputs import (
    Window,
    calibration_of,
    window_of,
)
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.estimators.adaptive.propagation.process_noise import COUPLING
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.filters.numerics import identity
from transfer_estimation.kernels import kernel
from transfer_estimation.models.blocks import BODY, POSITION, SHARED, TURN_RATE, VELOCITY, YAW, Key
from transfer_estimation.models.body import GRAVITY
from transfer_estimation.models.inputs import Three
from transfer_estimation.models.rotations import UP, exp_one
from transfer_estimation.models.sensors.rates import TRACKING
from transfer_estimation.values import SECOND, Array

# Where the position's slopes by the velocity and by the attitude lie in the flat Jacobian.
_SLOPES = np.ravel_multi_index(
    ((0, 1, 2, 0, 0, 1, 1, 2, 2), (3, 4, 5, 7, 8, 6, 8, 6, 7)), (BODY, BODY)
)


class Body(NamedTuple):
    """One state of the body, and the covariance ``(12, 12)`` of its errors as in `models.blocks`.

    Position (m) and velocity (m/s) are in the world frame. `rotation` is from the base to the
    world, and `rate` (rad/s) is about the base's axes.
    """

    position: Array
    velocity: Array
    rotation: Array
    rate: Array
    covariance: Array

    def after(self, seconds: float) -> Body:
        """The body ``seconds`` later at its present rates, with the same covariance."""
        if not seconds:
            return self
        position, rotation = _coasted(self[:4], seconds)
        return Body(position, self.velocity, rotation, self.rate, self.covariance)


@kernel
def _coasted(body: tuple[Array, ...], seconds: float) -> tuple[Array, Array]:
    position, velocity, rotation, rate = body
    return position + velocity * seconds, rotation.dot(exp_one((rate * seconds).tolist()))


def body_of(belief: Belief) -> Body:
    """The body of a belief's first row."""
    values, covariance = belief.state.values[0], belief.covariance[0, :BODY, :BODY].copy()
    rotation = belief.state.rotation[0]
    return Body(values[POSITION], values[VELOCITY], rotation, values[TURN_RATE], covariance)


class Extrapolator:
    """Extrapolates a bank of one row. The sensors that drove its last step go on driving, and that
    step's process noise goes on at the same rate."""

    def __init__(self, start: Bank, motion: Motion, faults: dict[str, list[float]]) -> None:
        """``faults`` has the error to take off each driving channel, by `ChannelKey.part`."""
        self._start, self._body = start, body_of(start.belief)
        self._seconds, noise = motion.process_noise
        self._density = np.zeros((BODY, BODY))
        if self._seconds:
            self._density[:9, :9] = noise[:9, :9] / self._seconds
        self._drivers = [channel.sensor if channel else "" for channel in motion.drivers]
        layout, values, _ = start.belief.state
        coupling = values.item(0, at.start) if (at := layout.at.get(COUPLING.name)) else 1.0
        self._coasting = coupling, start.config.model.turn_rate or 0.0
        self._calibrations: dict[str, dict[str, list[float]]] = {}
        self._faults = faults
        at = layout.at.get(Key(SHARED, TRACKING.name))
        self._ahead_of_axle = values.item(0, at.stop - 1) if at and axle.is_learned(start) else 0.0
        """How far the base is ahead of the axle, in m."""

    def body_at(self, motion: Motion, stamp: int) -> Body | None:
        """The body at ``stamp``, by the rates since the step; None if it needs a full step."""
        start, (first, second) = self._start.stamp, self._drivers
        dt, until = (stamp - start) / SECOND, max(stamp, start + 1)
        turning = window_of(motion, first, start, until)
        pushing = turning if first == second else window_of(motion, second, start, until)
        if dt > 0 and (
            stamp - start > 3 * motion.period // 2
            or not self._seconds
            or (pushing is None and (dt > 1.5 * self._seconds or stamp > motion.aided))
            or (turning is None and "turn" in self._start.known and dt > 1.5 * self._seconds)
        ):
            return None
        mean, last = self._turn(turning) if turning else (self._body.rate.tolist(),) * 2
        coasting = forced = paced = None
        if pushing is None:
            coasting = self._coasting
        elif pushing.rates.form.inertial:
            forced = self._offset(pushing, "accel_bias", pushing.mean[3:]), *pushing.increment[1:]
        else:
            paced = self._travel(pushing, last, dt)
        body = _moved(self._body, self._density, dt, (mean, last), coasting, forced, paced)
        if dt > 0:
            _add_gap_variance(body.covariance, turning, pushing)
        return body

    def _calibration(self, window: Window) -> dict[str, list[float]]:
        if (found := self._calibrations.get(window.sensor)) is None:
            values = calibration_of(self._start, window).values
            found = {name: value.tolist()[0] for name, value in values.items()}
            if "scale" in found:
                (scale,), (sideways,) = found["scale"], found["sideways_scale"]
                found["scale"] = [scale, scale * sideways, scale]
            self._calibrations[window.sensor] = found
        return found

    def _offset(self, window: Window, bias: str, read: Three) -> list[float]:
        """An IMU's bias, with what its misalignment adds to this reading."""
        offset: list[float] = self._calibration(window)[bias]
        if askew := misalignment.of(self._start, window.sensor, read):
            offset = (askew.error[0] + offset).tolist()
        return offset

    def _turn(self, window: Window) -> tuple[list[float], list[float]]:
        """The calibrated turn rates in rad/s: their mean since the step, and the last."""
        values, rates = self._calibration(window), window.rates
        if rates.form.inertial:
            scales, offsets = (
                values["gyro_scale"],
                self._offset(window, "gyro_bias", window.mean[:3]),
            )
        else:
            scales = values["turn_scale"] * 3
            offsets = [0.0, 0.0, values["veer"][0] * window.mean[3]]
        offset, gain, *_ = *self._faults.get(window.turn_channel.part, [0.0]), 0.0
        offsets = [*offsets[:2], offsets[2] + offset + gain * window.mean[2]]
        mean, last = self._body.rate.tolist(), self._body.rate.tolist()
        for axis in range(3) if "tilt" in self._start.known else (2,):
            if rates.form.axes[axis]:
                mean[axis] = (window.mean[axis] - offsets[axis]) / scales[axis]
                last[axis] = (rates.value[axis] - offsets[axis]) / scales[axis]
        return mean, last

    def _travel(
        self, window: Window, rate: Sequence[float], dt: float
    ) -> tuple[list[float], list[float]]:
        """The displacement since the step (m) and the last velocity (m/s), in the base frame."""
        rates, scales = window.rates, self._calibration(window)["scale"]
        (x, y, z), (a, b, c), axes = rates.lever, rate, rates.form.axes[3:]
        swing = y * c - z * b, z * a - x * c, x * b - y * a
        coasting = self._body.velocity.dot(self._body.rotation).tolist()
        coasting[1] *= 1 - axes[0]  # a speed alone is along the body
        ahead = 0.0, self._ahead_of_axle * c * (not axes[2]), 0.0
        way, pace, faults = [], [], self._faults.get("speed", [0.0] * 3)
        for axis, measured in enumerate(axes):
            rest = swing[axis] - faults[axis] / scales[axis] if measured else coasting[axis]
            rest += ahead[axis]
            way.append((window.mean[3 + axis] / scales[axis] + rest) * dt)
            pace.append(rates.value[3 + axis] / scales[axis] + rest)
        return way, pace


@kernel
def _moved(
    start: Body,
    density: Array,
    dt: float,
    rates: tuple[Three, Three],
    coasting: tuple[float, float] | None,
    forced: tuple[Three, Three, Three] | None,
    paced: tuple[Three, Three] | None,
) -> Body:
    """The body after ``dt``, turned by the mean and last ``rates``, and moved in one of three ways.

    ``coasting`` is the velocity's coupling to the turn, and a fixed turn rate. ``forced`` is an
    accelerometer's bias, and its `Increment` of velocity and position. ``paced`` is the result of
    `Extrapolator._travel`. The other two are None.
    """
    position, velocity, rotation, _, covariance = start
    half = exp_one([each * dt / 2 for each in rates[0]])
    middle = rotation.dot(half)
    end = middle.dot(half)
    if coasting is not None:
        swing = middle.dot(rates[0]) * coasting[0] + UP * coasting[1]
        half = exp_one((swing * (dt / 2)).tolist())
        velocity = half.dot(velocity)
        shift, velocity = velocity * dt, half.dot(velocity)
    elif forced is not None:
        gained = (GRAVITY - middle.dot(forced[0])) * dt
        shift = (velocity + gained * 0.5) * dt + rotation.dot(forced[2])
        velocity = velocity + gained + rotation.dot(forced[1])
    else:
        assert paced is not None
        shift, velocity = middle.dot(paced[0]), end.dot(paced[1])
    (x, y, z), jacobian = shift.tolist(), identity(BODY).astype(shift.dtype)
    jacobian.put(_SLOPES, (dt, dt, dt, z, -y, -z, x, y, -x))
    covariance = jacobian.dot(covariance).dot(jacobian.T) + density * dt
    return Body(position + shift, velocity, end, np.array(rates[1]), covariance)


def _add_gap_variance(covariance: Array, turning: Window | None, pushing: Window | None) -> None:
    """Add, in place, the variance of the motion missed while samples were overdue."""
    if turning and turning.missed[0]:
        covariance[YAW, YAW] += turning.missed[0]
    if pushing and pushing.missed[1]:
        for place in (3, 4, 5) if pushing.rates.form.inertial else (0, 1):
            covariance[place, place] += pushing.missed[1]
