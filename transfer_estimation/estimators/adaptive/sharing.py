"""What a source that runs the adaptive estimator tells the primary."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive import output
from transfer_estimation.estimators.adaptive.constants import ROBOT_SPEED
from transfer_estimation.estimators.adaptive.parts import errors_of
from transfer_estimation.estimators.adaptive.placing import has_a_track
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import SECOND, Array, Measurement, Outcome


def is_for_the_primary(state: State, outcome: Outcome) -> bool:
    """Whether to pass on a sample that the source cannot place, or that keeps surprising it.

    The primary knows more, and judges every increment anyway.
    """
    if not outcome.dropped or state.config.transfer.rule != "increment":
        return False
    # A pose that jumps has more likely closed a loop than glitched, and few may follow it.
    persistent = any(each.strikes > (not each.is_pose) for each in state.channels.values())
    return outcome.dropped == "waiting_for_start" or (outcome.dropped == "gated" and persistent)


def shared(state: State, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
    """The parts of the source's knowledge after it has used ``last``."""
    if (prediction := _predicted_reading(state, last, ahead)) is None:
        return ()
    increments = state.config.transfer.rule == "increment"
    return (prediction, last._replace(role="increment")) if increments else (prediction,)


def _predicted_reading(state: State, last: Measurement, ahead: int) -> Measurement | None:
    """The position expected at ``ahead``, with the noise of the sensor that would read it.

    A source that has no position predicts its height, or else expects its last reading again.
    """
    increments, placed = state.config.transfer.rule == "increment", "position" in state.known
    names: tuple[str, ...]
    if placed or (increments and has_a_track(state)):
        names, axes, part = ("x", "y"), slice(0, 2), "position"
    elif "height" in state.known and "z" in last.components:
        names, axes, part = ("z",), slice(2, 3), "height"
    elif increments:
        change = (ROBOT_SPEED * max((ahead - last.stamp) / SECOND, 0.1)) ** 2
        covariance = last.covariance + change * np.eye(len(last.value))
        return last._replace(stamp=ahead, covariance=covariance, role="prediction")
    else:
        return None
    body = output.body_at(state, max(ahead, state.stamp))
    mean, covariance = body.position[axes], body.covariance[axes, axes]
    covariance = covariance + _sensor_noise(state, f"{last.sensor}/{part}", names)
    return Measurement(
        ahead, last.sensor, names, mean, (covariance + covariance.T) / 2, role="prediction"
    )


def _sensor_noise(state: State, name: str, components: tuple[str, ...]) -> Array | float:
    channel = state.channels.get(name)
    if channel is None or channel.last is None or channel.last.components != components:
        return 0.0
    return errors_of(state, channel, SensorModel.known[channel.part], channel.last).white
