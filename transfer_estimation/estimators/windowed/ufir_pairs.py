"""``ufir_transfer`` and ``fusion``: a UFIR filter paired with a Kalman filter."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.base import AnyEstimator, Estimator
from transfer_estimation.estimators.description import as_estimate
from transfer_estimation.estimators.recursive.estimator import Track
from transfer_estimation.estimators.recursive.gaussian import GaussianEstimator
from transfer_estimation.estimators.windowed.estimator import WindowTrack, linear_settings
from transfer_estimation.estimators.windowed.ufir import UfirEstimator
from transfer_estimation.estimators.windowed.ufir_target import TransferKalman
from transfer_estimation.transfer import ufir_transfer
from transfer_estimation.values import Array, Estimate, Gaussian, Measurement, Outcome


class Pair(NamedTuple):
    """The states of two filters that read the same measurements."""

    track: Track
    windowed: WindowTrack
    log_odds: Array | None = None
    """For ``fusion``, of the Kalman filter against the UFIR filter, once both have predicted."""


class _Paired(Estimator[Pair]):
    """A primary that runs both filters. Subclasses say how a step joins them."""

    def __init__(self, config: Config, recursive: GaussianEstimator) -> None:
        super().__init__(config)
        self._kalman, self._ufir = recursive, UfirEstimator(config)

    def initial(self) -> Pair:
        return Pair(self._kalman.initial(), self._ufir.initial())

    def estimate(self, state: Pair, stamp: int) -> Estimate | None:
        return self._kalman.estimate(state.track, stamp)

    def place(self, state: Pair, pose: Measurement) -> Pair:
        return Pair(self._kalman.place(state.track, pose), self._ufir.place(state.windowed, pose))

    def share(self, state: Pair, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        return self._ufir.share(state.windowed, last, ahead)

    def learned(self, state: Pair) -> dict[str, dict[str, float | str]]:
        values = self._kalman.learned(state.track)
        values[""] = self._ufir.learned(state.windowed)[""] | values[""]
        if state.log_odds is not None:
            values[""]["kalman_weight"] = float(1 / (1 + np.exp(-state.log_odds)))
        return values


class LocalTransfer(_Paired):
    """``ufir_transfer`` with no source node."""

    def step(self, state: Pair, measurement: Measurement) -> tuple[Pair, Outcome]:
        track = state.track
        if (predicted := self._ufir.predicted_state(state.windowed, measurement)) is not None:
            track, _ = self._kalman.step(track, predicted)
        with_noise = self._with_learned_noise(state.windowed, measurement)
        track, outcome = self._kalman.step(track, with_noise)
        return Pair(track, self._ufir.step(state.windowed, measurement)[0]), outcome

    def _with_learned_noise(self, windowed: WindowTrack, measurement: Measurement) -> Measurement:
        """A sensor that states no noise gets the noise that the UFIR filter has found."""
        reading = self._ufir.read(measurement)
        if reading is None or reading.noise_is_stated or windowed.scales is None:
            return measurement
        covariance = measurement.covariance.copy()
        places = [measurement.components.index(name) for name in reading.measurement.components]
        covariance[np.ix_(places, places)] = windowed.scales[0] * reading.measurement.covariance
        return measurement._replace(covariance=covariance)


class Fusion(_Paired):
    """``fusion``: the two filters' estimates, weighted by their recent residuals' likelihood."""

    def __init__(self, config: Config) -> None:
        super().__init__(config, GaussianEstimator(replace(config, model=linear_settings(config))))

    def step(self, state: Pair, measurement: Measurement) -> tuple[Pair, Outcome]:
        track, outcome = self._kalman.step(state.track, measurement)
        windowed, other = self._ufir.step(state.windowed, measurement)
        if outcome.dropped and other.dropped:
            return Pair(track, windowed, state.log_odds), outcome
        log_odds = self._next_log_odds(state, measurement)
        return Pair(track, windowed, log_odds), Outcome("", outcome.surprise)

    def _next_log_odds(self, state: Pair, measurement: Measurement) -> Array | None:
        beliefs, reading = self._beliefs(state, measurement.stamp), self._ufir.read(measurement)
        if beliefs is None or reading is None:
            return state.log_odds
        scale = state.windowed.scales[0] if state.windowed.scales else 1.0
        both = reading.innovation(beliefs[0]), reading.innovation(beliefs[1], scale)
        log_odds = np.zeros(()) if state.log_odds is None else state.log_odds
        return ufir_transfer.weigh(log_odds, *both, self.config.ufir.forgetting)

    def _beliefs(self, state: Pair, stamp: int) -> tuple[Gaussian, Gaussian] | None:
        plain, window = (
            self._kalman.belief(state.track, stamp),
            self._ufir.belief(state.windowed, stamp),
        )
        if plain is None or window is None or not self._ufir.is_full(state.windowed):
            return None
        return plain, window

    def estimate(self, state: Pair, stamp: int) -> Estimate | None:
        beliefs = self._beliefs(state, stamp)
        if beliefs is None or state.log_odds is None:
            return super().estimate(state, stamp)
        return as_estimate(self._ufir.model, ufir_transfer.fuse(*beliefs, state.log_odds), stamp)


def build(config: Config, source: str = "") -> AnyEstimator:
    """Raises `InputError` for a model or a sensor that is not linear."""
    window = UfirEstimator(config, source)  # built in any case, since it checks the settings
    if source:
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
