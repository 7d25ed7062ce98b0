"""A user's own discrete-time linear system."""

from __future__ import annotations

import numpy as np

from transfer_estimation.models.motion import LinearMotion
from transfer_estimation.values import Array

Step = tuple[Array, Array]
"""A transition matrix and a noise covariance, both ``(n, n)``."""


class LinearSystem(LinearMotion):
    """``x' = A x + w`` every ``step`` seconds, with outputs ``y0, y1, ... = C x``.

    Exact over whole steps; a part of a step is interpolated.
    """

    def __init__(self, names: tuple[str, ...], one_step: Step, step: float, outputs: Array) -> None:
        """``one_step`` holds ``A`` and the covariance of ``w``; ``outputs`` is ``C``."""
        super().__init__()
        self.names = names
        self.outputs: Array = outputs
        self._one_step, self._step = one_step, step

    def _matrices(self, dt: float) -> Step:
        whole, part = divmod(round(dt / self._step, 6), 1.0)
        transition, noise = power = self._one_step
        total = (1 - part) * np.eye(len(self.names)) + part * transition, part * noise
        count = int(whole)
        while count:
            if count & 1:
                total = _composed(total, power)
            count >>= 1
            if count:
                power = _composed(power, power)
        return total


class GivenNoise(LinearMotion):
    """Another model's motion, with a process noise covariance given for each second."""

    def __init__(self, motion: LinearMotion, per_second: Array) -> None:
        super().__init__()
        self.names = motion.names
        self._motion, self._per_second = motion, per_second

    def _matrices(self, dt: float) -> Step:
        return self._motion.transition(dt), self._per_second * dt


def _composed(first: Step, second: Step) -> Step:
    return second[0] @ first[0], second[0] @ first[1] @ second[0].T + second[1]
