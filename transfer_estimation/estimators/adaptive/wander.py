"""A channel's slowly changing error, as Gauss-Markov states whose size is learned."""

from __future__ import annotations

from math import exp

import numpy as np

from transfer_estimation.estimators.adaptive.constants import MOST_WANDERS, NEW_QUALITY, WANDER_STEP
from transfer_estimation.estimators.adaptive.levels import level_of
from transfer_estimation.estimators.adaptive.parts import Errors
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.filters import error_state
from transfer_estimation.models.blocks import Block
from transfer_estimation.values import SECOND

_STALE = 20 * SECOND  # after which a channel's states may go to another
_LEVELS = {"gnss": "receiver_wander", "imu": "compass_wander"}
_SHOWN = {"position": (0, 1), "height": (2,), "tilt": (6, 7), "heading": (8,)}


def block_of(name: str) -> str:
    return f"{name}/wander"


def level_name(name: str, channel: Channel) -> str:
    """Beacons share one level."""
    owner = "range" if channel.part == "range" else name
    kind = channel.last.kind if channel.last else ""
    return f"{owner}/{_LEVELS.get(kind, 'source_wander' if channel.source else 'wander')}"


def prepare(state: State, name: str, channel: Channel, errors: Errors, alone: bool) -> float:
    """Give a channel states for its wander, if there is room; and give its variance.

    With ``alone``, no other sensor fixes what this one does, so a wander that proves larger has
    been in the estimate all along.
    """
    pinned = state.config.sensor(channel.sensor).wander if channel.shows == "position" else None
    level = level_name(name, channel) if pinned is None else ""
    guess = errors.wander if pinned is None else pinned**2
    factor = level_of(state.levels, level).value if level else 1.0
    variance = max(guess * factor, errors.least * bool(level and guess))
    size, old = len(errors.white), state.belief.state.layout.blocks.get(block_of(name))
    lasts = errors.lasts * variance / (guess * factor) if variance else 1.0
    new = Block(
        block_of(name),
        (variance**0.5,) * size,
        0.0,
        2 * guess / (errors.lasts or 1.0),
        lasts,
        level,
    )
    declared, before = channel.last.covariance.trace() or 1.0, channel.declared
    channel.declared, white = declared, errors.white.trace() / size
    channel.error, channel.least_jump = variance + white, WANDER_STEP * errors.wander**0.5
    channel.unseen = max(errors.assumed - variance, 0.0) * (variance > 0.3 * white)
    if not variance or (old is None and not _has_room(state, size)):
        if old is not None:
            state.belief = error_state.without_block(state.belief, old.name)
        return variance
    if (
        old is None
        or len(old.sigma) != size
        or not 1 / NEW_QUALITY < declared / before < NEW_QUALITY
    ):
        state.belief, channel.wander = error_state.with_block(state.belief, new), variance
        return variance
    if old.level != level or not (
        0.8 < new.walk / old.walk < 1.25 and 0.8 < lasts / old.lasting < 1.25
    ):
        state.belief = error_state.redeclared(state.belief, new)
    if variance > 1.2 * channel.wander:
        way = np.eye(state.belief.state.layout.size)[state.belief.state.layout.at[new.name]]
        if (
            alone
            and channel.part in _SHOWN
            and channel.last.kind != "imu"
            and size == len(_SHOWN[channel.part])
        ):
            way[range(size), _SHOWN[channel.part]] = -1.0
        added = (variance - channel.wander) * way.T.dot(way)
        state.belief = state.belief._replace(covariance=state.belief.covariance + added)
        channel.wander = variance
    elif variance < channel.wander:
        channel.wander = variance + (channel.wander - variance) * exp(
            -channel.interval / errors.lasts
        )
    return variance


def _has_room(state: State, size: int) -> bool:
    """If need be, by taking the states of the channel that has been silent longest."""
    blocks = state.belief.state.layout.blocks
    holders = [name for name in state.channels if block_of(name) in blocks]
    if sum(len(blocks[block_of(name)].sigma) for name in holders) + size <= MOST_WANDERS:
        return True
    idle = min(holders, key=lambda name: state.channels[name].heard)
    if state.stamp - state.channels[idle].heard < _STALE:
        return False
    state.belief = error_state.without_block(state.belief, block_of(idle))
    return _has_room(state, size)
