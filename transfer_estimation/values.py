"""The small immutable values that every layer passes around.

Stamps are integer nanoseconds, units are SI, and the world frame is ENU (REP 103).
Nothing ever writes into an array that one of these holds.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from transforms3d.euler import euler2mat, mat2euler

Array = NDArray[Any]
Point = tuple[float, float, float]

SECOND = 1_000_000_000  # ns
ZERO: Point = (0.0, 0.0, 0.0)

#: The order of ``Estimate.mean``. Velocities are in the world frame.
ESTIMATE_COMPONENTS = ("x", "y", "z", "yaw", "vx", "vy", "vz", "yaw_rate")


class Gaussian(NamedTuple):
    """A mean ``(..., n)`` and a covariance ``(..., n, n)``."""

    mean: Array
    covariance: Array


class Measurement(NamedTuple):
    """What one message says, over named components.

    ======================= ===========================================================
    x, y, z                 world position of the point ``lever``
    roll, pitch, yaw        attitude of the base, as turns about the world's x, y and z
    vx, vy, vz              velocity of the point ``lever``, along the base's axes
    v_east, v_north, v_up   the same, along the world's
    roll_rate, pitch_rate,  turn rates about the base's axes
    yaw_rate
    ax, ay, az              specific force at ``lever`` along the base's axes; +g at rest
    mx, my, mz              magnetic field along the base's axes, in µT
    range, bearing          distance (3D) and world direction from ``origin`` to ``lever``
    y0, y1, ...             outputs of a linear system
    ======================= ===========================================================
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
    """The beacon or radar, in the world frame; for an IMU, the Earth's axis if that is known."""
    kind: str = ""
    """``gnss`` (its error wanders), ``imu`` (its yaw and rates have offsets), ``barometer`` (its
    height has one), ``magnetometer`` or empty."""
    source: str = ""
    """The source that sent it; empty for a node's own sensors."""
    role: str = "measurement"
    """For a part of some knowledge, one of ``transfer.knowledge.ROLES``."""
    weight: float = 1.0
    """For the role ``mode``, that mode's probability. For a ``summary``, its white noise's variance
    over that of one sample."""
    white: Array | None = None
    """For a ``summary``, the covariance of its white noise, which no other summary shares. Its
    `covariance` is what the driver declares of one sample, slow errors included."""
    corrected: bool = False
    """For a fix, whether a base station has corrected it, as in RTK."""
    unmounted: bool = False
    """Whether TF lacks the sensor, so that its mount is only a guess."""
    unplaced: bool = False
    """For a pose, whether TF does not say where its frame lies in the world."""


class Spatial(NamedTuple):
    """The attitude, pose covariance and twist of an estimate in 3D."""

    rotation: Array
    """From the base to the world, ``(3, 3)``."""
    pose_covariance: Array
    """As in ROS: x, y, z, and small turns about the world's axes."""
    twist: Gaussian
    """Three velocities and three turn rates, along the base's axes."""


class _EstimateFields(NamedTuple):
    stamp: int
    mean: Array
    covariance: Array
    state: Gaussian | None = None
    """For a linear system from the config, its whole state in the config's order."""


class Estimate(_EstimateFields):
    """The base in the world frame, over ``ESTIMATE_COMPONENTS``. It unpacks as four fields.

    A component that the model does not estimate has zero mean and zero variance.
    """

    spatial: Spatial | None = None
    """None from an estimator that takes the base to be level."""

    def with_spatial(self, spatial: Spatial) -> Estimate:
        estimate = Estimate(*self)
        estimate.spatial = spatial
        return estimate

    def _replace(self, **changes: Any) -> Estimate:  # type: ignore[override]
        """A copy with some fields changed. A new mean or covariance drops `spatial`."""
        estimate = super()._replace(**changes)
        if changes.keys().isdisjoint(("mean", "covariance")):
            estimate.spatial = self.spatial
        return estimate

    @property
    def rotation(self) -> Array:
        """From the base to the world, ``(3, 3)``."""
        rotation: Array = self.spatial.rotation if self.spatial else euler2mat(0, 0, self.mean[3])
        return rotation

    @property
    def tilt(self) -> Gaussian:
        """Roll and pitch in rad. With the yaw, they are rotations about the fixed x, y and z."""
        if self.spatial is None:
            return Gaussian(np.zeros(2), np.zeros((2, 2)))
        roll, pitch, yaw = mat2euler(self.spatial.rotation)
        covariance = tilt_covariance(pitch, yaw, self.spatial.pose_covariance)
        return Gaussian(np.array((roll, pitch)) + 0.0, covariance)


def tilt_covariance(pitch: Array | float, yaw: Array | float, pose_covariance: Array) -> Array:
    """The covariance of roll and pitch ``(..., 2, 2)``, from a `Spatial.pose_covariance`."""
    c, s, steep = np.cos(yaw), np.sin(yaw), np.maximum(np.cos(pitch), 0.01)
    slopes = np.array((c / steep, s / steep, -s, c)).T.reshape(*np.shape(yaw), 2, 2)
    covariance: Array = slopes @ pose_covariance[..., 3:5, 3:5] @ slopes.swapaxes(-1, -2)
    return covariance


class Incident(NamedTuple):
    """A time in which a sensor was wrong."""

    sensor: str
    part: str
    """Such as ``position``, ``heading``, ``gyro`` or ``speed``."""
    kind: str
    """``disagreement`` and ``freeze`` (it was left out), ``jump`` (the track followed it),
    ``self_contradiction``, or ``dispute`` (with another sensor, and neither can be blamed)."""
    start: int
    end: int | None
    """None while it lasts."""
    what: str
    """What was wrong, as a clause that begins with "its"."""
    cure: str


class Calibrated(NamedTuple):
    """What has been learned of how one sensor is installed."""

    sensor: str
    name: str
    """``mount``, ``origin``, ``scale``, ``turn_scale``, ``hard_iron``, ``soft_iron`` or
    ``declination``."""
    value: tuple[float, ...]
    """For a mount, a translation (m) and a rotation vector (rad) along the base's axes, which
    correct the mount that was used. For an origin, the same along the world's axes, applied after
    the frame that was used."""
    sigma: tuple[float, ...]
    """The standard deviation of each value; infinite until the motion makes it observable."""
    needs: str = ""
    """What would make those values observable, in words."""


class Outcome(NamedTuple):
    """What became of one measurement."""

    dropped: str = ""
    """Empty when it was used; otherwise the reason, in snake_case."""
    surprise: float | None = None
    """Squared normalised innovation per dimension; about 1 when the filter is honest."""


USED = Outcome()
