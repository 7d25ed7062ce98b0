"""The rule ``tempered``: room for what a prediction and the primary's own track have in common.

Both coast on the same model, so they miss the same manoeuvres, and the track is made of earlier
predictions. As in covariance intersection, it is widened before each one is used.
"""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive.state import Channel, State

_ROWS, _COLUMNS = np.ix_((0, 1, 3, 4), (0, 1, 3, 4))  # position and velocity in the plane


def is_tempered(state: State) -> bool:
    """Whether it is a primary that has sources under this rule."""
    config = state.config
    if config.transfer.rule != "tempered" or not config.sources:
        return False
    return any(c.source or c.sensor in config.primary for c in state.channels.values())


def discount(state: State, name: str, channel: Channel) -> None:
    """A track as vague as the predictions doubles its covariance in each round of them.

    One that is far sharper rests on other sensors, and one that odometry moves has noise of its
    own. A source that is being rejected widens nothing, or it would be let in.
    """
    last = channel.last
    if last is None or last.role != "prediction" or not is_tempered(state):
        return
    if channel.shows != "position" or channel.strikes or state.model:
        return
    covariance = state.belief.covariance.copy()
    own = covariance[:, 0, 0] + covariance[:, 1, 1]
    share = own / (own + last.covariance.trace())
    growth = (2 * share) ** 2 / len(state.config.sources) * state.lanes.uses(name)
    covariance[:, _ROWS, _COLUMNS] *= 1 + growth[:, None, None]
    state.belief = state.belief._replace(covariance=covariance)
