"""What one topic's messages have shown, in memory that does not grow with their number."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import dist, inf, log2

from transfer_estimation.messages import kinds
from transfer_estimation.values import SECOND, Measurement

_BINS_PER_DOUBLING = 16
_GAP_STEPS = 5  # a silence of this many usual steps, and of a second at least, is a gap
_FEW_PLACES = 8  # a beacon's driver may mix up a few fixed positions


@dataclass
class Tally:
    """Times are receive times in nanoseconds."""

    topic: str
    type: str
    sensor: str
    count: int = 0
    first: int = 0
    last: int = 0
    longest_step: int = 0
    frame: str = ""
    drifts: bool = False
    """Whether its frame is one of dead reckoning."""
    readable: int = 0
    """Messages that gave a measurement."""
    components: Counter[str] = field(default_factory=Counter)
    without_noise: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)
    notices: list[str] = field(default_factory=list)
    distances: dict[str, float] = field(default_factory=dict)
    """By topic, the least distance between its positions and this one's at about the same time."""
    _position: dict[str, float] = field(default_factory=dict)
    _compared: int | None = None
    _steps: Counter[int] = field(default_factory=Counter)
    _lags: Counter[int] = field(default_factory=Counter)
    _places: set[tuple[float, ...]] = field(default_factory=set)
    _opening: tuple[int, int] | None = None
    _stamp: int = 0

    def hear(self, now: int) -> None:
        """Note that a message came."""
        if self.count and (step := now - self.last) > 0:
            self._steps[_bin(step)] += 1
            self.longest_step = max(self.longest_step, step)
        self.first = self.first if self.count else now
        self.count, self.last = self.count + 1, now

    def take(self, measurement: Measurement, lag: int) -> None:
        """Note what a message said, and how old it was when it came."""
        self.readable += 1
        self._lags[_bin(max(lag, 1))] += 1
        self._opening = self._opening or (self.last, measurement.stamp)
        self._stamp = measurement.stamp
        if len(self._places) <= _FEW_PLACES:
            self._places.add(tuple(measurement.value[:2].round(3).tolist()))
        values = zip(measurement.components, measurement.value.tolist(), strict=True)
        if self.type != kinds.PRESSURE:  # whose zero is arbitrary
            self._position = {name: value for name, value in values if name in kinds.POSITION}
        variances = measurement.covariance.diagonal().tolist()
        for name, variance in zip(measurement.components, variances, strict=True):
            self.components[name] += 1
            self.without_noise[name] += not variance

    def compare(self, others: Iterable[Tally]) -> None:
        """About once a second, note how far the last position is from each other topic's."""
        if not self._position or self._compared == self._stamp // SECOND:
            return
        self._compared = self._stamp // SECOND
        for other in others:
            axes = self._position.keys() & other._position.keys()
            if axes and other is not self and abs(self._stamp - other._stamp) < SECOND:
                apart = dist(*([each._position[axis] for axis in axes] for each in (self, other)))
                least = min(apart, self.distances.get(other.topic, inf))
                self.distances[other.topic] = other.distances[self.topic] = least

    @property
    def rate(self) -> float | None:
        """The mean rate in Hz."""
        return (self.count - 1) * SECOND / (self.last - self.first) if self._steps else None

    @property
    def lag(self) -> float:
        """The median age of a message on arrival, in seconds."""
        return _median(self._lags) / SECOND

    @property
    def pace(self) -> float:
        """How fast its stamps run against the receive clock; 1 if there is too little to tell."""
        if not self._opening or self.last - self._opening[0] < 10 * SECOND:
            return 1.0
        return (self._stamp - self._opening[1]) / (self.last - self._opening[0])

    @property
    def shortest_gap(self) -> float:
        return max(SECOND, _GAP_STEPS * _median(self._steps))

    @property
    def gaps(self) -> int:
        shortest = _bin(self.shortest_gap)
        return sum(count for step, count in self._steps.items() if step > shortest)

    @property
    def locates(self) -> bool:
        """Whether it gives a place in the plane."""
        return "x" in self.components and "y" in self.components

    @property
    def stands_still(self) -> bool:
        return self.locates and len(self._places) <= min(_FEW_PLACES, self.readable / 10)


def _bin(duration: float) -> int:
    return round(log2(duration) * _BINS_PER_DOUBLING)


def _median(bins: Counter[int]) -> float:
    left = bins.total() / 2
    for number in sorted(bins):
        left -= bins[number]
        if left <= 0:
            return float(2 ** (number / _BINS_PER_DOUBLING))
    return 0.0
