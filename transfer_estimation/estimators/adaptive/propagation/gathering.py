"""Gathering the samples of fast sensors until a step of the filter is due."""

from __future__ import annotations

from math import copysign, cos

from transfer_estimation.estimators.adaptive.bank import Bank, Status
from transfer_estimation.estimators.adaptive.propagation import axle
from transfer_estimation.estimators.adaptive.propagation.inputs import Window, calibration_of
from transfer_estimation.estimators.adaptive.propagation.motion import Correction, Motion
from transfer_estimation.estimators.adaptive.propagation.rates import Form, Rates, Six, values_of
from transfer_estimation.filters.error_state import with_block
from transfer_estimation.models.sensors.base import named, scaled
from transfer_estimation.values import Measurement

SLOW_INTERVAL = 0.15
"""s. A velocity that comes less often is compared sample by sample, not as a mean."""
_PINNED_BIAS = 1e-6  # rad/s: the sigma of a gyro's bias that is not to be learned
_TURNED_FAR = cos(0.2 / 2)  # a quaternion's w after the most turn for which a step's Jacobian holds
#: The components that the wheels' scale applies to, and those that their turn scale does.
_DISTANCES = ("vx", "vy", "vz", "dx", "dy", "rest_x", "rest_y", "twist_vx", "twist_vy")
_TURNS = ("yaw_rate", "dyaw", "rest_yaw", "twist_yaw_rate")


def primary_has_such_rates(bank: Bank, motion: Motion, form: Form, stamp: int) -> bool:
    """Whether one of the primary's own sensors gives rates of this form at the stamp."""
    return any(
        name in bank.config.primary
        and rates.expiry > stamp
        and rates.form.inertial == form.inertial
        for name, rates in motion.rates.items()
    )


def contradicts_itself(measurement: Measurement) -> bool:
    """Whether it is from an odometry whose twist disagrees with its poses.

    Such a measurement holds the motion of the poses, and the twist besides.
    """
    return "twist_vx" in measurement.components


def rescaled(bank: Bank, correction: Correction, measurement: Measurement) -> Measurement:
    """Wheels' readings, divided by their gross scales.

    Where a scale is pinned, only its sign is taken off here. The filter applies its size.
    """
    settings = bank.config.sensor(measurement.sensor)
    _, scale, turn_scale = correction
    scale = copysign(1, settings.scale) if settings.scale else scale
    turn_scale = copysign(1, settings.turn_scale) if settings.turn_scale else turn_scale
    if scale == turn_scale == 1:
        return measurement
    factors = dict.fromkeys(_DISTANCES, 1 / scale) | dict.fromkeys(_TURNS, 1 / turn_scale)
    return scaled(measurement, factors)


def value_of(
    bank: Bank, motion: Motion, correction: Correction, measurement: Measurement, form: Form
) -> Six:
    """The three turn rates and three velocities or forces to use, along the base's axes.

    An IMU's are turned by the correction's quarter turns, and a pinned bias is subtracted.
    """
    value, sensor = values_of(measurement, form), measurement.sensor
    for _ in range(correction.quarters * form.inertial):
        value = -value[1], value[0], value[2], -value[4], value[3], value[5]
    if form.inertial and (offset := bank.config.sensor(sensor).offset) is not None:
        return (*value[:2], value[2] - offset, *value[3:])
    if sensor in motion.by_twist and contradicts_itself(measurement):
        twist = named(measurement)
        return (*value[:2], twist["twist_yaw_rate"], twist["twist_vx"], twist["twist_vy"], value[5])
    return value


def is_step_due(last: Rates, waited: int, period: int) -> bool:
    """Whether to propagate before the sample after ``last``.

    That sample comes ``waited`` ns after the filter's stamp; ``period`` is the longest step, in ns.
    """
    slow = last.interval > SLOW_INTERVAL
    return slow or waited >= period or last.increment.turn[0] < _TURNED_FAR


def with_remainder(rates: Rates, measurement: Measurement) -> Rates:
    """Add what an odometry's poses have moved beyond the sum of its twists, if it gives that."""
    if "rest_x" not in measurement.components:
        return rates
    rest, (*_, turn, ahead, left, _) = named(measurement), rates.remainder
    sums = turn + rest["rest_yaw"], ahead + rest["rest_x"], left + rest["rest_y"]
    return rates._replace(remainder=(0.0, 0.0, *sums, 0.0))


def add_sensor(bank: Bank, window: Window, source: str) -> bool:
    """Give a new sensor of rates its channels and its calibration. False if it is not new."""
    form = window.rates.form
    channels = [window.turn_channel] * form.turns + [window.push_channel] * form.pushes
    if all(channel in bank.statuses for channel in channels):
        return False
    new = {channel: Status(channel.part, source) for channel in channels}
    bank.statuses = {**new, **bank.statuses}
    keys, settings = calibration_of(bank, window).keys, bank.config.sensor(window.sensor)
    if form.inertial and (settings.offset is not None or settings.differential):
        bias = bank.belief.state.layout.blocks[keys["gyro_bias"]]  # a yaw's differences have none
        bank.belief = with_block(bank.belief, bias._replace(sigma=(*bias.sigma[:2], _PINNED_BIAS)))
    if form.pushes and not form.inertial and settings.mount:
        axle.hold(bank)
    return True
