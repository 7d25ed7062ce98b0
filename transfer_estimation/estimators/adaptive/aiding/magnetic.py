"""Keeping what a magnetometer has shown, and no more, through corrections of the state."""

from __future__ import annotations

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.models.blocks import ATTITUDE, Key, Nominal
from transfer_estimation.models.rotations import skew
from transfer_estimation.models.sensors.magnetometer import FIELD, HARD_IRON


def turn_with(bank: Bank, before: Nominal) -> None:
    """After an update has corrected the state from ``before``. Changes the covariance in place.

    It has shown ``R' B + b``. Turning the body and the field together changes nothing of that, and
    nor does trading the field against the hard iron. Both must stay unknown under the new ``R`` and
    ``B``, or each correction would seem to show the heading and the iron.
    """
    (layout, values, rotation), covariance = bank.belief
    for block in layout.blocks.values():
        if block.name == FIELD.name and isinstance(block.owner, str):
            field, iron = layout.at[block.key], layout.at[Key(block.owner, HARD_IRON.name)]
            earlier = before.values[:, field]
            steps = (
                (field, ATTITUDE, skew(earlier - values[:, field])),
                (iron, field, (turned := (before.rotation - rotation).swapaxes(1, 2))),
                (iron, ATTITUDE, turned @ skew(values[:, field])),
            )
            for place, by, slopes in steps:
                covariance[:, place] += slopes @ covariance[:, by]
                covariance[:, :, place] += covariance[:, :, by] @ slopes.swapaxes(1, 2)
