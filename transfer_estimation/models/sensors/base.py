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
    """The reading minus each row's prediction, ``(b, m)``, and the prediction's Jacobians."""

    value: Array
    jacobians: dict[str, Array]
    """By block: ``(m, size)`` or ``(b, m, size)``."""


class SensorModel(ABC):
    """One kind of reading. A subclass that has a ``name`` is registered in `known`.

    The estimator adds what all kinds have: learned noise, wander, delay, gating and exclusion.
    """

    known: ClassVar[dict[str, SensorModel]] = {}

    name: ClassVar[str]
    """The reading's name in messages to the user."""
    components: ClassVar[tuple[str, ...]]
    """The components of a `Measurement` that it reads, where they are present."""
    shows: ClassVar[str] = ""
    """What it observes by itself: position, height, heading, tilt, velocity or field."""
    order: ClassVar[int] = 9
    """The parts of one message are used in this order."""
    wander_lasts: ClassVar[float] = 15.0
    """The time constant of its wander (its slowly changing error), in s; 0 if it has none."""
    least_wander: ClassVar[float] = 0.0
    """The first guess at that error's standard deviation, beyond what the noise suggests."""
    zero: ClassVar[str] = ""
    """The name of the block that makes the reading's zero arbitrary, for sensors that have it."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            SensorModel.known[cls.name] = cls()

    def blocks(self, measurement: Measurement) -> tuple[Block, ...]:
        """The sensor's calibration blocks. A setting of the same name pins a block."""
        return ()

    @abstractmethod
    def residual(
        self, state: Nominal, measurement: Measurement, calibration: Calibration
    ) -> Residual:
        """The residual over those of `components` that the measurement has, in that order."""

    def place(self, measurement: Measurement) -> Point | None:
        """The sensor's position in the world from this reading alone, or None."""
        return None


def named(measurement: Measurement) -> dict[str, float]:
    """A measurement's values by component."""
    return dict(zip(measurement.components, measurement.value.tolist(), strict=True))


def scaled(measurement: Measurement, factors: Mapping[str, float]) -> Measurement:
    """The measurement with the named components, and their noise, scaled by ``factors``."""
    each = np.array([factors.get(name, 1.0) for name in measurement.components])
    pairs, white = np.outer(each, each), measurement.white
    return measurement._replace(
        value=measurement.value * each,
        covariance=measurement.covariance * pairs,
        white=None if white is None else white * pairs,
    )


def held(measurement: Measurement, components: tuple[str, ...]) -> tuple[list[int], Array]:
    """The indices in ``components`` of those that the measurement has, and their values."""
    values = named(measurement)
    axes = [axis for axis, name in enumerate(components) if name in values]
    return axes, np.array([values[components[axis]] for axis in axes])


def sensor_point(state: Nominal, lever: Point) -> tuple[Array, Array]:
    """The world position ``(b, 3)`` of the body's point ``lever``, and its Jacobian by attitude."""
    return _point(state.values[:, POSITION], state.rotation, tuple(lever))


@row_kernel
def _point(position: Array, rotation: Array, lever: Sequence[float]) -> tuple[Array, Array]:
    arm = rotation.dot(lever)
    return position + arm, skew(-arm)
