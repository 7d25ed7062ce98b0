"""A channel's slowly changing error, as Gauss-Markov states whose size is learned."""

from __future__ import annotations

from math import expm1

import numpy as np

from transfer_estimation.estimators.adaptive.constants import (
    COMPASS_WANDER_TURN,
    MOST_WANDERS,
    NEW_QUALITY,
    WANDER_STEP,
)
from transfer_estimation.estimators.adaptive.levels import level_of
from transfer_estimation.estimators.adaptive.parts import Errors, mean_variance
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.estimators.adaptive.tempering import discount
from transfer_estimation.filters import error_state
from transfer_estimation.models.blocks import Block
from transfer_estimation.values import SECOND

_STALE = 20 * SECOND  # after which a channel's states may go to another
_CHANGED = 1.2  # the least factor worth changing the states for
_AVERAGED = 0.5  # share of one sample's white noise
_LEVELS = {"gnss": "receiver_wander", "imu": "compass_wander"}
_SHOWN = {"position": (0, 1), "height": (2,), "tilt": (6, 7), "heading": (8,)}


def block_of(name: str) -> str:
    return f"{name}/wander"


def level_name(name: str, channel: Channel) -> str:
    """Beacons share one level."""
    owner = "range" if channel.part == "range" else name
    kind = channel.last.kind if channel.last else ""
    if kind == "imu" and not channel.points_north:
        return f"{owner}/integrated_wander"
    return f"{owner}/{_LEVELS.get(kind, 'source_wander' if channel.source else 'wander')}"


def prepare(state: State, name: str, channel: Channel, errors: Errors, alone: bool) -> float:
    """Give a channel states for its wander, if there is room; and give its variance.

    With ``alone``, no other sensor fixes what this one does, so a wander that proves larger has
    been in the estimate all along.
    """
    assert channel.last is not None
    discount(state, name, channel)
    block, least = _block(state, name, channel, errors), mean_variance(errors.white)
    variance, old = block.sigma[0] ** 2, state.belief.state.layout.blocks.get(block.name)
    declared, before = sum(channel.last.covariance.diagonal().tolist()) or 1.0, channel.declared
    channel.declared, channel.error = declared, variance + least
    channel.least_jump = WANDER_STEP * errors.wander**0.5
    channel.unseen = max(errors.assumed - variance, 0.0) * (variance > 0.3 * least)
    if not variance:
        state.belief = error_state.without_block(state.belief, old.name) if old else state.belief
    elif old is None:
        if _has_room(state, len(block.sigma)):
            state.belief, channel.wander = error_state.with_block(state.belief, block), variance
    elif len(old.sigma) != len(block.sigma) or not _is_alike(declared, before, NEW_QUALITY):
        state.belief, channel.wander = error_state.with_block(state.belief, block), variance
    else:
        same = _is_alike(old.walk, block.walk, _CHANGED) and _is_alike(
            old.lasting, block.lasting, _CHANGED
        )
        if old.level != block.level or not same:
            state.belief = error_state.redeclared(state.belief, block)
        _resize(state, channel, block, alone and not channel.zero)
    return variance


def _block(state: State, name: str, channel: Channel, errors: Errors) -> Block:
    """The level scales how fast it changes. If it cannot be smaller, it lasts longer instead."""
    pinned = state.config.sensor(channel.sensor).wander if channel.shows == "position" else None
    level, guess = (level_name(name, channel), errors.wander) if pinned is None else ("", pinned**2)
    if level.endswith("/source_wander") and _is_averaged(state, name, channel):
        level = level.replace("/source_wander", "/summary_wander")
    learned = guess * (level_of(state.levels, level).value if level else 1.0)
    variance = max(learned, errors.least * bool(level and guess))
    lasts = errors.lasts * variance / learned if learned else 1.0
    sigma, walk = (variance**0.5,) * len(errors.white), 2 * guess / (errors.lasts or 1.0)
    turning = lasts / COMPASS_WANDER_TURN if channel.shows == "heading" and channel.zero else 0.0
    return Block(block_of(name), sigma, 0.0, walk, lasts, level, turning)


def _is_averaged(state: State, name: str, channel: Channel) -> bool:
    """Whether it has come in summaries of many samples, which can show a far smaller wander."""
    old, last = state.belief.state.layout.blocks.get(block_of(name)), channel.last
    if last is None or last.white is None or channel.is_ranging:
        return False
    return last.weight < _AVERAGED or (old is not None and old.level.endswith("/summary_wander"))


def _is_alike(one: float, other: float, factor: float) -> bool:
    return other / factor < one < other * factor


def _resize(state: State, channel: Channel, block: Block, alone: bool) -> None:
    """Widen the states of a wander that has proved larger. A smaller one narrows by itself."""
    variance, layout = block.sigma[0] ** 2, state.belief.state.layout
    if variance > _CHANGED * channel.wander:
        way, shown = np.eye(layout.size)[layout.at[block.name]], _SHOWN.get(channel.part, ())
        if alone and len(way) == len(shown):
            way[range(len(way)), shown] = -1.0
        added = (variance - channel.wander) * way.T.dot(way)
        state.belief = state.belief._replace(covariance=state.belief.covariance + added)
        channel.wander = variance
    elif variance < channel.wander:
        channel.wander += (channel.wander - variance) * expm1(-channel.interval / block.lasting)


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
