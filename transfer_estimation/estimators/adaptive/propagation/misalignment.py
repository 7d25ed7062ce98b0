"""The small rotation between an IMU's true mount and the given one, as a state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.filters.error_state import Belief, coupled, widened, with_block
from transfer_estimation.models import inputs
from transfer_estimation.models.blocks import ATTITUDE, SHARED, VELOCITY, YAW, Block, Key
from transfer_estimation.models.rotations import skew
from transfer_estimation.models.sensors.rates import ACCELEROMETER_BIAS, TRACKING
from transfer_estimation.values import Array

MISALIGNMENT = "misalignment"
"""The name of the block: a rotation vector along the base's axes, in rad."""
_GIVEN, _UNKNOWN = 0.02, 0.05  # rad: the prior's sigma if TF has the IMU, and if it has not
_HEADING_SIGMA = 0.05  # rad. Large corrections of the heading would seem to show a tilt


class Askew(NamedTuple):
    """What the misalignment does to one vector that the IMU reads."""

    error: Array
    """The reading less the truth, ``(b, 3)``."""
    slopes: Array
    place: slice
    """The Jacobian ``(b, 3, 3)`` of that, and where the block lies in the state."""


def prepare(bank: Bank, sensor: str, unmounted: bool) -> None:
    """Add the block, once wheels or a pose define the base's axes. Until then the IMU does.

    Only a sharp position can show it. Without one it would just bend the heading.
    """
    statuses, key = bank.statuses.items(), Key(sensor, MISALIGNMENT)
    if key in bank.belief.state.layout.at or bank.config.sensor(sensor).mount:
        return
    has_axes = any(
        each.shows in ("speed", "tilt") and own.sensor != sensor for own, each in statuses
    )
    has_heading = not bank.rows.searching and bank.covariance.item(YAW, YAW) < _HEADING_SIGMA**2
    if has_axes and has_heading and bank.has_a_sharp_position:
        sigma = _UNKNOWN if unmounted else _GIVEN
        block = Block(MISALIGNMENT, (sigma,) * 3, walk=1e-12, owner=sensor, anchored=True)
        belief = widened(with_block(bank.belief, block), (YAW,), sigma**2)
        if not any(each.shows == "tilt" for _, each in statuses):
            belief = _coupled_to_the_tilt(belief, key)
        elif bias := belief.state.layout.blocks.get(Key(sensor, ACCELEROMETER_BIAS.name)):
            belief = with_block(
                belief, bias
            )  # the tilt was a pose's, and this bias absorbed the error
        bank.belief = belief


def _coupled_to_the_tilt(belief: Belief, key: Key) -> Belief:
    """The tilt so far came from the IMU, so it shares the new block's error in roll and pitch.

    So do the velocity, which turns with the attitude, and the body's pitch on its path.
    """
    layout, values, rotation = belief.state
    tilt, axes = slice(layout.at[key].start, layout.at[key].start + 2), rotation[:, :, :2]
    belief = coupled(belief, ATTITUDE, tilt, -axes)
    belief = coupled(belief, VELOCITY, tilt, -skew(values[:, VELOCITY]) @ axes)
    if tracking := layout.at.get(Key(SHARED, TRACKING.name)):
        pitch = slice(tracking.start + 1, tracking.start + 2)
        belief = coupled(belief, pitch, tilt, np.array([[[0.0, -1.0]]]))
    return belief


def of(bank: Bank, sensor: str, read: inputs.Three) -> Askew | None:
    """The error in a vector that an IMU has read; None if its misalignment is not a state."""
    layout, values, _ = bank.belief.state
    if (place := layout.at.get(Key(sensor, MISALIGNMENT))) is None:
        return None
    error, slopes = inputs.misaligned(values[:, place], tuple(read))
    return Askew(error, slopes, place)
