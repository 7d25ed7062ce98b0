"""Beginning a track, or beginning it anew, from a position or from ranges."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms
from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.plane import (
    SLOW_SPEED,
)
from transfer_estimation.estimators.adaptive.track import Standing, Track, calibrated
from transfer_estimation.models.ranging import locate
from transfer_estimation.values import SECOND

_PINGS_LAST = 2 * SECOND
ANY_SPEED = 100.0  # m/s; ranges get less, since they are linearised near the start


def started(track: Track, sighting: Sighting, config: Config) -> Track | None:
    """The track made ready to take a sighting as its first; None if that fixes no position."""
    _, _, components, value, covariance, lever = sighting.measurement[:6]
    if components[0] in ("x", "y"):
        vague = 1e5 * (covariance.trace() + sighting.wander.trace() + np.square(lever).sum())
        position, speed = {"x": (0.0, 1e6), "y": (0.0, 1e6)}, ANY_SPEED
        position.update({name: (at, vague) for name, at in zip(components, value, strict=True)})
    elif (found := _from_ranges(track, sighting.measurement.stamp)) is not None:
        position, speed = found, SLOW_SPEED
    else:
        return None
    return at_position(track, position, speed, config)


def at_position(track: Track, position: forms.Prior, speed: float, config: Config) -> Track:
    """The track at a new position, with heading or velocity unknown and calibration kept."""
    plane = track.plane or forms.blank(track.drive)
    plane = plane._replace(anchored=True, epoch=plane.epoch + 1)
    if forms.is_driven(track.drive, config):
        plane = forms.seeking(plane, position, track.compass_yaw())
    else:
        plane = forms.coasting(plane, position, speed, config)
    standings = {name: Standing(standing.size) for name, standing in track.standings.items()}
    return track._replace(plane=calibrated(plane, track.drive, config), standings=standings)


def _from_ranges(track: Track, stamp: int) -> forms.Prior | None:
    pings = [ping for ping in track.pings.values() if stamp - ping.stamp < _PINGS_LAST]
    if len(pings) < 3:
        return None
    height = 0.0 if track.height is None else track.height.bank.mean[0]
    origins = np.array([(*p.origin[:2], p.origin[2] - p.lever[2] - height) for p in pings])
    variance = max(ping.covariance.item() for ping in pings)
    age = (stamp - min(ping.stamp for ping in pings)) / SECOND
    sigma = sqrt(variance + 0.1**2 + (0.5 * age) ** 2)  # noise, offsets, and motion meanwhile
    found = locate(origins, np.array([ping.value.item() for ping in pings]), sigma)
    if found is None:
        return None
    variance = found.covariance.trace() + sum(np.square(pings[0].lever[:2]))
    return {"x": (found.mean[0], variance), "y": (found.mean[1], variance)}
