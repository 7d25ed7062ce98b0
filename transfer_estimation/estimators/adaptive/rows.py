"""What each row of the batch of filters stands for.

Row 0 assumes no fault. Then come the modes (faults and manoeuvres), the other headings of a search,
and the probes, from which `noise.levels` learns.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, Flag, auto
from math import exp, inf
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.models.blocks import Block, ChannelKey, Key
from transfer_estimation.values import Array

PROBE = 0.3
"""A probe's noise level is ``exp(PROBE)`` times that of row 0."""
FAULT = Block("fault", (0.0,) * 4)
"""The error that a mode ascribes to its sensor. All modes share these states, each in its row."""
SLOTS = {"height": 2, "heading": 3, "turn": 3}
"""By `Status.shows`, the index in `FAULT` at which a channel's error starts; by default 0. A gyro's
error is an offset and then a gain."""


class Frees(Enum):
    """The states that a mode widens when it begins."""

    NOTHING = 0
    FAULT = 1
    """An error on its sensor's readings."""
    PAST_FAULT = 2
    """An error on its sensor's readings that the track has already followed."""
    WANDER = 3
    """Its sensor's usual slow error."""
    POSE = 4
    """Whatever the readings contradict and none confirms."""
    EVERYTHING = 5
    """The body and the calibration."""
    LEVER = 6
    """Its sensor's lever arm."""


class When(Flag):
    """The circumstances that a mode may need."""

    ALWAYS = 0
    AIDED = auto()
    UNAIDED = auto()
    """Whether a position or a world velocity has been measured, or none has."""
    RECKONED = auto()
    """Wheels or an IMU measure its motion."""
    TURNED = auto()
    """There is a gyro."""
    ALONE = auto()
    WITNESSED = auto()
    """Whether no other sensor measures what its channel does, or some do."""
    WHOLE = auto()
    """Its channel gives a position by itself, as a range does not."""
    MAPPED = auto()
    """Its sensor gives a heading with its position, as a localiser does."""
    MEASURED = auto()
    """Its sensor's lever arm is a state that started out narrow, and has seen few turns."""


class Mode(NamedTuple):
    """One way in which things go wrong. `hypotheses.modes` has the table."""

    name: str
    every: float
    duration: float
    """Mean seconds before it begins, and before it ends."""
    shows: tuple[str, ...] = ()
    """Its channels, by `Status.shows`. Each sensor that has the first gets the mode."""
    needs: When = When.ALWAYS
    """The circumstances in which it can be told from others."""
    frees: Frees = Frees.NOTHING
    size: float = 1.0
    """The sigma of the freed error, in units of `Status.error`."""
    axes: tuple[float, ...] = (1.0,) * 4
    """A further factor for each state of `FAULT`."""
    lasts: float = inf
    """The time constant of that error, in seconds."""
    walk: float = 1.0
    """The share of that error which is renewed as it fades."""
    noise: float = 1.0
    """A factor on its channels' noise variance; if it `blames`, on all but the first of `shows`."""
    agility: float = 1.0
    """A factor on the process noise levels."""
    least: Mapping[str, float] = MappingProxyType({})
    """Lower bounds on process noise levels, by name."""

    @property
    def blames(self) -> bool:
        """Whether it says that its sensor is at fault."""
        return self.frees in (Frees.FAULT, Frees.PAST_FAULT)


class Hypothesis(NamedTuple):
    """A mode, for one channel or for none."""

    mode: Mode
    channel: ChannelKey | None = None

    @property
    def key(self) -> tuple[str, ChannelKey | None]:
        return self.mode.name, self.channel

    def is_about(self, channel: ChannelKey, shows: str) -> bool:
        """Whether it affects a channel, given that channel's `Status.shows`."""
        own = self.channel
        same = own is not None and (own.sensor, own.beacon) == (channel.sensor, channel.beacon)
        return same and shows in self.mode.shows


class Effects(NamedTuple):
    """What the modes do to one channel, ``(b,)`` each. None where they do nothing."""

    faulty: Array | None
    """1 where `FAULT` adds to its readings."""
    noise: Array | None
    """The factor on its noise variance."""


class Rows:
    """Which row is which, and the modes' effects by row. Immutable, apart from its caches."""

    def __init__(
        self,
        hypotheses: tuple[Hypothesis, ...] = (),
        headings: int = 0,
        levels: tuple[Key, ...] = (),
    ) -> None:
        """``headings`` counts a heading search's extra rows. Each of ``levels`` has a probe."""
        self.hypotheses, self.levels = hypotheses, levels
        self.modes = slice(1, 1 + len(hypotheses))
        self.family = slice(self.modes.stop)
        """Row 0 and the modes, which mix."""
        self.headings = slice(self.modes.stop, self.modes.stop + headings)
        self.searching = bool(headings)
        self.count = self.headings.stop + len(levels)
        self.probes = slice(self.headings.stop, self.count)
        self.probe_of = {level: self.probes.start + place for place, level in enumerate(levels)}
        self.blaming = [row for row, each in enumerate(hypotheses, 1) if each.mode.blames]
        self.witnessed = [r for r in self.blaming if When.WITNESSED in hypotheses[r - 1].mode.needs]
        self.unproven = [
            row
            for row, (mode, _) in enumerate(hypotheses, 1)
            if not mode.blames or When.ALONE in mode.needs
        ]
        """The rows of modes under which the usual noise may simply be larger than was thought."""
        self.moving = [
            row
            for row, (mode, _) in enumerate(hypotheses, 1)
            if mode.frees in (Frees.POSE, Frees.EVERYTHING)
        ]
        self.agile = [
            row for row, (mode, _) in enumerate(hypotheses, 1) if mode.agility > 1 or mode.least
        ]
        self.needing_a_run = [
            row
            for row, (mode, _) in enumerate(hypotheses, 1)
            if row not in self.agile and When.MAPPED not in mode.needs
        ]
        """The rows of modes that need several samples as evidence. A localiser may report a loop
        closure just once."""
        timing = [(each.mode.every, each.mode.duration, each.mode.lasts) for each in hypotheses]
        self.rates = 1 / np.reshape(timing, (-1, 3)).T
        """The rates in 1/s at which each mode begins, ends and fades, ``(3, modes)``."""
        self._effects: dict[ChannelKey, Effects] = {}
        self._channels: dict[Any, list[ChannelKey]] = {}
        self._levels: dict[Key, tuple[Array, Array | None]] = {}

    def hypothesis(self, row: int) -> Hypothesis | None:
        return self.hypotheses[row - 1] if 0 < row < self.modes.stop else None

    def channels(
        self, hypothesis: Hypothesis, statuses: Mapping[ChannelKey, Any]
    ) -> list[ChannelKey]:
        """The channels that a hypothesis affects."""
        key = *hypothesis.key, len(statuses)
        if (found := self._channels.get(key)) is None:
            found = [own for own, each in statuses.items() if hypothesis.is_about(own, each.shows)]
            self._channels[key] = found
        return found

    def effects(self, channel: ChannelKey, shows: str) -> Effects:
        if (found := self._effects.get(channel)) is None:
            faulty, noise = np.zeros(self.count), np.ones(self.count)
            for row, each in enumerate(self.hypotheses, 1):
                if each.is_about(channel, shows):
                    own = each.mode.blames and (each.mode.noise == 1 or shows == each.mode.shows[0])
                    faulty[row], noise[row] = own, 1.0 if own else each.mode.noise
            found = Effects(faulty if faulty.any() else None, noise if noise.max() > 1 else None)
            self._effects[channel] = found
        return found

    def level(self, key: Key, value: float, of_motion: bool) -> Array:
        """A noise level in each row, ``(b,)``, from its ``value`` in row 0."""
        if (found := self._levels.get(key)) is None:
            factors, least = np.ones(self.count), np.zeros(self.count)
            if key in self.probe_of:
                factors[self.probe_of[key]] = exp(PROBE)
            for row, (mode, _) in enumerate(self.hypotheses, 1):
                factors[row] = mode.agility if of_motion else 1.0
                least[row] = mode.least.get(key.name, 0.0)
            found = self._levels[key] = factors, least if least.any() else None
        return found[0] * value if found[1] is None else np.maximum(found[0] * value, found[1])
