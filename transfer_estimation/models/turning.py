"""Planar motion along an arc at constant speed.

Vectors in the plane are complex numbers here: turning by ``a`` multiplies by ``exp(ia)``.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from transfer_estimation.models.kinematic import each_axis, velocity_noise
from transfer_estimation.models.motion import LinearMotion, MotionModel
from transfer_estimation.values import Array

# Added to a turn rate: too small to change any but zero, and expm1(a) / a stays exact near zero.
_NUDGE = np.array(1e-100j)


def arc(packed: Array, dt: float) -> Array:
    """A turning vector's integral over ``dt``, and its change, as ``(..., 4)``.

    The result overwrites ``packed``, which is contiguous and holds ``x, y, 0, turn rate``.
    """
    pair = packed.view(complex)
    spin = pair[..., 1] + _NUDGE
    change = pair[..., 0] * np.expm1(spin * dt)
    np.divide(change, spin, pair[..., 0])
    pair[..., 1] = change
    return packed


_PACK = np.zeros((5, 4))
_PACK[[2, 3, 4], [0, 1, 3]] = 1.0
_UNPACK = np.eye(4, 5)


class CoordinatedTurn(MotionModel):
    """The turn rate is a state. Equations 37 and 38 of Alotaibi and Mark.

    ``density`` is in m²/s³ and ``turn_density`` in rad²/s³; ``step`` is as in `velocity_noise`.
    """

    names = ("x", "y", "vx", "vy", "yaw_rate")

    def __init__(self, density: float, turn_density: float, step: float = 0.0) -> None:
        self._density, self._turn_density, self._step = density, turn_density, step
        self._noise = lru_cache(64)(self._noise_over)

    def move(self, state: Array, dt: float) -> Array:
        rows = state.reshape(-1, 5)
        return state + arc(rows.dot(_PACK), dt).dot(_UNPACK).reshape(state.shape)

    def noise(self, state: Array, dt: float) -> Array:
        return self._noise(dt)

    def _noise_over(self, dt: float) -> Array:
        noise = np.zeros((5, 5))
        noise[:4, :4] = each_axis(self._density * velocity_noise(dt, self._step), 2)
        noise[4, 4] = self._turn_density * dt
        return noise


class KnownTurn(LinearMotion):
    """A coordinated turn at a known rate in rad/s, which is linear."""

    names = ("x", "y", "vx", "vy")

    def __init__(self, turn_rate: float, density: float, step: float = 0.0) -> None:
        super().__init__()
        self._turn_rate, self._density, self._step = turn_rate, density, step

    def _matrices(self, dt: float) -> tuple[Array, Array]:
        transition = np.eye(4)
        transition[:, 2:] += arc(np.eye(2, 4) + np.array([0, 0, 0, self._turn_rate]), dt).T
        return transition, each_axis(self._density * velocity_noise(dt, self._step), 2)
