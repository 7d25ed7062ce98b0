"""The small turn by which an IMU sits otherwise than it is said to, as a state."""

from __future__ import annotations

from typing import NamedTuple

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.filters.error_state import with_block
from transfer_estimation.models import inputs
from transfer_estimation.models.blocks import Block, Key
from transfer_estimation.values import Array

MISALIGNMENT = "misalignment"
"""The name of the block: a rotation vector along the base's axes, in rad."""
_GIVEN, _UNKNOWN = 0.02, 0.05  # its standard deviation where TF has the IMU, and where it has not


class Askew(NamedTuple):
    """What it does to one vector that the IMU reads."""

    error: Array
    """The reading less the truth, ``(b, 3)``."""
    slopes: Array
    place: slice
    """The Jacobian ``(b, 3, 3)`` of that, and where the block lies in the state."""


def prepare(bank: Bank, sensor: str, unmounted: bool) -> None:
    """Add the block, once wheels or a pose define the base's axes. Until then the IMU does.

    Only a sharp position can show it. Without one it would just bend the heading.
    """
    if Key(sensor, MISALIGNMENT) in bank.belief.state.layout.at or bank.config.sensor(sensor).mount:
        return
    if any(status.is_sharp for status in bank.statuses.values()) and any(
        status.shows in ("speed", "tilt") and key.sensor != sensor
        for key, status in bank.statuses.items()
    ):
        sigma = (_UNKNOWN if unmounted else _GIVEN,) * 3
        bank.belief = with_block(bank.belief, Block(MISALIGNMENT, sigma, walk=1e-12, owner=sensor))


def of(bank: Bank, sensor: str, read: inputs.Three) -> Askew | None:
    """None for an IMU that has no such block."""
    layout, values, _ = bank.belief.state
    if (place := layout.at.get(Key(sensor, MISALIGNMENT))) is None:
        return None
    error, slopes = inputs.misaligned(values[:, place], tuple(read))
    return Askew(error, slopes, place)
