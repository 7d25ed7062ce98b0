"""Errors that outlast any run. No filter can see them, but an honest covariance includes them."""

from __future__ import annotations

from math import dist

import numpy as np

from transfer_estimation.estimators.adaptive.constants import MAP_DRIFT, UNPLACED
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.estimators.adaptive.wander import block_of
from transfer_estimation.filters.numerics import identity, inverse
from transfer_estimation.values import Array

_USUAL = 4.0  # the squared length of a wander, over its variance
_LEAST_SPREAD = 1e-4  # of the beacons' directions, in rad²


def unseen(state: State) -> Array:
    """What those of the sensors that last placed the body do to its place in the plane, ``(2, 2)``.

    A receiver that declares nothing has the usual error of one. A map's frame drifts with the
    distance from where it began. A beacon's own offset is taken to be as large as its multipath.
    """
    if "position" not in state.known:
        return UNPLACED**2 * identity(2) * bool(state.config.sources)
    placing = [channel for channel in state.channels.values() if channel.shows == "position"]
    latest = max((channel.accepted for channel in placing), default=0)
    placing = [channel for channel in placing if channel.is_current(latest)]
    if points := [channel for channel in placing if not channel.is_ranging]:
        drift = MAP_DRIFT**2 * max(dist(state.history.place, state.history.first) ** 2, 4.0**2)
        variance = min((c.error, c.unseen + drift * _drifts(state, c)) for c in points)[1]
        return (variance + (_strain(state, points[0]) if len(placing) == 1 else 0.0)) * identity(2)
    if len(placing) < 3:
        return np.zeros((2, 2))
    rays = np.array([channel.last.origin[:2] for channel in placing if channel.last])
    rays -= state.belief.state.values[0, :2]
    rays /= np.hypot(*rays.T)[:, None] + 1e-9
    variance = sum(channel.wander for channel in placing) / len(placing)
    return variance * inverse(rays.T.dot(rays) + _LEAST_SPREAD * identity(2))


def _strain(state: State, channel: Channel) -> float:
    """An unusual wander in the only position sensor may as well be the dead reckoning's error."""
    place = state.belief.state.layout.at.get(block_of(f"{channel.sensor}/{channel.part}"))
    wander = state.belief.state.values[0, place] if place else np.zeros(1)
    return max(float(wander.dot(wander)) - _USUAL * channel.wander, 0.0) / 4


def _drifts(state: State, channel: Channel) -> bool:
    """Whether it is a pose of which neither the driver nor the user says how good it is."""
    declared = channel.last is not None and np.count_nonzero(channel.last.covariance)
    return channel.is_pose and not declared and state.config.sensor(channel.sensor).wander is None
