"""An absolute reading's way from a measurement to the filter's update."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive import jumps, starting, wander
from transfer_estimation.estimators.adaptive.calibration import Calibrated, assembled, calibrated
from transfer_estimation.estimators.adaptive.constants import (
    DELAY,
    FIRST_TILT,
    FROZEN,
    JITTER,
    LOST_HEADING,
    PERIOD,
    RIPPLE,
    ROBOT_SPEED,
    TELLING_TURN,
    WANDER_STEP,
)
from transfer_estimation.estimators.adaptive.gathering import advance
from transfer_estimation.estimators.adaptive.lanes import TURNED
from transfer_estimation.estimators.adaptive.noise import listen
from transfer_estimation.estimators.adaptive.parts import Errors, Part, channel_of, errors_of
from transfer_estimation.estimators.adaptive.state import NEVER, Channel, State
from transfer_estimation.estimators.adaptive.updating import Reading, update
from transfer_estimation.filters import error_state
from transfer_estimation.filters.numerics import identity
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE
from transfer_estimation.models.blocks import (
    ATTITUDE,
    POSITION,
    TURN_RATE,
    VELOCITY,
    YAW,
    Block,
    Z,
)
from transfer_estimation.models.rotations import UP, exp, rotated
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import SECOND, USED, Array, Measurement, Outcome

_DELAY = Block("lateness", (DELAY,), walk=1e-8)
_VAGUE = 1e4  # times a first reading's variance is as good as knowing nothing
_ZERO_YAW = 0.03  # rad
_MOST_DELAYS = 6


def fuse(state: State, measurement: Measurement, parts: tuple[Part, ...]) -> Outcome:
    """Use each part. A position comes first, and decides for the rest of its message."""
    if measurement.sensor in state.rates and measurement.kind == "imu":
        # Its orientation comes from its own gyro, so more samples than this would add nothing.
        heard = state.channels.get(f"{measurement.sensor}/{parts[0].model.name}")
        if heard and measurement.stamp - heard.heard < PERIOD:
            return USED
    advance(state, measurement.stamp)
    names = [_hear(state, measurement, part) for part in parts]
    for name, part in zip(names, parts, strict=True):
        _begin(state, name, part.model, measurement)
    outcomes, rows = [], None
    for name, part in sorted(
        zip(names, parts, strict=True), key=lambda p: p[1].model.shows != "position"
    ):
        outcome, accepted = _use(state, name, part.model, measurement, rows)
        outcomes.append(outcome)
        if part.model.shows == "position":
            if accepted is None:
                break
            rows = accepted
    return outcomes[0] if rows is not None else min(outcomes, key=lambda each: each.dropped)


def _hear(state: State, measurement: Measurement, part: Part) -> str:
    """Let a channel learn from a sample alone. Gives its name."""
    name, sample = channel_of(state, measurement, part.model), part.of(measurement)
    channel = state.edit(name)
    if channel.heard == NEVER:
        channel.points_north = (
            abs(sample.value.item(0)) > _ZERO_YAW or sample.sensor not in state.rates
        )
    if channel.noise and sample.kind == "gnss" and channel.noise.is_of_another_quality(sample):
        channel.noise = None
    channel.noise = listen(channel.noise, sample)
    channel.last, channel.heard, channel.interval = sample, sample.stamp, channel.noise.step or 0.1
    channel.interval = min(channel.interval, 10.0)
    return name


def _begin(state: State, name: str, model: SensorModel, measurement: Measurement) -> None:
    """If this is the first reading of something, put the body where it says."""
    channel, shows, sensor = state.channels[name], model.shows, measurement.sensor
    assert channel.last is not None and channel.noise is not None
    new_zero = f"{sensor}/{model.zero}" not in state.belief.state.layout.at
    calibration = calibrated(state, sensor, model.blocks(measurement))
    relative = model.zero in calibration.names
    if not (new_zero if relative else shows not in state.known):
        return
    vague = _VAGUE * (sum(channel.noise.variances) + channel.last.covariance.trace() + 0.01)
    if shows == "position":
        if (point := model.place(measurement)) is not None:
            spread = vague * (
                1 + ("range" in channel.last.components) * channel.last.value.item(0) ** 2
            )
            starting.place(state, point, min(spread, 1e10) if len(channel.last.value) > 1 else 1e6)
        elif (found := starting.from_ranges(state)) is not None:
            if not state.known & {"height", "climb"}:
                starting.free(state, "climb", 0.05)
            if "height" not in state.known:
                state.belief = error_state.widened(state.belief, (Z,), 1.0)
            starting.place(state, found.mean.tolist(), found.covariance.trace(), ROBOT_SPEED)
        return
    if shows == "tilt":
        starting.level(state, *channel.last.value.tolist(), FIRST_TILT)
    elif shows == "velocity":
        starting.free(state, "velocity", 10 * ROBOT_SPEED)
        starting.free(state, "climb", ROBOT_SPEED) if "v_up" in measurement.components else None
        state.known |= {"velocity"}
    elif shows in ("height", "heading"):
        miss = model.residual(state.belief.state, measurement, calibration.values).value[:, 0]
        if relative:
            _zero(state, calibration.names[model.zero], shows, miss, channel)
        elif shows == "height":
            starting.lift(state, miss, vague)
        elif channel.noise.variances[0] < UNKNOWN_ANGLE_VARIANCE:
            starting.head(state, miss, 1.0)


def _zero(state: State, block: str, shows: str, miss: Array, channel: Channel) -> None:
    """A sensor whose zero is arbitrary starts out agreeing with the track.

    Until something better is known, the world faces the way that the best compass says.
    """
    place = state.belief.state.layout.at[block].start
    state.belief = starting.moved(
        state.belief, (place,), miss[:, None], state.belief.covariance.item(0, place, place)
    )
    if shows == "height":
        starting.free(state, "climb", 1.0)
        return
    starting.free(state, "turn", 0.5)
    best, others = (
        starting.best_compass(state),
        sum(c.shows == shows for c in state.channels.values()) > 1,
    )
    if "heading" in state.known or (others and best != block):
        return
    if "link" in state.known and "position" in state.known:
        if state.lanes.of(TURNED) and best == block:
            state.belief = starting.moved(state.belief, (place,), miss[:, None], 0.05**2)
            starting.search(state)
        return
    state.belief = starting.turned(state.belief, miss, 0.0, "position" not in state.known)
    state.belief = starting.moved(state.belief, (place,), np.zeros(1), 1e-6)
    state.belief = error_state.widened(state.belief, (YAW,), 0.5)
    state.known |= {"compass"}


def _use(
    state: State, name: str, model: SensorModel, measurement: Measurement, rows: Array | None
) -> tuple[Outcome, Array | None]:
    """The outcome, and the lanes that took the sample; None if none was asked."""
    channel, settings = state.channels[name], state.config.sensor(measurement.sensor)
    assert channel.last is not None and channel.noise is not None
    if model.shows == "position" and "position" not in state.known:
        return Outcome("waiting_for_start"), None
    if dropped := _refusal(state, channel):
        channel.weight *= 0.9
        return Outcome(dropped), None
    if model.shows == "position" and rows is None:
        _face_the_course(state, measurement)
    errors = errors_of(state, channel, model, channel.last)
    alone = not jumps.vouchers(state, name)
    slow = wander.prepare(state, name, channel, errors, alone)
    uses = state.lanes.uses(name)
    reading = _linearised(state, name, model, measurement, errors, slow)
    known = channel.noise.known or bool(settings.sigma)
    gate = settings.gate if known or not alone else 1.0
    if rows is not None and len(rows) == len(uses):
        uses = uses * rows
    reading = reading._replace(rows=uses, gate=gate, teaches=known)
    bare = not (channel.last.covariance.any() or settings.wander is not None)
    channel.drifts = bare and "yaw" in measurement.components
    channel.error = slow + errors.white.trace() / len(errors.white)
    channel.unseen = max(errors.assumed - slow, 0.0) * (slow > 0.3 * (channel.error - slow))
    turning = abs(state.belief.state.values.item(0, TURN_RATE.stop - 1)) > TELLING_TURN
    channel.served += min(channel.interval, 1.0) * (turning or model.zero != "yaw_offset")
    result = update(state, reading)
    accepted = uses * ~result.rejected
    if accepted[0] and model.shows in ("position", "velocity"):
        _note_aid(state, channel)
    jumps.follow(state, reading, result, model, measurement)
    surprise = result.compared.distance.item(0) / len(errors.white)
    dropped = "" if accepted[0] else "gated" if state.lanes.uses(name)[0] else "distrusted"
    return Outcome(dropped, surprise), accepted


def _refusal(state: State, channel: Channel) -> str:
    """Why no lane should see a channel's last sample, if that is so.

    Exact repeats are a frozen sensor if others show the body to move.
    """
    assert channel.noise is not None
    trust = state.config.sensor(channel.sensor).trust if channel.source else None
    if channel.shows != "position" or channel.noise.repeats < FROZEN or trust is not None:
        channel.frozen = False
        return "distrusted" if trust == 0 else ""
    others = state.model or any(
        other is not channel and other.shows == "position" and other.is_current(state.stamp)
        for other in state.channels.values()
    )
    velocity = state.belief.state.values[0, VELOCITY]
    doubt = state.belief.covariance[0, VELOCITY, VELOCITY].trace()
    moving = velocity.dot(velocity) > doubt + 0.05**2 or bool(channel.source)
    channel.frozen = (
        bool(others)
        and (channel.frozen or moving)
        and channel.part != "range"
        or (channel.noise.repeats > 20 and bool(others) and moving)
    )
    return "frozen" if channel.frozen else ""


def _face_the_course(state: State, measurement: Measurement) -> None:
    """Before a position: look for a heading that was lost; with none at all, face the way it goes."""
    if "link" in state.known:
        lost = state.belief.covariance[0, YAW, YAW] > LOST_HEADING**2
        if lost and "yaw" not in measurement.components and not state.lanes.of(TURNED):
            state.known -= {"heading"}
            starting.search(state)
    elif any(measurement.lever[:2]) and not state.known & {"heading", "compass"}:
        nominal = state.belief.state
        course = np.arctan2(nominal.values[:, 4:5], nominal.values[:, 3:4])
        state.belief = state.belief._replace(state=nominal._replace(rotation=exp(course * UP)))


def _linearised(
    state: State,
    name: str,
    model: SensorModel,
    measurement: Measurement,
    errors: Errors,
    slow: float,
) -> Reading:
    """The model's residual, with the wander and the delay that any sensor may have."""
    channel, size = state.channels[name], len(errors.white)
    values, names = calibrated(state, measurement.sensor, model.blocks(measurement))
    delay = _delay(state, channel, measurement)
    nominal = state.belief.state
    innovation, jacobians = model.residual(nominal, measurement, values)
    jacobian = assembled(state, (size, nominal.layout.size), jacobians, names)
    noise = errors.white
    if place := nominal.layout.at.get(wander.block_of(name)):
        innovation, jacobian[:, :, place] = innovation - nominal.values[:, place], identity(size)
        block, gnss = nominal.layout.blocks[wander.block_of(name)], measurement.kind == "gnss"
        ripple = (
            RIPPLE[gnss] * block.walk * ("link" in state.known or gnss) * min(errors.lasts, 15) / 30
        )
        noise = noise + (
            ripple * state.level(block.level)[:, None, None] if block.level else ripple
        ) * identity(size)
    elif slow:
        noise = noise + slow * min(max(errors.lasts / channel.interval, 1.0), 10.0) * identity(size)
    if delay.names:
        change = rotated(jacobian[:, :, POSITION], nominal.values[:, VELOCITY])
        change += rotated(
            jacobian[:, :, ATTITUDE], rotated(nominal.rotation, nominal.values[:, TURN_RATE])
        )
        innovation = innovation + change * delay.values[_DELAY.name]
        velocity = np.square(nominal.values[:, VELOCITY]).sum(1)
        sure = velocity / (
            velocity + 10 * state.belief.covariance[:, VELOCITY, VELOCITY].trace(0, 1, 2) + 1e-9
        )
        jacobian[:, :, nominal.layout.at[delay.names[_DELAY.name]]] = -(change * sure[:, None])[
            ..., None
        ]
    if model.shows in ("position", "height") and state.model:
        noise = noise + JITTER**2 * np.square(nominal.values[0, VELOCITY]).sum() * identity(size)
    if model.shows == "position":
        noise = noise + _unmodelled(state, measurement, jacobian) * identity(size)
    step = (place, WANDER_STEP**2 * max(slow, errors.wander)) if place and "link" in state.known else None
    return Reading(name, innovation, jacobian, noise, np.zeros(0), 1.0, True, step)


def _delay(state: State, channel: Channel, measurement: Measurement) -> Calibrated:
    """A delay shows only against motion that is measured apart from the sensor."""
    block = _DELAY._replace(shared=channel.part == "range")
    at = state.belief.state.layout.at
    if (
        "link" not in state.known
        or measurement.kind == "imu"
        or measurement.role == "prediction"
        or state.config.sensor(channel.sensor).delay
        or (
            f"{channel.sensor}/{block.name}" not in at
            and not block.shared
            and sum(name.endswith(block.name) for name in at) >= _MOST_DELAYS
        )
    ):
        return Calibrated({}, {})
    return calibrated(state, channel.sensor, (block,))


def _unmodelled(state: State, measurement: Measurement, jacobian: Array) -> float:
    """The variance that a Jacobian does not show: of a lever arm that may point any way, and of
    a range's bending."""
    variance, nominal = 0.0, state.belief.state
    covariance = state.belief.covariance[0]
    if any(measurement.lever[:2]) and not state.known & {"link", "heading", "compass"}:
        velocity = nominal.values[0, VELOCITY]
        doubt = covariance[VELOCITY, VELOCITY].trace() / (velocity.dot(velocity) + 1e-9)
        variance += min(doubt, 1.0) * float(np.square(measurement.lever[:2]).sum())
    if measurement.components == ("range",):
        along, spread = jacobian[0, 0, POSITION], covariance[POSITION, POSITION]
        across = spread.trace() - along.dot(spread).dot(along) / (along.dot(along) + 1e-12)
        across = max(across - spread[2, 2], 0.0)
        variance += across**2 / (2 * measurement.value.item() ** 2 + across + 1e-12)
    return variance


def _note_aid(state: State, channel: Channel) -> None:
    state.aided = max(state.aided, state.stamp + round(max(1.0, 2.5 * channel.interval) * SECOND))
    x, y, z, vx, vy = state.belief.state.values[0, :5].tolist()
    sure = (
        state.belief.covariance[0, 3, 3] + state.belief.covariance[0, 4, 4] < vx * vx + vy * vy + 1
    )
    state.history = state.history.moved(state.stamp, (x, y, z), complex(vx, vy) * bool(sure))
