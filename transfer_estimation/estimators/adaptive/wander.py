"""Errors that are correlated in time: their states, and learning how large they are."""

from __future__ import annotations

from math import log
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank, Fit, Reading, places
from transfer_estimation.estimators.adaptive.grids import WANDER
from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.plane import Plane, Wander
from transfer_estimation.filters.numerics import identity
from transfer_estimation.values import SECOND, Array

#: So that the cost of a step does not grow with the number of sensors.
MOST_COMPONENTS = 8
_STALE = 20 * SECOND  # after which a sensor's states may go to another
_EVIDENCE = 3.0  # log-likelihood ratio that changes a size
_STRIDE = 5**0.5
_LEAST = 1e-3  # of the white variance


class Size(NamedTuple):
    """A factor on the first guess at a sensor's wander, and the evidence for changing it."""

    factor: float = 1.0
    down: float = 0.0
    up: float = 0.0

    def learned(self, plane: Plane, fit: Fit, sighting: Sighting) -> Size:
        """After a fit to the plane's bank: a cumulative-sum test in each direction."""
        grid, weights = plane.grid, plane.bank.weights
        by_level = grid.marginal(weights * fit.likelihoods, WANDER) / grid.marginal(weights, WANDER)
        less, same, more = (log(value + 1e-300) for value in by_level.tolist())
        down, up = max(self.down + less - same, -1.0), max(self.up + more - same, -1.0)
        if up > _EVIDENCE:
            return Size(min(self.factor * _STRIDE, 1e6))
        if down > _EVIDENCE:
            least = _LEAST * sighting.measurement.covariance.trace() / sighting.wander.trace()
            return Size(max(self.factor / _STRIDE, min(float(least), self.factor)))
        return Size(self.factor, down, up)


def with_wander(plane: Plane, sighting: Sighting, covariance: Array, alone: bool) -> Plane:
    """The plane with states for the sensor's wander, if there is room.

    When the wander of the only sensor turns out larger, the position is that much less known.
    """
    stamp, sensor, components = sighting.measurement[:3]
    names = tuple(f"{sensor}/{component}" for component in components)
    old, size = plane.wanders.get(sensor), covariance.trace()
    if old is not None and (old.names != names or size < 0.1 * old.covariance.trace()):
        plane, old = _without(plane, sensor), None
    if old is None:
        if _taken(plane) + len(names) > MOST_COMPONENTS:
            idle = min(plane.wanders, key=lambda name: plane.wanders[name].stamp)
            if stamp - plane.wanders[idle].stamp > _STALE:
                plane = _without(plane, idle)
        if not size or _taken(plane) + len(names) > MOST_COMPONENTS:
            return plane
        plane = plane._replace(bank=plane.bank.with_components(dict.fromkeys(names, (0.0, 0.0))))
        plane = _widened(plane, names, covariance, False)
    elif size > 1.5 * old.covariance.trace():
        added = covariance * (1 - old.covariance.trace() / size)
        plane = _widened(plane, names, added, alone and components == ("x", "y"))
    wander = Wander(names, covariance, sighting.seconds, stamp)
    return plane._replace(wanders={**plane.wanders, sensor: wander})


def including_wander(
    reading: Reading, plane: Plane, sighting: Sighting, covariance: Array
) -> Reading:
    """The reading with the wander's states or, where it has none, with noise of equal effect."""
    wander = plane.wanders.get(sighting.measurement.sensor)
    if wander is None:
        repeats = min(max(sighting.seconds / sighting.interval, 1.0), 10.0)
        return reading._replace(noise=reading.noise + repeats * covariance)
    first = places(plane.bank.names)[wander.names[0]]
    columns = slice(first, first + len(wander.names))
    jacobian = reading.jacobian.copy()
    jacobian[:, columns] = identity(len(wander.names))
    return Reading(reading.residual - plane.bank.mean[columns], jacobian, reading.noise)


def _taken(plane: Plane) -> int:
    return sum(len(wander.names) for wander in plane.wanders.values())


def _without(plane: Plane, sensor: str) -> Plane:
    wanders = dict(plane.wanders)
    gone = wanders.pop(sensor).names
    names = tuple(name for name in plane.bank.names if name not in gone)
    return plane._replace(bank=plane.bank.with_components({}, names), wanders=wanders)


def _widened(plane: Plane, names: tuple[str, ...], added: Array, moves_position: bool) -> Plane:
    bank = plane.bank
    effect = np.zeros((len(bank.names), len(names)))
    effect[[places(bank.names)[name] for name in names]] = identity(len(names))
    if moves_position:
        effect[:2] = -identity(2)
    noise = plane.grid.levels[:, WANDER, None, None] * (effect @ added @ effect.T)
    return plane._replace(bank=Bank(bank.names, bank.means, bank.covariances + noise, bank.weights))
