"""Errors that outlast any run. No filter can see them, but an honest covariance includes them."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.track import Track
from transfer_estimation.filters.numerics import identity, inverse
from transfer_estimation.values import Array

_LEAST_SPREAD = 1e-4  # of the beacons' directions, in rad²


def lasting_error(sighting: Sighting, wander: Array) -> tuple[float, float]:
    """The variance of a sensor's lasting error, and that of the rest of its error.

    A beacon's own offset is taken to be as large as its multipath. A sensor whose error is
    seen to wander also has the rest of the error that it declares.
    """
    count = len(wander)
    white, slow = sighting.measurement.covariance.trace() / count, wander.trace() / count
    if sighting.measurement.components == ("range",):
        return slow, white + slow
    return max(sighting.lasting - slow, 0.0) * (slow > 0.3 * white), white + slow


def unseen(track: Track) -> Array:
    """What the lasting errors of the sensors now in use do to the position, ``(2, 2)``."""
    plane = track.plane
    assert plane is not None
    current = {name: s for name, s in track.standings.items() if s.is_current(plane.stamp)}
    if points := [
        (s.lasting + s.blur, s.lasting) for n, s in current.items() if n not in track.pings
    ]:
        return min(points)[1] * identity(2)
    rays = np.array([track.pings[name].origin[:2] for name in current]) - plane.bank.mean[:2]
    rays /= np.hypot(*rays.T)[:, None] + 1e-9
    if len(rays) < 3:
        return plane.unseen
    variance = sum(standing.lasting for standing in current.values()) / len(current)
    return variance * inverse(rays.T.dot(rays) + _LEAST_SPREAD * identity(2))
