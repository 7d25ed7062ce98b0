"""Starting the plane's belief, and changing it from one form to another."""

from __future__ import annotations

from cmath import phase, rect
from dataclasses import replace
from math import cos, exp, expm1, sin, sqrt

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import grids
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.plane import (
    CORE,
    FREE,
    SEEKING,
    STEERED,
    Plane,
    calibrating,
)
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE
from transfer_estimation.values import Array, Gaussian

Prior = dict[str, tuple[float, float]]
"""A mean and a variance by component."""

_FOUND = 0.2**2  # heading variance at which the search ends
_LOST = 0.35**2  # and at which it begins again


def is_driven(drive: Drive, config: Config) -> bool:
    """Whether odometry moves the state."""
    return drive.blend.moving and config.model.type in ("auto", "unicycle")


def blank(drive: Drive) -> Plane:
    """A plane with no components, for `reformed` to fill."""
    return Plane(drive.stamp, Bank.empty(grids.DRIVEN.prior), grids.DRIVEN, drive.odometer, {})


def reformed(plane: Plane, form: str, fresh: Prior) -> Plane:
    """The plane in a form, with some components started anew and the others kept."""
    bank, grid = plane.bank, grids.FREE if form == FREE else grids.DRIVEN
    if grid is not plane.grid:
        bank = bank.merged(grid.prior)
    rest = bank.names[len(CORE[plane.form]) :] if bank.names else ()
    bank = bank.with_components(fresh, CORE[form] + rest)
    return plane._replace(bank=bank, grid=grid)


def coasting(plane: Plane, fresh: Prior, speed: float, config: Config) -> Plane:
    """The form FREE, with an unknown velocity of about ``speed``."""
    plane = reformed(plane, FREE, {**fresh, "vx": (0.0, speed**2), "vy": (0.0, speed**2)})
    turning = config.model.type == "coordinated_turn" and config.model.turn_rate is None
    return calibrating(plane, "turn_rate") if turning else plane


def seeking(plane: Plane, fresh: Prior, hint: float | None = None) -> Plane:
    """The form SEEKING; a ``hint`` at the heading moves the mean but adds no certainty."""
    direction = 0j if hint is None else rect(0.95, hint)
    unknown = {"cos": (direction.real, 0.5), "sin": (direction.imag, 0.5)}
    return reformed(plane, SEEKING, {**fresh, **unknown})


def direction_of(mean: Array, covariance: Array) -> tuple[float, float, Array]:
    """The angle of components 2 and 3 as a vector, its variance, and its gradient ``(2,)``."""
    vector = complex(mean[2], mean[3])
    length = abs(vector) ** 2
    spread = covariance[2, 2] + covariance[3, 3]
    if length < 1e-12 + 1e-4 * spread:
        return phase(vector), UNKNOWN_ANGLE_VARIANCE, np.zeros(2)
    gradient = np.array((-vector.imag, vector.real)) / length
    variance = gradient.dot(covariance[2:4, 2:4]).dot(gradient)
    variance *= 1 + spread / length  # a short vector may point any way
    if variance > UNKNOWN_ANGLE_VARIANCE:
        gradient *= sqrt(UNKNOWN_ANGLE_VARIANCE / variance)
    return phase(vector), min(float(variance), UNKNOWN_ANGLE_VARIANCE), gradient


def settled(plane: Plane) -> Plane:
    """STEERED while the heading is sharp enough to linearise at, and SEEKING otherwise."""
    if plane.form == SEEKING:
        return _steered_if_found(plane)
    if plane.form == STEERED and plane.anchored and plane.bank.covariance[2, 2] > _LOST:
        return _unsteered(plane)
    return plane


def _steered_if_found(plane: Plane) -> Plane:
    bank = plane.bank
    yaw, variance, gradient = direction_of(bank.mean, bank.covariance)
    if variance > _FOUND or not 0.5 < abs(complex(*bank.mean[2:4])) < 2.0:
        return plane
    jacobian = np.delete(np.eye(len(bank.names)), 3, axis=0)
    jacobian[2, 2:4] = gradient
    mean = np.delete(bank.mean, 3)
    mean[2] = yaw
    to = Gaussian(mean, np.zeros((len(mean), len(mean))))
    return plane._replace(bank=bank.mapped(to, jacobian, CORE[STEERED] + bank.names[4:]))


def _unsteered(plane: Plane) -> Plane:
    """The heading as a unit vector, with the second moments that a Gaussian angle gives it."""
    bank, variance = plane.bank, plane.bank.covariance[2, 2]
    along = np.array((cos(bank.mean[2]), sin(bank.mean[2])))
    jacobian = np.insert(np.eye(len(bank.names)), 3, 0.0, axis=0)
    jacobian[2:4, 2] = np.array((-along[1], along[0])) * sqrt(-expm1(-2 * variance) / 2 / variance)
    mean, noise = np.insert(bank.mean, 3, 0.0), np.zeros((len(jacobian),) * 2)
    mean[2:4] = along
    noise[2:4, 2:4] = np.outer(along, along) * (
        1.5 + exp(-2 * variance) / 2 - 2 * exp(-variance / 2)
    )
    names = CORE[SEEKING] + bank.names[3:]
    return plane._replace(bank=bank.mapped(Gaussian(mean, noise), jacobian, names))


def loosened(plane: Plane, factor: float) -> Plane:
    """The plane after a surprise: its motion less certain, and every noise level open again."""
    bank, core = plane.bank, len(CORE[plane.form])
    covariances = bank.covariances.copy()
    covariances[:, :core, :core] *= factor
    weights = 0.5 * (bank.weights + plane.grid.prior)
    return plane._replace(bank=Bank(bank.names, bank.means, covariances, weights))


def blurred(plane: Plane, variance: float) -> Plane:
    """The plane with more variance in x and in y."""
    added = np.diag([variance] * 2 + [0.0] * (len(plane.bank.names) - 2))
    return plane._replace(bank=replace(plane.bank, covariances=plane.bank.covariances + added))
