"""Checking an IMU's yaw against its own gyro, where no other sensor gives a turn rate."""

from __future__ import annotations

from math import exp

from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation.rates import Rates
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import SECOND

_MEMORY = 5.0  # s over which the two turns are summed
_STALE_GYRO = SECOND // 20  # a gyro's sample that is this much older did not come with the yaw
_STARTUP = SECOND  # in which the reader may yet find that the gyro is in degrees
_MOST_DIFFERENCE = 0.5  # rad; for turns of over 1 rad, a share of the larger one
_UPRIGHT = 0.9  # cosine of the most tilt at which the yaw is the sum of the yaw rate


def contradicts_its_gyro(bank: Bank, channel: Channel, rates: Rates) -> bool:
    """Whether the yaw has lately turned otherwise than the gyro. Call it for each yaw sample.

    Once true, it stays so until the two have agreed on a real turn. The yaw is the one to doubt,
    since the driver derives it.
    """
    (stamp, yaw, by_yaw, by_gyro), now = channel.turned, channel.last
    seconds, kept = (now.stamp - stamp) / SECOND, 0.0
    if 0 <= seconds <= 1 and bank.belief.state.rotation.item(bank.leader, 2, 2) > _UPRIGHT:
        kept = exp(-seconds / _MEMORY)
        by_yaw += wrap(now.value.item() - yaw)
        by_gyro += rates.value[2] * seconds
    channel.turned = now.stamp, now.value.item(), kept * by_yaw, kept * by_gyro
    difference, larger = kept * abs(by_yaw - by_gyro), kept * max(abs(by_yaw), abs(by_gyro))
    if (
        rates.stamp < now.stamp - _STALE_GYRO
        or now.stamp < bank.statuses[channel.key].first + _STARTUP
    ):
        channel.turned = now.stamp, now.value.item(), 0.0, 0.0
        return False
    if channel.refused:
        return not (larger > _MOST_DIFFERENCE and difference < larger * _MOST_DIFFERENCE / 2)
    others = (each for key, each in bank.statuses.items() if key.sensor != now.sensor)
    has_witness = any(
        each.shows in ("gyro", "turn") and each.is_live(bank.stamp) for each in others
    )
    return not has_witness and difference > _MOST_DIFFERENCE * max(1.0, larger)
