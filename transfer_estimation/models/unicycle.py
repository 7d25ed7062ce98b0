"""A vehicle that moves along its heading, in the plane."""

from __future__ import annotations

import numpy as np

from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.turning import arc
from transfer_estimation.values import Array

#: Wheels slip and odometry is never quite to scale, so the pose drifts even when speed and turn
#: rate are measured well. Variance of position, in m², for each metre driven:
POSITION_SLIP = 2e-3
#: Variance of heading, in rad², for each metre driven or radian turned.
HEADING_SLIP = 2e-3


class Unicycle(MotionModel):
    """Speed and turn rate are random walks, of ``density`` m²/s³ and ``turn_density`` rad²/s³."""

    names: tuple[str, ...] = ("x", "y", "yaw", "speed", "yaw_rate")
    reckons = True

    def __init__(self, density: float, turn_density: float) -> None:
        self._density, self._turn_density = density, turn_density

    def move(self, state: Array, dt: float) -> Array:
        packed = np.zeros((*state.shape[:-1], 4))
        packed[..., 0] = state[..., 3] * np.cos(state[..., 2])
        packed[..., 1] = state[..., 3] * np.sin(state[..., 2])
        packed[..., 3] = state[..., 4]
        moved = state.copy()
        moved[..., :2] += arc(packed, dt)[..., :2]
        moved[..., 2] += state[..., 4] * dt
        return moved

    def noise(self, state: Array, dt: float) -> Array:
        yaw, speed = state[..., 2], state[..., 3]
        cos, sin = np.cos(yaw), np.sin(yaw)
        # Columns: the mean of each acceleration over the step, then what is left of it.
        effect = np.zeros((*state.shape, 4))
        push, twist = (self._density * dt) ** 0.5, (self._turn_density * dt) ** 0.5
        for column, lag in ((0, dt / 2), (2, dt / 12**0.5)):
            swerve = twist * lag * dt / 3 * speed
            effect[..., 0, column] = push * lag * cos
            effect[..., 1, column] = push * lag * sin
            effect[..., 0, column + 1] = -swerve * sin
            effect[..., 1, column + 1] = swerve * cos
            effect[..., 2, column + 1] = twist * lag
        effect[..., 3, 0], effect[..., 4, 1] = push, twist
        noise = effect @ effect.swapaxes(-1, -2)
        position_slip, heading_slip = _slip(state, dt)
        noise[..., 0, 0] += position_slip
        noise[..., 1, 1] += position_slip
        noise[..., 2, 2] += heading_slip
        return noise


class LostUnicycle(Unicycle):
    """A unicycle whose heading is unknown.

    No Gaussian over an angle can say "any direction", but one over the heading's vector can: it
    has zero mean. Position is linear in that vector, so the first metres driven reveal it.
    """

    names = ("x", "y", "cos", "sin", "speed", "yaw_rate")

    def move(self, state: Array, dt: float) -> Array:
        packed = np.zeros((*state.shape[:-1], 4))
        packed[..., :2], packed[..., 3] = state[..., 2:4], state[..., 5]
        change = arc(packed, dt)
        change[..., :2] *= state[..., 4:5]
        moved = state.copy()
        moved[..., :4] += change
        return moved

    def noise(self, state: Array, dt: float) -> Array:
        position_slip, heading_slip = _slip(state, dt)
        variances = np.empty(state.shape)
        variances[..., 0] = variances[..., 1] = position_slip + self._density * dt**3 / 3
        variances[..., 2] = variances[..., 3] = heading_slip + self._turn_density * dt**3 / 3
        variances[..., 4] = self._density * dt
        variances[..., 5] = self._turn_density * dt
        return variances[..., None] * np.eye(6)


def _slip(state: Array, dt: float) -> tuple[Array, Array]:
    """The variances that slip adds over ``dt``: to the position (m²) and the heading (rad²)."""
    driven, turned = abs(state[..., -2]) * dt, abs(state[..., -1]) * dt
    return POSITION_SLIP * driven, HEADING_SLIP * (driven + turned)
