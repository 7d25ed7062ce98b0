"""Splitting a measurement into the parts that sensor models read. Each is a channel."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from math import dist
from typing import NamedTuple

from transfer_estimation.estimators.adaptive.aiding.pool import Mean, Pool
from transfer_estimation.estimators.adaptive.bank import NEVER, Bank, Status, copied
from transfer_estimation.estimators.adaptive.noise.white import Noise, listen
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.models.blocks import ChannelKey
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.models.sensors.kinds import MAP, Kind, kind_of
from transfer_estimation.values import ZERO, Measurement, Point

MOST_BEACONS = 32  # on one topic
SAME_BEACON = 0.5  # m that a beacon may move between two samples and still be the same one
_ZERO_YAW = 0.03  # rad. An IMU whose first yaw is smaller counts from power-on
_LONGEST_INTERVAL = 10.0  # s: the cap on `Status.interval`


class Part(NamedTuple):
    """The components of a measurement that one sensor model reads, and their indices in it."""

    model: SensorModel
    places: list[int]
    components: tuple[str, ...]

    def of(self, measurement: Measurement) -> Measurement:
        """The measurement with only these components."""
        if self.components == measurement.components:
            return measurement
        value, covariance = measurement.value.take(self.places), measurement.covariance
        covariance = covariance.take(self.places, 0).take(self.places, 1)
        if (white := measurement.white) is not None:
            white = white.take(self.places, 0).take(self.places, 1)
        return measurement._replace(
            components=self.components, value=value, covariance=covariance, white=white
        )


@lru_cache(maxsize=256)
def parts_of(components: tuple[str, ...], models: int) -> tuple[Part, ...]:
    """Split components by sensor model. ``models`` counts the known ones, to refresh the cache."""
    parts = []
    for model in sorted(SensorModel.known.values(), key=lambda model: model.order):
        names = tuple(name for name in model.components if name in components)
        if names and (model.name != "tilt" or len(names) == 2):
            parts.append(Part(model, [components.index(name) for name in names], names))
    return tuple(parts)


@dataclass
class Channel:
    """One part of one sensor's readings: its last sample, and what its samples alone have shown."""

    key: ChannelKey
    model: SensorModel
    kind: Kind
    last: Measurement
    noise: Noise
    points_north: bool
    """For a compass: whether its first reading was other than zero."""
    is_pose: bool = False
    """Whether it is a position that comes with a heading, as from SLAM."""
    copies: int = 1
    """The number of samples in a row that had its last stamp."""
    worth: float = 1.0
    """The effective number of samples averaged into its last reading."""
    refused: bool = False
    """Whether its last sample failed a test that needs no other sensor."""
    turned: tuple[int, float, float, float] = (NEVER, 0.0, 0.0, 0.0)
    """For an IMU's yaw: its last stamp and value, and its and its gyro's recent turn in rad."""
    wander: float = 0.0
    """The variance that its wander's states were given."""
    declared: float = 0.0
    """The sum of the variances that its last sample declared; 1 if it declared none."""
    unseen: float = 0.0
    """The variance of errors too slow for any filter to see."""

    @property
    def is_ranging(self) -> bool:
        """Whether it gives only the distance to a beacon."""
        return self.last.components == ("range",)


class Frame(NamedTuple):
    """What is known of the frame of one sensor's positions."""

    rank: int
    """Of several sensors, the first that has the highest rank defines the world."""
    movable: bool
    """Whether it may yet prove to have a frame of its own."""
    kind: str = ""
    """`MAP`; or empty while it is taken to be the world frame, apart from its scale."""
    pivot: Point = ZERO
    factor: float = 1.0
    """Its positions' distances from `pivot` are multiplied by this before anything else."""


@dataclass
class Aids:
    """The channels, their frames, and the samples that wait to be averaged."""

    channels: dict[ChannelKey, Channel] = field(default_factory=dict)
    frames: dict[str, Frame] = field(default_factory=dict)
    altimeters: frozenset[str] = frozenset()
    """The height sensors that have proved to count from a zero of their own."""
    pools: dict[str, Pool] = field(default_factory=dict)
    pooled_until: int | None = None
    """The stamp at which the pools close; None if none has samples."""


def hear(
    bank: Bank, motion: Motion, aids: Aids, measurement: Measurement, part: Part, mean: Mean
) -> Channel:
    """Update a channel's noise and timing from a sample. Returns a copy that may be changed."""
    sample, model = part.of(measurement), part.model
    key = _key_of(aids, measurement, model)
    if (channel := aids.channels.get(key)) is None or not _is_same_beacon(channel.last, sample):
        north = abs(sample.value.item(0)) > _ZERO_YAW or sample.sensor not in motion.rates
        kind, noise = kind_of(sample.kind, model.shows), listen(None, sample, mean.worth)
        channel = Channel(key, model, kind, sample, noise, north)
        worth = 1 / 3 if channel.is_ranging else 1.0
        bank.statuses = {
            **bank.statuses,
            key: Status(model.shows, sample.source, worth, first=sample.stamp),
        }
    else:
        channel = copied(channel)
        channel.copies = channel.copies + 1 if sample.stamp == channel.last.stamp else 1
        if channel.kind.is_filtered and channel.noise.is_of_another_quality(sample):
            channel.noise = listen(None, sample, mean.worth)
        elif not mean.odd:
            is_pose = "x" in measurement.components and "yaw" in measurement.components
            channel.noise = listen(channel.noise, sample, mean.worth, is_pose)
    if mean.least:  # means may be too far apart to show the noise
        channel.noise = channel.noise.at_least(dict(mean.least))
    channel.last, channel.worth = sample, mean.worth
    channel.is_pose |= model.shows == "position" and "yaw" in measurement.components
    aids.channels, status = {**aids.channels, key: channel}, bank.edit(key)
    status.heard, status.interval = sample.stamp, min(channel.noise.step or 0.1, _LONGEST_INTERVAL)
    if channel.copies > 1:
        status.rejected = sample.stamp
    return channel


def _key_of(aids: Aids, measurement: Measurement, model: SensorModel) -> ChannelKey:
    """Each beacon on a topic is a channel of its own. One too many replaces the stalest."""
    key = ChannelKey(measurement.sensor, model.name)
    if model.name != "range":
        return key
    beacons = [each for each in aids.channels.values() if each.key[:2] == key[:2]]
    if same := [each for each in beacons if _is_same_beacon(each.last, measurement)]:
        return min(same, key=lambda each: dist(each.last.origin, measurement.origin)).key
    if len(beacons) == MOST_BEACONS:
        return min(beacons, key=lambda each: each.last.stamp).key
    return key._replace(beacon=len(beacons))


def _is_same_beacon(last: Measurement, new: Measurement) -> bool:
    return (
        new.kind in ("imu", MAP)
        or last.kind == MAP
        or last.origin is new.origin
        or dist(last.origin, new.origin) <= SAME_BEACON
    )
