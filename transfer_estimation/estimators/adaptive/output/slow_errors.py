"""Errors that outlast any run. No filter can see them, but an honest covariance includes them."""

from __future__ import annotations

from math import dist

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Aids, Channel, Frame
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.filters.numerics import identity, inverse
from transfer_estimation.models.blocks import Key
from transfer_estimation.models.sensors.lever import LEVER, UNKNOWN
from transfer_estimation.models.sensors.rates import SCALE
from transfer_estimation.values import Array

_UNPLACED = 100.0  # m: the standard deviation while sources have yet to say where the robot is
_MAP_DRIFT = 0.005  # share of the distance from its start by which a pose may be off
_LEAST_SPREAD = 1e-4  # rad², so that beacons in one line still give a finite covariance


def unseen(bank: Bank, motion: Motion, aids: Aids) -> Array:
    """The covariance ``(2, 2)`` in m² that the position sensors' slow errors add to x and y.

    A receiver that declares nothing has the usual error of one, unless it has a base station. A
    map's frame drifts with the distance from where it began. A lever arm that is unknown and not
    being learned is an error too. A beacon's own offset is taken to be as large as its multipath.
    """
    if "position" not in bank.known:
        return _UNPLACED**2 * identity(2) * bool(bank.config.sources)
    statuses = {key: each for key, each in bank.statuses.items() if each.shows == "position"}
    statuses = {key: each for key, each in statuses.items() if not each.zero}
    latest = max((each.accepted for each in statuses.values()), default=0)
    placing = [aids.channels[key] for key, each in statuses.items() if each.is_current(latest)]
    if points := [channel for channel in placing if not channel.is_ranging]:
        best, history = min(points, key=lambda each: statuses[each.key].error), motion.history
        drift = _MAP_DRIFT**2 * max(dist(history.place, history.first) ** 2, 4.0**2)
        variance = best.unseen * (not best.last.corrected) + drift * _drifts(bank, best)
        if best.last.unmounted and "link" in bank.known and not _has_a_lever(bank, best):
            variance += (UNKNOWN[0] ** 2 + UNKNOWN[1] ** 2) / 2
        return variance * identity(2) + _of_scale(bank, aids.frames.get(best.key.sensor))
    if len(placing) < 3:
        return np.zeros((2, 2))
    rays = np.array([channel.last.origin[:2] for channel in placing]) - bank.values[:2]
    rays /= np.hypot(*rays.T)[:, None] + 1e-9
    variance = sum(channel.wander for channel in placing) / len(placing)
    return variance * inverse(rays.T.dot(rays) + _LEAST_SPREAD * identity(2))


def _has_a_lever(bank: Bank, channel: Channel) -> bool:
    return Key(channel.key.sensor, LEVER) in bank.belief.state.layout.at


def _of_scale(bank: Bank, frame: Frame | None) -> Array | float:
    """A pose whose scale came from the wheels is only as right as they are."""
    if frame is None or frame.factor == 1:
        return 0.0
    way = (bank.values[:2] - frame.pivot[:2]) * SCALE.sigma[0]
    return np.outer(way, way)


def _drifts(bank: Bank, channel: Channel) -> bool:
    """Whether it is a pose of which neither the driver nor the user says how good it is."""
    pinned = bank.config.sensor(channel.key.sensor).wander is not None
    return channel.is_pose and not (pinned or np.count_nonzero(channel.last.covariance))
