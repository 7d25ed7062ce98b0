"""What one topic's messages have shown, in memory that does not grow with their number."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import dist, hypot, inf, log2

from transfer_estimation.messages import kinds
from transfer_estimation.offline.inspection.signals import Signal
from transfer_estimation.values import SECOND, Measurement

_BINS_PER_DOUBLING = 16
_GAP_STEPS = 5  # a silence of this many usual steps, and of a second at least, is a gap
_FEW_PLACES = 8  # a beacon's driver may mix up a few fixed positions
#: What topics are compared by. The first that a topic gives is its main one.
_SIGNALS = ("position", "speed", "yaw_rate", "yaw")
#: An Imu gives these only with its turn rate, and their noise is learned whatever it declares.
_WITH_A_GYRO = frozenset(kinds.TILT_RATES + kinds.FORCE)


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
    is_estimate: bool = False
    """Whether the format of the recording shows it to be an autopilot's own estimate."""
    has_map_pose: tuple[str, ...] = ()
    """Of an odometry whose pose moves in a frame that does not drift, that pose's components."""
    is_shifted: bool = False
    """Whether its clock is another than that of the topics that set the time base."""
    readable: int = 0
    """Messages that gave a measurement."""
    components: Counter[str] = field(default_factory=Counter)
    without_noise: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)
    notices: list[str] = field(default_factory=list)
    distances: dict[str, float] = field(default_factory=dict)
    """By topic, the least distance between its positions and this one's at about the same time."""
    signals: defaultdict[str, Signal] = field(default_factory=lambda: defaultdict(Signal))
    """Those of `_SIGNALS` that it gives."""
    _position: dict[str, float] = field(default_factory=dict)
    _compared: int | None = None
    _steps: Counter[int] = field(default_factory=Counter)
    _lags: Counter[int] = field(default_factory=Counter)
    _places: set[tuple[float, ...]] = field(default_factory=set)
    _opening: tuple[int, int] | None = None
    _stamp: int = 0
    _taken: int = 0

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
        self._taken, self._stamp = self.last, measurement.stamp
        if len(self._places) <= _FEW_PLACES:
            self._places.add(tuple(measurement.value[:2].round(3).tolist()))
        values = dict(zip(measurement.components, measurement.value.tolist(), strict=True))
        # Topics are told apart by the twist that they send, even where their poses contradict it.
        values |= {n.removeprefix("twist_"): values[n] for n in kinds.OWN_TWIST if n in values}
        self._record(values)
        if measurement.kind != "barometer":  # whose zero is arbitrary
            self._position = {name: values[name] for name in kinds.POSITION if name in values}
        variances = measurement.covariance.diagonal().tolist()
        for name, variance in zip(measurement.components, variances, strict=True):
            if name in kinds.INTERNAL:
                continue
            self.components[name] += 1
            self.without_noise[name] += not (variance or name in _WITH_A_GYRO)

    def _record(self, values: dict[str, float]) -> None:
        if "x" in values and "y" in values:
            self.signals["position"].add(self._stamp, complex(values["x"], values["y"]))
        for first, second, _ in (kinds.VELOCITY, kinds.WORLD_VELOCITY):
            if first in values:
                speed = hypot(values[first], values.get(second, 0.0))
                self.signals["speed"].add(self._stamp, speed)
        for name in values.keys() & {"yaw_rate", "yaw"}:
            self.signals[name].add(self._stamp, values[name])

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
        if not self._opening or self._taken - self._opening[0] < 10 * SECOND:
            return 1.0
        return (self._stamp - self._opening[1]) / (self._taken - self._opening[0])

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
        return "position" in self.signals

    @property
    def gives(self) -> set[str]:
        """The components of most of its messages, less an Imu's gyro that is never filled in."""
        usual = {name for name, count in self.components.items() if count >= self.readable / 2}
        return usual - {"yaw_rate", *_WITH_A_GYRO} if self.has_idle_gyro else usual

    @property
    def has_idle_gyro(self) -> bool:
        """Whether an Imu's turn rate is always zero while its heading changes."""
        if self.type != kinds.IMU or not {"yaw", "yaw_rate"} <= self.signals.keys():
            return False
        return not (self.signals["yaw_rate"].outline[1].any() or self.signals["yaw"].is_constant)

    @property
    def main(self) -> str:
        """The name of the signal that it is used for; empty if it has none."""
        names = (name for name in _SIGNALS if name in self.signals)
        return next((name for name in names if name != "yaw_rate" or name in self.gives), "")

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
