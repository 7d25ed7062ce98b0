"""The Kalman filter that takes a UFIR filter's predicted state in place of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.recursive.estimator import Track
from transfer_estimation.estimators.recursive.gaussian import GaussianEstimator
from transfer_estimation.estimators.recursive.starting import POSE
from transfer_estimation.estimators.windowed.estimator import linear_settings
from transfer_estimation.filters import kalman
from transfer_estimation.filters.numerics import inverse, repair, solve
from transfer_estimation.models.observation import LinearObservation, Observation
from transfer_estimation.transfer import ufir_transfer
from transfer_estimation.values import SECOND, Gaussian, Measurement, Outcome


class TransferNotes(NamedTuple):
    """What `TransferKalman` keeps beside its track."""

    factor: ufir_transfer.Factor = ufir_transfer.Factor()
    predictions: Mapping[str, Measurement] = {}
    """By source, the predicted state that waits for the next measurement."""
    stamp: int | None = None
    """The last transfer's."""
    interval: float = 0.0
    """The running mean of the time between transfers, in nanoseconds."""

    def emptied(self) -> TransferNotes:
        """With no predicted state waiting."""
        return self._replace(predictions={})


class TransferKalman(GaussianEstimator):
    """The target of ``ufir_transfer``. While no source sends a state, it is a Kalman filter."""

    smooths = False

    def __init__(self, config: Config) -> None:
        super().__init__(replace(config, model=linear_settings(config)))
        self._motion = self.model(self.config.model.type)
        self._tuning = ufir_transfer.Variational(config.ufir.forgetting, config.ufir.iterations)
        self.config = config

    @property
    def roles(self) -> tuple[str, ...]:
        return ("state",)

    def initial(self) -> Track:
        return Track(notes=TransferNotes())

    def step(self, state: Track, measurement: Measurement) -> tuple[Track, Outcome]:
        if measurement.role == "state":
            return self._on_prediction(state, measurement)
        track, outcome = super().step(state, measurement)
        if outcome.dropped == "gated" and state.notes.predictions:
            # It may be the source that is wrong, so try again without it.
            return super().step(state._replace(notes=state.notes.emptied()), measurement)
        return track, outcome

    def _on_prediction(self, state: Track, measurement: Measurement) -> tuple[Track, Outcome]:
        if measurement.components != self._motion.names:
            return state, Outcome("other_model")
        predictions = state.notes.predictions
        if measurement.source in predictions:
            # The primary has been silent for a whole period of the source: follow the source.
            state = self._predicted(state, measurement.stamp)
            belief = Gaussian(measurement.value, measurement.covariance)
            state = self._with_moments(state, state.startup._replace(known=POSE), belief)
        notes = state.notes._replace(predictions={**predictions, measurement.source: measurement})
        return state._replace(notes=notes), Outcome()

    def _update(self, track: Track, sensor: Observation, reading: Gaussian) -> tuple[Track, float]:
        notes: TransferNotes = track.notes
        if not notes.predictions or not isinstance(sensor, LinearObservation):
            return super()._update(track._replace(notes=notes.emptied()), sensor, reading)
        predicted = self._pooled(notes.predictions, track.stamp)
        prior, factor = Gaussian(predicted.mean, track.belief.covariance), notes.factor
        waited = 0 if notes.stamp is None else track.stamp - notes.stamp
        if waited < notes.interval / 2:
            # The factor is for a whole step. It would compound over samples that come in a burst.
            posterior = kalman.update(prior, sensor, reading)[0]
        else:
            posterior, factor = ufir_transfer.transfer_update(
                prior, factor, sensor.matrix, reading, self._tuning
            )
        covariance, repairs = repair(posterior.covariance)
        track = track._replace(
            belief=Gaussian(posterior.mean, covariance),
            repairs=track.repairs + repairs,
            notes=TransferNotes(
                factor, {}, track.stamp, notes.interval + (waited - notes.interval) / 10
            ),
        )
        # Only the gate sees the source's covariance.
        with_source_error = Gaussian(predicted.mean, prior.covariance + predicted.covariance)
        return track, float(kalman.update(with_source_error, sensor, reading)[1].distance())

    def _pooled(self, predictions: Mapping[str, Measurement], stamp: int) -> Gaussian:
        """The sources' states at a stamp, each weighted by its information."""
        beliefs = [
            kalman.predict(
                Gaussian(o.value, o.covariance), self._motion, (stamp - o.stamp) / SECOND
            )
            for o in predictions.values()
        ]
        if len(beliefs) == 1:
            return beliefs[0]
        information = np.array([inverse(belief.covariance) for belief in beliefs])
        weighted_means = information @ np.array([belief.mean for belief in beliefs])[..., None]
        total = information.sum(0)
        return Gaussian(solve(total, weighted_means.sum(0))[:, 0], inverse(total))

    def place(self, state: Track, pose: Measurement) -> Track:
        return super().place(state._replace(notes=TransferNotes()), pose)

    def learned(self, state: Track) -> dict[str, dict[str, float | str]]:
        values = super().learned(state)
        values[""]["covariance_factor"] = float(state.notes.factor.mean)
        return values
