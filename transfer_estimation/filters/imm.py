"""The interacting multiple-model filter: one Kalman filter for each of M modes of motion.

Numbers in brackets are the equations of Gao, Luan, Zhao and Liu. ``dt`` is in seconds, and
``angles`` are the places of the angles in the state.

The modes are one more batch axis of the Kalman filter. Nonlinear modes move by sigma points: to
first order, an uncertain turn rate costs no distance, and fast turns are then lost.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters import kalman, unscented
from transfer_estimation.filters.numerics import Innovation, normalised, transposed
from transfer_estimation.models.angles import unwrapped
from transfer_estimation.models.modes import Modes
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.observation import Observation
from transfer_estimation.values import Array, Gaussian

# No mode's probability reaches zero, so its log exists and the mode can come back.
_LEAST = 1e-300


class Mixture(NamedTuple):
    """A belief for each mode, ``(..., M, n)`` and ``(..., M, n, n)``, and their probabilities."""

    modes: Gaussian
    weights: Array


class _SigmaPointModes(MotionModel):
    """Lets `Modes`, which takes ``(..., M, n)``, move sigma points ``(..., M, points, n)``."""

    def __init__(self, modes: Modes) -> None:
        self._modes, self.reckons = modes, modes.reckons

    def move(self, state: Array, dt: float) -> Array:
        return self._modes.move(state.swapaxes(-2, -3), dt).swapaxes(-2, -3)

    def noise(self, state: Array, dt: float) -> Array:
        return self._modes.noise(state, dt)


def uniform(belief: Gaussian, count: int) -> Mixture:
    """The same belief in each of ``count`` equally likely modes."""
    mean = np.repeat(belief.mean[..., None, :], count, -2)
    covariance = np.broadcast_to(belief.covariance[..., None, :, :], (*mean.shape, mean.shape[-1]))
    return Mixture(Gaussian(mean, covariance), np.full(mean.shape[:-1], 1 / count))


@lru_cache(maxsize=64)
def switching(stay: float, count: int, dt: float) -> Array:
    """The chance ``(from, to)`` of each change of mode in ``dt`` seconds.

    ``stay``, at least ``1 / count``, is the chance of being in the same mode after one second.
    """
    memory = max((count * stay - 1) / (count - 1), 0.0) ** dt if count > 1 else 1.0
    return memory * np.eye(count) + (1 - memory) / count


def blend(modes: Gaussian, shares: Array, angles: tuple[int, ...] = ()) -> Gaussian:
    """The moments ``(..., K, n)`` of K mixtures of the modes; ``shares`` is ``(..., K, M)``."""
    means, covariances = unwrapped(modes.mean, angles), modes.covariance
    mean = shares @ means
    offsets = means[..., None, :, :] - mean[..., None, :]
    between = transposed(offsets * shares[..., None]) @ offsets
    within = shares @ covariances.reshape(*covariances.shape[:-2], -1)
    return Gaussian(mean, between + within.reshape(between.shape))


def merge(mixture: Mixture, angles: tuple[int, ...] = ()) -> Gaussian:
    """The mixture as one Gaussian (27, 28)."""
    mean, covariance = blend(mixture.modes, mixture.weights[..., None, :], angles)
    return Gaussian(mean[..., 0, :], covariance[..., 0, :, :])


def mix(mixture: Mixture, changes: Array, angles: tuple[int, ...] = ()) -> Mixture:
    """Each mode's start for the next step (16, 17); ``changes`` is from `switching`."""
    joint = changes.T * mixture.weights[..., None, :] + _LEAST
    weights = joint.sum(-1)
    return Mixture(blend(mixture.modes, joint / weights[..., None], angles), weights)


def predict(mixture: Mixture, model: Modes, changes: Array, dt: float) -> Mixture:
    """Mix, then move each mode (16 to 19)."""
    modes, weights = mix(mixture, changes, model.angles)
    if model.linear:
        return Mixture(kalman.predict(modes, model, dt), weights)
    return Mixture(unscented.predict(modes, _SigmaPointModes(model), dt), weights)


def cross(mixture: Mixture, model: Modes, changes: Array, dt: float) -> Array:
    """The covariance of the merged state now with the merged state ``dt`` later."""
    modes, weights = mix(mixture, changes, model.angles)
    moved, transition = model.linearise(modes.mean, dt)
    now, later = (_centred(means, weights, model.angles) for means in (modes.mean, moved))
    each = modes.covariance @ transposed(transition) + now[..., None] * later[..., None, :]
    return (weights[..., None, None] * each).sum(-3)


def update(mixture: Mixture, sensor: Observation, reading: Gaussian) -> tuple[Mixture, Innovation]:
    """Update each mode with a reading ``(..., m)``, and reweigh them (22 to 26)."""
    modes, innovation = kalman.update(mixture.modes, sensor, for_each_mode(reading))
    return Mixture(modes, reweighed(mixture.weights, innovation)), innovation


def for_each_mode(belief: Gaussian) -> Gaussian:
    """With an axis that broadcasts over the modes."""
    mean, covariance = belief
    return Gaussian(mean[..., None, :], covariance[..., None, :, :])


def reweighed(weights: Array, innovation: Innovation) -> Array:
    """Equation 26, in logs, so that a reading far from every mode still picks the nearest."""
    return normalised(np.log(weights + _LEAST) + innovation.log_likelihood())


def _centred(means: Array, weights: Array, angles: tuple[int, ...]) -> Array:
    means = unwrapped(means, angles)
    return means - weights[..., None, :] @ means
