"""Errors that are correlated in time: their states, and learning how large they are."""

from __future__ import annotations

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank, Fit, Reading, places
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.grids import WANDER, WANDERS
from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.plane import Plane, Wander
from transfer_estimation.filters.numerics import identity
from transfer_estimation.values import SECOND, Array

#: So that the cost of a step does not grow with the number of sensors.
MOST_COMPONENTS = 8
_STALE = 20 * SECOND  # after which a sensor's states may go to another
_UP, _DOWN = 3.0, 3.0  # log-likelihood ratios that change a size
_SIGNIFICANT = 4.5  # standard deviations of the slope that do
_MEMORY = 0.998  # per sample
_STRIDE, _LEAP, _MOST = 5**0.5, 400.0, 1e6
_LIKELY_DRIFT = 0.005  # m²/s: the most that odometry drifts at 1 m/s
_LEAST = 1e-3  # of the white variance


class Size(NamedTuple):
    """A factor on the first guess at a sensor's wander, and the evidence for changing it."""

    factor: float = 1.0
    given: bool = False
    """Whether it comes from another track, and is not to be learned in this one."""
    down: float = 0.0
    up: float = 0.0
    """Log-likelihood by which the bank's least and most wander have beaten the middle."""
    score: float = 0.0
    information: float = 0.0
    """Fading sums of the log-likelihood's slope, and of its square."""

    def learned(self, plane: Plane, fit: Fit, sighting: Sighting) -> Size:
        """After a fit to the plane's bank.

        A wander far too small changes the likelihood very little, but always the same way. So
        besides a test of the gain there is one of the slope, which leads to a Newton step.
        """
        grid, weights = plane.grid, plane.bank.weights
        by_level = grid.marginal(weights * fit.likelihoods, WANDER) / grid.marginal(weights, WANDER)
        less, same, more = (log(value + 1e-300) for value in by_level.tolist())
        down, up = max(self.down + less - same, -1.0), max(self.up + more - same, -1.0)
        slope = (more - less) / (WANDERS[-1] - WANDERS[0]) * (sighting.maturity > 0.6)
        score = _MEMORY * self.score + slope
        information = _MEMORY**2 * self.information + slope * slope
        if up > _UP:
            return Size(min(self.factor * _STRIDE, _MOST))
        if score > _SIGNIFICANT * sqrt(information):
            return Size(min(self.factor * min(1 + score / information, _LEAP), _MOST))
        if down > _DOWN:
            least = _LEAST * sighting.measurement.covariance.trace() / sighting.wander.trace()
            return Size(max(self.factor / _STRIDE, min(float(least), self.factor)))
        return Size(self.factor, False, down, up, score, information)

    def explaining(self, drift: float, drive: Drive, sighting: Sighting) -> Size:
        """At least the wander that looks like this drift, if that is more than odometry has.

        The two differ only over minutes. Blaming the sensor keeps the covariance safe till then.
        """
        if (
            drift < _LIKELY_DRIFT * max(drive.blend.speed_due.square, 1.0)
            or len(sighting.wander) < 2
        ):
            return self
        factor = drift * sighting.seconds / sighting.wander.trace()
        return Size(min(float(factor), _MOST)) if factor > self.factor else self


def with_wander(plane: Plane, sensor: str, wander: Wander, all_along: bool) -> Plane:
    """The plane with states for a sensor's wander, if there is room.

    With ``all_along``, a larger wander has been in the position unnoticed, so that widens too.
    """
    old, size = plane.wanders.get(sensor), wander.covariance.trace()
    before = 0.0 if old is None else old.covariance.trace()
    if old is not None and (old.names != wander.names or size < 0.1 * before):
        plane, old = _without(plane, sensor), None
    if old is None:
        if _taken(plane) + len(wander.names) > MOST_COMPONENTS:
            idle = min(plane.wanders, key=lambda name: plane.wanders[name].stamp)
            if wander.stamp - plane.wanders[idle].stamp > _STALE:
                plane = _without(plane, idle)
        if not size or _taken(plane) + len(wander.names) > MOST_COMPONENTS:
            return plane
        bank = plane.bank.with_components(dict.fromkeys(wander.names, (0.0, 0.0)))
        plane = _widened(plane._replace(bank=bank), wander, 1.0, False)
    elif size > 1.5 * before:
        held = sum(plane.bank.covariance.diagonal()[places(plane.bank.names)[n]] for n in old.names)
        share = 1 - max(before, min(held, size)) / size
        plane = _widened(plane, wander, share, all_along and len(wander.names) == 2)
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


def _widened(plane: Plane, wander: Wander, share: float, moves_position: bool) -> Plane:
    """Add a share of the wander's covariance to its states."""
    bank = plane.bank
    effect = np.zeros((len(bank.names), len(wander.names)))
    effect[[places(bank.names)[name] for name in wander.names]] = identity(len(wander.names))
    if moves_position:
        effect[:2] = -identity(2)
    added = share * effect @ wander.covariance @ effect.T
    covariances = bank.covariances + plane.grid.levels[:, wander.column, None, None] * added
    return plane._replace(bank=Bank(bank.names, bank.means, covariances, bank.weights))
