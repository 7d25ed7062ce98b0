"""The lever arm of a position sensor, as a state. It is wide where nothing gives it."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation import axle
from transfer_estimation.filters.error_state import mapped, with_block
from transfer_estimation.filters.numerics import identity
from transfer_estimation.models.blocks import POSITION, Block, Key
from transfer_estimation.models.sensors.lever import GIVEN, LEVER, UNKNOWN, shifted
from transfer_estimation.values import Array, Measurement

_MOST = 3  # sensors that have one, so that a step's cost is bounded


def prepare(bank: Bank, channel: Channel) -> None:
    """Give a position's channel its block, or a new one if TF has changed its mind."""
    sample, blocks = channel.last, bank.belief.state.layout.blocks
    old, sigma = blocks.get(Key(sample.sensor, LEVER)), UNKNOWN if sample.unmounted else GIVEN
    if (old.sigma == sigma) if old else not _is_wanted(bank, channel):
        return
    block = Block(LEVER, sigma, tuple(sample.lever), walk=1e-10, owner=sample.sensor)
    bank.belief = with_block(bank.belief, block)
    if bank.statuses[channel.key].accepted > 0 and not bank.witnesses(channel.key):
        _there_all_along(bank, block)
    if sample.unmounted or not (any(sample.lever) or channel.kind.is_filtered):
        axle.hold(bank)


def _is_wanted(bank: Bank, channel: Channel) -> bool:
    """Only measured motion shows a lever arm. A pose that TF says nothing of is the base's."""
    sample, blocks = channel.last, bank.belief.state.layout.blocks.values()
    if "link" not in bank.known or bank.config.sensor(sample.sensor).mount:
        return False
    if sample.role == "prediction" or sum(each.name == LEVER for each in blocks) >= _MOST:
        return False
    if not (bank.statuses[channel.key].is_sharp or sample.corrected):
        return False
    if sample.unmounted or any(sample.lever) or channel.kind.is_filtered:
        return True
    alone = sum(each.shows == "position" for each in bank.statuses.values()) == 1
    return alone and "heading" in bank.known and not channel.is_pose


def _there_all_along(bank: Bank, block: Block) -> None:
    """The track so far has followed the sensor, so it is off by what the lever arm is."""
    layout, values, rotation = bank.belief.state
    slopes = np.tile(identity(layout.size), (len(values), 1, 1))
    slopes[:, POSITION, layout.at[block.key]] = -rotation
    bank.belief = mapped(bank.belief, slopes)


def applied(bank: Bank, sample: Measurement, jacobian: Array) -> Array | float:
    """What the learned lever arm adds to an expected reading. Its slopes go into ``jacobian``."""
    layout, values, rotation = bank.belief.state
    if (block := layout.blocks.get(Key(sample.sensor, LEVER))) is None:
        return 0.0
    place = layout.at[block.key]
    change, by_attitude, jacobian[:, :, place] = shifted(
        rotation, values[:, place] - block.mean, jacobian[:, :, POSITION]
    )
    jacobian[:, :, layout.at["attitude"]] += by_attitude
    return change
