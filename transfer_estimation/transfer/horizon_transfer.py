"""Estimating one linear system from the outputs of a similar one (Xie and Huang).

The *target* is the system that is estimated, and the *source* is the similar one, its twin. Shapes
count ``n`` states and ``p`` outputs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters import horizon, kalman
from transfer_estimation.filters.horizon import Design, Fit, Sample, Window
from transfer_estimation.values import Array, Gaussian


class SimilarSystem(NamedTuple):
    """The source system of equation 2. Each table starts again when it runs out."""

    transitions: Array
    """``A + δA`` for each step, ``(steps, n, n)``."""
    outputs: Array
    """``C + δC`` for each step, ``(steps, p, n)``."""

    def output(self, step: int) -> Array:
        """``C + δC`` at a step."""
        return self.outputs[step % len(self.outputs)]

    def transition(self, step: int, count: int = 1) -> Array:
        """The transition over ``count`` steps from ``step``."""
        period = len(self.transitions)
        periods, rest = divmod(count, period) if count > period else (0, count)
        product = np.eye(self.transitions.shape[-1])
        if periods:
            product = np.linalg.matrix_power(self.transition(step, period), periods)
        for k in range(step, step + rest):
            product = self.transitions[k % period] @ product
        return product


class Twin(NamedTuple):
    """The source system's matrices at one sample."""

    transition: Array
    """``(n, n)``, since the sample before."""
    output: Array | None
    """``(m, n)``; None where the sample is the target's own."""


class Borrowing(NamedTuple):
    """A window that holds samples of a similar system."""

    window: Window
    gap: Gaussian
    """The target's state minus the source's, at the window's start."""
    twins: tuple[Twin, ...] = ()
    """One for each of the window's samples."""
    fit: Fit | None = None
    """Its covariances leave the gap out; `beliefs` adds it."""


def borrow(state: Borrowing, sample: Sample, twin: Twin, design: Design) -> Borrowing:
    """Slide the window over one more sample, weight the source's, and fit (equation 14)."""
    window = horizon.slide(state.window, state.fit, sample, design.length)
    twins, gap = (*state.twins, twin), state.gap
    if state.fit is not None and len(twins) > len(window.samples):
        twins = twins[1:]
        ours, noise = window.samples[0][:2]
        drift = state.fit.start.mean @ (ours - twins[0].transition).T
        carried = kalman.propagate(gap, ours, 2 * noise)  # both systems are disturbed
        gap = Gaussian(carried.mean + drift, carried.covariance)
    return Borrowing(window, gap, twins, horizon.fit(window, design, _weights(window, twins)))


def beliefs(state: Borrowing) -> tuple[Gaussian, Gaussian]:
    """The target's state at the window's start and end.

    The source's samples cannot show the gap between the two systems' states. So the gap is added
    to the covariances, scaled by the share of the window's samples that are the source's.
    """
    assert state.fit is not None
    start, end, transition, _ = state.fit
    share = sum(twin.output is not None for twin in state.twins) / len(state.twins)
    drift = state.gap.mean
    gap_moment = share**2 * (state.gap.covariance + drift[..., :, None] * drift[..., None, :])
    return (
        Gaussian(start.mean, start.covariance + gap_moment),
        Gaussian(end.mean, end.covariance + transition @ gap_moment @ transition.T),
    )


def _weights(window: Window, twins: Sequence[Twin]) -> Array:
    """Optimised for the source's samples, and 1 for the target's own."""
    weights = np.ones(len(twins))
    ours = theirs = np.eye(len(twins[0].transition))
    places, source, target = [], [], []
    for place, (sample, twin) in enumerate(zip(window.samples, twins, strict=True)):
        if place:
            ours, theirs = sample.transition @ ours, twin.transition @ theirs
        if twin.output is not None:
            places.append(place)
            source.append(twin.output @ theirs)
            target.append(sample.output @ ours)
    if places:
        weights[places] = optimal_weights(source, target)
    return weights


def optimal_weights(source: Sequence[Array], target: Sequence[Array]) -> Array:
    """The q of equation 13, from each sample's rows ``(m, n)`` of the two observability matrices.

    Least squares sample by sample minimises the Frobenius norm; the spectral norm, which is
    convex in q, is minimised from there.
    """
    both = np.array([np.concatenate(source), np.concatenate(target)], dtype=float)
    return _optimal_weights(both.tobytes(), tuple(len(rows) for rows in source))


@lru_cache(maxsize=1024)
def _optimal_weights(both: bytes, sizes: tuple[int, ...]) -> Array:
    source, target = np.frombuffer(both).reshape(2, sum(sizes), -1)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    power = np.bincount(owner, (source * source).sum(1))
    overlap = np.bincount(owner, (source * target).sum(1))
    first = np.divide(overlap, power, out=np.ones(len(sizes)), where=power > 0)
    left = first[owner, None] * source - target
    size = np.linalg.norm(left, 2)
    if size <= 1e-12 * np.linalg.norm(target):
        return first
    # In these units the cost starts at 1, and a unit step changes it by at most 1.
    unit = np.divide(1.0, np.sqrt(power), out=np.zeros(len(sizes)), where=power > 0)
    directions = unit[owner, None] * source

    def cost(change: Array) -> tuple[float, Array]:
        u, values, v = np.linalg.svd(left / size + change[owner, None] * directions, False)
        return values[0], np.bincount(owner, u[:, 0] * (directions @ v[0]))

    from scipy.optimize import minimize

    found = minimize(cost, np.zeros(len(sizes)), jac=True, method="BFGS", options={"maxiter": 50})
    return first + size * unit * found.x if found.fun < 1 else first
