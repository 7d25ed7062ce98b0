"""Moving-horizon estimation with a fixed arrival cost: equations 4, 5 and 14 of Xie and Huang.

The estimate is the noise-free trajectory that best fits the window's samples. Values may have
batch axes. Noise statistics only serve to say how large the error is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.horizon_limits import Limits, constrain
from transfer_estimation.filters.kalman import propagate
from transfer_estimation.filters.numerics import identity, symmetric
from transfer_estimation.values import Array, Gaussian


class Design(NamedTuple):
    """The paper's N and μ, and the box that states stay in."""

    length: int = 10
    prior_weight: float = 1e-3
    limits: Limits | None = None


class Sample(NamedTuple):
    """One reading, and the motion since the one before."""

    transition: Array
    process_noise: Array
    output: Array
    """``(m, n)``."""
    reading: Gaussian
    """``(..., m)``, with one noise covariance for the whole batch."""
    spread: float = 1.0
    """Samples count in inverse proportion to this; the paper has them all alike."""


class Window(NamedTuple):
    """At most N + 1 samples, and the belief about the first one's state before seeing them."""

    prior: Gaussian
    samples: tuple[Sample, ...] = ()


class Fit(NamedTuple):
    """The estimates at a window's first and last sample."""

    start: Gaussian
    end: Gaussian
    reach: Array
    """The transition from the one to the other."""
    moved: Array
    """How far the limits moved the start, ``(...)``."""


def slide(window: Window, last: Fit | None, sample: Sample, length: int) -> Window:
    """Add a sample. A full window drops its oldest, and its ``last`` fit gives the prior (5)."""
    samples = (*window.samples, sample)
    if last is None or len(samples) <= length + 1:
        return Window(window.prior, samples)
    first = samples[1]
    return Window(propagate(last.start, first.transition, first.process_noise), samples[1:])


def responses(transitions: Sequence[Array], outputs: Sequence[Array]) -> tuple[Array, Array]:
    """How a window depends on its first state and on each disturbance after it.

    Gives the readings' matrix, which is ``[F_N, H_N]`` of equation 7, and the states'
    ``(samples, n, samples * n)``. The first transition, which leads into the window, is not used.
    """
    count, n = len(outputs), outputs[0].shape[1]
    states = np.eye(count * n).reshape(count, n, count * n)
    for k in range(1, count):
        states[k] += transitions[k] @ states[k - 1]
    return np.concatenate([c @ state for c, state in zip(outputs, states, strict=True)]), states


def fit(window: Window, design: Design, weights: Array | None = None) -> Fit:
    """Minimise equation 4. ``weights`` are the paper's q, one for each sample."""
    prior, samples = window
    n, sizes = prior.mean.shape[-1], [len(sample.output) for sample in samples]
    rows, states = responses([s.transition for s in samples], [s.output for s in samples])
    spreads = np.repeat([sample.spread for sample in samples], sizes)
    weighted = rows[:, :n].T * (spreads.min() / spreads)
    hessian = design.prior_weight * identity(n) + weighted @ rows[:, :n]
    gain = np.linalg.solve(hessian, weighted)
    q = np.ones(len(rows)) if weights is None else np.repeat(weights, sizes)
    values = np.concatenate([sample.reading.mean for sample in samples], axis=-1)
    free = prior.mean + (q * values - prior.mean @ rows[:, :n].T) @ gain.T

    start, reach = free, states[-1, :, :n]
    if design.limits is not None:
        start = constrain(free, hessian, states[:, :, :n], design.limits)
    sensed = (gain * q) @ _blocks([s.reading.covariance for s in samples]) @ (gain * q).T
    causes = _blocks([prior.covariance, *(sample.process_noise for sample in samples[1:])])
    first, last = gain @ rows - states[0], reach @ gain @ rows - states[-1]
    return Fit(
        Gaussian(start, symmetric(first @ causes @ first.T + sensed)),
        Gaussian(start @ reach.T, symmetric(last @ causes @ last.T + reach @ sensed @ reach.T)),
        reach,
        np.linalg.norm(start - free, axis=-1),
    )


def _blocks(matrices: Sequence[Array]) -> Array:
    """The block-diagonal matrix, at a tenth of the cost of SciPy's for small blocks."""
    size, at = sum(map(len, matrices)), 0
    whole = np.zeros((size, size))
    for matrix in matrices:
        whole[at : at + len(matrix), at : at + len(matrix)] = matrix
        at += len(matrix)
    return whole
