"""How far the base is ahead of the axle that does not slide: the last number of `TRACKING`."""

from __future__ import annotations

from transfer_estimation.estimators.adaptive.bank import Bank, Calibration
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.filters.error_state import with_block
from transfer_estimation.models.blocks import SHARED
from transfer_estimation.models.sensors.rates import TRACKING

#: The block with a prior of 1 cm for the axle, which in effect fixes it.
_HELD = TRACKING._replace(sigma=(*TRACKING.sigma[:2], 0.01), owner=SHARED)


def tracking(bank: Bank) -> Calibration:
    """The `TRACKING` block, which is added to the state if it is missing."""
    if "axle" in bank.known:
        held = bank.belief.state.layout.blocks.get(_HELD.key)
        if held is None or held.sigma != _HELD.sigma:
            bank.belief = with_block(bank.belief, _HELD)
    return bank.calibration(SHARED, (TRACKING,))


def hold(bank: Bank) -> None:
    """Take the axle to be where it is said to be.

    A base ahead of the axle looks just like a position sensor ahead of the base. So where that
    sensor's place is not given, or the wheels' is set, only one of the two is learned.
    """
    bank.known |= {"axle"}


def prepare(bank: Bank, motion: Motion) -> None:
    """Before a step: add the block if wheels drive the body and a sharp position can show it."""
    if motion.model != "odometry" or "axle" in bank.known or is_learned(bank):
        return
    if not bank.rows.searching and bank.has_a_sharp_position:
        tracking(bank)


def is_learned(bank: Bank) -> bool:
    """Whether the axle's offset is being estimated."""
    return "axle" not in bank.known and _HELD.key in bank.belief.state.layout.at
