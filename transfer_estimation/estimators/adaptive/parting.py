"""The only position sensor against dead reckoning, over many seconds.

A sensor that drifts never surprises the track, because the track drifts with it. But the lane
that does without it stays behind, and the two part. Either may be wrong, so that is a dispute.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.constants import (
    FASTEST_PARTING,
    LEAST_PARTING,
    MOST_WANDER,
    PARTED,
    PARTING_LIFE,
    RECKONING_ERROR,
    SURE_RECKONING,
)
from transfer_estimation.estimators.adaptive.lanes import WITHOUT
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.estimators.adaptive.updating import Reading
from transfer_estimation.filters.error_state import Comparison
from transfer_estimation.filters.numerics import identity, inverse
from transfer_estimation.models.blocks import Nominal
from transfer_estimation.values import SECOND


def watch(state: State, name: str, compared: Comparison, alone: bool) -> None:
    """After a position. With ``alone``, no other sensor fixes it."""
    channel, row = state.channels[name], state.lanes.rows.get((WITHOUT, name))
    if not (row and alone and state.model) or channel.is_ranging or state.lanes.rivals:
        channel.parting = channel.apart = 0.0
        return
    if channel.strikes:  # that is a jump
        return
    miss, seconds = compared.innovation[row], (state.stamp - state.lanes.lanes[row].since) / SECOND
    channel.parting = compared.distance.item(row)
    if channel.parting > PARTED[0]:
        slack = RECKONING_ERROR[state.model] ** 2 * state.history.square * seconds**2
        spread = compared.covariance[row] + slack * identity(len(miss))
        channel.parting = float(inverse(spread).dot(miss).dot(miss))
    size, least = sqrt(miss.dot(miss)), max(channel.least_jump, LEAST_PARTING)
    if size > FASTEST_PARTING * seconds or seconds * SECOND > PARTING_LIFE:
        channel.parting = 0.0
    if channel.parted:
        channel.apart = float(size > least / 2 and channel.parting > PARTED[0])
    elif state.belief.covariance[row, :2, :2].trace() < 2 * SURE_RECKONING**2:
        share = (channel.parting - PARTED[0]) / (PARTED[1] - PARTED[0])
        channel.apart = min(max(share, 0.0), 1.0) * min(max(2 * size / least - 1, 0.0), 1.0)
    else:
        channel.apart = 0.0


def tether(state: State, reading: Reading, variance: float) -> None:
    """Keep the track within the likely error of a receiver that alone places it.

    Wrong dead reckoning would else drag it away for good, and put that down to the receiver's
    wander.
    """
    if reading.step is None or not reading.rows[0]:
        return
    place, (layout, values, rotation) = reading.step[0], state.belief.state
    sigma, wander = sqrt(variance), values[:, place]
    sizes = np.sqrt((wander * wander).sum(1)) * (reading.rows / sigma)
    if wander.shape[1] != 2 or sizes.max() <= (most := MOST_WANDER[1]):
        return
    pull, values = wander * (1 - most / np.maximum(sizes, most))[:, None], values.copy()
    values[:, :2] += pull
    values[:, place] -= pull
    state.belief = state.belief._replace(state=Nominal(layout, values, rotation))


def parted(state: State) -> list[str]:
    """The channels in use that have parted from dead reckoning."""
    rows = state.lanes.rows
    return [
        name for name, each in state.channels.items() if each.parted and (WITHOUT, name) in rows
    ]
