"""Constant-velocity filters on one signal, over a grid of ratios of process to measurement noise.

The common scale of the two noises has a closed-form estimate, so the grid is one-dimensional.
``dt`` is in units of the usual step, and ``relative`` ``(1, m)`` is each component's noise over its
usual one.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from transfer_estimation.kernels import kernel, row_kernel
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import Array

RATIOS = 10.0 ** np.arange(-7.0, 6.1, 0.5)[:, None]  # q · step³ / r, shape (ratios, 1)
_LIKELY_ABOVE = log(0.005**2)  # a noise's log variance is above this, unless the data says not


class Filters(NamedTuple):
    """The grid's states, ``(ratios, m)`` each. Covariances are in units of measurement noise."""

    position: Array
    velocity: Array
    pp: Array
    pv: Array
    vv: Array
    """The position's variance, its covariance with the velocity, and the velocity's variance."""
    squares: Array
    """Sum of squared normalised innovations."""
    logs: Array
    """Sum of log innovation variances."""


def started(value: Array, relative: Array, squares: Array, logs: Array) -> Filters:
    """The filters at a first sample, keeping the sums ``squares`` and ``logs``."""
    zero = np.zeros(squares.shape)
    return Filters(zero + value, zero, zero + relative, zero, zero, squares, logs)


def launched(
    filters: Filters, value: Array, angles: list[bool], dt: float, relative: Array
) -> Filters:
    """The filters at the second sample, which gives the velocity."""
    residual = _residual(value, filters.position, angles)
    vv = (filters.pp + relative) / dt**2 + RATIOS * (dt / 3)
    pp = np.broadcast_to(relative, vv.shape)
    return Filters(filters.position + residual, residual / dt, pp, pp / dt, vv, *filters[5:])


@row_kernel
def predicted(
    filters: tuple[Array, ...],
    ratios: Array,
    value: Array,
    angles: list[bool],
    dt: float,
    relative: Array,
) -> tuple[Array, ...]:
    """Predict by ``dt`` and compare with ``value``.

    Returns the first five fields of `Filters`, the innovation, its variance, and its normalised
    square.
    """
    position, velocity, pp, pv, vv = filters
    position = position + velocity * dt
    pp = pp + (2 * pv + vv * dt) * dt + ratios * (dt**3 / 3)
    pv = pv + vv * dt + ratios * (dt * dt / 2)
    residual, spread = _residual(value, position, angles), pp + relative
    return position, velocity, pp, pv, vv + ratios * dt, residual, spread, residual**2 / spread


@row_kernel
def updated(
    filters: tuple[Array, ...],
    compared: tuple[Array, ...],
    relative: Array,
    most: float,
    keep: float,
) -> Filters:
    """Update the predicted filters, given the last three results of `predicted`.

    `squares` and `logs` fade by the factor ``keep``. The sample adds at most ``most`` times
    `squares` to it.
    """
    position, velocity, pp, pv, vv, squares, logs = filters
    residual, spread, normalised = compared
    gain, rest = pv / spread, relative / spread
    return Filters(
        position + (1 - rest) * residual,
        velocity + gain * residual,
        pp * rest,
        pv * rest,
        vv - gain * pv,
        keep * squares + np.minimum(normalised, most * squares) + 1e-30,
        keep * logs + np.log(spread),
    )


@row_kernel
def misfits(squares: Array, logs: Array, samples: float) -> Array:
    """Twice each filter's negative log-likelihood, up to a constant."""
    return logs + samples * np.log(squares)


@kernel
def log_variances(
    squares: Array, logs: Array, samples: float, declared: Sequence[float | None]
) -> Array:
    """Each component's log noise variance ``(m,)``, as a posterior mean over the grid.

    The prior favours the log variances that the driver has ``declared``. The mean is of the
    variance's fourth root: a geometric mean would be too small where the data cannot tell, and an
    arithmetic one too large.
    """
    scales = np.log(squares / samples)
    evidence = -0.5 * (logs + samples * scales)
    evidence -= np.minimum(np.maximum(2 * (_LIKELY_ABOVE - scales), 0.0), 6.0)
    weights = np.exp(evidence - evidence.max(0))
    for place, value in enumerate(declared):
        if value is not None:
            weights[:, place] *= 1 + 30 * np.exp(-((scales[:, place] - value) ** 2))
    return 4 * np.log((weights * np.exp(scales / 4)).sum(0) / weights.sum(0))


def _residual(value: Array, position: Array, angles: list[bool]) -> Array:
    residual = value - position
    for place, is_angle in enumerate(angles):
        if is_angle:
            residual[:, place] = wrap(residual[:, place])
    return residual
