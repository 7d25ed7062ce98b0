"""What a filter asks of a motion model.

States are arrays ``(..., n)`` over named components, in SI units:

================ ==========================================================
x, y, z          position of the base in the world
vx, vy, vz       its velocity, in the world frame
ax, ay           its acceleration, in the world frame
yaw, yaw_rate    heading and turn rate
speed            velocity along the heading
cos, sin         the heading as a vector, which is short while it is unknown
================ ==========================================================
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

from transfer_estimation.models.derivatives import linearise
from transfer_estimation.values import Array

_CACHED_STEPS = 64


class MotionModel(ABC):
    """How a state moves over any time step ``dt >= 0``, in seconds."""

    names: tuple[str, ...]
    reckons: bool = False
    """Whether a predicted mean is the moved mean. Averaged over an uncertain heading, a vehicle
    would fall short of the distance that its odometry has measured."""
    outputs: Array | None = None
    """For a user's linear system, the matrix whose rows are the outputs ``y0, y1, ...``."""

    @cached_property
    def angles(self) -> tuple[int, ...]:
        """The indices of the state's angles. `move` leaves them unwrapped."""
        return tuple(place for place, name in enumerate(self.names) if name == "yaw")

    @cached_property
    def output_names(self) -> tuple[str, ...]:
        """The components that the rows of `outputs` give."""
        return () if self.outputs is None else tuple(f"y{row}" for row in range(len(self.outputs)))

    @abstractmethod
    def move(self, state: Array, dt: float) -> Array:
        """States ``(..., n)`` after ``dt``, without noise."""

    @abstractmethod
    def noise(self, state: Array, dt: float) -> Array:
        """The covariance that ``dt`` adds: ``(n, n)``, or ``(..., n, n)``."""

    def linearise(self, state: Array, dt: float) -> tuple[Array, Array]:
        """`move`, and its Jacobian ``(n, n)`` or ``(..., n, n)``."""
        return linearise(lambda points: self.move(points, dt), state)


class LinearMotion(MotionModel):
    """A model that is a transition matrix and a noise covariance for each time step."""

    def __init__(self) -> None:
        self.matrices = lru_cache(_CACHED_STEPS)(self._matrices)

    @abstractmethod
    def _matrices(self, dt: float) -> tuple[Array, Array]:
        """The transition and the noise covariance, both ``(n, n)``."""

    def transition(self, dt: float) -> Array:
        """The matrix ``(n, n)`` that `move` applies."""
        return self.matrices(dt)[0]

    def move(self, state: Array, dt: float) -> Array:
        return state @ self.matrices(dt)[0].T

    def noise(self, state: Array, dt: float) -> Array:
        return self.matrices(dt)[1]

    def linearise(self, state: Array, dt: float) -> tuple[Array, Array]:
        transition = self.matrices(dt)[0]
        return state.dot(transition.T), transition
