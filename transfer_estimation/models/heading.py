"""A belief about a direction, as an angle or as a vector."""

from __future__ import annotations

from math import atan2, cos, exp, inf, sin

import numpy as np

from transfer_estimation.values import Array, Gaussian


def angle_of(belief: Gaussian, along_x: int, along_y: int) -> tuple[float, Array, float]:
    """The direction of two components of one belief: angle, Jacobian ``(n,)`` and variance."""
    x, y = float(belief.mean[along_x]), float(belief.mean[along_y])
    jacobian = np.zeros(len(belief.mean))
    squared = x * x + y * y
    if squared < 1e-18:
        return 0.0, jacobian, inf
    jacobian[along_x], jacobian[along_y] = -y / squared, x / squared
    return atan2(y, x), jacobian, float(jacobian @ belief.covariance @ jacobian)


def vector_of(angle: float, variance: float) -> tuple[Gaussian, Array]:
    """The exact moments of ``(cos, sin)`` of a Gaussian angle, and their slope in the angle."""
    along, across = np.array([cos(angle), sin(angle)]), np.array([-sin(angle), cos(angle)])
    fade = exp(-variance)
    covariance = (1 - fade) ** 2 * np.outer(along, along) + (1 - fade**2) * np.outer(across, across)
    return Gaussian(fade**0.5 * along, covariance / 2), fade**0.5 * across
