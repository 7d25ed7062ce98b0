"""A channel's slowly changing error, as Gauss-Markov states whose size is learned."""

from __future__ import annotations

from math import expm1, sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.aiding.errors import Errors, mean_variance
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.estimators.adaptive.noise.white import NEW_QUALITY
from transfer_estimation.filters import error_state
from transfer_estimation.models.blocks import SHARED, SHOWN, Block, ChannelKey, Key
from transfer_estimation.values import SECOND

WANDER = "wander"
"""The name of its block."""
_MOST_STATES = (
    14  # states. Further sensors' wander counts as white noise, so a step's cost is bounded
)
_STALE = 20 * SECOND  # of silence, after which a channel's states may go to another
_LEAST_CHANGE = 1.2  # the least factor worth changing the states for
_AVERAGED = 0.5  # a summary with less of one sample's white noise left in it counts as averaged
_BEACON_OFFSET = 0.3  # m by which a sound beacon may read longer than the others
_SUMMARISED = "summary_wander"


def level_of(bank: Bank, channel: Channel) -> Key:
    """The key of the level that scales a channel's wander.

    Beacons share one. Summaries have their own, since many samples can show a far smaller wander.
    """
    last, name = channel.last, channel.kind.level
    if channel.kind.turning and not channel.points_north:
        name = "integrated_wander"
    elif last.source and not name:
        old = bank.belief.state.layout.blocks.get(Key(channel.key, WANDER))
        averaged = last.weight < _AVERAGED or (old and old.level and old.level.name == _SUMMARISED)
        summarised = last.white is not None and averaged and not channel.is_ranging
        name = _SUMMARISED if summarised else "source_wander"
    return Key(SHARED if channel.key.part == "range" else channel.key, name or "wander")


def prepare(bank: Bank, levels: Levels, channel: Channel, errors: Errors, alone: bool) -> float:
    """Add or resize a channel's wander states, if there is room. Returns the wander's variance.

    With ``alone``, no other sensor measures what this one does, so a wander that proves larger has
    been in the estimate all along.
    """
    block, white = _block(bank, levels, channel, errors), mean_variance(errors.white)
    variance, old = block.sigma[0] ** 2, bank.belief.state.layout.blocks.get(block.key)
    declared, before = sum(channel.last.covariance.diagonal().tolist()) or 1.0, channel.declared
    error = sqrt(variance + white + _BEACON_OFFSET**2 * channel.is_ranging)
    channel.declared, bank.statuses[channel.key].error = declared, error
    channel.unseen = max(errors.assumed - variance, 0.0) * (variance > 0.3 * white)
    if not variance:
        bank.belief = error_state.without_block(bank.belief, old.key) if old else bank.belief
    elif old is None:
        if _has_room(bank, len(block.sigma)):
            bank.belief, channel.wander = error_state.with_block(bank.belief, block), variance
    elif len(old.sigma) != len(block.sigma) or not _is_alike(declared, before, NEW_QUALITY):
        bank.belief, channel.wander = error_state.with_block(bank.belief, block), variance
    else:
        same = _is_alike(old.walk, block.walk) and _is_alike(old.lasting, block.lasting)
        if old.level != block.level or not same:
            bank.belief = error_state.redeclared(bank.belief, block)
        _resize(bank, channel, block, alone, _is_alike(declared, before))
    return variance


def _block(bank: Bank, levels: Levels, channel: Channel, errors: Errors) -> Block:
    """The block for a channel's wander.

    The level scales how fast it changes. If its variance may not be smaller, it lasts longer
    instead.
    """
    settings, status = bank.config.sensor(channel.key.sensor), bank.statuses[channel.key]
    pinned = settings.wander if status.shows == "position" else None
    level, guess = (level_of(bank, channel), errors.wander) if pinned is None else (None, pinned**2)
    learned = guess * (levels[level].value if level else 1.0)
    variance = max(learned, errors.least * bool(level and guess))
    if channel.kind.is_filtered and learned > guess:
        variance = guess * (learned / guess) ** 0.4  # it changes faster, more than it grows
    lasts = errors.lasts * variance / learned if learned else 1.0
    sigma, walk = (variance**0.5,) * len(errors.white), 2 * guess / (errors.lasts or 1.0)
    turning = lasts / channel.kind.turning if channel.kind.turning and status.zero else 0.0
    return Block(WANDER, sigma, 0.0, walk, lasts, level, turning, owner=channel.key)


def _is_alike(one: float, other: float, factor: float = _LEAST_CHANGE) -> bool:
    return other / factor < one < other * factor


def _resize(bank: Bank, channel: Channel, block: Block, alone: bool, learned: bool) -> None:
    """Widen the states of a wander that has proved larger. A smaller one narrows by itself."""
    variance, layout = block.sigma[0] ** 2, bank.belief.state.layout
    status = bank.statuses[channel.key]
    if variance > _LEAST_CHANGE * channel.wander:
        way, shown = np.eye(layout.size)[layout.at[block.key]], SHOWN.get(channel.key.part, ())
        if (
            alone
            and learned
            and not channel.kind.is_filtered
            and not status.zero
            and len(way) == len(shown)
        ):
            way[range(len(way)), shown] = -1.0
        added = (variance - channel.wander) * way.T.dot(way)
        bank.belief = bank.belief._replace(covariance=bank.belief.covariance + added)
        channel.wander = variance
    elif channel.unseen and status.shows == "position" and variance < channel.wander / 2:
        # Left wide, its fading would pass for a sharp measure of where the body is.
        place, size = layout.at[block.key], len(block.sigma)
        noise = np.eye(size) / (1 / variance - 1 / channel.wander)
        zero = -bank.belief.state.values[:, place], np.eye(layout.size)[None, place], noise
        compared = error_state.compare(bank.belief, *zero)
        bank.belief = error_state.update(bank.belief, compared, np.ones(bank.rows.count))
        channel.wander = variance
    elif variance < channel.wander:
        channel.wander += (channel.wander - variance) * expm1(-status.interval / block.lasting)


def _has_room(bank: Bank, size: int) -> bool:
    """Whether ``size`` more wander states fit, after freeing those of long-silent channels."""
    blocks = bank.belief.state.layout.blocks.values()
    held = {each.owner: each for each in blocks if isinstance(each.owner, ChannelKey)}
    if sum(len(block.sigma) for block in held.values()) + size <= _MOST_STATES:
        return True
    idle = min(held, key=lambda key: bank.statuses[key].heard)
    if bank.stamp - bank.statuses[idle].heard < _STALE:
        return False
    bank.belief = error_state.without_block(bank.belief, held[idle].key)
    return _has_room(bank, size)
