"""When a reading can be pooled, skipped, or fused without a prediction step."""

from __future__ import annotations

from math import hypot

from transfer_estimation.estimators.adaptive.aiding.channels import Aids, Part
from transfer_estimation.estimators.adaptive.aiding.pool import POOL
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation.motion import PERIOD, Motion
from transfer_estimation.models.blocks import ChannelKey
from transfer_estimation.models.body import GRAVITY
from transfer_estimation.values import SECOND, Measurement

_MOST_ACCELERATION = 50.0  # m/s² that any body stays under
_IMU_BOUND = (5.0, 10.0)  # the bound with an IMU: m/s², plus a factor on its acceleration
_POOLED = {"position", "height", "tilt", "heading", "field"}


def adds_nothing(
    bank: Bank, motion: Motion, measurement: Measurement, parts: tuple[Part, ...]
) -> bool:
    """Whether to skip an IMU's orientation. It comes from the gyro, so one a step is enough."""
    if measurement.kind != "imu" or measurement.sensor not in motion.rates:
        return False
    last = bank.statuses.get(ChannelKey(measurement.sensor, parts[0].model.name))
    return last is not None and measurement.stamp - last.heard < PERIOD


def can_pool(measurement: Measurement, parts: tuple[Part, ...]) -> bool:
    return (
        measurement.role in ("measurement", "increment")
        and measurement.kind != "imu"
        and _POOLED.issuperset(part.model.name for part in parts)
    )


def needs_no_step(
    bank: Bank, motion: Motion, aids: Aids, measurement: Measurement, parts: tuple[Part, ...]
) -> bool:
    """Whether the path since the last step cannot have bent by as much as the reading's noise."""
    gap = measurement.stamp - bank.stamp
    if gap <= 0 or bank.rows.searching or "position" not in bank.known:
        return False
    longest, push = _skip_limits(bank, motion)
    if gap >= longest:
        return False
    bend = push * (gap / SECOND) ** 2 / 2
    for part in parts:
        channel = aids.channels.get(ChannelKey(measurement.sensor, part.model.name))
        if part.model.shows not in ("position", "height") or not (channel and channel.noise.known):
            return False
        if bank.statuses[channel.key].rejections or bend**2 > channel.noise.variances[0]:
            return False
    return True


def _skip_limits(bank: Bank, motion: Motion) -> tuple[int, float]:
    """For how many ns a reading may do without a step, and the acceleration to allow, in m/s²."""
    if motion.model != "inertial" or not (pushing := motion.drivers[1]):
        return POOL, _MOST_ACCELERATION
    force = bank.belief.state.rotation[bank.leader].dot(motion.rates[pushing.sensor].value[3:])
    felt = hypot(*(force + GRAVITY).tolist())
    return 2 * POOL, min(_IMU_BOUND[0] + _IMU_BOUND[1] * felt, _MOST_ACCELERATION)
