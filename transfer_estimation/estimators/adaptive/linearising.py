"""A sensor model's residual, with what any absolute sensor may have: wander, delay and jitter."""

from __future__ import annotations

from math import hypot

import numpy as np

from transfer_estimation.estimators.adaptive import wander
from transfer_estimation.estimators.adaptive.calibration import assembled, calibrated
from transfer_estimation.estimators.adaptive.constants import (
    DELAY,
    DELAY_AFTER,
    JITTER,
    MOST_DELAYS,
    PERIOD,
    RIPPLE,
    WANDER_STEP,
)
from transfer_estimation.estimators.adaptive.lanes import TURNED
from transfer_estimation.estimators.adaptive.parts import Errors
from transfer_estimation.estimators.adaptive.state import NEVER, Channel, State
from transfer_estimation.estimators.adaptive.updating import Reading
from transfer_estimation.filters.error_state import mapped
from transfer_estimation.filters.numerics import identity
from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import (
    ATTITUDE,
    BODY,
    POSITION,
    TURN_RATE,
    VELOCITY,
    Block,
    Nominal,
)
from transfer_estimation.models.rotations import rotated, skew
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import SECOND, Array, Measurement

_DELAY = Block("lateness", (DELAY,), walk=1e-8)
_USUAL_PUSH = 0.5  # m/s²
_REPEATS = 10.0  # the most samples that a wander without states is taken to be shared by


def linearised(
    state: State,
    name: str,
    model: SensorModel,
    measurement: Measurement,
    errors: Errors,
    slow: float,
) -> Reading:
    """``slow`` is the variance of the channel's wander. The gate is left open."""
    channel, size = state.channels[name], len(errors.white)
    values, names = calibrated(state, measurement.sensor, model.blocks(measurement))
    settings = state.config.sensor(measurement.sensor)
    delay = _delay(state, channel, measurement)
    nominal, linked = state.belief.state, "link" in state.known
    innovation, jacobians = model.residual(nominal, measurement, values)
    jacobian = assembled(state, (size, nominal.layout.size), jacobians, names)
    extra, white, step = 0.0, errors.white, None
    factor: Array | float = 1.0
    walk: Array | float = 0.0
    if place := nominal.layout.at.get(wander.block_of(name)):
        innovation, jacobian[:, :, place] = innovation - nominal.values[:, place], identity(size)
        block, gnss = nominal.layout.blocks[wander.block_of(name)], measurement.kind == "gnss"
        # The least error in a receiver's white noise would pass for a large one in its wander.
        if gnss and not settings.sigma:
            factor = state.level(f"{name}/white")
            state.depend_on([f"{name}/white"])
        if linked:
            ripple = block.walk * RIPPLE[gnss] * min(errors.lasts / model.wander_lasts, 1.0)
            walk = ripple * (state.level(block.level) if block.level else 1.0)
        step = (place, WANDER_STEP**2 * max(slow, errors.wander)) if linked else None
    elif slow:
        extra += slow * min(max(errors.lasts / channel.interval, 1.0), _REPEATS)
    if gap := (measurement.stamp - state.stamp) / SECOND:
        innovation = innovation - carried(nominal, jacobian, gap)
    if delay is not None:
        innovation = innovation + _delayed(state, jacobian, delay)
        if model.shows == "position":  # and it may have sped up
            extra += (nominal.values.item(0, delay.start) ** 2 / 2 * _USUAL_PUSH) ** 2
    if (
        model.shows in ("position", "height")
        and state.model
        and not np.count_nonzero(measurement.covariance)
    ):
        extra += (JITTER * hypot(*nominal.values[0, VELOCITY].tolist())) ** 2
    if model.shows == "position":
        extra += _unmodelled(state, channel, jacobian[0])
    noise = _noise(white[None], factor, walk, extra)
    return Reading(name, innovation, jacobian, noise, state.lanes.uses(name), 1.0, True, step)


@row_kernel
def _noise(white: Array, factor: Array | float, ripple: Array | float, extra: float) -> Array:
    added = np.asarray(ripple + extra)[..., None, None] * identity(white.shape[1])
    return np.asarray(factor)[..., None, None] * white + added


def carried(state: Nominal, jacobian: Array, seconds: float) -> Array:
    """How much an expected reading changes in a moment. Its slopes are added to ``jacobian``."""
    body = jacobian[:, :, :BODY]
    change, body[:] = _carried(state.values[:, :BODY], state.rotation, body, seconds)
    return change


@row_kernel
def _carried(body: Array, rotation: Array, jacobian: Array, seconds: float) -> tuple[Array, Array]:
    velocity, rate, slopes = body[:, VELOCITY], body[:, TURN_RATE], jacobian.copy()
    by_velocity = jacobian[:, :, POSITION] * seconds
    by_rate = jacobian[:, :, ATTITUDE] @ rotation * seconds
    slopes[:, :, VELOCITY] += by_velocity
    slopes[:, :, ATTITUDE] -= by_velocity @ skew(velocity)
    slopes[:, :, TURN_RATE] += by_rate
    return rotated(by_velocity, velocity) + rotated(by_rate, rate), slopes


def _delay(state: State, channel: Channel, measurement: Measurement) -> slice | None:
    """Where its state is. A delay shows only against motion that is measured apart from it."""
    if "link" not in state.known or measurement.role == "prediction":
        return None
    if channel.sensor in state.rates or state.config.sensor(channel.sensor).delay:
        return None
    block, at = _DELAY._replace(shared=channel.is_ranging), state.belief.state.layout.at
    new = not (block.shared or f"{channel.sensor}/{block.name}" in at)
    if new and sum(name.endswith(block.name) for name in at) >= MOST_DELAYS:
        return None
    if new and (state.stamp - channel.troubled < DELAY_AFTER or state.lanes.of(TURNED)):
        return None  # the track's recovery, or its turning to the right heading, would pass for one
    first = new and not any(name.endswith(block.name) for name in at)
    name = calibrated(state, channel.sensor, (block,)).names[block.name]
    followed = channel.troubled != NEVER or channel.agreed * SECOND > PERIOD
    if first and channel.shows == "position" and followed:
        _late_all_along(state, name)
    return state.belief.state.layout.at[name]


def _late_all_along(state: State, name: str) -> None:
    """The track so far has followed the sensor, so it shares whatever delay that has."""
    layout, values, _ = state.belief.state
    slopes = np.tile(identity(layout.size), (len(values), 1, 1))
    slopes[:, POSITION, layout.at[name].start] = values[:, VELOCITY]
    state.belief = mapped(state.belief, slopes)


def _delayed(state: State, jacobian: Array, place: slice) -> Array:
    """How much the expected reading has changed since the moment that it describes.

    Its slope goes into ``jacobian``, as far as the velocity is more than its own noise.
    """
    (_, values, rotation), covariance = state.belief
    body, delay = (values[:, :BODY], rotation, covariance[:, VELOCITY, VELOCITY]), values[:, place]
    change, jacobian[:, :, VELOCITY], jacobian[:, :, place] = _since(
        body, jacobian[:, :, :BODY], delay, abs(delay.item(0)) > DELAY
    )
    return change


@row_kernel
def _since(
    body: tuple[Array, Array, Array], jacobian: Array, delay: Array, bent: bool
) -> tuple[Array, Array, Array]:
    """The change, and the Jacobians by the velocity and by the delay. With ``bent``, the delay is
    long enough for the path to have bent."""
    (values, rotation, doubt), by_velocity = body, jacobian[:, :, VELOCITY]
    velocity, rate = values[:, VELOCITY], rotated(rotation, values[:, TURN_RATE])
    square = np.square(velocity).sum(1)
    if bent:
        velocity = velocity - rotated(skew(rate), velocity) * (delay / 2)
        by_velocity = by_velocity - jacobian[:, :, POSITION] * delay[..., None]
    change = rotated(jacobian[:, :, POSITION], velocity) + rotated(jacobian[:, :, ATTITUDE], rate)
    sure = square / (square + 10 * doubt.trace(0, 1, 2) + 1e-9)
    return change * delay, by_velocity, (-change * sure[:, None])[..., None]


def _unmodelled(state: State, channel: Channel, jacobian: Array) -> float:
    """The variance that a Jacobian does not show: of a lever arm that may point any way, and of
    a range's bending."""
    assert channel.last is not None
    variance, covariance, lever = 0.0, state.belief.covariance[0], channel.last.lever
    if any(lever[:2]) and not state.has_heading:
        velocity = state.belief.state.values[0, VELOCITY]
        doubt = covariance[VELOCITY, VELOCITY].trace() / (velocity.dot(velocity) + 1e-9)
        variance += min(doubt, 1.0) * (lever[0] ** 2 + lever[1] ** 2)
    if channel.is_ranging:
        (x, y), ((xx, xy), (_, yy)) = jacobian[0, :2].tolist(), covariance[:2, :2].tolist()
        along = (x * x * xx + 2 * x * y * xy + y * y * yy) / (x * x + y * y + 1e-12)
        across = max(xx + yy - along, 0.0)
        variance += across**2 / (2 * channel.last.value.item() ** 2 + across + 1e-12)
    return variance
