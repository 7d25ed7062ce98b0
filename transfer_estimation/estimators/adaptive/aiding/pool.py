"""Averaging a fast sensor's poses. Samples that jump are kept out of the mean."""

from __future__ import annotations

from math import remainder, tau
from operator import mul
from typing import NamedTuple

import numpy as np

from transfer_estimation.models.angles import ANGLES, angles_in, difference
from transfer_estimation.values import SECOND, USED, Measurement, Outcome

POOL = SECOND // 20
"""A fast sensor's poses are averaged over this long."""
_FAST = POOL * 0.45  # ns. A slower sensor's samples are not pooled
_MEDIAN_PER_VARIANCE = 6 * 0.455  # a squared second difference's median, for unit white noise
_LEAP = 16 / 0.455  # four standard deviations, squared, over the median
_MOST_LEAPS = 8  # in a row that count as outliers; more are taken as a rise in the noise
_LEAST_KEPT = 1e-4  # the lower bound on ``kept`` in `Pool.mean`


class Mean(NamedTuple):
    """What is known of a pool's mean, besides its value."""

    worth: float = 1.0
    """The effective number of samples in it."""
    least: tuple[tuple[str, float], ...] = ()
    """By component, a lower bound on one sample's variance, from their second differences."""
    odd: bool = False
    """Whether it is a single sample that jumped. Among means, such samples would seem common."""


class Pool(NamedTuple):
    """One sensor's waiting samples, and the straight line that predicts its next."""

    last: Measurement
    track: list[float]
    """The last values, or for an outlier those that were expected."""
    slopes: list[float]
    """Their change per nanosecond."""
    bends: list[float]
    """By component, the running median of the squared miss of that line."""
    interval: float = 0.0
    """The mean time between samples, in nanoseconds."""
    heard: int = 0
    """The number of samples since the first."""
    leaps: int = 0
    """Samples in a row that have missed the line."""
    samples: tuple[Measurement, ...] = ()
    """The samples that wait to be fused."""
    outcome: Outcome = USED
    """The outcome of the last mean."""

    @property
    def has_leapt(self) -> bool:
        """Whether the last sample is an outlier, rather than the start of more noise."""
        return 0 < self.leaps <= _MOST_LEAPS and self.heard > 2 * _MOST_LEAPS

    def followed_by(self, new: Measurement) -> tuple[Pool, bool]:
        """The pool with ``new`` as `last`, and whether ``new`` has joined the `samples`."""
        gap, count = new.stamp - self.last.stamp, self.heard + 1
        interval = self.interval + max(0.1, 1 / count) * (min(gap, 2 * POOL) - self.interval)
        values = new.value.tolist()
        if gap <= 0 or interval > _FAST:
            return Pool(new, values, *self[2:4], interval, count, 0, *self[7:]), False
        growth, smooth, track, slopes, bends = 1 + max(0.03, 3 / count), True, [], [], []
        span = max(gap, interval)
        for place, name in enumerate(new.components):
            value, slope, bend = values[place], self.slopes[place], self.bends[place]
            miss = value - self.track[place] - slope * gap
            miss = remainder(miss, tau) if name in ANGLES else miss
            if square := miss * miss:
                if square > _LEAP * bend:
                    smooth = False
                    if bend and not self.leaps:
                        value, miss = value - miss, 0.0
                bend = (bend * growth if square > bend else bend / growth) if count > 3 else square
            track.append(value)
            slopes.append(slope + miss / span)
            bends.append(bend or square)
        leaps = 0 if smooth else self.leaps + 1
        joins = smooth and count > 3 and _is_alike(self.last, new)
        samples = (*self.samples, new) if joins else self.samples
        return Pool(new, track, slopes, bends, interval, count, leaps, samples, self.outcome), joins

    def mean(self, kept: float) -> tuple[Measurement, Mean]:
        """The samples' weighted mean.

        The filter keeps the share ``kept`` of what it knew one `POOL` ago, and the weights fade at
        the same rate. So for a precise sensor on an agile body, the last few samples count most.
        """
        last = self.samples[-1]
        ages, fading = [last.stamp - each.stamp for each in self.samples], max(kept, _LEAST_KEPT)
        weights = [fading ** (age / POOL) for age in ages]
        total = sum(weights)
        values = np.array([sample.value for sample in self.samples])
        changes = difference(values, last.value, angles_in(last.components))
        stamp = last.stamp - round(sum(map(mul, weights, ages)) / total)
        value = last.value + np.dot(weights, changes) / total
        least = zip(
            last.components, [bend / _MEDIAN_PER_VARIANCE / 2 for bend in self.bends], strict=True
        )
        mean = Mean(total**2 / sum(map(mul, weights, weights)), tuple(least))
        return last._replace(stamp=stamp, value=value), mean


def first_pool(sample: Measurement) -> Pool:
    nothing = [0.0] * len(sample.value)
    return Pool(sample, sample.value.tolist(), nothing, nothing)


def _is_alike(last: Measurement, new: Measurement) -> bool:
    """Whether two samples have the same lever arm, and about the same declared variance."""
    then, now = last.covariance.item(0), new.covariance.item(0)
    return new.lever == last.lever and then / 2 <= now <= then * 2
