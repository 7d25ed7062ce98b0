"""Detecting a position or range sensor that repeats itself exactly."""

from __future__ import annotations

from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation.motion import MOVING
from transfer_estimation.models.blocks import VELOCITY

_REPEATS = (2, 20)  # exact repeats to be frozen: of a position; of a range, which is often rounded


def is_frozen(bank: Bank, channel: Channel, checked: bool) -> bool:
    """Whether a channel repeats while the body moves. ``checked`` is whether others can tell."""
    if channel.noise.repeats < _REPEATS[channel.is_ranging] or channel.model.shows != "position":
        return False
    if not checked or bank.config.sensor(channel.key.sensor).trust is not None:
        return False
    return channel.refused or bool(channel.last.source) or _moves(bank)


def has_failed(bank: Bank, channel: Channel) -> bool:
    """Whether a freeze is long enough for an incident. Some drivers repeat each fix a few times."""
    interval = bank.statuses[channel.key].interval
    return channel.noise.repeats * interval > 2 * max(interval, 1.0) and _moves(bank)


def _moves(bank: Bank) -> bool:
    """Whether the leader's speed is clearly above zero."""
    velocity, doubt = bank.values[VELOCITY], bank.covariance[VELOCITY, VELOCITY].trace()
    return bool(velocity.dot(velocity) > doubt + (MOVING / 2) ** 2)
