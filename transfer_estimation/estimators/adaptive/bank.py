"""A bank of Kalman filters that differ only in their process noise.

All hypotheses are linearised at the bank's mean, so they share every Jacobian.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.numerics import inverse, log_determinant, symmetric
from transfer_estimation.values import Array, Gaussian

_LEAST_WEIGHT = 1e-12
_TAIL_WIDTH = 4.0  # of the outliers' Cauchy density, in standard deviations of the innovation
_COMMON = 0.02  # share of outliers
_ROUNDING = 1e-10  # no reading counts as this much sharper than its prediction


@lru_cache(maxsize=256)
def places(names: tuple[str, ...]) -> dict[str, int]:
    """Each name's place."""
    return {name: place for place, name in enumerate(names)}


class Reading(NamedTuple):
    """A measurement linearised at the bank's mean."""

    residual: Array
    """Shape ``(m,)``."""
    jacobian: Array
    """Shape ``(m, n)``."""
    noise: Array
    """Shape ``(m, m)``."""


class Fit(NamedTuple):
    """How a reading fitted a bank."""

    distance: float
    """Squared Mahalanobis length of the innovation under the whole bank."""
    inlier: float
    """Probability that the reading was no outlier."""
    sharpness: float
    """From 0 to 1: how far the sensor, not the prediction, may be blamed for a surprise."""
    likelihood: float
    likelihoods: Array
    """One for each hypothesis."""


@dataclass(frozen=True)
class Bank:
    """``h`` Gaussians over the same ``n`` named components, and their probabilities."""

    names: tuple[str, ...]
    means: Array
    covariances: Array
    weights: Array

    @classmethod
    def empty(cls, weights: Array) -> Bank:
        """A bank with no components yet."""
        return cls((), np.zeros((len(weights), 0)), np.zeros((len(weights), 0, 0)), weights)

    @cached_property
    def mean(self) -> Array:
        return self.weights.dot(self.means)

    @cached_property
    def deviations(self) -> Array:
        return self.means - self.mean

    @cached_property
    def covariance(self) -> Array:
        """Of the mixture."""
        count, size = self.means.shape
        within = self.weights.dot(self.covariances.reshape(count, size * size)).reshape(size, size)
        return within + (self.deviations.T * self.weights).dot(self.deviations)

    def value(self, name: str, default: float = 0.0) -> float:
        """The mean of a component, if the bank has it."""
        place = places(self.names).get(name)
        return default if place is None else float(self.mean[place])

    def merged(self, weights: Array) -> Bank:
        """Every hypothesis restarted from the mixture, with new probabilities."""
        count = len(weights)
        covariances = np.tile(self.covariance, (count, 1, 1))
        return Bank(self.names, np.tile(self.mean, (count, 1)), covariances, weights)

    def mixed(self, transition: Array) -> Bank:
        """The IMM interaction; ``transition[i, j]`` is the chance of going from i to j."""
        flow = transition.T * self.weights
        weights = flow.sum(1)
        flow /= weights[:, None]
        before = self.deviations
        after = flow.dot(before)
        moments = self.covariances + before[:, :, None] * before[:, None]
        covariances = flow.dot(moments.reshape(len(weights), -1)).reshape(moments.shape)
        covariances -= after[:, :, None] * after[:, None]
        return Bank(self.names, self.mean + after, covariances, weights)

    def mapped(self, to: Gaussian, jacobian: Array, names: tuple[str, ...] | None = None) -> Bank:
        """The image under a function that takes the mean to ``to.mean`` and adds noise.

        The noise, ``to.covariance``, may have a leading axis of hypotheses.
        """
        covariances = jacobian @ self.covariances @ jacobian.T + to.covariance
        means = self.deviations.dot(jacobian.T) + to.mean
        return Bank(names or self.names, means, symmetric(covariances), self.weights)

    def with_components(
        self, fresh: Mapping[str, tuple[float, float]], names: tuple[str, ...] | None = None
    ) -> Bank:
        """A bank over ``names`` (by default the present ones, then the new ones).

        Components in ``fresh`` start anew from a mean and a variance; the rest are kept.
        """
        old = places(self.names)
        names = names or self.names + tuple(name for name in fresh if name not in old)
        jacobian = np.zeros((len(names), len(old)))
        mean, variances = np.zeros((2, len(names)))
        for place, name in enumerate(names):
            if name in fresh:
                mean[place], variances[place] = fresh[name]
            else:
                jacobian[place, old[name]] = 1.0
                mean[place] = self.mean[old[name]]
        return self.mapped(Gaussian(mean, np.diag(variances)), jacobian, names)

    def updated(self, reading: Reading, outliers: float) -> tuple[Bank, Fit]:
        """The posterior when a share ``outliers`` of readings comes from a heavy tail.

        Each hypothesis weighs its update by the chance that the reading is good, as in
        probabilistic data association.
        """
        residual, jacobian, noise = reading
        count, size = self.means.shape
        dimension = len(residual)
        shifts = self.deviations.dot(jacobian.T)
        residuals = residual - shifts
        cross = self.covariances.reshape(-1, size).dot(jacobian.T).reshape(count, size, dimension)
        spreads = (jacobian @ cross) * _loading(dimension) + noise
        precisions = inverse(spreads)
        scaled = precisions @ residuals[:, :, None]
        distances = (scaled[:, :, 0] * residuals).sum(1)
        good = np.exp(-0.5 * (distances + log_determinant(spreads)))

        spread = self.weights.dot(spreads.reshape(count, -1)).reshape(noise.shape)
        spread += (shifts.T * self.weights).dot(shifts)
        distance = float(inverse(spread).dot(residual).dot(residual))
        tail = (1 + distance / _TAIL_WIDTH**2) ** (-(dimension + 1) / 2) / _TAIL_WIDTH**dimension
        tail *= float(np.exp(-0.5 * log_determinant(spread)))
        # A sensor far sharper than the prediction is rarely the one at fault, unless it often is.
        sharpness = max(float(noise.trace() / spread.trace()), min(outliers / _COMMON, 1.0) ** 2)
        outliers *= sharpness
        if not outliers and not good.max() > 0:
            good = np.ones(count)  # far beyond every hypothesis, and the gate is open
        likelihoods = good + outliers * tail
        inliers = (good / likelihoods if outliers else np.ones(count))[:, None, None]

        steps = cross @ scaled
        change = (cross @ precisions) @ cross.transpose(0, 2, 1)
        change -= ((1 - inliers) * steps) * steps.transpose(0, 2, 1)
        likelihood = float(self.weights.dot(likelihoods))
        weights = np.maximum(self.weights * likelihoods / likelihood, _LEAST_WEIGHT)
        weights /= weights.sum()
        means = self.means + (inliers * steps)[:, :, 0]
        bank = Bank(self.names, means, self.covariances - inliers * change, weights)
        inlier = float(weights.dot(inliers[:, 0, 0]))
        return bank, Fit(distance, inlier, sharpness, likelihood, likelihoods)


@lru_cache(maxsize=4)
def _loading(dimension: int) -> Array:
    return 1 + _ROUNDING * np.eye(dimension)
