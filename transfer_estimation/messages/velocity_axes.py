"""Tells whether a velocity is along the robot's axes or the world's, whatever its frame says.

The velocity is summed into two paths: one as it is, and one turned by the robot's heading. The
path that follows the positions of another sensor shows the axes. Points in the plane are complex.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator
from math import radians, remainder, tau
from typing import NamedTuple

import numpy as np

from transfer_estimation.values import SECOND, Array, Measurement

BODY, WORLD = "body", "world"

_SPACING, _KEPT = 0.095, 300  # s between the samples that are kept, and their number
_GAP = 2.5  # s of silence after which a sum starts anew
_MOVING = 0.05  # m/s
_FEWEST = 5  # positions
_CLEARER = 3.0  # times further from the positions than the right path, for the wrong one
_FITS = 0.3  # the right path's largest miss, as a share of the positions' extent
#: The wrong path's least miss as such a share: that of a heading 20° off, and of a bend of 35°.
_OFF_COURSE, _BENT = 0.35, 0.08
_LEAST_MISS, _LEAST_MISS_OF_FIXES = 0.03, 0.5  # m
_ALIGNED = radians(15.0)
_SCALE = 1.3
_SIDEWAYS = 0.25  # share of the speed; with less along y, it may well be from wheels
_TURNED = radians(60.0)  # before a heading alone shows anything
#: The roles of knowledge whose components are a sensor's own readings.
_READINGS = ("measurement", "increment", "summary")


class _Series:
    """The last half minute of a value, thinned. Times are in seconds."""

    def __init__(self) -> None:
        self.times: deque[float] = deque(maxlen=_KEPT)
        self.values: deque[complex] = deque(maxlen=_KEPT)
        self._rate: tuple[float, complex] | None = None
        self._sum: complex = 0.0

    def add(self, time: float, value: complex) -> None:
        if self.times and time < self.times[-1] - _GAP:  # time has started anew
            self._clear()
        if not self.times or time - self.times[-1] >= _SPACING:
            self.times.append(time)
            self.values.append(value)

    def add_angle(self, time: float, angle: float) -> None:
        last = self.values[-1].real if self.values else angle
        self.add(time, last + remainder(angle - last, tau))

    def add_rate(self, time: float, rate: complex) -> None:
        before, last = self._rate or (time, rate)
        if abs(time - before) > _GAP:
            self._clear()
        else:
            self._sum += (time - before) * (rate + last) / 2
        self._rate = time, rate
        self.add(time, self._sum)

    def covers(self, start: float, end: float) -> bool:
        return self.times[0] <= start + _GAP and self.times[-1] >= end - _GAP

    def at(self, times: Array) -> Array:
        return np.interp(times, np.array(self.times), np.array(self.values))

    def _clear(self) -> None:
        self.times.clear()
        self.values.clear()


class _Fit(NamedTuple):
    """How well a path follows the positions, once it is shifted, stretched and perhaps turned."""

    miss: float
    """The RMS distance that remains."""
    factor: complex
    """The stretch and the turn."""


class AxesCheck:
    """Judges one sensor's velocity. Axes that the data have confirmed are never doubted again."""

    def __init__(self) -> None:
        self.found = ""
        """`BODY` or `WORLD` while the data contradict the frame; else empty."""
        self.is_confirmed = False
        self._path = _Series()
        self._positions: defaultdict[str, _Series] = defaultdict(_Series)
        self._yaws: defaultdict[str, _Series] = defaultdict(_Series)
        self._turns: defaultdict[str, _Series] = defaultdict(_Series)
        self._receivers: set[str] = set()
        self._has_gone_sideways = False
        self._due = self._judged = 0.0

    def hear(self, measurement: Measurement) -> None:
        """Note the position, the yaw or the turn rate in any sensor's measurement."""
        if self.is_confirmed or measurement.role not in _READINGS:
            return
        names, values, sensor = measurement.components, measurement.value, measurement.sensor
        time = measurement.stamp / SECOND
        if "x" in names and "y" in names:
            place = complex(values[names.index("x")], values[names.index("y")])
            self._positions[sensor].add(time, place)
            if measurement.kind == "gnss":
                self._receivers.add(sensor)
        if "yaw" in names:
            self._yaws[sensor].add_angle(time, values.item(names.index("yaw")))
        if "yaw_rate" in names:
            self._turns[sensor].add_rate(time, values.item(names.index("yaw_rate")))

    def hear_pose(self, stamp: int, place: complex, yaw: float) -> None:
        """Note the pose that comes in one message with the velocity."""
        self._positions[""].add(stamp / SECOND, place)
        self._yaws[""].add_angle(stamp / SECOND, yaw)

    def hear_turn(self, stamp: int, rate: float) -> None:
        """Note the turn rate that comes in one message with the velocity."""
        self._turns[""].add_rate(stamp / SECOND, rate)

    def judge(self, stamp: int, velocity: complex, stated: str, mount: complex | None) -> bool:
        """Take the velocity's x and y, and the axes that its frame states. True if `found` changed.

        ``mount`` turns it onto the base's axes; None if that is not known.
        """
        time, before = stamp / SECOND, self.found
        self._path.add_rate(time, velocity)
        self._has_gone_sideways = self._has_gone_sideways or bool(velocity.imag)
        if abs(velocity) > _MOVING and not self._judged <= time < self._due:
            self._compare(time, stated, mount)
        return self.found != before

    def _compare(self, time: float, stated: str, mount: complex | None) -> None:
        times, steps = np.array(self._path.times), np.diff(np.array(self._path.values))
        moving = np.abs(steps) > _MOVING * np.diff(times)
        # Each look costs the same, and adds the less the more has been seen.
        self._judged, self._due = time, time + _SPACING * (1 + moving.sum() // 10)
        if moving.sum() < _FEWEST:
            return
        # Without a turn, the wrong axes and a wrong mount or frame look alike.
        is_sure = mount is not None and not (stated == WORLD and self._has_gone_sideways)
        shown = set(self._by_positions(times, steps, moving, mount or 1.0, is_sure))
        if stated in shown:
            self.found, self.is_confirmed = "", True
            return
        if not any(each.covers(time, time) for each in self._positions.values()):
            shown = set(self._by_heading(times, steps, moving))
        sideways = np.abs(steps.imag[moving]).sum() > _SIDEWAYS * np.abs(steps[moving]).sum()
        if stated in shown:
            self.found = ""
        elif BODY in shown or (WORLD in shown and sideways):
            self.found = shown.pop()

    def _by_positions(
        self, times: Array, steps: Array, moving: Array, mount: complex, is_sure: bool
    ) -> Iterator[str]:
        """The axes that each sensor of position clearly shows."""
        middles = (times[1:] + times[:-1]) / 2
        for sensor, series in self._positions.items():
            when = np.array(series.times)
            usable = np.interp(when, middles, moving) > 0.5
            usable &= (when >= times[0]) & (when <= times[-1])
            if usable.sum() < _FEWEST:
                continue
            when, places = when[usable], np.array(series.values)[usable]
            # A pose's own yaw is in the frame of its positions. Any other may have an offset.
            own = self._yaws.get(sensor)
            same_frame = is_sure and own is not None and own.covers(when[0], when[-1])
            headings = (
                [own] if own and same_frame else [*self._yaws.values(), *self._turns.values()]
            )
            turned = [
                steps * mount * np.exp(1j * heading.at(middles))
                for heading in headings
                if heading.covers(when[0], when[-1])
            ]
            if not turned:
                continue
            places -= places.mean()
            world, *bodies = (
                _fit(np.interp(when, times, np.cumsum(np.append(0.0, each))), places, same_frame)
                for each in (steps, *turned)
            )
            body, extent = min(bodies, key=lambda fit: fit.miss), _rms(places)
            least = _LEAST_MISS_OF_FIXES if sensor in self._receivers else _LEAST_MISS
            least = max(least, extent * (_OFF_COURSE if same_frame else _BENT))
            for axes, right, wrong in ((WORLD, world, body), (BODY, body, world)):
                if (
                    wrong.miss > max(least, _CLEARER * right.miss)
                    and right.miss < _FITS * extent
                    and 1 / _SCALE < abs(right.factor) < _SCALE
                    and (axes == BODY or abs(np.angle(right.factor)) < _ALIGNED)
                ):
                    yield axes

    def _by_heading(self, times: Array, steps: Array, moving: Array) -> Iterator[str]:
        """With no positions, only a robot that goes where it points shows the axes."""
        when, steps = ((times[1:] + times[:-1]) / 2)[moving], steps[moving]
        for series in self._yaws.values():
            yaws = series.at(when)
            if not series.covers(when[0], when[-1]) or np.ptp(yaws) < _TURNED:
                continue
            if not self._has_gone_sideways:
                yield BODY
            elif _rms(np.angle(steps * np.exp(-1j * yaws))) < _ALIGNED / 2:
                yield WORLD


def _fit(path: Array, places: Array, same_frame: bool) -> _Fit:
    """``places`` have a mean of zero. A path in the ``same_frame`` is not turned."""
    path = path - path.mean()
    factor = complex(np.vdot(path, places) / (np.vdot(path, path).real or 1.0))
    factor = abs(factor) if same_frame else factor
    return _Fit(_rms(path * factor - places), factor)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.vdot(values, values).real / len(values)))
