"""The first reading of a position, a height or an attitude puts the body where it says."""

from __future__ import annotations

from transfer_estimation.estimators.adaptive import starting
from transfer_estimation.estimators.adaptive.calibration import calibrated
from transfer_estimation.estimators.adaptive.constants import (
    ANY_SPEED,
    ANY_TURN,
    CLIMB_SPEED,
    FIRST_TILT,
    ROBOT_SPEED,
)
from transfer_estimation.estimators.adaptive.lanes import TURNED
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.filters.error_state import widened
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE
from transfer_estimation.models.blocks import YAW, Z
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import Array, Measurement

_VAGUE = 1e4  # times a first reading's variance is as good as knowing nothing
_TAG_HEIGHT, _TAG_CLIMB = 1.0, 0.05  # m and m/s, where only ranges show the height


def begin(state: State, channel: Channel, model: SensorModel, measurement: Measurement) -> None:
    """Do nothing if what the channel shows is known already, and so is its zero."""
    zero = f"{measurement.sensor}/{model.zero}"
    new = zero not in state.belief.state.layout.at
    calibration = calibrated(state, measurement.sensor, model.blocks(measurement))
    channel.zero = zero * (model.zero in calibration.names)
    if not (new if channel.zero else model.shows not in state.known):
        return
    assert channel.last is not None and channel.noise is not None
    variance = sum(channel.noise.variances) + channel.last.covariance.trace()
    if model.shows == "position":
        _place(state, model, measurement, _VAGUE * (variance + 0.01))
    elif model.shows == "tilt":
        roll, pitch = channel.last.value.tolist()
        starting.level(state, roll, pitch, FIRST_TILT)
    elif model.shows in ("height", "heading"):
        miss = model.residual(state.belief.state, measurement, calibration.values).value[:, 0]
        if channel.zero:
            _zero(state, channel, miss)
        elif model.shows == "height":
            starting.lift(state, miss, _VAGUE * (variance + 0.01))
        elif channel.noise.variances[0] < UNKNOWN_ANGLE_VARIANCE:
            starting.head(state, miss, 1.0)
    elif model.shows == "velocity":
        starting.free(state, "velocity", ANY_SPEED / 3)
        if "v_up" in measurement.components:
            starting.free(state, "climb", CLIMB_SPEED)
        if "position" not in state.known:
            starting.search(state)
        state.known |= {"velocity", "course"}


def _place(state: State, model: SensorModel, measurement: Measurement, vague: float) -> None:
    if (point := model.place(measurement)) is not None:
        if "range" in measurement.components:
            vague *= 1 + measurement.value.item(measurement.components.index("range")) ** 2
        whole = {"x", "y"} <= set(measurement.components) or "range" in measurement.components
        starting.place(state, point, min(vague, 1e10) if whole else 1e6, ANY_SPEED)
    elif (found := starting.from_ranges(state)) is not None:
        if "height" not in state.known:
            starting.free(state, "climb", _TAG_CLIMB)
            state.belief = widened(state.belief, (Z,), _TAG_HEIGHT**2)
        starting.place(state, found.mean.tolist(), found.covariance.trace(), ROBOT_SPEED)


def _zero(state: State, channel: Channel, miss: Array) -> None:
    """A sensor whose zero is arbitrary starts out agreeing with the track.

    Until something better is known, the world faces the way that the best compass says.
    """
    place = (state.belief.state.layout.at[channel.zero].start,)
    prior = state.belief.state.layout.blocks[channel.zero].sigma[0] ** 2
    state.belief = starting.moved(state.belief, place, miss[:, None], prior)
    if channel.shows == "height":
        starting.free(state, "climb", CLIMB_SPEED)
        return
    starting.free(state, "turn", ANY_TURN)
    best = starting.best_compass(state) == channel.zero
    alone = not any(c.shows == "heading" and c is not channel for c in state.channels.values())
    if "heading" in state.known or not (best or alone):
        return
    if state.lanes.of(TURNED):
        if best:
            state.belief = starting.moved(state.belief, place, miss[:, None], 0.05**2)
            starting.search(state)
        return
    state.belief = starting.turned(state.belief, miss, 0.0, "position" not in state.known)
    state.belief = starting.moved(state.belief, place, miss[:1] * 0.0, 1e-6)
    state.belief, state.known = widened(state.belief, (YAW,), 0.5), state.known | {"compass"}
