"""The estimator ``adaptive``."""

from __future__ import annotations

from math import exp, log

import numpy as np
from numpy.linalg import LinAlgError

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.adaptive import beliefs, output
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.findings import findings
from transfer_estimation.estimators.adaptive.heading import compassed, headed
from transfer_estimation.estimators.adaptive.line import Sample
from transfer_estimation.estimators.adaptive.parts import Layout, layout_of, rates_of
from transfer_estimation.estimators.adaptive.placing import placed
from transfer_estimation.estimators.adaptive.plane import SLOW_SPEED
from transfer_estimation.estimators.adaptive.sharing import is_for_the_primary, predicted_reading
from transfer_estimation.estimators.adaptive.starting import ANY_SPEED, at_position
from transfer_estimation.estimators.adaptive.state import SETTLED_DOUBT, State
from transfer_estimation.estimators.adaptive.track import Track, advanced, driven
from transfer_estimation.estimators.adaptive.trust import Trust
from transfer_estimation.estimators.base import Estimator, Link
from transfer_estimation.estimators.model_choice import build_model, initial_belief
from transfer_estimation.values import USED, Estimate, Gaussian, Measurement, Outcome

_LEAST_DOUBT = 2.5  # from which the output leans towards the primary's own track


class Adaptive(Estimator[State]):
    """Robust banks of Kalman filters that learn their noise, calibration and trust."""

    def __init__(self, config: Config, source: str = "") -> None:
        super().__init__(config, source)
        self._start = _given_start(config)

    def initial(self) -> State:
        return State(Track(Drive(0, {}), {}, {}), None, {}, Trust({}, {}), {}, {})

    def step(self, state: State, measurement: Measurement) -> tuple[State, Outcome]:
        try:
            return self._step(state, measurement)
        except (LinAlgError, ArithmeticError):
            return self._recovered(state), Outcome("numerical_failure")

    def _recovered(self, state: State) -> State:
        """After a failure, which would only repeat: the node's own track, or else a new start."""
        if state.own is not None and state.own is not state.fused:
            return state._replace(fused=state.own, doubt=0.0)
        plane = state.fused.plane
        if plane is None or not plane.anchored:
            return state
        return self.initial()._replace(fused=Track(state.fused.drive, {}, {}))

    def _step(self, state: State, measurement: Measurement) -> tuple[State, Outcome]:
        if self._start is not None and state.fused.plane is None:
            state = self.place(state, self._start._replace(stamp=measurement.stamp), ANY_SPEED)
        layout = layout_of(measurement.components, measurement.kind)
        outcome = Outcome("not_in_model") if layout.compass is None else USED
        if layout.rates:
            state, outcome = self._moved(state, measurement, layout)
        if layout.compass is not None:
            own = state.own
            if own is not None and not measurement.source:
                own = compassed(own, measurement, layout.compass, self.config)
            fused = compassed(state.fused, measurement, layout.compass, self.config)
            state = State(fused, own, *state[2:])
        if layout.absolute:
            state, outcome = placed(state, measurement, layout, self.config)
        if self.source and outcome.dropped and is_for_the_primary(state, outcome, self.config):
            return state, outcome._replace(dropped="")
        return state, outcome

    def estimate(self, state: State, stamp: int) -> Estimate | None:
        fused = self._estimate(_fused(state), stamp)
        if fused is None or state.own is None or state.doubt < _LEAST_DOUBT:
            return fused
        own = self._estimate(state.own, stamp)
        if own is None:
            return fused
        # The more the sources gain, the more a false alarm costs, and the more it takes.
        gain = own.covariance[:2, :2].trace() / fused.covariance[:2, :2].trace()
        even = min(_LEAST_DOUBT + log(max(gain, 8.0)), SETTLED_DOUBT)
        return output.blended(fused, own, 1 / (1 + exp(2 * (even - state.doubt))))

    def place(self, state: State, pose: Measurement, speed: float = SLOW_SPEED) -> State:
        variances = np.maximum(pose.covariance.diagonal(), 1e-6).tolist()
        given = {name: (pose.value.item(i), variances[i]) for i, name in enumerate(pose.components)}
        track = advanced(state.fused, pose.stamp, self.config)
        track = Track(track.drive, {}, {}, track.plane, track.height)
        track = at_position(track, {"x": given["x"], "y": given["y"]}, speed, self.config)
        if "yaw" in given:
            track = headed(track, Sample(pose.stamp, *given["yaw"], 1.0, 0.0), self.config)[0]
        fresh = self.initial()._replace(
            noises=state.noises, weights=state.weights, beacons=state.beacons
        )
        return fresh._replace(fused=track, own=state.own and track, placed=state.placed)

    def share(self, state: State, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        if (prediction := predicted_reading(state, last, ahead, self.config)) is None:
            return ()
        increments = self.config.transfer.rule == "increment"
        return (prediction, last._replace(role="increment")) if increments else (prediction,)

    def learned(self, state: State) -> dict[str, dict[str, float | str]]:
        return findings(state, self.config)

    def link(self, state: State, stamp: int, later: int) -> Link | None:
        track = _smoothable(state)
        return track.plane and beliefs.link_of(track, stamp, later, self.config)

    def describe(self, state: State, belief: Gaussian, stamp: int) -> Estimate:
        track = _smoothable(state)
        return output.described(track, belief, track.drive.at(stamp), self.config)

    def _estimate(self, track: Track, stamp: int) -> Estimate | None:
        if track.plane is None:
            return None
        drive = track.drive.at(stamp)
        belief = beliefs.belief_at(track, drive, self.config)
        estimate = output.described(track, belief, drive, self.config)
        return estimate if estimate.stamp == stamp else estimate._replace(stamp=stamp)

    def _moved(
        self, state: State, measurement: Measurement, layout: Layout
    ) -> tuple[State, Outcome]:
        """Use speeds and turn rates. A source's serve only where the node has none of its own."""
        config, fused, own = self.config, state.fused, state.own
        sensor, settings = measurement.sensor, config.sensor(measurement.sensor)
        rates = rates_of(measurement, layout, settings)
        if measurement.source:
            if any(name in fused.drive.at(rates.stamp).sensors for name in config.primary):
                return state, Outcome("primary_has_own_odometry")
            own = own or (fused if state.placed else None)
            state = state._replace(weights={sensor: 1.0, **state.weights})
        drive, believed = fused.drive.fed(sensor, rates, bool(settings.sigma), settings.gate < 1)
        if own is not None and not measurement.source:
            own_drive = drive
            if own.drive.sensors is not fused.drive.sensors:
                own_drive = own.drive.fed(sensor, rates, bool(settings.sigma), settings.gate < 1)[0]
            own = driven(own, own_drive, config)
        outcome = USED if believed else Outcome("gated")
        return State(driven(fused, drive, config), own, *state[2:]), outcome


def _fused(state: State) -> Track:
    """The fused track, with the node's own height where the sources spoil that."""
    if state.own is not None and state.height_doubt > SETTLED_DOUBT / 2:
        return state.fused._replace(height=state.own.height)
    return state.fused


def _smoothable(state: State) -> Track:
    return state.own if state.own is not None and state.doubt > SETTLED_DOUBT else _fused(state)


def _given_start(config: Config) -> Measurement | None:
    """The pose in ``model.initial_state``, if that is set."""
    if not config.model.initial_state:
        return None
    model = build_model(config.model)
    belief = initial_belief(config.model, model)
    assert belief is not None
    names = tuple(name for name in ("x", "y", "yaw") if name in model.names)
    places = [model.names.index(name) for name in names]
    return Measurement(0, "", names, belief.mean[places], belief.covariance[places][:, places])


def build(config: Config, source: str) -> Adaptive:
    """The estimator for a config, or `InputError`."""
    if config.model.type in ("linear", "constant_acceleration"):
        raise InputError(
            f"estimator 'adaptive' has no model.type '{config.model.type}'; "
            "use the estimator kalman, unscented or horizon, or leave model.type out"
        )
    return Adaptive(config, source)
