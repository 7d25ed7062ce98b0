"""All that the estimator remembers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.history import History
from transfer_estimation.estimators.adaptive.lanes import (
    AGILE,
    CALM,
    MAIN,
    TURNED,
    WITHOUT,
    Lane,
    Lanes,
)
from transfer_estimation.estimators.adaptive.levels import Level, level_of
from transfer_estimation.estimators.adaptive.noise import Noise
from transfer_estimation.estimators.adaptive.pool import Pool
from transfer_estimation.estimators.adaptive.rates import Rates
from transfer_estimation.filters.error_state import Belief, Transition
from transfer_estimation.models.blocks import BODY, Layout, Nominal
from transfer_estimation.values import SECOND, Array, Incident, Measurement

_IN_USE = 5 * SECOND
NEVER = -(2**62)


@dataclass
class Channel:
    """The record of one part of a sensor's readings, such as its position or its gyro."""

    sensor: str
    """Empty for a constraint."""
    part: str
    source: str = ""
    shows: str = ""
    last: Measurement | None = None
    noise: Noise | None = None
    heard: int = NEVER
    accepted: int = NEVER
    troubled: int = NEVER
    """When a sample was last rejected, or had the stamp of the one before."""
    leapt: int = NEVER
    """When a sample last fitted no lane."""
    copies: int = 1
    """Samples in a row with its last stamp."""
    worth: float = 1.0
    """The samples that its last reading was the mean of."""
    interval: float = 0.1
    outliers: float = 0.005
    """The share of its samples that are."""
    surprise: float = 0.0
    """Nats by which its recent samples were less likely than good ones."""
    innovation: Sequence[float] = ()
    """Its last, in standard deviations."""
    lean: Sequence[float] = ()
    square: float = 0.5
    """Their recent mean, and their mean square."""
    correlation: float = 0.3
    """Of each innovation with the one before."""
    sharpness: float = 0.0
    """The share of its last innovation's variance that was its own noise."""
    strikes: int = 0
    """Samples rejected in a row."""
    agreed: float = 0.0
    """Seconds for which it has agreed with the track."""
    weight: float = 1.0
    """The mean that its recent samples got."""
    offences: int = 0
    pace: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Its velocity when that last changed by more than noise does."""
    served: float = 0.0
    """Seconds of its probation."""
    frozen: bool = False
    is_pose: bool = False
    """Whether it is a position that comes with a heading, as from SLAM."""
    least_jump: float = 0.0
    """m. A smaller jump is within the sensor's usual errors."""
    parting: float = 0.0
    apart: float = 0.0
    """Its squared standard deviations from dead reckoning; and from 0 to 1, how near that is to a
    dispute."""
    zero: str = ""
    """The block that makes its zero arbitrary, if it has one."""
    points_north: bool = False
    """For a compass: whether its first reading was other than zero."""
    turned: tuple[float, float] = (0.0, 0.0)
    """For an IMU's yaw: how far it has lately turned, and how far its gyro has."""
    wander: float = 0.0
    """The variance that its wander's states were given."""
    declared: float = 0.0
    """The variance that its last sample claimed."""
    unseen: float = 0.0
    """The variance of errors too slow for any filter to see."""
    error: float = 0.0
    """The variance of all its errors."""

    @property
    def is_ranging(self) -> bool:
        """Whether it gives only the distance to a beacon."""
        return self.last is not None and self.last.components == ("range",)

    @property
    def parted(self) -> bool:
        return self.apart == 1

    @property
    def is_gnss(self) -> bool:
        return self.last is not None and self.last.kind == "gnss"

    def is_current(self, stamp: int) -> bool:
        """Whether its samples are being accepted."""
        return stamp - self.accepted < (0.5 + 2.5 * self.interval) * SECOND


class Jump(NamedTuple):
    """Samples of one channel that the track rejects, and that agree with each other."""

    channel: str
    since: int
    heard: int
    size: float
    far: bool
    """Whether it is more than the track's overconfidence would explain."""
    patience: float
    """Seconds before the track follows them."""
    needed: int
    samples: int = 1
    noise: float = 0.0
    """m²/s³. If a coasting track was surprised by a manoeuvre: the process noise of that."""
    sudden: bool = False
    """Whether no lane could follow its first sample. Then no other sensor's fault explains it."""
    failures: int = 0
    first: int = 0
    """How often in a row the lane that jumped has lost the channel again, and since when."""


class Entry(NamedTuple):
    """A time in which a channel was wrong; see `incidents`."""

    channel: str
    cause: str
    start: int
    end: int | None = None
    sums: tuple[float, ...] = (0.0,) * 4
    """The samples, and the sums of reading², reading × expected and expected² over them."""


class Mark(NamedTuple):
    """The main lane's pose in the plane at a sensor's last sample."""

    stamp: int
    pose: Array
    """x, y and yaw."""


class Stride(NamedTuple):
    """One of the filter's steps in time, kept for the smoother."""

    start: int
    end: int
    epoch: int
    placed: bool
    before: Belief
    transition: Transition
    after: Belief


class Cache(NamedTuple):
    """What the output has made of one belief."""

    belief: Belief | None = None
    outlook: Any = None


def _at_the_origin() -> Belief:
    state = Nominal(Layout(), np.zeros((1, BODY)), np.eye(3)[None])
    return Belief(state, np.zeros((1, BODY, BODY)))


@dataclass
class State:
    """A step works on a `copy`. It rebinds fields, and never writes into what they hold."""

    config: Config
    stamp: int = NEVER
    """Of the belief. Rates may have been gathered beyond it."""
    belief: Belief = field(default_factory=_at_the_origin)
    lanes: Lanes = field(default_factory=lambda: Lanes((Lane(MAIN),), frozenset({"/sideslip"})))
    evidence: Array = field(default_factory=lambda: np.zeros(1))
    """For each lane: the nats by which it has lately beaten the main one."""
    levels: dict[str, Level] = field(default_factory=dict)
    remembered: Any = None
    """What an earlier run learned, for whatever starts anew to start from."""
    in_use: dict[str, int] = field(default_factory=dict)
    """When the main lane last depended on each level, for those that it lately has."""
    rates: dict[str, Rates] = field(default_factory=dict)
    pools: dict[str, Pool] = field(default_factory=dict)
    pooled_until: int | None = None
    """When the pools close, if any has samples."""
    marks: dict[str, Mark] = field(default_factory=dict)
    channels: dict[str, Channel] = field(default_factory=dict)
    known: frozenset[str] = frozenset()
    """``position``, ``height``, ``tilt`` and ``heading`` once something has fixed them; ``climb``,
    ``turn`` and ``velocity`` once the body is free to; ``link`` once its heading steers its motion;
    ``compass`` for a heading with a zero of its own; and ``course`` for a world velocity."""
    model: str = ""
    """What moved the main lane last: ``inertial``, ``odometry`` or nothing."""
    drivers: tuple[str, str] = ("", "")
    """The channels that turned it and that pushed it."""
    process_noise: tuple[float, Array] = (0.0, np.zeros(0))
    """The seconds of its last step, and the body's noise in that."""
    history: History = field(default_factory=History)
    aided: int = NEVER
    """Until when positions or velocities can be said to keep coming."""
    restless: int = NEVER
    """When the body was last seen to move."""
    jump: Jump | None = None
    onsets: dict[str, int] = field(default_factory=dict)
    """Since when each lane without a channel has had evidence."""
    incidents: tuple[Entry, ...] = ()
    past: tuple[Incident, ...] = ()
    """Those from before a new start, whose channels are forgotten."""
    epoch: int = 0
    """Counts the breaks in the main lane's track."""
    restarts: int = 0
    strides: tuple[Stride, ...] = ()
    """Those that the last measurement caused."""
    cache: Cache = field(default_factory=Cache)
    ahead: State | None = None
    drained: State | None = None
    """Caches: the output's mixture, its prediction into a long silence, and the pools used."""

    def copy(self) -> State:
        twin = State.__new__(State)
        twin.__dict__ = self.__dict__.copy()
        twin.strides, twin.ahead, twin.drained = (), None, None
        return twin

    def edit(self, name: str) -> Channel:
        """A channel's record, as a copy that this state alone holds."""
        twin = Channel.__new__(Channel)
        twin.__dict__ = self.channels[name].__dict__.copy()
        self.channels = {**self.channels, name: twin}
        return twin

    def level(self, name: str) -> Array:
        """A noise level in each lane."""
        levels = self.lanes.factors(name) * level_of(self.levels, name).value
        if name == "process_noise":
            if self.lanes.rivals:
                levels[self.lanes.calm[0]] = self.lanes.calm[1]
            if self.jump and (row := self.lanes.jumped):
                levels[row] = max(levels[row], self.jump.noise)
        return levels

    def has_leapt(self, name: str) -> bool:
        """Whether a channel is in a jump whose first sample no lane could follow."""
        return self.jump is not None and self.jump.sudden and self.jump.channel == name

    def aid(self, channel: Channel) -> None:
        """Note that a channel's positions or velocities keep coming."""
        self.aided = max(self.aided, self.stamp + round(max(1.0, 2.5 * channel.interval) * SECOND))

    def depend_on(self, levels: Iterable[str]) -> None:
        """Note levels that the main lane has just depended on."""
        recent = {
            name: stamp for name, stamp in self.in_use.items() if self.stamp - stamp < _IN_USE
        }
        self.in_use = {**recent, **dict.fromkeys(levels, self.stamp)}

    @property
    def has_heading(self) -> bool:
        """Whether anything gives the body one. If not, it is said to face the way that it goes."""
        if not self.known.isdisjoint(("link", "heading")):
            return True
        return "compass" in self.known and not self.lanes.excluded.issuperset(
            name for name, each in self.channels.items() if each.shows == "heading"
        )

    def arrange(self, lanes: list[Lane], rows: list[int]) -> None:
        """Go on with these lanes, each from a present row. A copy of row 0 has no evidence."""
        self.belief, self.evidence = self.belief.rows(rows), self.evidence[rows]
        self.jump = self.jump if self.lanes.jumped and self.lanes.jumped in rows else None
        self.lanes = Lanes(
            tuple(lanes), self.lanes.excluded, self.jump.channel if self.jump else ""
        )

    def end(self, ended: list[int]) -> None:
        """Go on without some rows."""
        rows = [row for row in range(len(self.evidence)) if row not in ended]
        self.arrange([self.lanes.lanes[row] for row in rows], rows)

    def restart(self, row: int) -> None:
        """Make one lane a copy of the main one."""
        lanes, rows = list(self.lanes.lanes), list(range(len(self.evidence)))
        lanes[row], rows[row] = lanes[row]._replace(since=self.stamp), 0
        self.arrange(lanes, rows)

    def adopt(self, row: int, keep_jump: bool = False) -> None:
        """Make every lane a copy of one, but for those that still have something to show.

        The rivals do; and if only the noise has changed, so do the lanes without a channel.
        """
        lanes, kind = self.lanes, self.lanes.lanes[row].kind
        spared = set(
            lanes.rivals + lanes.of(WITHOUT) * (kind in (AGILE, CALM)) + [lanes.jumped] * keep_jump
        )
        rows = [each if each in spared else row for each in range(len(lanes.lanes))]
        evidence = np.where([each in spared for each in range(len(rows))], self.evidence, 0.0)
        if kind in (TURNED, CALM, AGILE):
            evidence[lanes.rivals] -= self.evidence[row]
        if kind == TURNED:
            rows[row], evidence[row] = 0, -self.evidence[row]
        self.jump = self.jump if keep_jump else None
        since = [
            lane if each in spared else lane._replace(since=self.stamp)
            for each, lane in enumerate(lanes.lanes)
        ]
        self.arrange(since, rows)
        self.evidence, self.epoch = evidence, self.epoch + 1

    def set_jump(self, jump: Jump | None) -> None:
        """Without one, the lane that jumped is idle."""
        self.jump, self.lanes = (
            jump,
            Lanes(self.lanes.lanes, self.lanes.excluded, jump.channel if jump else ""),
        )
        if jump is None:
            self.restart(self.lanes.jumped)
