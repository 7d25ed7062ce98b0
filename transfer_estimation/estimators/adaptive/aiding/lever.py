"""The lever arm of a position sensor, as a state. Its prior is wide if TF does not give it."""

from __future__ import annotations

from math import cos

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation import axle
from transfer_estimation.filters.error_state import couple, coupled, widened, with_block
from transfer_estimation.models.blocks import ATTITUDE, POSITION, YAW, YAW_RATE, Block, Key
from transfer_estimation.models.sensors.lever import GIVEN, LEVER, UNKNOWN, shifted
from transfer_estimation.values import Array, Measurement

_MOST_LEVERS = 3  # so that a step's cost is bounded
_ABSORBING = ("scale", "turn_scale", "veer", "lateness")  # blocks that absorb a wrong lever arm
_LEVEL = cos(0.08)  # a body that is tilted by less than 0.08 rad counts as level
_IN_THE_PLANE = np.array(((1, 1, 0), (1, 1, 0), (0, 0, 1)))  # leaves out a rotation's tilt terms
_HEADING_SIGMA = 0.15  # rad. Corrections to a vaguer heading would pass for turns that show the arm


def prepare(bank: Bank, channel: Channel) -> None:
    """Add a position sensor's lever arm to the state, or start it anew if TF has changed."""
    sample, blocks = channel.last, bank.belief.state.layout.blocks
    old, sigma = blocks.get(Key(sample.sensor, LEVER)), UNKNOWN if sample.unmounted else GIVEN
    if old and not bank.leader:
        status = bank.statuses[channel.key]
        status.turned += abs(bank.values.item(YAW_RATE)) * status.interval * (not status.rejections)
    if (old.sigma == sigma) if old else not _needs_a_block(bank, channel):
        return
    block = Block(LEVER, sigma, tuple(sample.lever), walk=1e-10, owner=sample.sensor)
    bank.belief = with_block(bank.belief, block)
    if _has_another_sharp_position(bank, channel):
        bank.belief = widened(
            bank.belief, range(3), np.square(sigma) * (1, 1, "height" in bank.known)
        )
    else:  # the track so far has followed the sensor, so it is off by the lever arm's error
        layout, _, rotation = bank.belief.state
        bank.belief = coupled(
            bank.belief, POSITION, layout.at[block.key], -_position_jacobian(bank, rotation)
        )
    if sample.unmounted:
        _widen_absorbing(bank)
    if sample.unmounted or not (any(sample.lever) or channel.kind.is_filtered):
        axle.hold(bank)


def _needs_a_block(bank: Bank, channel: Channel) -> bool:
    """Only measured motion shows a lever arm. A pose with no mount is taken to be the base's."""
    sample, levers = channel.last, bank.belief.state.layout.by_name.get(LEVER, ())
    if "link" not in bank.known or bank.config.sensor(sample.sensor).mount:
        return False
    if sample.role == "prediction" or len(levers) >= _MOST_LEVERS:
        return False
    vague = bank.rows.searching or bank.covariance.item(YAW, YAW) > _HEADING_SIGMA**2
    if vague and not _has_another_sharp_position(bank, channel):
        return False
    if not (bank.statuses[channel.key].is_sharp or sample.corrected):
        return False
    if sample.unmounted or any(sample.lever) or channel.kind.is_filtered:
        return True
    alone = sum(each.shows == "position" for each in bank.statuses.values()) == 1
    return alone and not channel.is_pose


def _has_another_sharp_position(bank: Bank, channel: Channel) -> bool:
    """Whether the track rests on another sharp position too, which this one would contradict."""
    others = (each for key, each in bank.statuses.items() if key != channel.key)
    return any(each.is_sharp and not each.zero for each in others)


def _widen_absorbing(bank: Bank) -> None:
    """Widen the states that have absorbed the lever arm's error in the turns so far."""
    layout = bank.belief.state.layout
    for key, block in layout.blocks.items():
        if block.name in _ABSORBING:
            bank.belief = widened(
                bank.belief, range(layout.size)[layout.at[key]], np.square(block.sigma)
            )
    bank.belief = widened(bank.belief, (3, 4, YAW), _HEADING_SIGMA**2)


def applied(bank: Bank, sample: Measurement, jacobian: Array) -> Array | float:
    """What the learned change of the lever arm adds to the expected reading, ``(b, m)``.

    Its Jacobians are written into ``jacobian`` ``(b, m, n)``.
    """
    layout, values, rotation = bank.belief.state
    if (block := layout.blocks.get(Key(sample.sensor, LEVER))) is None:
        return 0.0
    place, by_position = layout.at[block.key], jacobian[:, :, POSITION]
    change, by_attitude = shifted(rotation, values[:, place] - block.mean, by_position)
    jacobian[:, :, place] = by_position @ _position_jacobian(bank, rotation)
    jacobian[:, :, ATTITUDE] += by_attitude
    return change


def after_update(bank: Bank, before: Array) -> None:
    """Keep the covariance consistent after an update has corrected the attitude. In place.

    ``before`` is the earlier rotation, ``(b, 3, 3)``. The sensor has measured its own position, ``p
    + R l``. That must stay as well known under the new ``R``, or each correction would pass for a
    turn that shows the lever arm.
    """
    (layout, _, rotation), covariance = bank.belief
    if levers := layout.by_name.get(LEVER):  # the track rests on the one that is known best
        best = min(levers, key=lambda block: block.sigma)
        couple(
            covariance, POSITION, layout.at[best.key], _position_jacobian(bank, before - rotation)
        )


def _position_jacobian(bank: Bank, rotation: Array) -> Array:
    """Of the sensor's position by its lever arm, ``(b, 3, 3)``.

    On a level body the tilt terms are left out, or their noise would seem to show the arm's height.
    """
    is_level = bank.belief.state.rotation.item(bank.leader, 2, 2) > _LEVEL
    return rotation * _IN_THE_PLANE if is_level else rotation
