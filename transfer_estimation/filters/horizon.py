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
    """Both ``(n, n)``."""
    output: Array
    """``(m, n)``, from the state to the reading."""
    reading: Gaussian
    """``(..., m)``, with one noise covariance for the whole batch."""
    relative_variance: float = 1.0
    """Samples count in inverse proportion to this; the paper has them all alike."""


class Window(NamedTuple):
    """At most N + 1 samples, and the belief about the first one's state before seeing them."""

    prior: Gaussian
    samples: tuple[Sample, ...] = ()


class Fit(NamedTuple):
    """The estimates at a window's first and last sample."""

    start: Gaussian
    end: Gaussian
    transition: Array
    """``(n, n)``, from the start to the end."""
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

    Gives two Jacobians: that of all the readings, which is ``[F_N, H_N]`` of equation 7, and that
    of each state, ``(samples, n, samples * n)``. The first transition leads into the window, and is
    not used.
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
    variances = np.repeat([sample.relative_variance for sample in samples], sizes)
    weighted = rows[:, :n].T * (variances.min() / variances)
    hessian = design.prior_weight * identity(n) + weighted @ rows[:, :n]
    gain = np.linalg.solve(hessian, weighted)
    q = np.ones(len(rows)) if weights is None else np.repeat(weights, sizes)
    values = np.concatenate([sample.reading.mean for sample in samples], axis=-1)
    unlimited = prior.mean + (q * values - prior.mean @ rows[:, :n].T) @ gain.T

    start, transition = unlimited, states[-1, :, :n]
    if design.limits is not None:
        start = constrain(unlimited, hessian, states[:, :, :n], design.limits)
    noise = _block_diagonal([sample.reading.covariance for sample in samples])
    from_sensor = (gain * q) @ noise @ (gain * q).T
    causes = _block_diagonal([prior.covariance, *(sample.process_noise for sample in samples[1:])])
    first, last = gain @ rows - states[0], transition @ gain @ rows - states[-1]
    return Fit(
        Gaussian(start, symmetric(first @ causes @ first.T + from_sensor)),
        Gaussian(
            start @ transition.T,
            symmetric(last @ causes @ last.T + transition @ from_sensor @ transition.T),
        ),
        transition,
        np.linalg.norm(start - unlimited, axis=-1),
    )


def _block_diagonal(matrices: Sequence[Array]) -> Array:
    """The block-diagonal matrix, at a tenth of the cost of SciPy's for small blocks."""
    size, at = sum(map(len, matrices)), 0
    whole = np.zeros((size, size))
    for matrix in matrices:
        whole[at : at + len(matrix), at : at + len(matrix)] = matrix
        at += len(matrix)
    return whole
