"""Which sensor is wrong, in words."""

from __future__ import annotations

from transfer_estimation.estimators.adaptive.state import State


def warnings(state: State) -> dict[str, str]:
    """By sensor, what is amiss just now."""
    found = {}
    for name, channel in state.channels.items():
        if channel.sensor and name in state.lanes.excluded:
            found[channel.sensor] = "left out: it disagrees with the other sensors"
        elif channel.sensor and channel.strikes >= 3:
            found.setdefault(
                channel.sensor, f"its last {channel.strikes} samples contradict the track"
            )
    return found
