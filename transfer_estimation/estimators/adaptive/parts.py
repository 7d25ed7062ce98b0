"""Splitting a measurement into its rates, its place in the plane, its height and its heading."""

from __future__ import annotations

from cmath import rect
from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import SensorSettings
from transfer_estimation.estimators.adaptive.noise import Noise
from transfer_estimation.estimators.adaptive.rates import Rates
from transfer_estimation.filters.numerics import identity
from transfer_estimation.values import Array, Measurement

_RATES = ("vx", "vy", "vz", "yaw_rate")
_PLANAR = ("x", "y", "range", "bearing")
_RATE_VARIANCES = (1e-2, 1e-4)  # until learned
_LEAST_WANDER = 0.01  # of the white variance, where nothing suggests more
_MOST_WANDER = 30.0  # and the most that a driver's figure can suggest
_GNSS_WANDER = 2.0  # m², for a receiver that declares nothing; four times that in height
_RANGE_WANDER = 0.02**2  # m²: multipath
_WANDER_SECONDS = {"gnss": 25.0, "range": 0.7, "": 15.0}


class Layout(NamedTuple):
    """Where a measurement keeps each part."""

    rates: tuple[int | None, ...]
    """Empty if it has none."""
    absolute: list[int]
    """The planar components, then z, then yaw unless that is an IMU's."""
    names: tuple[str, ...]
    compass: int | None


class Sighting(NamedTuple):
    """What a measurement says of the position in the plane."""

    measurement: Measurement
    """Over ``x``, ``y`` or both, or over ``range`` or ``bearing``, with its white noise."""
    wander: Array
    """The first guess at the covariance of its slowly changing error."""
    seconds: float
    """How long that error lasts."""
    interval: float
    gate: float
    lasting: float
    """The variance that its driver leaves for slow errors, however slow."""
    maturity: float
    """From 0 to 1: how well the sensor's noise is known."""


@lru_cache(maxsize=256)
def layout_of(components: tuple[str, ...], kind: str) -> Layout:
    """The layout of measurements with these components."""
    at = {name: place for place, name in enumerate(components)}
    compass = at.pop("yaw", None) if kind == "imu" else None
    planar = [name for name in _PLANAR[:2] if name in at] or [n for n in _PLANAR if n in at]
    names = (*planar, *(name for name in ("z", "yaw") if name in at))
    rates = tuple(at.get(name) for name in _RATES) if at.keys() & _RATES else ()
    return Layout(rates, [at[name] for name in names], names, compass)


def rates_of(measurement: Measurement, layout: Layout, settings: SensorSettings) -> Rates:
    """The speeds and the turn rate, less any pinned error."""
    numbers = measurement.value.tolist()
    values = [None if place is None else numbers[place] for place in layout.rates]
    gyro = measurement.kind == "imu"
    if settings.scale is not None:
        values[:3] = [value and value / settings.scale for value in values[:3]]
    if gyro and settings.offset is not None and values[3] is not None:
        values[3] -= settings.offset
    speed, turn, declared = layout.rates[0], layout.rates[3], measurement.covariance
    variances = (
        (speed is not None and declared.item(speed, speed)) or _RATE_VARIANCES[0],
        (turn is not None and declared.item(turn, turn)) or _RATE_VARIANCES[1],
    )
    return Rates(measurement.stamp, tuple(values), gyro, complex(*measurement.lever[:2]), variances)


def absolute_of(measurement: Measurement, layout: Layout, settings: SensorSettings) -> Measurement:
    """The components that place the robot, less any pinned error."""
    if layout.names != measurement.components:
        measurement = measurement._replace(
            components=layout.names,
            value=measurement.value[layout.absolute],
            covariance=measurement.covariance[layout.absolute][:, layout.absolute],
        )
    if layout.names[0] == "range" and (settings.offset or settings.scale):
        value = measurement.value.copy()
        value[0] = (value[0] - (settings.offset or 0.0)) / (settings.scale or 1.0)
        measurement = measurement._replace(value=value)
    return measurement


def white_variances(noise: Noise, absolute: Measurement, given: bool) -> list[float]:
    """By component: what was learned, or with ``given`` what the measurement declares."""
    declared = absolute.covariance.diagonal().tolist()
    return [(given and d) or n for d, n in zip(declared, noise.variances, strict=True)]


def sighting_of(
    absolute: Measurement, white: list[float], noise: Noise, gate: float, testable: bool
) -> Sighting:
    """The first components, for which ``white`` has the variances, as a sighting.

    What a driver declares beyond the white noise is taken to be wander: for a receiver, and for
    any sensor if odometry or another sensor makes that ``testable``.
    """
    count = len(white)
    names, declared = absolute.components[:count], absolute.covariance[:count, :count]
    variances, gnss, lasting = declared.diagonal().tolist(), absolute.kind == "gnss", 0.0
    if min(variances) > 0:
        factors = np.sqrt([a / b for a, b in zip(white, variances, strict=True)])
        covariance = declared * factors * factors[:, None]
        share = sum(white) / sum(variances)
        excess = max(1 - 2 * share, 0.0)
        lasting = max(excess, _LEAST_WANDER) * sum(variances) / count * (names[0] in ("x", "y"))
        excess = excess if gnss else min(excess, _MOST_WANDER * share) * testable
        wander = excess * declared + _LEAST_WANDER * covariance
    else:
        covariance = np.diag(white)
        if correlation := noise.correlation:
            covariance[0, 1] = covariance[1, 0] = correlation * sqrt(white[0] * white[1])
        wander = (
            _GNSS_WANDER * identity(count) + 0.5 * covariance
            if gnss
            else _LEAST_WANDER * covariance
        )
        lasting = gnss * _GNSS_WANDER
    if absolute.role == "prediction":  # successive predictions share most of their error
        wander = 0.5 * covariance
    if names == ("range",):
        wander = wander + _RANGE_WANDER
    seconds = _WANDER_SECONDS["range" if names == ("range",) else "gnss" if gnss else ""]
    value = absolute.value[:count]
    if names == ("range", "bearing"):
        distance, bearing = value.tolist()
        distance = sqrt(max(distance**2 - (absolute.origin[2] - absolute.lever[2]) ** 2, 1e-6))
        ray = rect(1.0, bearing)
        turn = np.array(((ray.real, -ray.imag * distance), (ray.imag, ray.real * distance)))
        point = complex(*absolute.origin[:2]) + distance * ray
        names, value = ("x", "y"), np.array((point.real, point.imag))
        covariance, wander = turn @ covariance @ turn.T, turn @ wander @ turn.T
    measurement = Measurement(
        absolute.stamp, absolute.sensor, names, value, covariance, *absolute[5:]
    )
    return Sighting(measurement, wander, seconds, noise.step or 0.1, gate, lasting, noise.maturity)


def height_noise(absolute: Measurement, white: float) -> tuple[float, float]:
    """The variance to weigh a height by, and the part of it that never averages out."""
    if absolute.kind != "gnss":
        return white, 0.0
    place = absolute.components.index("z")
    variance = max(white, absolute.covariance.item(place, place) or 4 * _GNSS_WANDER)
    return variance, variance - white
