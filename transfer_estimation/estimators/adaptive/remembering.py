"""What a run has learned that will still hold in the next one."""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt

from transfer_estimation.estimators.adaptive.findings import white_variances
from transfer_estimation.estimators.adaptive.levels import prior_of
from transfer_estimation.estimators.adaptive.noise import MATURE
from transfer_estimation.estimators.adaptive.recalling import Remembered, key_of, likeliest_row
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.transfer.memory import (
    CALIBRATION,
    NOISE_LEVELS,
    WHITE_NOISE,
    Key,
    Known,
    Memory,
    is_fit,
)

_LEARNED = 0.8  # share of a prior's variance, above which the run has shown nothing new


def recollection(state: State) -> Memory:
    """Only what this run has added to, so that a drive without fixes erases nothing."""
    found = (*_calibration(state), *_white_noise(state), *_levels(state))
    return {key: known for key, known in found if is_fit(key, known)}


def _calibration(state: State) -> Iterator[tuple[Key, Known]]:
    """All of it, if the memory was another robot's."""
    remembered: Remembered = state.remembered or Remembered({})
    given = {(each.block, each.axis): each.remembered.variance for each in remembered.recalled}
    (layout, values, _), row = state.belief.state, likeliest_row(state)
    for name, block in layout.blocks.items():
        variances = state.belief.covariance[row].diagonal()[layout.at[name]].clip(0).tolist()
        priors = (given.get((name, i), sigma**2) for i, sigma in enumerate(block.sigma))
        learned = any(now < _LEARNED * then for now, then in zip(variances, priors, strict=True))
        if learned or (remembered.refuted_by and (name, 0) in given):
            means = tuple(values[row, layout.at[name]].tolist())
            yield key_of(name, CALIBRATION), Known(means, tuple(map(sqrt, variances)))


def _white_noise(state: State) -> Iterator[tuple[Key, Known]]:
    for channel in state.channels.values():
        noise, last = channel.noise, channel.last
        if not noise or not last or noise.samples < MATURE or last.role == "prediction":
            continue
        if not state.config.sensor(channel.sensor).sigma:
            for name, variance in white_variances(channel).items():
                known = Known((sqrt(variance),), (sqrt(variance / (2 * noise.memory)),))
                yield Key(channel.sensor, WHITE_NOISE, name), known


def _levels(state: State) -> Iterator[tuple[Key, Known]]:
    for name, level in state.levels.items():
        if level.variance < _LEARNED * min(prior_of(name).spread, 1.0) ** 2:
            known = Known((level.value,), (level.value * sqrt(level.variance),))
            yield key_of(name, NOISE_LEVELS), known
