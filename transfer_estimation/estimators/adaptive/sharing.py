"""What a source that runs the adaptive estimator tells the primary."""

from __future__ import annotations

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.beliefs import belief_at
from transfer_estimation.estimators.adaptive.fix import Fix, fix_of
from transfer_estimation.estimators.adaptive.parts import absolute_of, layout_of
from transfer_estimation.estimators.adaptive.plane import SLOW_SPEED, UNPLACED
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.values import SECOND, Gaussian, Measurement, Outcome


def is_for_the_primary(state: State, outcome: Outcome, config: Config) -> bool:
    """Whether to pass on a sample that the source cannot place, or that keeps surprising it.

    The primary knows more, and judges every increment anyway.
    """
    persistent = any(standing.strikes > 1 for standing in state.fused.standings.values())
    return config.transfer.rule == "increment" and (
        outcome.dropped == "waiting_for_start" or (outcome.dropped == "gated" and persistent)
    )


def predicted_reading(
    state: State, last: Measurement, ahead: int, config: Config
) -> Measurement | None:
    """The position expected at ``ahead``, with the noise of the sensor that would read it.

    A source that has no position predicts its height, or else expects its last reading again.
    """
    track, increments = state.fused, config.transfer.rule == "increment"
    plane, line, fix = track.plane, track.height, _fix(state, last, config)
    if plane is not None and (plane.anchored or increments):
        mean, covariance = belief_at(track, track.drive.at(ahead), config)
        covariance = covariance[:2, :2] + (plane.unseen if plane.anchored else UNPLACED)
        if fix.sighting and fix.sighting.measurement.components == ("x", "y"):
            covariance += fix.sighting.measurement.covariance
        return Measurement(ahead, last.sensor, ("x", "y"), mean[:2], covariance, role="prediction")
    if line is not None and fix.height:
        now = Gaussian(line.bank.mean, line.bank.covariance)
        mean, covariance = line.extrapolated(now, (ahead - line.last.stamp) / SECOND, 0.0)[0]
        covariance = covariance[:1, :1] + fix.height.variance
        return Measurement(ahead, last.sensor, ("z",), mean[:1], covariance, role="prediction")
    if not increments:
        return None
    change = (SLOW_SPEED * max((ahead - last.stamp) / SECOND, 0.1)) ** 2
    covariance = last.covariance + change * np.eye(len(last.value))
    return last._replace(stamp=ahead, covariance=covariance, role="prediction")


def _fix(state: State, last: Measurement, config: Config) -> Fix:
    layout, noise = layout_of(last.components, last.kind), state.noises.get(last.sensor)
    if noise is None or noise.components != layout.names:
        return Fix(None, None, None)
    return fix_of(state, absolute_of(last, layout, config.sensor(last.sensor)), config)
