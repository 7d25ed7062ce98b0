"""A first position from ranges alone."""

from __future__ import annotations

import numpy as np

from transfer_estimation.values import Array, Gaussian

_HEIGHT_SIGMA = 1.0  # m: the tag is taken to be about this close to z = 0
_STARTS = 8  # first guesses, on a circle around the beacons
_ITERATIONS = 25
_SETTLED = 1e-6  # m: a smaller step ends the iteration


def locate(origins: Array, ranges: Array, sigma: float) -> Gaussian | None:
    """The x, y at distances ``ranges`` (k,) from ``origins`` (k, 3), each good to ``sigma``.

    None when the ranges contradict each other or fit two distant places equally well.
    """
    if len(ranges) < 3:
        return None
    angles = np.arange(_STARTS) * 2 * np.pi / _STARTS + 0.1
    points = np.zeros((_STARTS, 3))
    points[:, :2] = origins[:, :2].mean(axis=0)
    points[:, :2] += ranges.mean() * np.column_stack([np.cos(angles), np.sin(angles)])
    prior = np.diag([1e-6, 1e-6, _HEIGHT_SIGMA**-2])
    for _ in range(_ITERATIONS):  # Gauss-Newton from every start at once
        offsets = points[:, None] - origins
        distances = np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
        slopes = offsets / distances[..., None] / sigma
        misfits = (ranges - distances) / sigma
        information = slopes.transpose(0, 2, 1) @ slopes + prior
        gradient = np.einsum("ski,sk->si", slopes, misfits)
        gradient[:, 2] -= points[:, 2] / _HEIGHT_SIGMA**2
        costs = (misfits**2).sum(axis=1) + (points[:, 2] / _HEIGHT_SIGMA) ** 2
        steps = np.linalg.solve(information, gradient[..., None])[..., 0]
        reach = 0.5 * ranges.mean() + sigma
        points += steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / reach, 1.0)
        if np.abs(steps).max() < _SETTLED:
            break
    best = int(costs.argmin())
    covariance = np.linalg.inv(information[best])[:2, :2]
    apart = points[:, :2] - points[best, :2]
    distant = np.einsum("si,ij,sj->s", apart, np.linalg.inv(covariance), apart) > 16.0
    if costs[best] > 9.0 * len(ranges) or (distant & (costs < costs[best] + 6.0)).any():
        return None
    if covariance.trace() > (ranges.mean() + 10 * sigma) ** 2:
        return None
    return Gaussian(points[best, :2], covariance)
