"""The bank of filters, which every part of the estimator works on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.rows import FAULT, Rows
from transfer_estimation.filters.error_state import Belief, with_block
from transfer_estimation.models.blocks import BODY, SHARED, Block, ChannelKey, Key, Layout, Nominal
from transfer_estimation.values import SECOND, Array

NEVER = -(2**62)
FAULTS = slice(BODY, BODY + len(FAULT.sigma))
"""Where `FAULT` lies in the state."""
_CHECKED_BY = {
    **dict.fromkeys(("velocity", "speed"), ("position", "velocity")),
    **dict.fromkeys(("turn", "gyro"), ("turn", "gyro")),
    "field": ("turn", "gyro", "heading"),
}
_SHARP = 0.3  # m
Record = TypeVar("Record")


def copied(record: Record) -> Record:
    """A step rebinds the fields of such copies, and never writes into what they hold."""
    twin = object.__new__(type(record))
    twin.__dict__ = record.__dict__.copy()
    return twin


@dataclass
class Status:
    """How the readings of one channel have lately fared."""

    shows: str
    """What it can fix by itself, as in `SensorModel.shows`; or ``speed``, ``turn`` or ``gyro``."""
    source: str = ""
    worth: float = 1.0
    """The share of that which it fixes: a range is a third of a position."""
    zero: Key | None = None
    """The block that makes its zero arbitrary."""
    size: int = 1
    """Of its readings."""
    first: int = NEVER
    heard: int = NEVER
    accepted: int = NEVER
    rejected: int = NEVER
    stepped: int = NEVER
    """When a sample was last far off, straight after one that fitted."""
    interval: float = 0.1
    error: float = 0.0
    """The standard deviation of its usual error; for a rate, that of a fault."""
    miss: float = 0.0
    """The length of its last innovation in row 0."""
    rejections: int = 0
    """Samples in a row that row 0 has rejected."""
    outliers: float = 0.005
    """The share of its samples that are."""
    innovation: Sequence[float] = ()
    correlation: float = 0.3
    """Its last, in standard deviations, and how alike successive ones are."""
    sharpness: float = 0.0
    """The share of its last innovation's variance that was its own noise."""
    surprise: float = 1.0
    """The recent mean of their squares."""
    weight: float = 1.0
    """The mean that its recent samples got."""
    turned: float = 0.0
    """The radians of the body's turning through which its lever arm has fitted."""

    def is_current(self, stamp: int) -> bool:
        """Whether its samples are being accepted."""
        return stamp - self.accepted < (0.5 + 2.5 * self.interval) * SECOND

    def has_stepped(self, stamp: int) -> bool:
        """Whether it has lately leapt away from the track by itself."""
        return stamp - self.stepped < 40 * SECOND

    @property
    def is_sharp(self) -> bool:
        """Whether it is a position good enough to show where on the robot things sit. Beside a
        poorer one, a lever arm would only soak up its errors."""
        return self.shows == "position" and 0 < self.error < _SHARP

    def is_live(self, stamp: int) -> bool:
        """Whether they are coming."""
        return stamp - self.heard < (5 + 3 * self.interval) * SECOND


class Reading(NamedTuple):
    """A channel's sample, linearised in each row."""

    channel: ChannelKey
    innovation: Array
    jacobian: Array
    noise: Array
    """Shapes ``(b, m)``, ``(b, m, n)`` and ``(b, m, m)``, or ``(1, m, m)`` for all rows."""
    gate: float
    teaches: bool = True
    """Whether its noise is known well enough to learn levels and to weigh modes by."""
    own_levels: tuple[Key, ...] | None = None
    """If its noise is a cautious guess, which would shrink all others: the levels it teaches."""
    spared: tuple[int, ...] = ()
    """Places in the state that it must not change."""


class Calibration(NamedTuple):
    """By a block's own name: its value in each row and, unless it is pinned, its key."""

    values: dict[str, Array]
    keys: dict[str, Key]


def _at_the_origin() -> Belief:
    layout = Layout((FAULT,))
    state = Nominal(layout, np.zeros((1, layout.size)), np.eye(3)[None])
    return Belief(state, np.zeros((1, layout.size, layout.size)))


@dataclass
class Bank:
    """One error-state filter for each of `rows`."""

    config: Config
    stamp: int = NEVER
    belief: Belief = field(default_factory=_at_the_origin)
    rows: Rows = field(default_factory=Rows)
    probabilities: Array = field(default_factory=lambda: np.ones(1))
    """Of each row; 0 for a probe."""
    leader: int = 0
    """The likeliest row."""
    statuses: dict[ChannelKey, Status] = field(default_factory=dict)
    known: frozenset[str] = frozenset()
    """``position``, ``height``, ``tilt`` and ``heading`` once something has fixed them; ``climb``,
    ``turn`` and ``velocity`` once the body is free to; ``link`` once its heading steers its motion;
    ``compass`` for a heading with a zero of its own, ``north`` for one that may be true;
    ``course`` for a world velocity; and ``axle`` once the wheels' mount is taken as given."""
    epoch: int = 0
    """Counts the breaks in the leader's track."""
    lean: bool = False
    """As in `Estimator.lean`."""

    @property
    def has_heading(self) -> bool:
        """Whether anything gives the body one. If not, it is said to face the way that it goes."""
        return not self.known.isdisjoint(("link", "heading", "compass"))

    @property
    def has_a_track(self) -> bool:
        """Whether anything says where the body is, or how far it goes."""
        moves = any(each.shows in ("speed", "velocity") for each in self.statuses.values())
        return "position" in self.known or moves

    @property
    def is_aided(self) -> bool:
        """Whether anything has shown where the body is, or where it goes, in the world."""
        return any(each.shows in ("position", "velocity") for each in self.statuses.values())

    @property
    def has_a_sharp_position(self) -> bool:
        """Whether any channel `is_sharp`."""
        return any(each.is_sharp for each in self.statuses.values())

    @property
    def values(self) -> Array:
        """The leader's."""
        return self.belief.state.values[self.leader]

    @property
    def covariance(self) -> Array:
        """The leader's."""
        return self.belief.covariance[self.leader]

    def witnesses(self, channel: ChannelKey, agreeing: bool = False) -> bool:
        """Whether other sensors fix what a channel shows; with ``agreeing``, where the track is.

        The node's own sensor outweighs one source, unless dead reckoning can side with that.
        A position fixes the velocity too.
        """
        status, worth = self.statuses[channel], 0.0
        outweighs = not status.source and (agreeing or "link" not in self.known)
        shown = _CHECKED_BY.get(status.shows, (status.shows,))
        for key, other in self.statuses.items():
            if other.shows in shown and key != channel and not other.zero:
                there = (
                    other.is_current(self.stamp) and not other.rejections
                    if agreeing
                    else other.is_live(self.stamp)
                )
                worth += there * other.worth / (2 if other.source and outweighs else 1)
        return worth > 0.99

    def edit(self, channel: ChannelKey) -> Status:
        """A channel's status, as a copy that this bank alone holds."""
        twin = copied(self.statuses[channel])
        self.statuses = {**self.statuses, channel: twin}
        return twin

    def weigh(self, odds: Array) -> None:
        """Set the probabilities."""
        self.probabilities = odds / odds.sum()
        leader = int(self.probabilities.round(6).argmax())  # the first, if rounding alone differs
        self.leader, self.epoch = leader, self.epoch + (leader != self.leader)

    def arrange(self, rows: Rows, origins: list[int], odds: Array) -> None:
        """Go on with other rows, each a copy of a present one."""
        self.belief, self.rows = self.belief.rows(origins), rows
        self.leader = origins.index(self.leader) if self.leader in origins else -1
        self.weigh(odds)

    def collapse(self) -> None:
        """Go on with the leader alone, as row 0."""
        self.arrange(Rows(), [self.leader], np.ones(1))
        self.belief = without_fault(self.belief)

    def calibration(self, sensor: str, blocks: Iterable[Block]) -> Calibration:
        """That of a sensor. Blocks that the state lacks are added to it."""
        settings, found = self.config.sensor(sensor), Calibration({}, {})
        for block in blocks:
            if (pin := getattr(settings, block.name, None)) is not None:
                pin = abs(pin) if block.mean == 1 else pin  # a scale's sign is off the readings
                found.values[block.name] = np.full((self.rows.count, len(block.sigma)), pin)
                continue
            key = found.keys[block.name] = Key(SHARED if block.shared else sensor, block.name)
            if key not in self.belief.state.layout.at:
                level = block.level and block.level._replace(owner=sensor)
                self.belief = with_block(self.belief, block._replace(owner=key.owner, level=level))
            found.values[block.name] = self.belief.state.block(key)
        return found

    def jacobian(self, size: int, slopes: Mapping[str, Array], keys: Mapping[str, Key]) -> Array:
        """One matrix ``(b, size, n)`` from Jacobians by block."""
        matrix = np.zeros((self.rows.count, size, self.belief.state.layout.size))
        self.add_slopes(matrix, slopes, keys)
        return matrix

    def add_slopes(
        self, matrix: Array, slopes: Mapping[str, Array], keys: Mapping[str, Key]
    ) -> None:
        """Add Jacobians by block to a matrix ``(b, m, n)``. Those of pinned blocks are left out."""
        at = self.belief.state.layout.at
        for block, jacobian in slopes.items():
            if place := at.get(keys.get(block, block)):
                columns = matrix[:, :, place]
                columns += jacobian


def without_fault(belief: Belief) -> Belief:
    """With the states of `FAULT` marginalised out, and at zero."""
    values, covariance = belief.state.values.copy(), belief.covariance.copy()
    values[:, FAULTS] = covariance[:, FAULTS] = covariance[:, :, FAULTS] = 0.0
    return Belief(belief.state._replace(values=values), covariance)
