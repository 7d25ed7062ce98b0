"""What a source that runs the adaptive estimator tells the primary."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.aiding.errors import errors_of
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.output.extrapolation import Body
from transfer_estimation.estimators.adaptive.propagation.motion import ROBOT_SPEED
from transfer_estimation.models.blocks import ChannelKey
from transfer_estimation.values import SECOND, Measurement


def shared(
    bank: Bank, aids: Aids, body_at: Callable[[int], Body], last: Measurement, ahead: int
) -> tuple[Measurement, ...]:
    """The parts of the source's knowledge after it has used ``last``.

    Its prediction is the position expected at ``ahead``, with the noise of the sensor that would
    read it. A source that has no position predicts its height, or else its last reading again.
    """
    increments = [last._replace(role="increment")] * (bank.config.transfer.rule == "increment")
    names: tuple[str, ...]
    if "position" in bank.known or (increments and bank.has_a_track):
        names, axes, part = ("x", "y"), slice(0, 2), "position"
    elif "height" in bank.known and "z" in last.components:
        names, axes, part = ("z",), slice(2, 3), "height"
    elif increments:
        change = (ROBOT_SPEED * max((ahead - last.stamp) / SECOND, 0.1)) ** 2
        covariance = last.covariance + change * np.eye(len(last.value))
        return last._replace(stamp=ahead, covariance=covariance, role="prediction"), *increments
    else:
        return ()
    body = body_at(ahead)
    mean, covariance = body.position[axes], body.covariance[axes, axes]
    channel = aids.channels.get(ChannelKey(last.sensor, part))
    if channel and channel.last.components == names:
        covariance = covariance + errors_of(bank, channel, False, {}).white * channel.worth
    covariance = (covariance + covariance.T) / 2
    return Measurement(ahead, last.sensor, names, mean, covariance, role="prediction"), *increments
