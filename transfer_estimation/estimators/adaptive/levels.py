"""Noise levels, learned from the innovations' likelihood.

Each level has a probe: a lane with a little more of that noise. The difference between its
innovations and the main lane's gives the slope and the Fisher information of the likelihood, and
so one Gauss-Newton step for the level's logarithm (the recursive prediction error method).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.error_state import Comparison
from transfer_estimation.kernels import row_kernel
from transfer_estimation.values import Array

PROBE = 0.3
"""A probe's level is the exponential of this, times the main lane's."""
_CHANGE = 0.003  # growth of the variance of a level's logarithm, per second
_FAR, _STALE = 1.0, 2.0  # what was learned this far away counts this many times less
_RISE = 0.15  # of a settled wander's logarithm, per second
_TAIL = 4.0  # squared innovation per dimension beyond which a sample gains no more weight


class Prior(NamedTuple):
    """What a level is before any data."""

    value: float
    spread: float
    """Standard deviation of its logarithm."""
    low: float
    high: float
    motion: bool = True
    """Whether a manoeuvre raises it."""
    step: float = 0.3
    """The most that its logarithm moves in one sample. A source's must not outrun a fault."""


PRIORS = {
    "process_noise": Prior(0.3, 2.5, 1e-5, 1e4),  # m²/s³
    "stretch": Prior(1.0, 0.4, 0.1, 10.0, False),  # of that along x, and its inverse along y
    "climb_noise": Prior(0.01, 2.5, 1e-6, 1e3),  # m²/s³
    "turn_noise": Prior(0.03, 2.0, 1e-6, 100.0),  # rad²/s³
    "tilt_noise": Prior(0.01, 2.5, 1e-7, 100.0),  # rad²/s³
    "position_drift": Prior(1.4e-4, 1.0, 1e-6, 1e-3),  # m²/s
    "heading_drift": Prior(1e-4, 1.2, 1e-7, 5e-4),  # rad²/s, of wheels
    "accel_noise": Prior(0.03**2, 2.0, 1e-7, 10.0),  # m²/s³
    "gyro_noise": Prior(1e-3**2, 2.0, 1e-11, 1e-2),  # rad²/s, in roll and pitch
    "gyro_yaw_noise": Prior(1e-3**2, 2.0, 1e-11, 1e-2),  # rad²/s
    "accel_bias_walk": Prior(1e-3**2, 2.0, 1e-10, 1e-2, False),  # m²/s⁵
    "gyro_bias_walk": Prior(2e-5**2, 2.0, 1e-14, 1e-5, False),  # rad²/s³
    "slip": Prior(0.02**2, 2.0, 1e-5, 0.01),  # squared share of the wheels' speed
    "sideslip": Prior(0.02**2, 1.5, 1e-4, 0.01, False),  # the same, across it
    "yaw_drift": Prior(1e-5, 2.0, 1e-8, 1e-3),  # rad²/s, of a compass
    "wander": Prior(1.0, 2.0, 0.3, 1e6),  # a factor on the first guess
    "source_wander": Prior(1.0, 2.0, 0.3, 1e6, False, 0.03),
    "summary_wander": Prior(1.0, 2.0, 0.01, 1e6, False),  # few samples, and far sharper
    "white": Prior(1.0, 0.3, 0.5, 2.0, False),  # a factor on what a receiver's own samples suggest
    "compass_wander": Prior(1.0, 1.5, 0.1, 4.0),
    "integrated_wander": Prior(1.0, 1.5, 0.7, 4.0),  # of a yaw that is only its gyro's sum
    "receiver_wander": Prior(1.0, 1.0, 1e-3, 10.0, False),
}


_FREE = ("process_noise", "climb_noise", "turn_noise", "tilt_noise")


class Level(NamedTuple):
    """A Gaussian over a level's logarithm."""

    mean: float
    variance: float
    anchor: float
    """The mean at which the information behind that variance was gathered."""
    stamp: float = 0.0
    """In seconds."""
    ceiling: float = inf
    """For a level that must rise slowly: how high its mean may go just now."""

    @property
    def value(self) -> float:
        return exp(self.mean)


@lru_cache(maxsize=1024)
def prior_of(name: str) -> Prior:
    """A name is one of `PRIORS`, with any owner before a slash."""
    return PRIORS[name.rpartition("/")[2]]


def level_of(levels: Mapping[str, Level], name: str) -> Level:
    """What has been learned, or else the prior."""
    return levels.get(name) or _unlearned(name)


@lru_cache(maxsize=1024)
def _unlearned(name: str) -> Level:
    prior = prior_of(name)
    return Level(log(prior.value), prior.spread**2, log(prior.value))


def learned(
    levels: Mapping[str, Level],
    probes: tuple[Sequence[str], Sequence[int]],
    compared: Comparison,
    weight: float,
    seconds: float,
    settled: bool = False,
) -> dict[str, Level]:
    """The levels after a reading at the time ``seconds``. ``probes`` has their names and rows.

    Once the track has ``settled``, a wander rises slowly, or it would cover up others' faults.
    """
    names, rows = probes
    lanes = compared.innovation, compared.covariance
    main = compared.innovation[:1], compared.covariance[:1], compared.precision[:1]
    tail = min(1.0, (_TAIL * main[0].size + 2) / (compared.distance.item(0) + 1e-100))
    slopes, informations = map(np.ndarray.tolist, _scores(lanes, main, tail))
    before, total = [], 1.0
    for name, row in zip(names, rows, strict=True):
        level, prior, share = level_of(levels, name), prior_of(name), weight * informations[row]
        variance = min(level.variance + _CHANGE * abs(seconds - level.stamp), prior.spread**2)
        before.append((name, level, prior, variance, weight * slopes[row], share))
        total += variance * share
    after = dict(levels)
    for name, (old, _, anchor, then, last), prior, variance, slope, share in before:
        gain, ceiling = variance / total, inf
        mean = old + _within(gain * slope, -prior.step, prior.step)
        if settled and name.endswith("/wander"):
            ceiling = min(last + _RISE * abs(seconds - then), old + _FAR)
            mean = min(mean, max(ceiling, old))
        mean = _within(mean, log(prior.low), log(prior.high))
        variance *= 1 - gain * share
        if abs(mean - anchor) > _FAR:
            variance, anchor = variance * _STALE, mean
        after[name] = Level(mean, variance, anchor, seconds, ceiling)
    return after


def _within(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@row_kernel
def _scores(lanes: tuple[Array, ...], main: tuple[Array, ...], tail: float) -> tuple[Array, Array]:
    """For each lane, if it were a probe: the likelihood's slope, and its Fisher information."""
    innovation, covariance, precision = main
    d_spread = precision @ (lanes[1] - covariance) / (exp(PROBE) - 1)
    d_innovation = (lanes[0] - innovation)[:, None] / PROBE
    scaled = precision @ innovation[:, :, None]
    slope = tail * ((innovation[:, None] @ d_spread / 2 - d_innovation) @ scaled)[:, 0, 0]
    information = (d_innovation @ precision @ d_innovation.swapaxes(1, 2))[:, 0, 0]
    squared = d_spread @ d_spread
    return slope - d_spread.trace(0, 1, 2) / 2, information + squared.trace(0, 1, 2) / 2


def raised(levels: Mapping[str, Level], names: Iterable[str], factor: float) -> dict[str, Level]:
    """After a manoeuvre: the motion's levels higher, and ready to change."""
    after = dict(levels)
    for name in names:
        level, prior = level_of(levels, name), prior_of(name)
        if prior.motion:
            mean = min(level.mean + log(factor) * (name in _FREE), log(prior.high))
            after[name] = level._replace(mean=mean, variance=max(level.variance, 1.0))
    return after
