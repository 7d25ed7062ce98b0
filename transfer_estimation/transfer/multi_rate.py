"""Transfer from a slow source into a multiple-model filter (Gao, Luan, Zhao and Liu).

Numbers in brackets are that paper's equations, and *target* is its word for the primary. A source's
belief may cover only some of the target's components: ``places`` says which.

Shapes count ``M`` modes, ``n`` states of the target, ``k`` of the source, and ``m`` components of a
reading. Everything takes leading batch axes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.filters import imm, kalman
from transfer_estimation.filters.imm import Mixture
from transfer_estimation.filters.numerics import Innovation, apply, inverse, solve, transposed
from transfer_estimation.models.angles import difference
from transfer_estimation.models.modes import Modes
from transfer_estimation.models.observation import Observation
from transfer_estimation.values import Array, Gaussian

#: The weight of each new sample in a source's running influence.
_NEWEST_WEIGHT = 0.1


class Influence(NamedTuple):
    """How hard one source sample pulls at the target. Each field is ``(...)``.

    The transfer weighs a sample like one of the target's own readings. That is justified only while
    the sample pulls no harder than such a reading does, that is, while `ratio` averages under 1.
    """

    value: Array
    """The length of equation 33, at the prediction and with its covariance in place of Q."""
    ratio: Array
    """The squared influence, over its mean for the target's own readings."""
    stated: Array
    """The ratio to expect from the covariance that the source states."""


def smoothed_prediction(
    last: Gaussian, source: Array, places: list[int], model: Modes, dt: float
) -> Array:
    """The source's means ``(..., M, k)`` smoothed back against ``last`` and moved on (13, 15).

    ``last`` is the target's merged estimate ``dt`` seconds earlier. The result is ``(..., M, n)``.
    """
    start = imm.uniform(last, model.count).modes
    predicted = kalman.predict(start, model, dt)
    without_noise = predicted.covariance - model.noise(start.mean, dt)
    apart = gap(source, predicted.mean, places, model.angles)
    weighted_gap = solve(block(predicted.covariance, places), apart[..., None])[..., 0]
    return predicted.mean + apply(without_noise[..., places], weighted_gap)


def transfer(predicted: Mixture, sensor: Observation, knowledge: Gaussian) -> Mixture:
    """One more update of each mode (20, 21); the modes' probabilities stay.

    ``knowledge`` is a reading for each mode ``(..., M, m)``, with the target's noise ``(m, m)``.
    """
    return Mixture(kalman.update(predicted.modes, sensor, knowledge)[0], predicted.weights)


def update(
    transferred: Mixture, predicted: Mixture, sensor: Observation, reading: Gaussian
) -> tuple[Mixture, Innovation]:
    """The target's own update, with mode likelihoods from before the transfer (22 to 26)."""
    modes = kalman.update(transferred.modes, sensor, imm.for_each_mode(reading))[0]
    plain, innovation = imm.update(predicted, sensor, reading)
    return Mixture(modes, plain.weights), innovation


def influence(
    predicted: Mixture, sensor: Observation, knowledge: Gaussian, stated: Array
) -> Influence:
    """That of a `transfer` (33). ``stated`` is the source's covariance of its reading."""
    weights, (means, covariances) = predicted.weights[..., None], predicted.modes
    expected, jacobian = sensor.linearise(means)
    residual = (weights * difference(knowledge.mean, expected, sensor.angles)).sum(-2)
    own = (weights[..., None] * (jacobian @ covariances @ transposed(jacobian))).sum(-3)
    precision = inverse(own + knowledge.covariance)
    weighted, size = apply(precision, residual), residual.shape[-1]
    value = apply(inverse(knowledge.covariance) @ own, weighted)
    return Influence(
        np.linalg.norm(value, axis=-1),
        (weighted * residual).sum(-1) / size,
        (precision * (own + stated)).sum((-1, -2)) / size,
    )


def screen(mean_ratio: Array | float, sample: Influence) -> tuple[Array, Array]:
    """A source's running ratio after a sample, and whether that sample may be transferred.

    ``mean_ratio`` is the running ratio so far: NaN before the first sample.
    """
    before = np.where(np.isnan(mean_ratio), np.minimum(sample.stated, 1.0), mean_ratio)
    # One spike shuts a source out for a few samples, not for minutes.
    after = before + _NEWEST_WEIGHT * (np.minimum(sample.ratio, 1 / _NEWEST_WEIGHT) - before)
    return after, (after <= 1) & (sample.stated <= 1)


def gap(source: Array, target: Array, places: list[int], angles: tuple[int, ...]) -> Array:
    """A source's mean less the target's at ``places``; ``angles`` are places in the target."""
    wrapping = tuple(i for i, place in enumerate(places) if place in angles)
    return difference(source, target[..., places], wrapping)


def block(covariance: Array, places: list[int]) -> Array:
    """The rows and columns at ``places``."""
    return covariance[..., places, :][..., places]
