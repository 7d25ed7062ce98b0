"""``ufir``, and the two estimators that pair it with a Kalman filter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.base import AnyEstimator, Estimator, Link
from transfer_estimation.estimators.description import as_estimate
from transfer_estimation.estimators.gaussian import GaussianEstimator
from transfer_estimation.estimators.recursive import Track
from transfer_estimation.estimators.ufir_window import UfirEstimator
from transfer_estimation.estimators.windowed import Held, linear_settings
from transfer_estimation.filters import kalman
from transfer_estimation.filters.numerics import inverse, repair, solve
from transfer_estimation.models.observation import LinearObservation, Observation
from transfer_estimation.transfer import ufir_transfer
from transfer_estimation.values import SECOND, Array, Estimate, Gaussian, Measurement, Outcome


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
        if measurement.role != "state":
            return super().step(state, measurement)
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


class Pair(NamedTuple):
    """The states of two filters that read the same measurements."""

    track: Track
    held: Held
    log_odds: Array | None = None
    """For ``fusion``, of the Kalman filter against the UFIR filter, once both have predicted."""


class LocalTransfer(Estimator[Pair]):
    """``ufir_transfer`` with no source node: the primary runs the UFIR filter too."""

    def __init__(self, config: Config, recursive: GaussianEstimator) -> None:
        super().__init__(config)
        self._kalman, self._ufir = recursive, UfirEstimator(config)

    def initial(self) -> Pair:
        return Pair(self._kalman.initial(), self._ufir.initial())

    def step(self, state: Pair, measurement: Measurement) -> tuple[Pair, Outcome]:
        track = state.track
        if (offer := self._ufir.offer(state.held, measurement)) is not None:
            track, _ = self._kalman.step(track, offer)
        track, outcome = self._kalman.step(track, self._with_learned_noise(state.held, measurement))
        return Pair(track, self._ufir.step(state.held, measurement)[0]), outcome

    def _with_learned_noise(self, held: Held, measurement: Measurement) -> Measurement:
        """A sensor that states no noise gets the noise that the UFIR filter has found."""
        reading = self._ufir.read(measurement)
        if reading is None or reading.noise_is_stated or held.scales is None:
            return measurement
        covariance = measurement.covariance.copy()
        places = [measurement.components.index(name) for name in reading.measurement.components]
        covariance[np.ix_(places, places)] = held.scales[0] * reading.measurement.covariance
        return measurement._replace(covariance=covariance)

    def estimate(self, state: Pair, stamp: int) -> Estimate | None:
        return self._kalman.estimate(state.track, stamp)

    def place(self, state: Pair, pose: Measurement) -> Pair:
        return Pair(self._kalman.place(state.track, pose), self._ufir.place(state.held, pose))

    def share(self, state: Pair, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        return self._ufir.share(state.held, last, ahead)

    def learned(self, state: Pair) -> dict[str, dict[str, float | str]]:
        values = self._kalman.learned(state.track)
        values[""] = self._ufir.learned(state.held)[""] | values[""]
        if state.log_odds is not None:
            values[""]["kalman_weight"] = float(1 / (1 + np.exp(-state.log_odds)))
        return values


class Fusion(LocalTransfer):
    """``fusion``: the two filters' estimates, weighted by their recent residuals' likelihood."""

    def __init__(self, config: Config) -> None:
        super().__init__(config, GaussianEstimator(replace(config, model=linear_settings(config))))

    def step(self, state: Pair, measurement: Measurement) -> tuple[Pair, Outcome]:
        track, outcome = self._kalman.step(state.track, measurement)
        held, other = self._ufir.step(state.held, measurement)
        if outcome.dropped and other.dropped:
            return Pair(track, held, state.log_odds), outcome
        return Pair(track, held, self._weighed(state, measurement)), Outcome("", outcome.surprise)

    def _weighed(self, state: Pair, measurement: Measurement) -> Array | None:
        beliefs, reading = self._beliefs(state, measurement.stamp), self._ufir.read(measurement)
        if beliefs is None or reading is None:
            return state.log_odds
        scale = state.held.scales[0] if state.held.scales else 1.0
        both = reading.against(beliefs[0]), reading.against(beliefs[1], scale)
        log_odds = np.zeros(()) if state.log_odds is None else state.log_odds
        return ufir_transfer.weigh(log_odds, *both, self.config.ufir.forgetting)

    def _beliefs(self, state: Pair, stamp: int) -> tuple[Gaussian, Gaussian] | None:
        link, belief = (
            self._kalman.link(state.track, stamp, stamp),
            self._ufir.belief(state.held, stamp),
        )
        if link is None or belief is None or not self._ufir.is_full(state.held):
            return None
        return link.now, belief

    def estimate(self, state: Pair, stamp: int) -> Estimate | None:
        beliefs = self._beliefs(state, stamp)
        if beliefs is None or state.log_odds is None:
            return super().estimate(state, stamp)
        return as_estimate(self._ufir.model, ufir_transfer.fuse(*beliefs, state.log_odds), stamp)


def build(config: Config, source: str = "") -> AnyEstimator:
    """Raises `InputError` for a model or a sensor that is not linear."""
    window = UfirEstimator(config, source)
    if source or config.estimator == "ufir":
        return window
    if config.estimator == "fusion":
        return Fusion(config)
    if config.sources and not config.primary:
        raise InputError(
            "estimator 'ufir_transfer' corrects a source's prediction with the primary's own "
            "sensor, and there is none; name one as primary, or use the estimator ufir"
        )
    target = TransferKalman(config)
    return target if config.sources else LocalTransfer(config, target)
