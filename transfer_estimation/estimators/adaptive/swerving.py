"""A body that coasts may brake or turn at any moment, however calm it has been.

A sharp sensor sees that in one sample, which would otherwise be dropped as an outlier.
"""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive import levels
from transfer_estimation.estimators.adaptive.constants import AGILE_FACTOR, SWERVE_NOISES
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.filters.error_state import Belief, Comparison
from transfer_estimation.values import SECOND, Array

# By what a channel shows: the errors that it reads, and the level of their acceleration.
_MOTIONS = {
    "position": ([0, 1], "process_noise"),
    "height": ([2], "climb_noise"),
    "tilt": ([6, 7], "tilt_noise"),
    "heading": ([8], "turn_noise"),
}


def density(state: State, channel: Channel, compared: Comparison, noise: Array) -> float:
    """Of the acceleration that would explain a surprise; 0 if none could, or if others would have
    seen it."""
    if channel.shows not in _MOTIONS or channel.part == "range" or channel.strikes > 1:
        return 0.0
    angular, model = channel.shows in ("tilt", "heading"), state.config.model
    if (model.turn_noise if angular else model.process_noise) is not None:
        return 0.0
    if state.drivers[not angular] or not channel.is_current(state.stamp - SECOND):
        return 0.0
    seen = {channel.shows, "velocity"} if not angular else {channel.shows}
    others = (each for each in state.channels.values() if each is not channel)
    if any(each.shows in seen and each.is_current(state.stamp) for each in others):
        return 0.0
    cube = ((state.stamp - channel.accepted) / SECOND) ** 3 / 3
    most, miss = SWERVE_NOISES[angular] * cube, compared.innovation[0]
    if most * len(miss) <= noise.trace(0, -1, -2).item(0):
        return 0.0
    return min(float(miss.dot(miss)), most) / cube


def swerved(state: State, channel: Channel, density: float) -> Belief:
    """With that much acceleration since the channel's last good sample."""
    dt, places = (state.stamp - channel.accepted) / SECOND, _MOTIONS[channel.shows][0]
    covariance = state.belief.covariance.copy()
    for place in places:
        pair = np.ix_((place, place + 3), (place, place + 3))
        covariance[:, pair[0], pair[1]] += density * np.array(
            ((dt**3 / 3, dt**2 / 2), (dt**2 / 2, dt))
        )
    return Belief(state.belief.state, covariance)


def learn(state: State, channel: Channel, density: float) -> None:
    """After a long calm, a level would take too long to rise by its usual steps."""
    name = _MOTIONS[channel.shows][1]
    if (factor := density / levels.level_of(state.levels, name).value) > AGILE_FACTOR:
        state.levels = levels.raised(state.levels, [name], factor / AGILE_FACTOR)
