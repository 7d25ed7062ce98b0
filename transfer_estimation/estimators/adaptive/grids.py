"""The hypotheses of a bank: levels of two process noises and of the sensors' wander."""

from __future__ import annotations

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from transfer_estimation.values import Array

NOISE_A, NOISE_B, WANDER, FIXED = range(4)
"""The noise that each column of `Grid.levels` multiplies. FIXED is always 1."""
WANDERS = (0.2, 1.0, 5.0)


class _Axis(NamedTuple):
    levels: tuple[float, ...]
    prior: tuple[float, ...]
    rate: float
    """How often the truth moves to a neighbouring level, in 1/s."""
    fall: float = 0.02
    """The factor on that rate for each further level."""


class Grid:
    """Every combination of the levels of three axes."""

    def __init__(self, *axes: _Axis) -> None:
        self.shape = tuple(len(axis.levels) for axis in axes)
        self.levels = np.array([(*row, 1.0) for row in product(*(axis.levels for axis in axes))])
        self.prior = np.prod(list(product(*(axis.prior for axis in axes))), axis=1)
        self.prior /= self.prior.sum()
        self._stay = np.eye(len(self.prior))
        self._generator = sum(
            reduce(
                np.kron,
                (
                    _generator(a) if i == moving else np.eye(len(a.levels))
                    for i, a in enumerate(axes)
                ),
            )
            for moving in range(len(axes))
        )

    def transition(self, seconds: float) -> Array:
        """The chance of going from each hypothesis to each other in that time."""
        return self._stay + min(seconds, 5.0) * self._generator

    def marginal(self, values: Array, axis: int) -> Array:
        """Values by hypothesis, summed for each level of one axis."""
        others = tuple(other for other in range(3) if other != axis)
        return values.reshape(self.shape).sum(others)

    def typical(self, weights: Array, axis: int) -> float:
        """The geometric mean of one axis' level."""
        return float(np.exp(weights.dot(np.log(self.levels[:, axis]))))


def _generator(axis: _Axis) -> Array:
    """Rates between levels that fall off with distance and leave the prior unchanged."""
    steps = np.arange(len(axis.levels))
    prior = np.array(axis.prior)
    rates = axis.rate * axis.fall ** (abs(steps[:, None] - steps) - 1.0)
    rates *= np.sqrt(prior / prior[:, None])
    np.fill_diagonal(rates, 0.0)
    return rates - np.diag(rates.sum(1))


_NONE = _Axis((1.0,), (1.0,), 0.0)
_WANDER = _Axis(WANDERS, (0.25, 0.6, 0.15), 0.005)
# Manoeuvres are rare and abrupt. Too little noise costs more than too much, hence the prior.
_DENSITIES = tuple(10.0 ** (0.7 * power) for power in range(-5, 5))
_ACCELERATION = _Axis(_DENSITIES, tuple(min(q, 1.0) ** 0.4 for q in _DENSITIES), 0.0002, 0.6)
_STRETCH = _Axis((1 / 2.2, 1.0, 2.2), (1.0, 1.0, 1.0), 0.0002)
_DRIFT = _Axis((0.1, 1.0, 10.0), (0.35, 0.5, 0.15), 0.002)

FREE = Grid(_ACCELERATION, _STRETCH, _WANDER)
"""Without odometry: the acceleration densities along x and y, in m²/s³."""
FREE.levels[:, :2] = FREE.levels[:, :1] * FREE.levels[:, 1:2] ** np.array((1, -1))
DRIVEN = Grid(_DRIFT, _DRIFT, _WANDER)
"""With odometry: position and heading drift, as factors on centres that move."""
LINE = Grid(_ACCELERATION, _NONE, _NONE)
"""Height or heading on its own."""
