"""What the default estimator asks of a kind of reading."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.blocks import POSITION, Block, Nominal
from transfer_estimation.models.rotations import skew
from transfer_estimation.values import Array, Measurement, Point

Calibration = Mapping[str, Array]
"""The values ``(b, size)`` of a sensor's own blocks, estimated or pinned."""
ADDED = np.eye(1)
"""The Jacobian of a reading of one number by an offset on it."""


class Residual(NamedTuple):
    """The reading minus what each row expects, ``(b, m)``, and the Jacobians of the expected."""

    value: Array
    jacobians: dict[str, Array]
    """By block: ``(m, size)`` or ``(b, m, size)``."""


class SensorModel(ABC):
    """One kind of reading. Deriving from this class is what makes it known.

    The estimator adds what all kinds have: learned noise, wander, delay, gating and exclusion.
    """

    known: ClassVar[dict[str, SensorModel]] = {}

    name: ClassVar[str]
    """As messages to the user call it."""
    components: ClassVar[tuple[str, ...]]
    """Those of a `Measurement` that it reads, as far as they are there."""
    shows: ClassVar[str] = ""
    """What it can fix by itself: position, height, heading, tilt or velocity."""
    order: ClassVar[int] = 9
    """The parts of one message are used in this order."""
    wander_lasts: ClassVar[float] = 15.0
    """Seconds for which its slowly changing error lasts; 0 if it has none."""
    least_wander: ClassVar[float] = 0.0
    """The first guess at that error's standard deviation, beyond what the noise suggests."""
    zero: ClassVar[str] = ""
    """The block, if it has it, that makes its zero arbitrary."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            SensorModel.known[cls.name] = cls()

    def blocks(self, measurement: Measurement) -> tuple[Block, ...]:
        """The calibration that it brings. A setting of the same name pins a block."""
        return ()

    @abstractmethod
    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        """Over those of `components` that the measurement has, in that order."""

    def place(self, measurement: Measurement) -> Point | None:
        """Where this one reading puts the sensor, if it does."""
        return None


def named(measurement: Measurement) -> dict[str, float]:
    """Its values by component."""
    return dict(zip(measurement.components, measurement.value.tolist(), strict=True))


def scaled(measurement: Measurement, factors: Mapping[str, float]) -> Measurement:
    """With the named components multiplied by ``factors``, and their noise to match."""
    each = np.array([factors.get(name, 1.0) for name in measurement.components])
    pairs, white = np.outer(each, each), measurement.white
    return measurement._replace(
        value=measurement.value * each,
        covariance=measurement.covariance * pairs,
        white=None if white is None else white * pairs,
    )


def held(measurement: Measurement, components: tuple[str, ...]) -> tuple[list[int], Array]:
    """Which of ``components`` it has, by their places there, and their values."""
    values = named(measurement)
    axes = [axis for axis, name in enumerate(components) if name in values]
    return axes, np.array([values[components[axis]] for axis in axes])


def sensor_point(state: Nominal, lever: Point) -> tuple[Array, Array]:
    """Where a point of the body is, ``(b, 3)``, and its Jacobian by the attitude."""
    return _point(state.values[:, POSITION], state.rotation, tuple(lever))


@row_kernel
def _point(position: Array, rotation: Array, lever: Sequence[float]) -> tuple[Array, Array]:
    arm = rotation.dot(lever)
    return position + arm, skew(-arm)
