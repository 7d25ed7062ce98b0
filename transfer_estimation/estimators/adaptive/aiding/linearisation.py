"""A sensor model's residual, with what any absolute sensor may have: wander, delay and jitter."""

from __future__ import annotations

from math import hypot

import numpy as np

from transfer_estimation.estimators.adaptive.aiding import lever, wander
from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.aiding.errors import Errors
from transfer_estimation.estimators.adaptive.bank import Bank, Reading
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.estimators.adaptive.propagation.motion import MOVING, PERIOD, Motion
from transfer_estimation.filters.error_state import coupled
from transfer_estimation.filters.numerics import identity
from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import (
    ATTITUDE,
    BODY,
    POSITION,
    SHARED,
    TURN_RATE,
    VELOCITY,
    YAW_RATE,
    Block,
    Key,
    Nominal,
)
from transfer_estimation.models.rotations import rotated, skew
from transfer_estimation.values import SECOND, Array, Measurement

_USUAL_DELAY = 0.05  # s by which a driver's stamps are off
DELAY = Block("lateness", (_USUAL_DELAY,), walk=1e-8)
"""How late a sensor's stamps are, in seconds."""
_DELAY_AFTER = 5 * SECOND  # without a rejection, before a sensor gets a delay state
_MOST_DELAYS = 6  # delay states
_JITTER = 0.01  # s of travel by which a position may be off at random, against measured motion
_USUAL_ACCELERATION = 0.5  # m/s²
_MOST_CORRELATED_SAMPLES = 10.0  # that are taken to share a wander which has no states


def linearise(
    bank: Bank,
    motion: Motion,
    levels: Levels,
    channel: Channel,
    measurement: Measurement,
    errors: Errors,
    alone: bool,
) -> Reading:
    """Linearise a channel's part of a measurement in every row.

    With ``alone``, no other sensor measures what the channel does.
    """
    model, size, status = channel.model, len(errors.white), bank.statuses[channel.key]
    slow = wander.prepare(bank, levels, channel, errors, alone)
    if channel.key.part == "position":
        lever.prepare(bank, channel)
    values, keys = bank.calibration(measurement.sensor, model.blocks(measurement))
    settings, delay = bank.config.sensor(measurement.sensor), _delay_place(bank, motion, channel)
    nominal, linked = bank.belief.state, "link" in bank.known
    innovation, jacobians = model.residual(nominal, measurement, values)
    jacobian, extra = bank.jacobian(size, jacobians, keys), 0.0
    if model.shows in ("position", "height"):
        innovation = innovation - lever.applied(bank, measurement, jacobian)
    factor: Array | float = 1.0
    walk: Array | float = 0.0
    if block := nominal.layout.blocks.get(Key(channel.key, wander.WANDER)):
        place = nominal.layout.at[block.key]
        innovation, jacobian[:, :, place] = innovation - nominal.values[:, place], identity(size)
        # The least error in a receiver's white noise would pass for a large one in its wander.
        if channel.kind.is_filtered and not settings.sigma:
            factor = levels.by_row(Key(channel.key, "white"), bank.rows)
            levels.depend_on([Key(channel.key, "white")], bank.stamp)
        if linked:
            ripple = block.walk * channel.kind.ripple * min(errors.lasts / model.wander_lasts, 1.0)
            walk = ripple * (levels.by_row(block.level, bank.rows) if block.level else 1.0)
    elif slow:
        extra += slow * min(max(errors.lasts / status.interval, 1.0), _MOST_CORRELATED_SAMPLES)
    if gap := (measurement.stamp - bank.stamp) / SECOND:
        innovation = innovation - carried(nominal, jacobian, gap)
    if delay is not None:
        innovation = innovation + _delayed(bank, jacobian, delay)
        if model.shows == "position":  # and it may have sped up
            extra += (bank.values.item(delay.start) ** 2 / 2 * _USUAL_ACCELERATION) ** 2
    elif bank.rows.searching and channel.kind.is_filtered and not settings.delay:
        # A receiver is often late. That has no state yet, and must not pass for a wrong heading.
        speed = hypot(*bank.values[VELOCITY].tolist()) * (model.shows == "position")
        extra += (_USUAL_DELAY * speed) ** 2
    placing = model.shows in ("position", "height")
    if placing and motion.model and not np.count_nonzero(measurement.covariance):
        extra += (_JITTER * hypot(*bank.values[VELOCITY].tolist())) ** 2
    if model.shows == "position":
        extra += _unmodelled_variance(bank, channel, jacobian[bank.leader])
    noise, known = _noise(errors.white[None], factor, walk, extra), channel.noise.known
    teaches = known or bool(settings.sigma)
    gate, own = settings.gate if teaches or not alone else 1.0, _own_levels(bank, motion, channel)
    return Reading(channel.key, innovation, jacobian, noise, gate, teaches, own)


def _own_levels(bank: Bank, motion: Motion, channel: Channel) -> tuple[Key, ...] | None:
    """The only levels that may learn from a channel, as in `Reading.own_levels`."""
    sensor = channel.key.sensor
    if bank.statuses[channel.key].zero and sensor in motion.rates:
        # A magnetic error changes with the heading, so a straight says nothing of its size.
        turning = abs(bank.values.item(YAW_RATE)) > MOVING
        return *[wander.level_of(bank, channel)] * turning, Key(sensor, "yaw_drift")
    if channel.last.role == "prediction" and bank.config.transfer.rule == "tempered":
        # It is as smooth as its source's model, so it says nothing of how the body moves.
        return (wander.level_of(bank, channel),)
    return None


@row_kernel
def _noise(white: Array, factor: Array | float, ripple: Array | float, extra: float) -> Array:
    """Each row's noise covariance: ``factor * white``, plus two variances on the diagonal."""
    added = np.asarray(ripple + extra)[..., None, None] * identity(white.shape[1])
    return np.asarray(factor)[..., None, None] * white + added


def carried(state: Nominal, jacobian: Array, seconds: float) -> Array:
    """How much the expected reading changes in ``seconds``, ``(b, m)``. Updates ``jacobian``."""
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


def _delay_place(bank: Bank, motion: Motion, channel: Channel) -> slice | None:
    """Where a sensor's delay is in the state, which gains it when due; None if it has none.

    A delay shows only against motion that another sensor measures.
    """
    sensor, layout = channel.key.sensor, bank.belief.state.layout
    if "link" not in bank.known or channel.last.role == "prediction":
        return None
    if sensor in motion.rates or bank.config.sensor(sensor).delay:
        return None
    if place := layout.at.get(Key(sensor, DELAY.name)):
        return place
    others = sum(block.name == DELAY.name for block in layout.blocks.values())
    # The track's recovery, or its turning to the right heading, would pass for a delay.
    settling = (
        bank.stamp - bank.statuses[channel.key].rejected < _DELAY_AFTER or bank.rows.searching
    )
    if not channel.is_ranging and (settling or others >= _MOST_DELAYS):
        return None
    key = bank.calibration(sensor, (DELAY._replace(shared=channel.is_ranging),)).keys[DELAY.name]
    followed = bank.stamp - bank.statuses[channel.key].first > PERIOD and not (
        others or channel.is_ranging
    )
    if followed and channel.model.shows == "position":
        _couple_track_to_delay(bank, key)
    return bank.belief.state.layout.at[key]


def lag_of_rates(bank: Bank) -> float:
    """Seconds by which the rates, and so the state, are behind the best position sensor.

    No sensor reports the future. One whose delay is negative has the better stamps.
    """
    placing = [(each.error, key) for key, each in bank.statuses.items() if each.shows == "position"]
    if not placing:
        return 0.0
    best = min(placing)[1]
    owner = SHARED if best.part == "range" else best.sensor
    place = bank.belief.state.layout.at.get(Key(owner, DELAY.name))
    return max(-bank.values.item(place.start), 0.0) if place else 0.0


def _couple_track_to_delay(bank: Bank, key: Key) -> None:
    """Correlate the position with a new delay: the track so far has followed the late sensor."""
    layout, values, _ = bank.belief.state
    bank.belief = coupled(bank.belief, POSITION, layout.at[key], values[:, VELOCITY, None])


def _delayed(bank: Bank, jacobian: Array, place: slice) -> Array:
    """How much the expected reading has changed during the delay, ``(b, m)``.

    The slope by the delay goes into ``jacobian``, scaled down where the velocity is uncertain.
    """
    (_, values, rotation), covariance = bank.belief
    body, delay = (values[:, :BODY], rotation, covariance[:, VELOCITY, VELOCITY]), values[:, place]
    change, jacobian[:, :, VELOCITY], jacobian[:, :, place] = _change_over_delay(
        body, jacobian[:, :, :BODY], delay, abs(delay.item(bank.leader)) > _USUAL_DELAY
    )
    return change


@row_kernel
def _change_over_delay(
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


def _unmodelled_variance(bank: Bank, channel: Channel, jacobian: Array) -> float:
    """The variance in m² that linearising misses: of a lever arm that may point any way, and of a
    range's curvature."""
    variance, covariance, arm = 0.0, bank.covariance, channel.last.lever
    if any(arm[:2]) and not bank.has_heading:
        velocity = bank.values[VELOCITY]
        doubt = covariance[VELOCITY, VELOCITY].trace() / (velocity.dot(velocity) + 1e-9)
        variance += min(doubt, 1.0) * (arm[0] ** 2 + arm[1] ** 2)
    if channel.is_ranging:
        (x, y), ((xx, xy), (_, yy)) = jacobian[0, :2].tolist(), covariance[:2, :2].tolist()
        along = (x * x * xx + 2 * x * y * xy + y * y * yy) / (x * x + y * y + 1e-12)
        across = max(xx + yy - along, 0.0)
        variance += across**2 / (2 * channel.last.value.item() ** 2 + across + 1e-12)
    return variance
