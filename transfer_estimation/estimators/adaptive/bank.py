"""The bank of filters, which every part of the estimator works on.

In shapes, ``b`` counts the rows (the filters), ``n`` the error states and ``m`` a reading's
components.
"""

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
"""The stamp of something that has not happened."""
FAULTS = slice(BODY, BODY + len(FAULT.sigma))
"""Where `FAULT` lies in the state."""
# By `Status.shows`, the channels that can check one, if not just those that show the same.
_CHECKED_BY = {
    **dict.fromkeys(("velocity", "speed"), ("position", "velocity")),
    **dict.fromkeys(("turn", "gyro"), ("turn", "gyro")),
    "field": ("turn", "gyro", "heading"),
}
_SHARP = 0.3  # m: the largest `Status.error` of a sharp position
Record = TypeVar("Record")


def copied(record: Record) -> Record:
    """A shallow copy. A step rebinds its fields, and never writes into what they hold."""
    twin = object.__new__(type(record))
    twin.__dict__ = record.__dict__.copy()
    return twin


@dataclass
class Status:
    """One channel's recent record: when it was heard, and how well its readings fitted."""

    shows: str
    """What it measures, as in `SensorModel.shows`; or ``speed``, ``turn`` or ``gyro``."""
    source: str = ""
    """The source that sends it; empty for a node's own sensor."""
    worth: float = 1.0
    """The share of that quantity which it fixes: a range is a third of a position."""
    zero: Key | None = None
    """The block that holds its unknown offset, if its zero is arbitrary."""
    size: int = 1
    """The number of components in a reading."""
    first: int = NEVER
    heard: int = NEVER
    accepted: int = NEVER
    rejected: int = NEVER
    """The stamps of its first sample, its last, the last that the leader accepted, and the last
    that row 0 rejected."""
    stepped: int = NEVER
    """When a sample was last far off, straight after one that fitted."""
    interval: float = 0.1
    """Usual seconds between samples."""
    error: float = 0.0
    """The standard deviation of its usual error; for a rate, that of a fault."""
    miss: float = 0.0
    """The length of its last innovation in row 0."""
    rejections: int = 0
    """Samples in a row that row 0 has rejected."""
    outliers: float = 0.005
    """The estimated share of its samples that are outliers."""
    innovation: Sequence[float] = ()
    """Its last innovation, in standard deviations."""
    correlation: float = 0.3
    """The correlation of successive innovations."""
    sharpness: float = 0.0
    """The share of its last innovation's variance that was its own noise."""
    surprise: float = 1.0
    """The recent mean of its squared normalised innovation, per component."""
    weight: float = 1.0
    """The recent mean weight of its samples in the update, from 0 (ignored) to 1."""
    turned: float = 0.0
    """The radians that the body has turned while its lever arm fitted the readings."""

    def is_current(self, stamp: int) -> bool:
        """Whether its samples are being accepted."""
        return stamp - self.accepted < (0.5 + 2.5 * self.interval) * SECOND

    def has_stepped(self, stamp: int) -> bool:
        """Whether it has jumped away from the track in the last 40 s."""
        return stamp - self.stepped < 40 * SECOND

    @property
    def is_sharp(self) -> bool:
        """Whether it is a position precise enough to calibrate where on the robot things sit. With
        a poorer one, a lever arm would only absorb its errors."""
        return self.shows == "position" and 0 < self.error < _SHARP

    def is_live(self, stamp: int) -> bool:
        """Whether its samples are arriving."""
        return stamp - self.heard < (5 + 3 * self.interval) * SECOND


class Reading(NamedTuple):
    """A channel's sample, linearised in each row."""

    channel: ChannelKey
    innovation: Array
    jacobian: Array
    noise: Array
    """Shapes ``(b, m)``, ``(b, m, n)`` and ``(b, m, m)``, or ``(1, m, m)`` for all rows."""
    gate: float
    """The probability inside the outlier gate; 1 for no gate."""
    teaches: bool = True
    """Whether its noise is known well enough to learn levels and to weigh modes by."""
    own_levels: tuple[Key, ...] | None = None
    """The only levels that may learn from it; None for all. Set where its noise is a cautious
    guess, which would shrink all the others."""
    spared: tuple[int, ...] = ()
    """The indices of the states that it must not change."""


class Calibration(NamedTuple):
    """A sensor's blocks by name: the value ``(b, size)`` and, unless it is pinned, the key."""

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
    """Each row's probability, ``(b,)``; 0 for a probe."""
    leader: int = 0
    """The likeliest row."""
    statuses: dict[ChannelKey, Status] = field(default_factory=dict)
    known: frozenset[str] = frozenset()
    """``position``, ``height``, ``tilt`` and ``heading`` once something has fixed them; ``climb``,
    ``turn`` and ``velocity`` once the body is free to; ``link`` once its heading steers its motion;
    ``compass`` for a heading with a zero of its own, ``north`` for one that may be true;
    ``course`` for a world velocity; and ``axle`` once the wheels' mount is taken as given."""
    epoch: int = 0
    """Counts the discontinuities in the leader's track."""
    lean: bool = False
    """As in `Estimator.lean`."""

    @property
    def has_heading(self) -> bool:
        """Whether anything gives the body a heading. If not, its yaw is reported as its course."""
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
        """The leader's nominal state, ``(n,)``."""
        return self.belief.state.values[self.leader]

    @property
    def covariance(self) -> Array:
        """The leader's error covariance, ``(n, n)``."""
        return self.belief.covariance[self.leader]

    def witnesses(self, channel: ChannelKey, agreeing: bool = False) -> bool:
        """Whether other sensors measure what a channel does.

        With ``agreeing``, only those count whose samples are being accepted. The node's own sensor
        outweighs one source, unless dead reckoning can side with the source. A position checks the
        velocity too.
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
        """Set the probabilities from unnormalised ``odds`` ``(b,)``, and choose the leader."""
        self.probabilities = odds / odds.sum()
        leader = int(self.probabilities.round(6).argmax())  # the first, if rounding alone differs
        self.leader, self.epoch = leader, self.epoch + (leader != self.leader)

    def arrange(self, rows: Rows, origins: list[int], odds: Array) -> None:
        """Replace the rows. New row ``i`` is a copy of the present row ``origins[i]``."""
        self.belief, self.rows = self.belief.rows(origins), rows
        self.leader = origins.index(self.leader) if self.leader in origins else -1
        self.weigh(odds)

    def collapse(self) -> None:
        """Keep only the leader, as row 0."""
        self.arrange(Rows(), [self.leader], np.ones(1))
        self.belief = without_fault(self.belief)

    def calibration(self, sensor: str, blocks: Iterable[Block]) -> Calibration:
        """A sensor's calibration. Blocks that the state lacks are added to it."""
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
    """The belief with the states of `FAULT` marginalised out and set to zero."""
    values, covariance = belief.state.values.copy(), belief.covariance.copy()
    values[:, FAULTS] = covariance[:, FAULTS] = covariance[:, :, FAULTS] = 0.0
    return Belief(belief.state._replace(values=values), covariance)
