"""Splitting a measurement into the parts that sensor models read, each with its errors."""

from __future__ import annotations

from functools import lru_cache
from math import dist
from typing import NamedTuple

from transfer_estimation.estimators.adaptive.constants import (
    COMPASS_WANDER,
    COMPASS_WANDER_LASTS,
    GNSS_WANDER,
    GNSS_WANDER_LASTS,
    RANGE_WANDER,
    RANGE_WANDER_LASTS,
)
from transfer_estimation.estimators.adaptive.noise import MATURE
from transfer_estimation.estimators.adaptive.recalling import trusted_memory
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.estimators.adaptive.white import white_of
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import Array, Measurement

MOST_BEACONS = 32
SAME_BEACON = 0.5  # m that one may move between two samples
_LEAST_WANDER = 0.01  # of the white variance, where nothing suggests more
_MOST_WANDER = 30.0  # and the most that a driver's figure can suggest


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
        if (white := measurement.white) is not None:
            white = white.take(self.places, 0).take(self.places, 1)
        return measurement._replace(
            components=self.components, value=value, covariance=covariance, white=white
        )


class Errors(NamedTuple):
    """How a sample is wrong."""

    white: Array
    """A covariance."""
    wander: float
    lasts: float
    """The first guess at the variance of its slowly changing error, and its seconds."""
    least: float = 0.0
    """The variance that its driver leaves for slow errors. Those that change less last longer."""
    assumed: float = 0.0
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
        if apart and min(apart.values()) <= SAME_BEACON:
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
    """From what the channel's samples have shown and what this one declares."""
    config, settings = state.config, state.config.sensor(sample.sensor)
    given = sample.role == "prediction" or bool(settings.sigma)
    assert channel.noise is not None
    if sample.white is None:
        white = white_of(channel.noise, sample, given, trusted_memory(state))
    else:  # slow errors are inferred from the noise of one sample
        white = sample.white / sample.weight
    if sample.kind == "gnss" and model.shows in ("position", "height"):
        errors = _of_a_receiver(channel, sample, white, given)
    elif sample.kind == "imu" and model.shows == "heading":
        wander = COMPASS_WANDER**2 * (sample.sensor in state.rates and not given)
        errors = Errors(white, wander, COMPASS_WANDER_LASTS)
    else:
        errors = _of_any_other(state, channel, model, sample, white, given)
    if sample.role == "prediction":  # successive predictions share most of their error
        tempered = config.transfer.rule == "tempered"  # and so do those of different sources
        white = errors.white * (len(config.sources) if tempered else 1)
        errors = errors._replace(
            white=white, wander=mean_variance(white) * (1.0 if tempered else 0.5)
        )
    elif sample.white is not None and sample.kind != "imu":  # its angles are filtered already
        errors = errors._replace(white=errors.white * sample.weight)
    if channel.copies > 1:  # it is a copy, which adds nothing, or else its stamp is wrong
        errors = errors._replace(white=errors.white * channel.copies**2)
    if sample.source and settings.trust:
        errors = errors._replace(white=errors.white / settings.trust)
    return errors


def _of_a_receiver(channel: Channel, sample: Measurement, white: Array, given: bool) -> Errors:
    """What it declares beyond its white noise is wander."""
    assert channel.noise is not None
    usual, declared = mean_variance(white), _declared(sample)
    least = _LEAST_WANDER * usual * channel.noise.known
    if not declared:
        assumed = GNSS_WANDER * (4 if channel.shows == "height" else 1)
        return Errors(white, assumed + usual / 2 + least, GNSS_WANDER_LASTS, assumed=assumed)
    unknown = 0.0 if given else 1 - channel.noise.samples / MATURE  # it may yet be of either kind
    slow = max(declared - 2 * usual, declared * unknown, 0.0)
    return Errors(white, slow + least, GNSS_WANDER_LASTS, least=slow)


def _of_any_other(
    state: State,
    channel: Channel,
    model: SensorModel,
    sample: Measurement,
    white: Array,
    given: bool,
) -> Errors:
    """Its wander counts only where measured motion or another sensor can show it. A source must
    not teach the node's own sensors one, or they would no longer judge it."""
    assert channel.noise is not None
    usual, declared, linked = mean_variance(white), _declared(sample), "link" in state.known
    slow = max(declared - 2 * usual, 0.0)
    if linked and slow and not given:
        # Dead reckoning supplies the quick motion, so counting the slow error as white too costs
        # little, and keeps a ripple in it from turning the heading.
        white = white + sample.covariance * (slow / declared)
    if channel.is_ranging:
        return Errors(white, _LEAST_WANDER * usual + RANGE_WANDER**2, RANGE_WANDER_LASTS, slow)
    witnessed = any(
        other.shows == model.shows and other is not channel and (sample.source or not other.source)
        for other in state.channels.values()
    )
    if "bearing" in sample.components or not (model.wander_lasts and (linked or witnessed)):
        return Errors(white, 0.0, model.wander_lasts)
    wander = min(slow, _MOST_WANDER * usual) + model.least_wander**2 * (linked and not declared)
    wander += _LEAST_WANDER * usual * channel.noise.known * (10 if linked else 1)
    return Errors(white, wander, model.wander_lasts, slow)


def _declared(sample: Measurement) -> float:
    """The mean variance, or 0 if any is unknown."""
    return mean_variance(sample.covariance) if all(sample.covariance.diagonal().tolist()) else 0.0


def mean_variance(covariance: Array) -> float:
    return float(sum(covariance.diagonal().tolist())) / len(covariance)
