"""Starting from an earlier run's memory, and setting it aside if it proves to be another robot's.

A calibration hardly changes, so its posterior over its prior is the likelihood of all the data so
far. That says which of two priors the data favours, the remembered or the usual, and it lets one be
put in the other's place at any time, as if the run had started from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import log
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.linearisation import DELAY
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.noise.levels import PRIORS, Level, Levels
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.models import blocks
from transfer_estimation.models.blocks import Layout
from transfer_estimation.models.sensors.lever import LEVER
from transfer_estimation.transfer.memory import CALIBRATION, NOISE_LEVELS, Key, Memory
from transfer_estimation.values import SECOND

_INFLATION = 2.0  # factor on a remembered standard deviation, which may have been too small
_WEAR = 0.25  # share of the usual prior's sigma that is added, since a calibration changes
_BIAS_WEAR = 0.5  # the same for a bias, which changes at each power-on
_LEVER_WEAR = 0.03  # the same for a lever arm, whose usual prior is wide and which hardly changes
_BIASES = ("gyro_bias", "accel_bias")
_LEVEL_SPREAD = 1.0  # added to the sigma of a noise level's logarithm, for another floor or load
_REFUTED = 1.5  # nats for the usual prior in any one calibration, at which the memory is set aside
_RESTORED = 0.0  # nats below which it is used again
_SETTLED = 15.0  # s of aided track, in which positions have had the time to refute it


class Prior(NamedTuple):
    """A Gaussian over one number."""

    mean: float
    variance: float


class Recalled(NamedTuple):
    """One number of the state that the memory holds."""

    block: blocks.Key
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
    refuted_by: blocks.Key | None = None
    """The block whose data contradict the memory, if any do."""
    layout: Layout | None = None
    """The layout whose blocks were last looked up in the memory."""

    @property
    def trusted(self) -> Memory:
        """The memory; empty while the data contradict it."""
        return {} if self.refuted_by else self.memory

    def kept_only(self, name: str) -> Remembered:
        """With only the blocks of this name recalled, after all others have started anew."""
        kept = tuple(each for each in self.recalled if each.block.name == name)
        return Remembered(self.memory, kept)


def key_of(key: blocks.Key, section: str) -> Key:
    """The memory's key for a block or a noise level."""
    return Key(str(key.owner), section, "delay" if key.name == DELAY.name else key.name)


def review(bank: Bank, motion: Motion, levels: Levels, before: Remembered) -> Remembered:
    """Put the memory in force, or set it aside while a calibration speaks against it."""
    layout = bank.belief.state.layout
    recalled = [each for each in before.recalled if each.block in layout.at]
    if layout is not before.layout:
        recalled += _newly_recalled(bank, before._replace(recalled=tuple(recalled)))
    against = _evidence_against(bank, recalled)
    in_force, refuted_by = _verdict(bank, motion, before, against)
    for place, each in enumerate(recalled):
        if each.in_force != (in_force and _is_safe(each, against)):
            bank.belief = exchanged(bank.belief, _index(bank, each), *_priors(bank, each))
            recalled[place] = each._replace(in_force=not each.in_force)
    if in_force and not before.in_force:
        _recall_levels(levels, before.memory, bank.stamp)
    elif before.in_force and not in_force:
        levels.learned = {
            key: each
            for key, each in levels.learned.items()
            if key_of(key, NOISE_LEVELS) not in before.memory
        }
    return Remembered(before.memory, tuple(recalled), in_force, refuted_by, layout)


def _newly_recalled(bank: Bank, remembered: Remembered) -> Iterator[Recalled]:
    """What the memory holds of the blocks that have joined the state, with their usual priors."""
    seen = {each.block for each in remembered.recalled}
    for key, block in bank.belief.state.layout.blocks.items():
        if isinstance(key, str) or key in seen:
            continue
        known = remembered.memory.get(key_of(key, CALIBRATION))
        if known and len(known.value) == len(block.sigma):
            least = (
                _BIAS_WEAR
                if block.name in _BIASES
                else _LEVER_WEAR
                if block.name == LEVER
                else _WEAR
            )
            means = np.broadcast_to(block.mean, len(block.sigma)).tolist()
            for axis, (value, sigma, usual) in enumerate(zip(*known, block.sigma, strict=True)):
                variance = min((_INFLATION * sigma) ** 2 + (least * usual) ** 2, usual**2)
                priors = Prior(value, variance), Prior(means[axis], usual**2)
                yield Recalled(key, axis, *priors, bank.stamp)


def _verdict(
    bank: Bank, motion: Motion, before: Remembered, against: dict[Recalled, float]
) -> tuple[bool, blocks.Key | None]:
    """Whether the memory is to be in force, and the block that refutes it, if one does.

    A wrong prior cannot be wholly undone. So while positions come, the memory waits until they bear
    it out, or have had the time to refute it. While they decide the heading they can do neither,
    since the filter is far from linear.
    """
    aided = any(s.shows == "position" and s.is_current(bank.stamp) for s in bank.statuses.values())
    if aided and bank.rows.searching:
        return False, before.refuted_by
    worst = max(against, key=against.__getitem__, default=None)
    if worst and against[worst] > (_RESTORED if before.refuted_by else _REFUTED):
        return False, worst.block
    borne_out = -sum(against.values()) > (_RESTORED if before.in_force else _REFUTED)
    return borne_out or not (aided and against and motion.history.seconds < _SETTLED), None


def _is_safe(recalled: Recalled, against: dict[Recalled, float]) -> bool:
    """False for a delay that the data do not support by itself.

    A wrong delay shifts the whole track, and may never show.
    """
    least = _RESTORED if recalled.in_force else _REFUTED / 2
    return recalled.block.name != DELAY.name or -against[recalled] > least


def _evidence_against(bank: Bank, recalled: list[Recalled]) -> dict[Recalled, float]:
    """The nats by which each number favours its usual prior.

    Biases are left out, since they may have changed on the same robot.
    """
    found = {}
    for each in recalled:
        if each.block.name not in _BIASES:
            at = _index(bank, each)
            now = Prior(bank.values.item(at), bank.covariance.item(at, at))
            found[each] = log_odds(now, *_priors(bank, each)) * (1 if each.in_force else -1)
    return found


def _recall_levels(levels: Levels, memory: Memory, stamp: int) -> None:
    """Take each noise level from the memory, unless this run already knows it better."""
    levels.learned = dict(levels.learned)
    for (owner, section, name), ((value, *_), (sigma, *_)) in memory.items():
        if section == NOISE_LEVELS:
            key, prior = blocks.Key(owner, name), PRIORS[name]
            variance = min((_INFLATION * sigma / value) ** 2 + _LEVEL_SPREAD**2, prior.spread**2)
            if variance <= levels[key].variance:
                mean = log(min(max(value, prior.low), prior.high))
                levels.learned[key] = Level(mean, variance, mean, stamp)


def log_odds(posterior: Prior, prior: Prior, other: Prior) -> float:
    """By how many nats the data behind a posterior favours another prior over its own."""
    variance = min(posterior.variance, prior.variance)
    information = 1 / variance - 1 / prior.variance + 1 / other.variance
    ours, theirs = prior.mean - posterior.mean, other.mean - posterior.mean
    pull = theirs / other.variance - ours / prior.variance
    squares = pull**2 / information + ours**2 / prior.variance - theirs**2 / other.variance
    return (squares + log(prior.variance / (other.variance * variance * information))) / 2


def exchanged(belief: Belief, place: int, prior: Prior, other: Prior) -> Belief:
    """The belief as if the state at ``place`` had started from ``other`` and not from ``prior``."""
    mean, cross = belief.state.values[:, place], belief.covariance[:, place]
    variance = cross[:, place]
    after = 1 / (np.maximum(1 / variance - 1 / prior.variance, 0.0) + 1 / other.variance)
    pull = (other.mean - mean) / other.variance - (prior.mean - mean) / prior.variance
    gain = cross / variance[:, None]
    change = (after - variance)[:, None, None] * gain[:, :, None] * gain[:, None]
    return Belief(belief.state.plus(gain * (after * pull)[:, None]), belief.covariance + change)


def _priors(bank: Bank, recalled: Recalled) -> tuple[Prior, Prior]:
    """The prior in force, and the other one. Both widen with the calibration's random walk."""
    block = bank.belief.state.layout.blocks[recalled.block]
    walked = 0.0 if block.level else block.walk * (bank.stamp - recalled.since) / SECOND
    remembered, usual = (Prior(mean, variance + walked) for mean, variance in recalled[2:4])
    return (remembered, usual) if recalled.in_force else (usual, remembered)


def _index(bank: Bank, recalled: Recalled) -> int:
    """Where the number lies in the state's vector."""
    return int(bank.belief.state.layout.at[recalled.block].start + recalled.axis)
