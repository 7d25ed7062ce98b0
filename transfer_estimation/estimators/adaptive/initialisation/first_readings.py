"""Initialising the state from each sensor's first reading."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, hypot, sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Aids, Channel
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.initialisation import frames, heading, resets
from transfer_estimation.estimators.adaptive.initialisation.resets import ANY_SPEED, ANY_TURN, free
from transfer_estimation.estimators.adaptive.propagation.history import History
from transfer_estimation.estimators.adaptive.propagation.inputs import STEERED_MODELS
from transfer_estimation.estimators.adaptive.propagation.motion import (
    CLIMB_SPEED,
    FIRST_TILT,
    ROBOT_SPEED,
    Motion,
)
from transfer_estimation.estimators.adaptive.propagation.process_noise import COUPLING
from transfer_estimation.estimators.adaptive.propagation.rates import Rates
from transfer_estimation.filters.error_state import widened, with_block, without_block
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE
from transfer_estimation.models.blocks import YAW, ChannelKey, Key, X, Y, Z
from transfer_estimation.models.ranging import locate
from transfer_estimation.models.sensors import magnetometer
from transfer_estimation.models.sensors.rates import TURN_SCALE
from transfer_estimation.values import SECOND, Array, Gaussian, Measurement

_VAGUE = 1e4  # times a first reading's variance is as good as knowing nothing
_TAG_HEIGHT, _TAG_CLIMB = 1.0, 0.05  # m and m/s, where only ranges show the height
SKIDDING = 0.3
"""The sigma of the wheels' turn scale where a gyro can show it. Skidding wheels overstate turns."""
_RANGES_LAST = 2 * SECOND  # an older range does not help to find the first position


def of_rates(bank: Bank, motion: Motion, aids: Aids, rates: Rates) -> None:
    """After a sensor's first rates: free the motion that it measures, and level the body."""
    form = rates.form
    links = form.pushes and (bank.config.model.type in STEERED_MODELS or not form.inertial)
    if newly := links and "link" not in bank.known:
        bank.known |= {"link"}
        if COUPLING.name in bank.belief.state.layout.at:
            bank.belief = without_block(bank.belief, COUPLING.name)
    free(bank, "turn", ANY_TURN)
    if links:
        free(bank, "velocity", ANY_SPEED / 3)
        if form.axes[5]:
            free(bank, "climb", CLIMB_SPEED)
        if form.inertial and "tilt" not in bank.known:
            x, y, z = rates.value[3:]
            resets.set_tilt(bank, atan2(y, z), atan2(-x, hypot(y, z)), FIRST_TILT)
    shown = {each.shows for each in bank.statuses.values()}
    if form.turns and shown >= {"gyro", "turn"}:
        blocks = bank.belief.state.layout.blocks.values()
        at = [bank.belief.state.layout.at[b.key].start for b in blocks if b.name == TURN_SCALE.name]
        bank.belief = widened(bank.belief, at, SKIDDING**2)
    if newly and bank.known & {"position", "course"}:
        heading.search(bank, motion, aids)


def of_channel(
    bank: Bank, motion: Motion, aids: Aids, channel: Channel, measurement: Measurement
) -> None:
    """Before a reading: initialise what its channel shows, or its offset, unless that is known."""
    model, zero = channel.model, Key(measurement.sensor, channel.model.zero)
    new = zero not in bank.belief.state.layout.at
    calibration = bank.calibration(measurement.sensor, model.blocks(measurement))
    status = bank.statuses[channel.key]
    status.zero = calibration.keys.get(model.zero)
    if not (new if status.zero else model.shows not in bank.known):
        return
    vague = _VAGUE * (sum(channel.noise.variances) + channel.last.covariance.trace() + 0.01)
    if model.shows == "field":
        _start_field(bank, aids, measurement, zero)
    elif model.shows == "position" and status.zero:
        miss = model.residual(bank.belief.state, measurement, calibration.values).value
        compass = heading.best_compass(bank, motion, aids) if bank.rows.searching else None
        frames.anchor(bank, measurement, miss, bool(compass and compass.owner == zero.owner))
    elif model.shows == "position":
        _start_position(bank, motion, aids, channel, vague)
    elif model.shows == "tilt":
        roll, pitch = channel.last.value.tolist()
        resets.set_tilt(bank, roll, pitch, FIRST_TILT)
    elif model.shows in ("height", "heading"):
        miss = model.residual(bank.belief.state, measurement, calibration.values).value[:, 0]
        if status.zero:
            _start_offset(bank, motion, aids, channel, zero, miss)
        elif model.shows == "height":
            resets.set_height(bank, miss, vague)
        elif channel.noise.variances[0] < UNKNOWN_ANGLE_VARIANCE:
            resets.set_heading(bank, miss.item(bank.leader), 1.0)
            bank.known |= {"north"}
    elif model.shows == "velocity":
        free(bank, "velocity", ANY_SPEED / 3)
        if "v_up" in measurement.components:
            free(bank, "climb", CLIMB_SPEED)
        if "position" not in bank.known:
            heading.search(bank, motion, aids)
        bank.known |= {"velocity", "course"}


def place(
    bank: Bank, motion: Motion, aids: Aids, point: Sequence[float], variance: float, speed: float
) -> None:
    """Put the body at a point in the plane, with this variance in m² and speed's sigma in m/s.

    The reading that gave the point is to be fused straight after.
    """
    free(bank, "velocity", speed)
    bank.belief = resets.moved(
        resets.unanchored(bank.belief), (X, Y), np.array(point[:2]), variance
    )
    bank.known, bank.epoch = bank.known | {"position"}, bank.epoch + 1
    motion.history, motion.aided = History(), bank.stamp
    if bank.config.model.type == "coordinated_turn" and bank.config.model.turn_rate is None:
        free(bank, "turn", ANY_TURN / 2)
    heading.search(bank, motion, aids)


def _start_position(bank: Bank, motion: Motion, aids: Aids, channel: Channel, vague: float) -> None:
    """From a reading that gives a position, or else from the ranges to several beacons."""
    sample = channel.last
    if (point := channel.model.place(sample)) is not None:
        if "range" in sample.components:
            vague *= 1 + sample.value.item(sample.components.index("range")) ** 2
        whole = len(sample.components) > 1
        place(bank, motion, aids, point, min(vague, 1e10) if whole else 1e6, ANY_SPEED)
    elif (found := _from_ranges(bank, aids, bank.values.item(Z))) is not None:
        if "height" not in bank.known:
            free(bank, "climb", _TAG_CLIMB)
            bank.belief = widened(bank.belief, (Z,), _TAG_HEIGHT**2)
        place(bank, motion, aids, found.mean.tolist(), found.covariance.trace(), ROBOT_SPEED)


def with_its_zero(bank: Bank, aids: Aids, sample: Measurement) -> Measurement:
    """A height, as a barometer's if the ranges have shown that it counts from another zero.

    An altitude above the sea would otherwise put the body out of every beacon's reach. This is
    decided at the start alone, so that a later outlier cannot change it.
    """
    if sample.components != ("z",) or sample.kind:
        return sample
    sensor, height = sample.sensor, sample.value.item()
    is_new = ChannelKey(sensor, "height") not in bank.statuses
    if sensor not in aids.altimeters and (is_new or "position" not in bank.known):
        usual = bank.values.item(Z) * is_new
        if not _from_ranges(bank, aids, height) and _from_ranges(bank, aids, usual):
            aids.altimeters |= {sensor}
            if not is_new:  # it has set the height
                bank.belief = resets.moved(bank.belief, (Z,), np.zeros(1), 0.0)
                bank.known -= {"height"}
    return sample._replace(kind="barometer") if sensor in aids.altimeters else sample


def _from_ranges(bank: Bank, aids: Aids, height: float) -> Gaussian | None:
    """The position in the plane that the last range to each beacon gives near a height, if any."""
    pings = [each.last for each in aids.channels.values() if each.is_ranging]
    pings = [ping for ping in pings if bank.stamp - ping.stamp < _RANGES_LAST]
    if len(pings) < 3:
        return None
    origins = np.array([(*p.origin[:2], p.origin[2] - p.lever[2] - height) for p in pings])
    age = (bank.stamp - min(ping.stamp for ping in pings)) / SECOND
    variance = max(ping.covariance.item() for ping in pings)
    sigma = sqrt(variance + 0.1**2 + (0.5 * age) ** 2)  # noise, offsets, and motion meanwhile
    pins = [bank.config.sensor(ping.sensor) for ping in pings]
    ranges = [
        (p.value.item() - (pin.offset or 0.0)) / (pin.scale or 1.0)
        for p, pin in zip(pings, pins, strict=True)
    ]
    return locate(origins, np.array(ranges), sigma)


def _start_offset(
    bank: Bank, motion: Motion, aids: Aids, channel: Channel, zero: Key, miss: Array
) -> None:
    """Start the offset of a heading or a height so that its reading agrees with the track.

    Until something better is known, the world faces the way that the best compass says.
    """
    layout = bank.belief.state.layout
    at, prior = (layout.at[zero].start,), layout.blocks[zero].sigma[0] ** 2
    bank.belief = resets.moved(bank.belief, at, miss[:, None], prior)
    if channel.model.shows == "height":
        free(bank, "climb", CLIMB_SPEED)
        return
    free(bank, "turn", ANY_TURN)
    best = heading.best_compass(bank, motion, aids) == zero
    alone = sum(each.shows == "heading" for each in bank.statuses.values()) == 1
    if "heading" in bank.known or not (best or alone):
        return
    if bank.rows.searching:
        if best:
            bank.belief = resets.moved(bank.belief, at, miss[:, None], 0.05**2)
            heading.search(bank, motion, aids)
        return
    bank.belief = resets.turned(bank.belief, miss, 0.0, "position" not in bank.known)
    bank.belief = resets.moved(bank.belief, at, miss[:1] * 0.0, 1e-6)
    bank.belief, bank.known = widened(bank.belief, (YAW,), 0.5), bank.known | {"compass"}


def _start_field(bank: Bank, aids: Aids, sample: Measurement, zero: Key) -> None:
    """Start the Earth's field from a magnetometer's reading.

    The field points north only if a receiver says where that is. Until something better is known,
    the world faces the way that the field says.
    """
    free(bank, "turn", ANY_TURN)
    northward = any(each.kind.is_filtered for each in aids.channels.values())
    if not bank.rows.searching and bank.known.isdisjoint(("heading", "compass")):
        east, north, _ = bank.belief.state.rotation[0].dot(sample.value)
        turn = np.full(bank.rows.count, atan2(east, north))
        bank.belief = resets.turned(bank.belief, turn, 0.0, "position" not in bank.known)
        bank.known |= {"compass"}
    if northward and not bank.rows.searching and "heading" not in bank.known:
        bank.belief = widened(bank.belief, (YAW,), 0.5)
    block, field = magnetometer.first_field(bank.belief.state, sample, northward)
    bank.belief = with_block(bank.belief, block._replace(owner=zero.owner), field)
