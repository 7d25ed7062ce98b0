"""Models in which some derivative of position is white noise."""

from __future__ import annotations

import numpy as np

from transfer_estimation.models.motion import LinearMotion
from transfer_estimation.values import Array


def velocity_noise(dt: float, step: float = 0.0) -> Array:
    """Covariance ``(2, 2)`` of a position and its rate, for an acceleration of unit density.

    With ``step``, the acceleration holds its value for that long. Over one step this is the
    discrete form ``[[T⁴/4, T³/2], [T³/2, T²]]`` times a variance of ``1 / T``.
    """
    held = min(step, dt)
    return np.array([[dt * (dt * dt / 3 - held * held / 12), dt * dt / 2], [dt * dt / 2, dt]])


def each_axis(block: Array, axes: int) -> Array:
    """A matrix over one axis's derivatives, repeated in the order x, y, vx, vy, ..."""
    size = len(block) * axes
    matrix = np.zeros((size, size))
    for axis in range(axes):
        matrix[axis::axes, axis::axes] = block
    return matrix


class ConstantVelocity(LinearMotion):
    """Position and velocity along one to three axes; ``density`` is in m²/s³."""

    def __init__(self, density: float, axes: int = 2, step: float = 0.0) -> None:
        super().__init__()
        self.names = (*"xyz"[:axes], *("vx", "vy", "vz")[:axes])
        self._density, self._axes, self._step = density, axes, step

    def _matrices(self, dt: float) -> tuple[Array, Array]:
        transition = np.array([[1.0, dt], [0.0, 1.0]])
        noise = self._density * velocity_noise(dt, self._step)
        return each_axis(transition, self._axes), each_axis(noise, self._axes)


class ConstantAcceleration(LinearMotion):
    """Planar motion driven by white jerk; ``density`` is in m²/s⁵."""

    names = ("x", "y", "vx", "vy", "ax", "ay")

    def __init__(self, density: float) -> None:
        super().__init__()
        self._density = density

    def _matrices(self, dt: float) -> tuple[Array, Array]:
        transition = np.array([[1.0, dt, dt * dt / 2], [0.0, 1.0, dt], [0.0, 0.0, 1.0]])
        noise = [
            [dt**5 / 20, dt**4 / 8, dt**3 / 6],
            [dt**4 / 8, dt**3 / 3, dt**2 / 2],
            [dt**3 / 6, dt**2 / 2, dt],
        ]
        return each_axis(transition, 2), each_axis(self._density * np.array(noise), 2)


class FreeHeading(LinearMotion):
    """Another model, plus a heading that turns whichever way the body travels.

    ``turn_density`` is in rad²/s³.
    """

    def __init__(self, travel: LinearMotion, turn_density: float) -> None:
        super().__init__()
        self.names = (*travel.names, "yaw", "yaw_rate")
        self._travel, self._turn_density = travel, turn_density

    def _matrices(self, dt: float) -> tuple[Array, Array]:
        transition, noise = np.eye(len(self.names)), np.zeros((len(self.names),) * 2)
        transition[:-2, :-2], noise[:-2, :-2] = self._travel.matrices(dt)
        transition[-2, -1] = dt
        noise[-2:, -2:] = self._turn_density * velocity_noise(dt)
        return transition, noise
