"""What the UFIR and moving-horizon estimators share: a linear model, gating and restarts."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from transfer_estimation.config.model_settings import ModelSettings
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators import gating, priors, readings
from transfer_estimation.estimators.base import Estimator
from transfer_estimation.estimators.description import as_estimate
from transfer_estimation.estimators.model_choice import build_model
from transfer_estimation.filters.kalman import propagate
from transfer_estimation.filters.numerics import Innovation, innovation, symmetric
from transfer_estimation.models.motion import LinearMotion
from transfer_estimation.values import SECOND, Array, Estimate, Gaussian, Measurement, Outcome

#: A window lags in a manoeuvre, so it rejects only this many samples in a row.
MOST_SPIKES = 2
_DIVERGED = 1e100  # a variance beyond which there is no belief

Values = dict[str, float | str]


class WindowTrack(NamedTuple):
    """The state of a `WindowEstimator`."""

    window: Any = None
    """In the filter's own form; None until the first sample, and after a restart."""
    belief: Gaussian | None = None
    """From the last window that fixed the whole state."""
    stamp: int = 0
    """The belief's."""
    scales: tuple[float, float] | None = None
    """Factors on the stated measurement and process noise; None keeps the gate open."""
    began: int | None = None
    """The stamp of the first measurement."""
    streaks: gating.Streaks = {}  # noqa: RUF012 - never changed in place
    recoveries: int = 0


class Reading(NamedTuple):
    """The part of a measurement that is linear in the state."""

    measurement: Measurement
    output: Array
    """The matrix ``(m, n)`` from the state to the reading."""
    value: Gaussian
    """The reading ``(m,)`` less any lever arm, and its noise covariance."""
    noise_is_stated: bool
    """Whether the driver or the config gave that noise, and not a default."""

    def expected(self, belief: Gaussian, noise_scale: float = 1.0) -> Gaussian:
        """The mean and covariance that a belief predicts for it."""
        covariance = symmetric(self.output @ belief.covariance @ self.output.T)
        return Gaussian(self.output @ belief.mean, covariance + noise_scale * self.value.covariance)

    def innovation(self, belief: Gaussian, noise_scale: float = 1.0) -> Innovation:
        """Its innovation under a belief."""
        mean, covariance = self.expected(belief, noise_scale)
        return innovation(self.value.mean - mean, covariance)


class WindowEstimator(Estimator[WindowTrack]):
    """An estimator whose belief comes from its last few samples."""

    def __init__(self, config: Config, source: str = "") -> None:
        super().__init__(config, source)
        model = build_model(linear_settings(config))
        if not isinstance(model, LinearMotion):
            raise InputError(
                f"estimator '{config.estimator}' needs a linear model, and '{config.model.type}' "
                "is not; use model.type constant_velocity, constant_velocity_3d, "
                "constant_acceleration, linear, or coordinated_turn with model.turn_rate, "
                "or else the estimator adaptive, kalman, unscented or imm"
            )
        self.model = model
        self._linear = {"x", "y", "z"}.intersection(model.names) | set(model.output_names)
        names = config.members(source) if source else config.sensors
        self._sensors = [config.sensor(name) for name in names]
        # One topic's samples count alike, as in the papers; several topics count by their noise.
        self._weights_by_noise = len({sensor.topic for sensor in self._sensors}) > 1
        self._check_sensors()

    @abstractmethod
    def _add(self, state: WindowTrack, reading: Reading) -> WindowTrack:
        """The state with one more sample in its window."""

    @abstractmethod
    def _findings(self, state: WindowTrack) -> Values:
        """What the filter adds to `learned`."""

    def initial(self) -> WindowTrack:
        return WindowTrack()

    def read(self, measurement: Measurement) -> Reading | None:
        """None for a measurement that has nothing linear in it."""
        places = [i for i, name in enumerate(measurement.components) if name in self._linear]
        linear = readings.part(measurement, places)
        if linear is None:
            return None
        stated = linear.covariance.diagonal().all() or self.config.sensor(linear.sensor).sigma
        linear = readings.calibrated(linear, self.config)
        sensor, value = readings.reading(linear, self.model)
        offset, output = sensor.linearise(np.zeros(len(self.model.names)))
        return Reading(
            linear, output, Gaussian(value.mean - offset, value.covariance), bool(stated)
        )

    def step(self, state: WindowTrack, measurement: Measurement) -> tuple[WindowTrack, Outcome]:
        reading = self.read(measurement)
        if reading is None:
            return state, Outcome("not_in_model")
        if state.began is None:
            state = state._replace(began=measurement.stamp)
        state, outcome = self._through_gate(state, reading)
        if outcome.dropped:
            return state, outcome
        try:
            return self._add(state, reading), outcome
        except LinAlgError:  # the window spans a gap too long for its arithmetic
            return self._add(_restarted(state), reading), outcome

    def _through_gate(self, state: WindowTrack, reading: Reading) -> tuple[WindowTrack, Outcome]:
        measurement = reading.measurement
        belief = self.belief(state, measurement.stamp)
        if belief is None and state.belief is not None:
            return _restarted(state._replace(belief=None)), Outcome()
        if belief is None or state.scales is None:
            return state, Outcome()
        # Learned noise only widens the gate: real errors have heavier tails than their mean shows.
        distance = float(reading.innovation(belief, max(state.scales[0], 1.0)).distance())
        surprise = distance / len(reading.output)
        outcome = Outcome("", surprise)
        limit = gating.limit(state.streaks, measurement, self.config)
        if surprise <= limit:
            streaks = gating.after_accepting(state.streaks, measurement, surprise)
            return state._replace(streaks=streaks), outcome
        streaks, lost = gating.after_rejecting(state.streaks, measurement, surprise / limit)
        if lost:
            return _restarted(state), outcome
        if streaks[measurement.sensor].samples <= MOST_SPIKES:
            outcome = outcome._replace(dropped="gated")
        return state._replace(streaks=streaks), outcome

    def belief(self, state: WindowTrack, stamp: int) -> Gaussian | None:
        """The belief predicted to a stamp; None until there is one, or once it has blown up."""
        if state.belief is None or stamp <= state.stamp:
            return state.belief
        scale = state.scales[1] if state.scales else 1.0
        with np.errstate(over="ignore", invalid="ignore"):  # a user's system may be unstable
            transition, noise = self.model.matrices((stamp - state.stamp) / SECOND)
            belief = propagate(state.belief, transition, scale * noise)
        return belief if belief.covariance.max() < _DIVERGED else None

    def estimate(self, state: WindowTrack, stamp: int) -> Estimate | None:
        belief = self.belief(state, stamp)
        return None if belief is None else as_estimate(self.model, belief, stamp)

    def place(self, state: WindowTrack, pose: Measurement) -> WindowTrack:
        pose = readings.calibrated(pose, self.config)
        moments = zip(pose.value.tolist(), pose.covariance.diagonal().tolist(), strict=True)
        given = dict(zip(pose.components, moments, strict=True))
        belief = priors.replaced(priors.prior(self.model), self.model.names, given)
        return WindowTrack(None, belief, pose.stamp, began=state.began, recoveries=state.recoveries)

    def learned(self, state: WindowTrack) -> dict[str, Values]:
        values: Values = {"recoveries": state.recoveries}
        return {"": values | self._findings(state), **gating.findings(state.streaks)}

    def _parts(self, last: Measurement, expected: Gaussian, ahead: int) -> list[Measurement]:
        """A source's prediction of its next reading, and that source's last one as an increment."""
        reading = self.read(last)
        assert reading is not None
        used = reading.measurement
        mean = expected.mean + (used.value - reading.value.mean)
        prediction = used._replace(
            stamp=ahead, value=mean, covariance=expected.covariance, role="prediction"
        )
        noise = used.covariance * reading.noise_is_stated
        return [prediction, used._replace(covariance=noise, role="increment")]

    def _check_sensors(self) -> None:
        config = self.config
        if config.sources and config.transfer.rule != "increment" and "state" not in self.roles:
            raise InputError(
                f"estimator '{config.estimator}' needs its sources' measurements, which "
                f"transfer.rule '{config.transfer.rule}' does not send; use the rule increment, "
                "or the estimator adaptive, kalman, unscented, imm or ufir_transfer"
            )
        for name, sensor in config.sensors.items():
            if sensor.enabled and sensor.use and self._linear.isdisjoint(sensor.use):
                raise InputError(
                    f"estimator '{config.estimator}' takes only {', '.join(sorted(self._linear))}, "
                    f"and sensors.{name}.use names none of those; remove that sensor, or use the "
                    "estimator adaptive, kalman, unscented or imm"
                )


def linear_settings(config: Config) -> ModelSettings:
    """The model's settings, with ``auto`` taken as planar and linear."""
    model = config.model
    if model.type != "auto":
        return model
    kind = "constant_velocity" if model.turn_rate is None else "coordinated_turn"
    return replace(model, type=kind)


def _restarted(state: WindowTrack) -> WindowTrack:
    """With an empty window. The old belief is published until the new window gives one."""
    return state._replace(window=None, scales=None, streaks={}, recoveries=state.recoveries + 1)
