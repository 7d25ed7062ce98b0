"""Bounds the cost of a sensor that is always late. Each of its samples would rewind the filter.

Instead the timeline trails the present by that lateness, and so needs no rewind. The output comes
from a coarse fork of it, which is renewed about as often as the sensor is late.
"""

from __future__ import annotations

from math import inf

from transfer_estimation.tracking.timeline import Timeline
from transfer_estimation.values import SECOND, Estimate, Measurement

_LATE = SECOND // 2  # a sample is late beyond this; a shorter rewind is cheap
# Late samples must last this long before it acts. The first find the heading, and cannot wait.
_STEADY = 5 * SECOND
_OVER = 3 * SECOND  # without a late sample, after which the lagging ends
_LONGEST_WAIT = 2 * SECOND  # before an outdated fork is renewed


class Lagging:
    """Lets a timeline trail the present, while wheels or an IMU can carry the estimate from one
    fork to the next."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._reckoned: float = -inf  # when the body's motion was last measured
        self.end()

    def end(self) -> None:
        """Let the timeline reach the present again."""
        self._timeline.horizon = inf
        self._fork: Timeline | None = None
        self._lag = self._forked = 0
        self._first: float = inf  # the newest stamp when the first late sample came
        self._last: float = -inf  # and when the last one came
        self._is_outdated = False

    def insert(self, measurement: Measurement) -> None:
        """As `Timeline.insert`."""
        timeline, stamp = self._timeline, measurement.stamp
        if timeline.insert(measurement) is None:
            return
        present = timeline.newest or 0
        if "vx" in measurement.components or "ax" in measurement.components:
            self._reckoned = stamp
        if present - stamp > _LATE and abs(present - self._reckoned) < _LATE:
            self._lag = max(present - stamp, self._lag - self._lag // 50)
            self._first, self._last = min(self._first, present), present
            self._is_outdated = True
        elif self._lag and (present - self._last > _OVER or present - self._reckoned > _LATE):
            self.end()
        elif self._fork:
            self._fork.insert(measurement)

    def estimate(self, stamp: int) -> Estimate | None:
        """As `Timeline.estimate`."""
        timeline, present = self._timeline, self._timeline.newest or 0
        if self._last - self._first < _STEADY:
            return timeline.estimate(stamp)
        timeline.horizon = horizon = present - self._lag
        timeline.state()
        due = max(present, stamp) - self._forked >= min(self._lag, _LONGEST_WAIT)
        if self._fork is None or (self._is_outdated and due):
            coarse = timeline.estimator.cheaper(True, timeline.estimator.lean)
            self._fork = timeline.fork(horizon, coarse)
            self._forked, self._is_outdated = present, False
        return (self._fork if stamp > horizon else timeline).estimate(stamp)
