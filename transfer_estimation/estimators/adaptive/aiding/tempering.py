"""The rule ``tempered``: allowing for the errors that a prediction and the primary's track share.

Both coast on the same model, so they miss the same manoeuvres, and the track is made of earlier
predictions. As in covariance intersection, the track's covariance is widened before each is used.
"""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.bank import Bank

_ROWS, _COLUMNS = np.ix_((0, 1, 3, 4), (0, 1, 3, 4))  # position and velocity in the plane


def discount(bank: Bank, channel: Channel) -> None:
    """Widen the covariance of the planar position and velocity before a source's prediction.

    A track as uncertain as the predictions doubles its covariance in each round of them. A far more
    certain one rests on other sensors, and hardly widens. A source that is being rejected widens
    nothing, or it would pass the gate.
    """
    last, status, config = channel.last, bank.statuses[channel.key], bank.config
    if last.role != "prediction" or config.transfer.rule != "tempered" or not config.sources:
        return
    if status.shows != "position" or status.rejections:
        return
    covariance = bank.belief.covariance.copy()
    own = covariance[:, 0, 0] + covariance[:, 1, 1]
    share = own / (own + last.covariance.trace())
    growth = (2 * share) ** 2 / len(config.sources)
    covariance[:, _ROWS, _COLUMNS] *= 1 + growth[:, None, None]
    bank.belief = bank.belief._replace(covariance=covariance)
