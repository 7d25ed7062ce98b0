"""Errors that outlast any run. No filter can see them, but an honest covariance includes them."""

from __future__ import annotations

from math import dist

import numpy as np

from transfer_estimation.estimators.adaptive.constants import MAP_DRIFT, UNPLACED
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.filters.numerics import identity, inverse
from transfer_estimation.values import Array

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
        return min((c.error, c.unseen + drift * _drifts(state, c)) for c in points)[1] * identity(2)
    if len(placing) < 3:
        return np.zeros((2, 2))
    rays = np.array([channel.last.origin[:2] for channel in placing if channel.last])
    rays -= state.belief.state.values[0, :2]
    rays /= np.hypot(*rays.T)[:, None] + 1e-9
    variance = sum(channel.wander for channel in placing) / len(placing)
    return variance * inverse(rays.T.dot(rays) + _LEAST_SPREAD * identity(2))


def _drifts(state: State, channel: Channel) -> bool:
    """Whether it is a pose of which neither the driver nor the user says how good it is."""
    declared = channel.last is not None and channel.last.covariance.any()
    return channel.is_pose and not declared and state.config.sensor(channel.sensor).wander is None
