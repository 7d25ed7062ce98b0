"""Keeping a magnetometer's unobservable states unobserved when the state is corrected."""

from __future__ import annotations

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.filters.error_state import couple
from transfer_estimation.models.blocks import ATTITUDE, Key, Nominal
from transfer_estimation.models.rotations import skew
from transfer_estimation.models.sensors.magnetometer import FIELD, HARD_IRON


def after_update(bank: Bank, before: Nominal) -> None:
    """Keep the covariance consistent after an update has corrected ``before``. In place.

    A magnetometer measures ``R' B + b``, with the Earth's field ``B`` and the hard iron ``b``.
    Turning the body and the field together changes nothing of that, and nor does trading the field
    against the hard iron. Both must stay unknown under the new ``R`` and ``B``, or each correction
    would seem to show the heading and the iron.
    """
    (layout, values, rotation), covariance = bank.belief
    for block in layout.by_name.get(FIELD.name, ()):
        field, iron = layout.at[block.key], layout.at[Key(str(block.owner), HARD_IRON.name)]
        turn = (before.rotation - rotation).swapaxes(1, 2)
        couple(covariance, field, ATTITUDE, skew(before.values[:, field] - values[:, field]))
        couple(covariance, iron, field, turn)
        couple(covariance, iron, ATTITUDE, turn @ skew(values[:, field]))
