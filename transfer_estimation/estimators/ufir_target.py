"""The Kalman filter that takes a UFIR filter's predicted state in place of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.base import Estimator, Link
from transfer_estimation.estimators.gaussian import GaussianEstimator
from transfer_estimation.estimators.recursive import Track
from transfer_estimation.estimators.windowed import linear_settings
from transfer_estimation.filters import kalman
from transfer_estimation.filters.numerics import inverse, repair, solve
from transfer_estimation.models.observation import LinearObservation, Observation
from transfer_estimation.transfer import ufir_transfer
from transfer_estimation.values import SECOND, Gaussian, Measurement, Outcome


class Borrowed(NamedTuple):
    """What `TransferKalman` keeps beside its track."""

    factor: ufir_transfer.Factor = ufir_transfer.Factor()
    offers: Mapping[str, Measurement] = {}
    """By source, the predicted state that waits for the next measurement."""


class TransferKalman(GaussianEstimator):
    """The target of ``ufir_transfer``. While no source offers a state, it is a Kalman filter."""

    def __init__(self, config: Config) -> None:
        super().__init__(replace(config, model=linear_settings(config)))
        self._motion = self.model(self.config.model.type)
        self._tuning = ufir_transfer.Variational(config.ufir.forgetting, config.ufir.iterations)
        self.config = config

    @property
    def roles(self) -> tuple[str, ...]:
        return ("state",)

    def initial(self) -> Track:
        return Track(notes=Borrowed())

    def step(self, state: Track, measurement: Measurement) -> tuple[Track, Outcome]:
        if measurement.role == "state":
            return self._offered(state, measurement)
        track, outcome = super().step(state, measurement)
        if outcome.dropped == "gated" and state.notes.offers:  # it may be the source that is wrong
            return super().step(state._replace(notes=Borrowed(state.notes.factor)), measurement)
        return track, outcome

    def _offered(self, state: Track, measurement: Measurement) -> tuple[Track, Outcome]:
        if measurement.components != self._motion.names:
            return state, Outcome("other_model")
        factor, offers = state.notes
        if measurement.source in offers and state.footing.placed:
            # The primary has been silent for a whole period of the source: follow the source.
            belief = Gaussian(measurement.value, measurement.covariance)
            state = state._replace(stamp=measurement.stamp, belief=belief)
        notes = Borrowed(factor, {**offers, measurement.source: measurement})
        return state._replace(notes=notes), Outcome()

    def _update(self, track: Track, sensor: Observation, reading: Gaussian) -> tuple[Track, float]:
        factor, offers = track.notes
        if not offers or not isinstance(sensor, LinearObservation):
            return super()._update(track._replace(notes=Borrowed(factor)), sensor, reading)
        offer = self._pooled(offers, track.stamp)
        prior = Gaussian(offer.mean, track.belief.covariance)
        (mean, covariance), factor = ufir_transfer.transfer_update(
            prior, factor, sensor.matrix, reading, self._tuning
        )
        covariance, repairs = repair(covariance)
        # Only the gate sees the source's covariance.
        doubt = Gaussian(offer.mean, prior.covariance + offer.covariance)
        distance = float(kalman.update(doubt, sensor, reading)[1].distance())
        track = track._replace(belief=Gaussian(mean, covariance), repairs=track.repairs + repairs)
        return track._replace(notes=Borrowed(factor)), distance

    def _pooled(self, offers: Mapping[str, Measurement], stamp: int) -> Gaussian:
        """The sources' states at a stamp, each weighted by its information."""
        beliefs = [
            kalman.predict(
                Gaussian(o.value, o.covariance), self._motion, (stamp - o.stamp) / SECOND
            )
            for o in offers.values()
        ]
        if len(beliefs) == 1:
            return beliefs[0]
        information = np.array([inverse(belief.covariance) for belief in beliefs])
        pulls = information @ np.array([belief.mean for belief in beliefs])[..., None]
        total = information.sum(0)
        return Gaussian(solve(total, pulls.sum(0))[:, 0], inverse(total))

    def place(self, state: Track, pose: Measurement) -> Track:
        return super().place(state._replace(notes=Borrowed()), pose)

    def link(self, state: Track, stamp: int, later: int) -> Link | None:
        return Estimator.link(self, state, stamp, later)

    def learned(self, state: Track) -> dict[str, dict[str, float | str]]:
        values = super().learned(state)
        values[""]["covariance_factor"] = float(state.notes.factor.mean)
        return values
