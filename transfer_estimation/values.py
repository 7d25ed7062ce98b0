"""The small immutable values that every layer passes around.

Stamps are integer nanoseconds, units are SI, and the world frame is ENU (REP 103).
Nothing ever writes into an array that one of these holds.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]
Point = tuple[float, float, float]

SECOND = 1_000_000_000
ZERO: Point = (0.0, 0.0, 0.0)

#: The order of ``Estimate.mean``. Velocities are in the world frame.
ESTIMATE_COMPONENTS = ("x", "y", "z", "yaw", "vx", "vy", "vz", "yaw_rate")


class Gaussian(NamedTuple):
    """A mean ``(..., n)`` and a covariance ``(..., n, n)``."""

    mean: Array
    covariance: Array


class Measurement(NamedTuple):
    """What one message says, over named components.

    ============== ===========================================================
    x, y, z        world position of the point ``lever``
    yaw            heading of the base in the world
    vx, vy, vz     velocity of the point ``lever``, along the base's axes
    yaw_rate       turn rate of the base
    range, bearing distance (3D) and world direction from ``origin`` to ``lever``
    y0, y1, ...    outputs of a linear system
    ============== ===========================================================
    """

    stamp: int
    sensor: str
    components: tuple[str, ...]
    value: Array
    """Shape ``(m,)``, finite."""
    covariance: Array
    """Shape ``(m, m)``. A zero on the diagonal means that component's noise is unknown."""
    lever: Point = ZERO
    """Where the sensor sits, in the base frame."""
    origin: Point = ZERO
    """The beacon or radar, in the world frame."""
    kind: str = ""
    """``gnss`` (its error wanders), ``imu`` (its yaw and rate have offsets) or empty."""
    source: str = ""
    """The source that sent it; empty for a node's own sensors."""
    role: str = "measurement"
    """For a part of some knowledge, one of ``transfer.knowledge.ROLES``."""
    weight: float = 1.0
    """For the role ``mode``, that mode's probability."""


class Estimate(NamedTuple):
    """The base in the world frame, over ``ESTIMATE_COMPONENTS``.

    A component that the model does not estimate has zero mean and zero variance.
    """

    stamp: int
    mean: Array
    covariance: Array
    state: Gaussian | None = None
    """For a linear system from the config, its whole state in the config's order."""


class Outcome(NamedTuple):
    """What became of one measurement."""

    dropped: str = ""
    """Empty when it was used; otherwise the reason, in snake_case."""
    surprise: float | None = None
    """Squared normalised innovation per dimension; about 1 when the filter is honest."""


USED = Outcome()
