"""Noise levels, learned from the innovations' likelihood.

Each level has a probe: a row with a little more of that noise. The difference between its
innovations and those of row 0 gives the slope and the Fisher information of the likelihood, and
so one Gauss-Newton step for the level's logarithm (the recursive prediction error method).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.rows import PROBE, Rows
from transfer_estimation.filters.error_state import Comparison
from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import SHARED, Key
from transfer_estimation.values import SECOND, Array

_LOG_WALK = 0.003  # growth of the variance of a level's logarithm, per second
# when a level's logarithm has moved by the first, its variance grows by the second
_LARGE_MOVE, _STALE_FACTOR = 1.0, 2.0
_TAIL = 4.0  # squared innovation per dimension beyond which a sample gains no more weight
_IN_USE = 5 * SECOND  # for which a level stays in use after the filter last depended on it
# the most that a level's logarithm falls per second: usually, and after a surprise
_FALL, _WARY_FALL = 0.3, 0.02


class Prior(NamedTuple):
    """A noise level's first value, and the limits on learning it."""

    value: float
    spread: float
    """Standard deviation of its logarithm."""
    low: float
    high: float
    """The bounds on the level, in the unit of `value`."""
    of_motion: bool = True
    """Whether a manoeuvre raises it."""
    step: float = 0.3
    """The most that its logarithm moves in one sample. A source's level must not rise so fast that
    it hides a fault."""
    fall: float = _FALL
    """The most that its logarithm falls in a second."""
    shaken: bool = False
    """Whether it is a sensor's noise that grows in motion. Then it does not fall at rest."""


PRIORS = {
    "process_noise": Prior(0.3, 2.5, 1e-5, 1e4, fall=1.0),  # m²/s³
    "stretch": Prior(1.0, 0.4, 0.1, 10.0, False),  # multiplies process_noise in x, divides it in y
    "climb_noise": Prior(0.01, 2.5, 1e-6, 1e3),  # m²/s³
    "turn_noise": Prior(0.03, 2.0, 1e-6, 100.0),  # rad²/s³
    "tilt_noise": Prior(0.01, 2.5, 1e-7, 100.0),  # rad²/s³
    "position_drift": Prior(1.4e-4, 1.0, 1e-6, 1e-3),  # m²/s
    "heading_drift": Prior(1e-4, 1.2, 1e-7, 5e-4),  # rad²/s, of wheels
    "accel_noise": Prior(0.03**2, 2.0, 1e-7, 10.0, shaken=True),  # m²/s³
    "gyro_noise": Prior(1e-3**2, 2.0, 1e-11, 1e-2, shaken=True),  # rad²/s, in roll and pitch
    "gyro_yaw_noise": Prior(1e-3**2, 2.0, 1e-11, 1e-2, shaken=True),  # rad²/s
    "accel_bias_walk": Prior(1e-3**2, 2.0, 1e-10, 1e-2, False),  # m²/s⁵
    "gyro_bias_walk": Prior(2e-5**2, 2.0, 1e-14, 1e-5, False),  # rad²/s³
    "slip": Prior(0.02**2, 2.0, 1e-5, 0.01, shaken=True),  # squared share of the wheels' speed
    "sideslip": Prior(0.02**2, 1.5, 1e-4, 0.01, False),  # the same, for sideways motion
    "yaw_drift": Prior(1e-5, 2.0, 1e-8, 1e-3),  # rad²/s, of a compass
    "frame_drift": Prior(2e-5, 1.5, 1e-6, 1e-2, False),  # m²/s, of a pose's own frame
    "wander": Prior(1.0, 2.0, 0.3, 1e6, False),  # a factor on the first guess
    "source_wander": Prior(1.0, 2.0, 0.3, 1e6, False, 0.03),
    "summary_wander": Prior(1.0, 2.0, 0.01, 1e6, False, fall=inf),  # few samples, far more precise
    "white": Prior(1.0, 0.3, 0.5, 2.0, False),  # a factor on what a receiver's own samples suggest
    "compass_wander": Prior(1.0, 1.5, 0.3, 4.0, False),
    "integrated_wander": Prior(1.0, 1.5, 0.7, 4.0, False),  # of a yaw integrated from a gyro
    "receiver_wander": Prior(1.0, 1.0, 1e-3, 100.0, False),
}


class Level(NamedTuple):
    """A Gaussian over a level's logarithm."""

    mean: float
    variance: float
    anchor: float
    """The mean at which the information behind that variance was gathered."""
    stamp: int = 0
    """When it was last updated."""
    floor: float = inf
    """The lowest that `mean` may go now. It sinks by `Prior.fall` per second."""
    least: float = -inf
    """A second lower bound, set by `Levels.distrust`. It sinks by `_WARY_FALL` per second."""

    @property
    def value(self) -> float:
        return exp(self.mean)


@lru_cache(maxsize=64)
def _prior_level(name: str) -> Level:
    prior = PRIORS[name]
    return Level(log(prior.value), prior.spread**2, log(prior.value))


def shared(name: str) -> Key:
    """The key of a level that belongs to no one sensor."""
    return Key(SHARED, name)


@dataclass
class Levels:
    """The learned noise levels. A key's name is one of `PRIORS`."""

    learned: dict[Key, Level] = field(default_factory=dict)
    in_use: dict[Key, int] = field(default_factory=dict)
    """For each level in recent use, the stamp at which the filter last depended on it."""

    def __getitem__(self, key: Key) -> Level:
        return self.learned.get(key) or _prior_level(key.name)

    def by_row(self, key: Key, rows: Rows) -> Array:
        """A level's value in each row, ``(b,)``."""
        return rows.level(key, self[key].value, PRIORS[key.name].of_motion)

    def depend_on(self, keys: Iterable[Key], stamp: int) -> None:
        """Mark these levels as in use at ``stamp``, and forget those that no longer are."""
        recent = {key: last for key, last in self.in_use.items() if stamp - last < _IN_USE}
        self.in_use = {**recent, **dict.fromkeys(keys, stamp)}

    def reopen(self, variance: float) -> None:
        """After a manoeuvre: let the levels of the motion's noise change quickly."""
        self.learned = {
            key: level._replace(variance=max(level.variance, variance * PRIORS[key.name].of_motion))
            for key, level in self.learned.items()
        }

    def distrust(self, key: Key, least: float, stamp: int) -> None:
        """After a surprise: raise a level to ``least``, at most its prior, and slow its fall."""
        level, usual = self[key], min(_prior_level(key.name).mean, log(least + 1e-100))
        mean = max(level.mean, usual)
        least = max(level.least, usual)
        after = Level(mean, max(level.variance, 0.1), mean, stamp, level.floor, least)
        self.learned = {**self.learned, key: after}

    def learn(
        self,
        probes: Mapping[Key, int],
        compared: Comparison,
        weight: float,
        stamp: int,
        at_rest: bool = False,
    ) -> None:
        """Update the levels from one reading. ``probes`` maps each level to its probe's row."""
        rows = compared.innovation, compared.covariance
        first = compared.innovation[:1], compared.covariance[:1], compared.precision[:1]
        tail = min(1.0, (_TAIL * first[0].size + 2) / (compared.distance.item(0) + 1e-100))
        slopes, informations = map(np.ndarray.tolist, _scores(rows, first, tail))
        before, total = [], 1.0
        for key, row in probes.items():
            level, prior, share = self[key], PRIORS[key.name], weight * informations[row]
            seconds = abs(stamp - level.stamp) / SECOND
            variance = min(level.variance + _LOG_WALK * seconds, prior.spread**2)
            before.append((key, level, prior, variance, weight * slopes[row], share, seconds))
            total += variance * share
        self.learned = after = dict(self.learned)
        for key, level, prior, variance, slope, share, seconds in before:
            old, _, anchor, _, floor, least = level
            gain = variance / total
            mean = old + _clipped(gain * slope, -prior.step, prior.step)
            if not (at_rest and prior.shaken) or floor == inf:
                floor = max(min(floor, old) - prior.fall * (seconds + 1e-9), old - _LARGE_MOVE)
            least -= _WARY_FALL * seconds
            mean = _clipped(max(mean, floor, least), log(prior.low), log(prior.high))
            variance *= 1 - gain * share
            if abs(mean - anchor) > _LARGE_MOVE or mean == floor:
                variance, anchor = variance * _STALE_FACTOR, mean
            after[key] = Level(mean, variance, anchor, stamp, floor, least)


def _clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@row_kernel
def _scores(rows: tuple[Array, ...], first: tuple[Array, ...], tail: float) -> tuple[Array, Array]:
    """For each row, taken as a probe: the log-likelihood's slope and its Fisher information."""
    innovation, covariance, precision = first
    d_spread = precision @ (rows[1] - covariance) / (exp(PROBE) - 1)
    d_innovation = (rows[0] - innovation)[:, None] / PROBE
    scaled = precision @ innovation[:, :, None]
    slope = tail * ((innovation[:, None] @ d_spread / 2 - d_innovation) @ scaled)[:, 0, 0]
    information = (d_innovation @ precision @ d_innovation.swapaxes(1, 2))[:, 0, 0]
    squared = d_spread @ d_spread
    return slope - d_spread.trace(0, 1, 2) / 2, information + squared.trace(0, 1, 2) / 2
