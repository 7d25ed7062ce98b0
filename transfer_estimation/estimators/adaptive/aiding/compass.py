"""An IMU's yaw against its own gyro, where no other turn rate can say which of them is wrong."""

from __future__ import annotations

from math import exp

from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation.rates import Rates
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import SECOND

_MEMORY = 5.0  # s
_SILENT = SECOND // 20  # a gyro that is this much older did not come with the yaw
_FIRST = SECOND  # in which the reader may yet find that the gyro is in degrees
_APART = 0.5  # rad, and share of the larger turn
_UPRIGHT = 0.9  # cosine of the most tilt at which the yaw is the sum of the yaw rate


def contradicts_its_gyro(bank: Bank, channel: Channel, rates: Rates) -> bool:
    """Take its last sample. Once true, it is so until the two have agreed on a real turn.

    The yaw is derived, and so is the one to doubt.
    """
    (stamp, yaw, shown, spun), now = channel.turned, channel.last
    seconds, kept = (now.stamp - stamp) / SECOND, 0.0
    if 0 <= seconds <= 1 and bank.belief.state.rotation.item(bank.leader, 2, 2) > _UPRIGHT:
        kept = exp(-seconds / _MEMORY)
        shown += wrap(now.value.item() - yaw)
        spun += rates.value[2] * seconds
    channel.turned = now.stamp, now.value.item(), kept * shown, kept * spun
    apart, larger = kept * abs(shown - spun), kept * max(abs(shown), abs(spun))
    if rates.stamp < now.stamp - _SILENT or now.stamp < bank.statuses[channel.key].first + _FIRST:
        channel.turned = now.stamp, now.value.item(), 0.0, 0.0
        return False
    if channel.refused:
        return not (larger > _APART and apart < larger * _APART / 2)
    others = (each for key, each in bank.statuses.items() if key.sensor != now.sensor)
    judged = any(each.shows in ("gyro", "turn") and each.is_live(bank.stamp) for each in others)
    return not judged and apart > _APART * max(1.0, larger)
