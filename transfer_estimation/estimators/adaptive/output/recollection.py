"""What a run has learned that will still hold in the next one."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite, pi, sqrt

from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.hypotheses.survey import Survey
from transfer_estimation.estimators.adaptive.initialisation.memory import Remembered, key_of
from transfer_estimation.estimators.adaptive.noise.levels import PRIORS, Levels
from transfer_estimation.estimators.adaptive.noise.white import MATURE
from transfer_estimation.estimators.adaptive.output.findings import white_variances
from transfer_estimation.transfer.memory import (
    CALIBRATION,
    GROSS_SCALES,
    NOISE_LEVELS,
    QUARTER_TURNS,
    WHITE_NOISE,
    Key,
    Known,
    Memory,
    is_fit,
)
from transfer_estimation.values import Calibrated

_UNKNOWN = 1000.0  # m: the sigma that is written for an unknown number, as a file takes no inf
_LEARNED = 0.8  # share of a prior's variance, above which the run has shown nothing new


def recollection(bank: Bank, levels: Levels, aids: Aids, remembered: Remembered) -> Memory:
    """Only what this run has learned, so that a drive without fixes erases nothing."""
    found = (*_calibration(bank, remembered), *_white_noise(bank, aids), *_levels(levels))
    return {key: known for key, known in found if is_fit(key, known)}


def of_installation(survey: Survey, found: list[Calibrated]) -> Memory:
    """The memory of gross corrections, frames and declinations.

    A frame and a declination belong to a place, so they are kept for the user to read, and no run
    starts from them.
    """
    memory = {}
    if survey.quarters is not None:
        known = Known((float(survey.in_force.quarters),), (survey.yaw_sigma / (pi / 2),))
        memory[Key(survey.imu, CALIBRATION, QUARTER_TURNS)] = known
    if survey.ratios.right:
        memory[Key(survey.wheels, CALIBRATION, GROSS_SCALES)] = Known(
            survey.in_force[1:], (1e-3,) * 2
        )
    for sensor, name, value, sigma, _ in found:
        if name in ("origin", "declination") and isfinite(sigma[-1]):
            places = (0, 1, 2, 5) if name == "origin" else (0,)
            sigmas = tuple(min(sigma[place], _UNKNOWN) for place in places)
            memory[Key(sensor, CALIBRATION, name)] = Known(tuple(value[p] for p in places), sigmas)
    return {key: known for key, known in memory.items() if is_fit(key, known)}


def _calibration(bank: Bank, remembered: Remembered) -> Iterator[tuple[Key, Known]]:
    """The blocks that have narrowed; and all that were recalled, if the memory was refuted."""
    given = {(each.block, each.axis): each.remembered.variance for each in remembered.recalled}
    layout = bank.belief.state.layout
    for key, block in layout.blocks.items():
        if isinstance(key, str):
            continue
        variances = bank.covariance.diagonal()[layout.at[key]].clip(0).tolist()
        priors = (given.get((key, i), sigma**2) for i, sigma in enumerate(block.sigma))
        learned = any(now < _LEARNED * then for now, then in zip(variances, priors, strict=True))
        if learned or (remembered.refuted_by and (key, 0) in given):
            means = tuple(bank.values[layout.at[key]].tolist())
            yield key_of(key, CALIBRATION), Known(means, tuple(map(sqrt, variances)))


def _white_noise(bank: Bank, aids: Aids) -> Iterator[tuple[Key, Known]]:
    for (sensor, *_), channel in aids.channels.items():
        mature = channel.noise.samples >= MATURE and channel.last.role != "prediction"
        if mature and not bank.config.sensor(sensor).sigma:
            for name, variance in white_variances(channel).items():
                known = Known((sqrt(variance),), (sqrt(variance / (2 * channel.noise.memory)),))
                yield Key(sensor, WHITE_NOISE, name), known


def _levels(levels: Levels) -> Iterator[tuple[Key, Known]]:
    for key, level in levels.learned.items():
        if level.variance < _LEARNED * min(PRIORS[key.name].spread, 1.0) ** 2:
            known = Known((level.value,), (level.value * sqrt(level.variance),))
            yield key_of(key, NOISE_LEVELS), known
