"""Splitting a measurement into the parts that sensor models read, each with its errors."""

from __future__ import annotations

from functools import lru_cache
from math import dist, sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.constants import (
    COMPASS_WANDER,
    DECLARED_RIPPLE,
    GNSS_WANDER,
    GNSS_WANDER_LASTS,
    RANGE_WANDER,
    RANGE_WANDER_LASTS,
)
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import Array, Measurement

MOST_BEACONS = 32
_SAME_BEACON = 0.5  # m that one may move between two samples
_LEAST_WANDER = 0.01  # of the white variance, where nothing suggests more
_MOST_WANDER = 30.0  # and the most that a driver's figure can suggest
_RIPPLE = 0.05  # share of a receiver's slow error that is quick after all


class Part(NamedTuple):
    """What one model reads of a measurement."""

    model: SensorModel
    places: list[int]
    components: tuple[str, ...]

    def of(self, measurement: Measurement) -> Measurement:
        if self.components == measurement.components:
            return measurement
        value, covariance = measurement.value.take(self.places), measurement.covariance
        covariance = covariance.take(self.places, 0).take(self.places, 1)
        return Measurement(*measurement[:2], self.components, value, covariance, *measurement[5:])


class Errors(NamedTuple):
    """How a sample is wrong."""

    white: Array
    """A covariance."""
    wander: float
    lasts: float
    """The first guess at the variance of its slowly changing error, and its seconds."""
    least: float
    """The variance that its driver leaves for slow errors. If they change less, they last longer."""
    assumed: float
    """That of a receiver which declares nothing."""


@lru_cache(maxsize=256)
def parts_of(components: tuple[str, ...], models: int) -> tuple[Part, ...]:
    """``models`` is how many there are, so that the cache notices a new one."""
    parts = []
    for model in sorted(SensorModel.known.values(), key=lambda model: model.order):
        names = tuple(name for name in model.components if name in components)
        if names and (model.name != "tilt" or len(names) == 2):
            parts.append(Part(model, [components.index(name) for name in names], names))
    return tuple(parts)


def channel_of(state: State, measurement: Measurement, model: SensorModel) -> str:
    """Its name, with a new record if need be. Each beacon on a topic is a channel of its own."""
    name = f"{measurement.sensor}/{model.name}"
    if model.name == "range":
        beacons = {
            key: channel
            for key, channel in state.channels.items()
            if channel.sensor == measurement.sensor and channel.part == model.name and channel.last
        }
        apart = {
            key: dist(c.last.origin, measurement.origin) for key, c in beacons.items() if c.last
        }
        if apart and min(apart.values()) <= _SAME_BEACON:
            return min(apart, key=apart.__getitem__)
        if len(beacons) == MOST_BEACONS:
            name = min(beacons, key=lambda key: beacons[key].heard)
        elif beacons:
            name += f"#{len(beacons)}"
    elif name in state.channels:
        return name
    channel = Channel(measurement.sensor, model.name, measurement.source, model.shows)
    state.channels = {**state.channels, name: channel}
    return name


def errors_of(state: State, channel: Channel, model: SensorModel, sample: Measurement) -> Errors:
    """From what the channel's samples have shown and what this one declares.

    What a driver declares beyond the white noise is taken to be wander: for a receiver, and for
    any other sensor where something else makes that testable.
    """
    assert channel.noise is not None
    config, declared, count = state.config, sample.covariance, len(sample.value)
    settings, variances = config.sensor(sample.sensor), declared.diagonal().tolist()
    given = sample.role == "prediction" or bool(settings.sigma)
    white = [(given and d) or n for d, n in zip(variances, channel.noise.variances, strict=True)]
    gnss = sample.kind == "gnss" and model.shows in ("position", "height")
    testable = "link" in state.known or any(
        other.shows == model.shows and other is not channel and (sample.source or not other.source)
        for other in state.channels.values()
    )
    usual = sum(white) / count
    if min(variances) > 0:
        factors = np.sqrt([a / b for a, b in zip(white, variances, strict=True)])
        covariance = declared * factors * factors[:, None]
        slow = max(sum(variances) / count - 2 * usual, 0.0)
        if gnss and not given:  # until it is known which kind its error is, it may be either
            slow = max(slow, sum(variances) / count * (1 - channel.noise.samples / 12))
        wander = slow if gnss else min(slow, _MOST_WANDER * usual) * testable
    else:
        covariance = np.diag(white)
        if correlation := channel.noise.correlation:
            covariance[0, 1] = covariance[1, 0] = correlation * sqrt(white[0] * white[1])
        slow = gnss * GNSS_WANDER * (4 if model.shows == "height" else 1)
        wander = slow + gnss * usual / 2
    if "link" in state.known and not gnss and not given:
        covariance = covariance + DECLARED_RIPPLE * slow * declared / (
            sum(variances) / count or 1.0
        )
    lasts = GNSS_WANDER_LASTS if gnss else model.wander_lasts
    if testable or gnss:
        wander += _LEAST_WANDER * usual * channel.noise.known * (
            10 if "link" in state.known and not gnss else 1
        ) + model.least_wander**2 * ("link" in state.known and min(variances) == 0)
    if sample.role == "prediction":  # successive predictions share most of their error
        covariance = covariance * (len(config.sources) if config.transfer.rule == "tempered" else 1)
        wander = covariance.trace() / count / 2
    if sample.components == ("range",):
        wander, lasts = _LEAST_WANDER * usual + RANGE_WANDER**2, RANGE_WANDER_LASTS
    elif "bearing" in sample.components:
        wander = 0.0
    elif sample.kind == "imu" and model.shows == "heading":
        wander = COMPASS_WANDER**2 * (sample.sensor in state.rates and not given)
    if sample.source and settings.trust:
        covariance = covariance / settings.trust
    return Errors(
        covariance,
        wander * bool(lasts),
        lasts,
        slow * (min(variances) > 0),
        slow * (min(variances) == 0),
    )
