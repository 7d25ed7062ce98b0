"""What the plane's belief expects a sighting to read."""

from __future__ import annotations

from cmath import phase, rect
from math import sqrt

import numpy as np

from transfer_estimation.config.schema import SensorSettings
from transfer_estimation.estimators.adaptive.bank import Bank, Reading, places
from transfer_estimation.estimators.adaptive.plane import SEEKING, STEERED
from transfer_estimation.filters.numerics import identity
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import Array, Measurement


def observed(
    bank: Bank, measurement: Measurement, settings: SensorSettings, heading: float | None
) -> Reading:
    """The reading without the sensor's wander. ``heading`` serves where the state has none."""
    point, slopes, doubt = _sensor_point(bank, complex(*measurement.lever[:2]), heading)
    names, noise = measurement.components, measurement.covariance
    if names[0] in ("range", "bearing"):
        return _from_beacon(bank, measurement, settings, (point, slopes, doubt))
    expected = np.array((point.real, point.imag))
    if len(names) == 1:
        row = slice(0, 1) if names[0] == "x" else slice(1, 2)
        expected, slopes = expected[row], slopes[row]
    if doubt:
        noise = noise + doubt * identity(len(names))
    return Reading(measurement.value - expected, slopes, noise)


def _sensor_point(
    bank: Bank, lever: complex, heading: float | None
) -> tuple[complex, Array, float]:
    """Where the sensor is, the Jacobian ``(2, n)`` of that, and any variance left over."""
    x, y, third, *rest = bank.mean[:4].tolist()
    point, slopes = complex(x, y), identity(len(bank.names))[:2].copy()
    if not lever:
        return point, slopes, 0.0
    if bank.names[2] == SEEKING:
        slopes[:, 2:4] = (lever.real, -lever.imag), (lever.imag, lever.real)
        return point + lever * complex(third, rest[0]), slopes, 0.0
    if bank.names[2] == STEERED:
        arm = lever * rect(1.0, third)
        slopes[:, 2] = -arm.imag, arm.real
        return point + arm, slopes, 0.0
    if heading is None:
        return point, slopes, abs(lever) ** 2 / 2
    return point + lever * rect(1.0, heading), slopes, 0.0


def _from_beacon(
    bank: Bank,
    measurement: Measurement,
    settings: SensorSettings,
    sensor: tuple[complex, Array, float],
) -> Reading:
    point, slopes, doubt = sensor
    ray = point - complex(*measurement.origin[:2])
    level = max(abs(ray), 1e-6)
    along = np.array((ray.real, ray.imag)) / level
    across = np.array((-along[1], along[0]))
    value = measurement.value.item()
    if measurement.components == ("bearing",):
        residual = np.array([wrap(value - phase(ray))])
        noise = measurement.covariance + doubt / level**2
        return Reading(residual, across.dot(slopes)[None] / level, noise)
    at = places(bank.names)
    rise = bank.value("height") + measurement.lever[2] - measurement.origin[2]
    distance = sqrt(level * level + rise * rise)
    jacobian = along.dot(slopes) * (level / distance)
    jacobian[at["height"]] = rise / distance
    expected = distance
    for name, slope, pin in (
        ("range_offset", 1.0, settings.offset),
        ("range_gain", distance, settings.scale),
    ):
        if pin is None:
            jacobian[at[name]] = slope
            expected += slope * bank.value(name)
    # A range bends: uncertainty across the ray adds error that the Jacobian does not show.
    sideways = across.dot(bank.covariance[:2, :2]).dot(across)
    bend = sideways**2 / (2 * distance**2 + sideways)
    return Reading(
        np.array([value - expected]), jacobian[None], measurement.covariance + doubt + bend
    )
