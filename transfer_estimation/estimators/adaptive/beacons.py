"""Telling apart the beacons that one topic ranges to. Each then counts as a sensor of its own."""

from __future__ import annotations

from math import dist

from transfer_estimation.values import Measurement, Point

MOST_BEACONS = 32
_SAME = 0.5  # m that a beacon may move between two samples
_MARK = "#"  # cannot be in a sensor's name

Beacons = dict[str, Point]
"""One sensor's beacons by name, the longest unheard first."""


def identified(beacons: Beacons, measurement: Measurement) -> tuple[Beacons, str]:
    """The beacons after a measurement, and the name of the one it is from."""
    origin, sensor = measurement.origin, measurement.sensor
    name = min(beacons, key=lambda each: dist(beacons[each], origin), default=sensor)
    if beacons and dist(beacons[name], origin) > _SAME:
        full = len(beacons) == MOST_BEACONS
        name = next(iter(beacons)) if full else f"{sensor}{_MARK}{len(beacons)}"
    return {**{each: at for each, at in beacons.items() if each != name}, name: origin}, name


def sensor_of(name: str) -> str:
    """The sensor that a beacon's name belongs to; any other name is its own."""
    return name.partition(_MARK)[0]
