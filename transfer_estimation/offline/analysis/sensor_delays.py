"""Collects what each sensor read during a run, and finds which sensors are late."""

from __future__ import annotations

from array import array
from collections import defaultdict
from math import cos, hypot, sin
from typing import NamedTuple

import numpy as np

from transfer_estimation.offline.analysis.delay import Delay, estimate_delay, speed_of, travel_of
from transfer_estimation.values import SECOND, ZERO, Array, Measurement, Point

#: Samples kept of each sensor, at most one in `SPACING`: the first 20 minutes or more.
MOST_SAMPLES = 30_000
SPACING = 0.04
#: A sensor further than this ahead of the base, in metres, would seem early by its position.
_LONGEST_LEVER = 0.05
#: m/s. On a slower robot such a sensor moves while it turns on the spot, and so seems early.
_SLOW = 2.0
#: A reading with none of these shows no delay.
_TIMED = frozenset(("x", "range", "vx", "v_east"))
_MOST_BEACONS = 32  # of one sensor; a moving beacon is a new one each time


class SensorDelay(NamedTuple):
    """A sensor's delay, beyond the one that the config already removes."""

    delay: Delay
    against: str
    """The sensor it was compared with; empty for the truth."""
    by: str
    """``position``, ``range`` or ``speed``."""


class _Readings:
    """One sensor's first kind of usable reading."""

    def __init__(self) -> None:
        self.kind = ""
        self.origin: Point = ZERO
        self.beacons: set[Point] = set()
        self.is_off_centre = False
        self._rows = array("d")
        self._newest = -np.inf

    def __len__(self) -> int:
        return len(self._rows) // 3

    def add(self, measurement: Measurement) -> None:
        time = measurement.stamp / SECOND
        if measurement.components == ("range",) and len(self.beacons) < _MOST_BEACONS:
            self.beacons.add(measurement.origin)
        if abs(time - self._newest) < SPACING or len(self._rows) >= 3 * MOST_SAMPLES:
            return
        kind, first, second = _reading(measurement)
        if not self.kind:
            self.kind, self.origin = kind, measurement.origin
            self.is_off_centre = hypot(*measurement.lever[:2]) > _LONGEST_LEVER
            self.is_off_centre |= measurement.unmounted
        if kind and kind == self.kind and (kind != "range" or measurement.origin == self.origin):
            self._rows.extend((time, first, second))
            self._newest = time

    def signal(self) -> Array:
        return np.array(self._rows).reshape(-1, 3)[:, : 3 if self.kind == "position" else 2]

    def speed(self) -> Array:
        return speed_of(self.signal() if self.kind == "position" else travel_of(self.signal()))


def _reading(measurement: Measurement) -> tuple[str, float, float]:
    values = dict(zip(measurement.components, measurement.value.tolist(), strict=True))
    if "x" in values and "y" in values:
        return "position", values["x"], values["y"]
    if "range" in values and "bearing" in values:
        (x, y, _), reach, bearing = measurement.origin, values["range"], values["bearing"]
        return "position", x + reach * cos(bearing), y + reach * sin(bearing)
    if "range" in values:
        return "range", values["range"], 0.0
    if "vx" in values:
        return "speed", hypot(values["vx"], values.get("vy", 0.0)), 0.0
    if "v_east" in values and "v_north" in values:
        return "speed", hypot(values["v_east"], values["v_north"]), 0.0
    return "", 0.0, 0.0


class DelayFinder:
    """Takes the sensors' measurements in stamp order."""

    def __init__(self) -> None:
        self._sensors: defaultdict[str, _Readings] = defaultdict(_Readings)

    def add(self, measurement: Measurement) -> None:
        if not _TIMED.isdisjoint(measurement.components):
            self._sensors[measurement.sensor].add(measurement)

    def positions(self, most: int) -> dict[str, Array]:
        """Rows of ``t, x, y`` from each sensor that reads positions; about ``most`` in all."""
        located = {name: each for name, each in self._sensors.items() if each.kind == "position"}
        return {
            name: readings.signal()[:: -(-len(readings) * len(located) // most)].copy()
            for name, readings in located.items()
        }

    def beacons(self) -> Array:
        """The ``x, y`` that each range is measured from."""
        places = sorted(place[:2] for each in self._sensors.values() for place in each.beacons)
        return np.array(places).reshape(-1, 2)

    def against_truth(self, truth: Array) -> dict[str, SensorDelay]:
        """``truth`` has rows of ``t, x, y, z``."""
        found = {}
        for name, readings in self._sensors.items():
            if readings.kind == "range" and not readings.is_off_centre:
                distances = np.linalg.norm(truth[:, 1:] - readings.origin, axis=1)
                reference = np.column_stack([truth[:, 0], distances])
                by, delay = "range", estimate_delay(readings.signal(), reference)
            elif readings.kind == "position" and not readings.is_off_centre:
                by, delay = "position", estimate_delay(readings.signal(), truth[:, :3])
            elif readings.kind in ("position", "speed"):
                by, delay = "speed", estimate_delay(readings.speed(), speed_of(truth[:, :3]))
            else:
                continue
            if delay:
                found[name] = SensorDelay(delay, "", by)
        return found

    def against_each_other(self) -> dict[str, SensorDelay]:
        """Delays behind the earliest sensor, since none is known to be on time.

        Each is set against one central sensor: that with the most positions, or else speeds.
        """
        usable = {n: r for n, r in self._sensors.items() if r.kind in ("position", "speed")}
        if len(usable) < 2:
            return {}
        central = max(usable, key=lambda name: (usable[name].kind == "position", len(usable[name])))
        reference = usable.pop(central)
        signal, speed = reference.signal(), reference.speed()
        found = {}
        for name, readings in usable.items():
            if readings.kind == "position" and not (
                readings.is_off_centre or reference.is_off_centre
            ):
                by, delay = "position", estimate_delay(readings.signal(), signal)
            else:
                by, delay = "speed", estimate_delay(readings.speed(), speed)
            early = delay and (readings if delay.seconds < 0 else reference)
            if delay and not (early and early.is_off_centre and speed[:, 1].max() < _SLOW):
                found[name] = SensorDelay(delay, central, by)
        return _behind_earliest(found, central)


def _behind_earliest(found: dict[str, SensorDelay], central: str) -> dict[str, SensorDelay]:
    early = [name for name, (delay, _, _) in found.items() if delay.clear and delay.seconds < 0]
    if not early:
        return found
    earliest = min(early, key=lambda name: found[name].delay.seconds)
    lead, _, by = found.pop(earliest)
    found[central] = SensorDelay(Delay(0.0, 0.0, ()), central, by)
    return {
        name: SensorDelay(
            Delay(delay.seconds - lead.seconds, hypot(delay.sigma, lead.sigma), ()), earliest, by
        )
        for name, (delay, _, by) in found.items()
    }
