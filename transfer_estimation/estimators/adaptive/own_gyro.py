"""An IMU's yaw against its own gyro, where no other turn rate can say which of them is wrong."""

from __future__ import annotations

from math import exp

from transfer_estimation.estimators.adaptive.constants import MOST_EVIDENCE_AT_ONCE
from transfer_estimation.estimators.adaptive.lanes import WITH, WITHOUT
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import SECOND, Measurement

_MEMORY = 5.0  # s
_APART = 0.5  # rad, and share of the larger turn
_UPRIGHT = 0.9  # cosine of the most tilt at which the yaw is the sum of the yaw rate


def check(state: State, name: str, before: Measurement | None) -> None:
    """Count a contradiction against the yaw, which is derived and so is wrong more often.

    ``before`` is the channel's sample before its last.
    """
    channel = state.channels[name]
    rates, now = state.rates.get(channel.sensor), channel.last
    if rates is None or before is None or now is None:
        return
    seconds = (now.stamp - before.stamp) / SECOND
    if seconds > 1 or state.belief.state.rotation.item(0, 2, 2) < _UPRIGHT:
        channel.turned = 0.0, 0.0
        return
    kept, (shown, spun) = exp(-seconds / _MEMORY), channel.turned
    shown = kept * shown + wrap(now.value.item() - before.value.item())
    spun = kept * spun + rates.value[2] * seconds
    channel.turned = shown, spun
    witnesses = {
        each.sensor
        for each in state.channels.values()
        if each.part in ("gyro", "turn") and each.is_current(state.stamp)
    }
    if witnesses == {channel.sensor} and abs(shown - spun) > _APART * max(1, abs(shown), abs(spun)):
        state.evidence = state.evidence.copy()
        for kind, sign in ((WITHOUT, 1), (WITH, -1)):
            if row := state.lanes.rows.get((kind, name)):
                state.evidence[row] += sign * MOST_EVIDENCE_AT_ONCE
