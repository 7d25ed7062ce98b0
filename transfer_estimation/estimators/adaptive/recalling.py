"""Starting from an earlier run's memory, and setting it aside if it proves to be another robot's.

A calibration hardly changes, so its posterior over its prior is the likelihood of all the data so
far. That says which of two priors the data favours, the remembered or the usual, and it lets one be
put in the other's place at any time, as if the run had started from it.
"""

from __future__ import annotations

from math import log
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.constants import SETTLED
from transfer_estimation.estimators.adaptive.lanes import TURNED
from transfer_estimation.estimators.adaptive.levels import Level, level_of, prior_of
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.models.blocks import Block
from transfer_estimation.transfer.memory import CALIBRATION, NOISE_LEVELS, SHARED, Key, Memory
from transfer_estimation.values import SECOND

_INFLATION = 2.0  # on a remembered standard deviation
_LEAST, _LOOSE = 0.25, 0.5  # shares of the usual one that are added: for wear, and for a power-on
_BIASES = ("gyro_bias", "accel_bias")
_LEVEL_SPREAD = 1.0  # added to that of a level's logarithm, for another floor or another load
_REFUTED, _RESTORED = 1.5, 0.0  # nats for the usual prior, in any one calibration


class Prior(NamedTuple):
    """A Gaussian over one number."""

    mean: float
    variance: float


class Recalled(NamedTuple):
    """One number of the state that the memory holds."""

    block: str
    axis: int
    remembered: Prior
    usual: Prior
    since: int
    in_force: bool = False
    """Whether the state rests on the remembered prior, and not on the usual one."""


class Remembered(NamedTuple):
    """A run's memory, and what has become of it."""

    memory: Memory
    recalled: tuple[Recalled, ...] = ()
    in_force: bool = False
    refuted_by: str = ""
    """The block that shows it to be wrong, while one does."""


def key_of(name: str, section: str) -> Key:
    """For the name of a block or of a level."""
    owner, _, own = name.rpartition("/")
    return Key(SHARED if owner == "*" else owner, section, "delay" if own == "lateness" else own)


def trusted_memory(state: State) -> Memory:
    """Empty if there is none, or while the data contradicts it."""
    remembered: Remembered | None = state.remembered
    return remembered.memory if remembered and not remembered.refuted_by else {}


def note_block(state: State, block: Block) -> None:
    """A calibration has been added to the state, with its usual prior. `review` does the rest."""
    remembered: Remembered | None = state.remembered
    known = remembered.memory.get(key_of(block.name, CALIBRATION)) if remembered else None
    if not remembered or not known or len(known.value) != len(block.sigma):
        return
    least, new = _LOOSE if block.name.endswith(_BIASES) else _LEAST, []
    for axis, (value, sigma, usual) in enumerate(zip(*known, block.sigma, strict=True)):
        variance = min((_INFLATION * sigma) ** 2 + (least * usual) ** 2, usual**2)
        priors = Prior(value, variance), Prior(block.mean, usual**2)
        new.append(Recalled(block.name, axis, *priors, state.stamp))
    state.remembered = remembered._replace(recalled=(*remembered.recalled, *new))


def review(state: State) -> None:
    """Put the memory in force, or set it aside while a calibration speaks against it."""
    before: Remembered = state.remembered
    against = _against(state, before.recalled)
    in_force, refuted_by = _standing(state, before, against)
    recalled = list(before.recalled)
    for place, each in enumerate(recalled):
        if each.in_force != (in_force and _is_safe(each, against)):
            state.belief = exchanged(state.belief, _place(state, each), *_priors(state, each))
            recalled[place] = each._replace(in_force=not each.in_force)
    state.remembered = Remembered(before.memory, tuple(recalled), in_force, refuted_by)
    if in_force and not before.in_force:
        _recall_levels(state, before.memory)
    elif before.in_force and not in_force:
        names = {_level_name(key) for key in before.memory if key.section == NOISE_LEVELS}
        state.levels = {name: each for name, each in state.levels.items() if name not in names}


def _standing(state: State, before: Remembered, against: dict[Recalled, float]) -> tuple[bool, str]:
    """Whether the memory is to be in force, and the block that refutes it, if one does.

    A wrong prior cannot be wholly undone. So while positions come, the memory waits until they bear
    it out, or have had the time to refute it. While they decide the heading they can do neither,
    since the filter is far from linear.
    """
    aided = any(
        channel.shows == "position" and channel.is_current(state.stamp)
        for channel in state.channels.values()
    )
    if aided and state.lanes.of(TURNED):
        return False, before.refuted_by
    most, block = max(((nats, each.block) for each, nats in against.items()), default=(0.0, ""))
    if most > (_RESTORED if before.refuted_by else _REFUTED):
        return False, block
    borne_out = -sum(against.values()) > (_RESTORED if before.in_force else _REFUTED)
    return borne_out or not (aided and against and state.history.seconds < SETTLED), ""


def _is_safe(recalled: Recalled, against: dict[Recalled, float]) -> bool:
    """A wrong delay shifts the whole track, and may never show. So it must be borne out itself."""
    least = _RESTORED if recalled.in_force else _REFUTED / 2
    return not recalled.block.endswith("/lateness") or -against[recalled] > least


def _against(state: State, recalled: tuple[Recalled, ...]) -> dict[Recalled, float]:
    """The nats by which each number favours its usual prior. A bias may have changed, so it shows
    nothing."""
    row, belief, found = likeliest_row(state), state.belief, {}
    for each in recalled:
        if not each.block.endswith(_BIASES):
            at = _place(state, each)
            now = Prior(belief.state.values.item(row, at), belief.covariance.item(row, at, at))
            found[each] = log_odds(now, *_priors(state, each)) * (1 if each.in_force else -1)
    return found


def _recall_levels(state: State, memory: Memory) -> None:
    """Those that the run knows no better yet."""
    state.levels = dict(state.levels)
    for key, ((value, *_), (sigma, *_)) in memory.items():
        if key.section == NOISE_LEVELS:
            name, prior = _level_name(key), prior_of(key.name)
            variance = min((_INFLATION * sigma / value) ** 2 + _LEVEL_SPREAD**2, prior.spread**2)
            if variance <= level_of(state.levels, name).variance:
                mean = log(min(max(value, prior.low), prior.high))
                state.levels[name] = Level(mean, variance, mean, state.stamp / SECOND)


def log_odds(posterior: Prior, prior: Prior, other: Prior) -> float:
    """By how many nats the data behind a posterior favours another prior over its own."""
    variance = min(posterior.variance, prior.variance)
    information = 1 / variance - 1 / prior.variance + 1 / other.variance
    ours, theirs = prior.mean - posterior.mean, other.mean - posterior.mean
    pull = theirs / other.variance - ours / prior.variance
    squares = pull**2 / information + ours**2 / prior.variance - theirs**2 / other.variance
    return (squares + log(prior.variance / (other.variance * variance * information))) / 2


def exchanged(belief: Belief, place: int, prior: Prior, other: Prior) -> Belief:
    """As if one number of the state had started from another prior."""
    mean, cross = belief.state.values[:, place], belief.covariance[:, place]
    variance = cross[:, place]
    after = 1 / (np.maximum(1 / variance - 1 / prior.variance, 0.0) + 1 / other.variance)
    pull = (other.mean - mean) / other.variance - (prior.mean - mean) / prior.variance
    gain = cross / variance[:, None]
    change = (after - variance)[:, None, None] * gain[:, :, None] * gain[:, None]
    return Belief(belief.state.plus(gain * (after * pull)[:, None]), belief.covariance + change)


def likeliest_row(state: State) -> int:
    """The main lane, unless another starting heading has done better."""
    return max((0, *state.lanes.of(TURNED)), key=state.evidence.item)


def _priors(state: State, recalled: Recalled) -> tuple[Prior, Prior]:
    """That in force, and the other. Both widen as the calibration walks."""
    block = state.belief.state.layout.blocks[recalled.block]
    walked = 0.0 if block.level else block.walk * (state.stamp - recalled.since) / SECOND
    remembered, usual = (Prior(mean, variance + walked) for mean, variance in recalled[2:4])
    return (remembered, usual) if recalled.in_force else (usual, remembered)


def _place(state: State, recalled: Recalled) -> int:
    return int(state.belief.state.layout.at[recalled.block].start + recalled.axis)


def _level_name(key: Key) -> str:
    return f"{key.owner}/{key.name}" if key.owner else key.name
