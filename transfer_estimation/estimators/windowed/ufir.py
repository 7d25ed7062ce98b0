"""The UFIR filter in the engine: the estimator ``ufir``, and the source of ``ufir_transfer``."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.windowed.estimator import (
    Reading,
    Values,
    WindowEstimator,
    WindowTrack,
)
from transfer_estimation.filters import ufir, ufir_tuning
from transfer_estimation.filters.numerics import repair
from transfer_estimation.values import SECOND, Array, Gaussian, Measurement

#: Residuals to see before a picked horizon, or a learned noise, is relied on.
_ENOUGH_RESIDUALS = 20
#: A sample's variance counts as at most this many times larger or smaller than the first one's.
_MOST_RATIO = 1e4


class Window(NamedTuple):
    """Every horizon's filter, and how well each has predicted."""

    stamp: int
    bank: ufir.Bank
    record: ufir_tuning.Record
    unit_variance: float
    """The noise variance of a sample with weight 1."""
    horizon: int = 0
    """The number of samples that the estimate rests on; 0 until they fix the whole state."""
    samples: int = 0
    steps: Array = np.zeros(0)
    """Seconds between the samples, newest first."""


class UfirEstimator(WindowEstimator):
    """Runs every horizon up to the longest, and publishes the one that is set or predicts best."""

    def __init__(self, config: Config, source: str = "") -> None:
        super().__init__(config, source)
        self._fixed_horizon = config.ufir.horizon
        if 0 < self._fixed_horizon < len(self.model.names):
            raise InputError(
                f"ufir.horizon is {self._fixed_horizon}, too short for {len(self.model.names)} "
                "states; give at least that many samples, or 0 to have it picked"
            )
        self._longest = self._fixed_horizon or ufir_tuning.LONGEST
        self._learns_noise = config.model.process_noise is None and not config.model.noise
        self._sigma_is_set = any(sensor.sigma for sensor in self._sensors)

    @property
    def roles(self) -> tuple[str, ...]:
        return ("state",) if self.config.estimator == "ufir_transfer" else ("increment",)

    def is_full(self, state: WindowTrack) -> bool:
        """Whether the first horizon has filled. Until then nothing is transferred or fused."""
        window: Window | None = state.window
        if window is None or state.belief is None:
            return False
        if self._fixed_horizon:
            return window.samples >= self._fixed_horizon
        return window.record.samples >= _ENOUGH_RESIDUALS

    def _add(self, state: WindowTrack, reading: Reading) -> WindowTrack:
        stamp, (_, output, value, _) = reading.measurement.stamp, reading
        variance = float(value.covariance.trace()) / len(output)
        window: Window = state.window or self._empty(reading, variance)
        ratio = min(max(variance / window.unit_variance, 1 / _MOST_RATIO), _MOST_RATIO)
        relative_variance = ratio if self._weights_by_noise else 1.0
        dt = (stamp - window.stamp) / SECOND
        bank = ufir.predict(window.bank, *self.model.matrices(dt))
        record = window.record
        if window.horizon and (self._learns_noise or not self._fixed_horizon):
            record = ufir_tuning.note(record, bank, output, value, relative_variance)
        bank = ufir.update(bank, output, value, relative_variance)
        steps = np.append(dt, window.steps)[: min(window.samples, self._longest)]
        window = Window(stamp, bank, record, window.unit_variance, 0, window.samples + 1, steps)
        return self._with_window(state, window, reading.noise_is_stated)

    def _with_window(
        self, state: WindowTrack, window: Window, noise_is_stated: bool
    ) -> WindowTrack:
        """The state with a new window, and the belief of that window's horizon."""
        determined, record = window.bank.determined(), window.record
        if not determined[-1]:
            return state._replace(window=window, scales=None)
        horizon, scales = self._fixed_horizon, (1.0, 1.0)
        if not horizon:
            allowed = determined & ufir_tuning.spread_out(window.steps, self._longest)
            horizon = int(ufir_tuning.best_horizon(record, allowed))
        if self._learns_noise:
            scales = ufir_tuning.noise_scales(record, horizon, self._sigma_is_set)
        mean, covariance = window.bank.belief(horizon, scales)
        unsure = self._learns_noise or not noise_is_stated
        return state._replace(
            window=window._replace(horizon=horizon),
            belief=Gaussian(mean, repair(covariance)[0]),
            stamp=window.stamp,
            scales=None if unsure and record.samples < _ENOUGH_RESIDUALS else scales,
        )

    def _empty(self, reading: Reading, variance: float) -> Window:
        guess = np.linalg.pinv(reading.output) @ reading.value.mean
        bank = ufir.start(guess, self._longest, variance)
        return Window(reading.measurement.stamp, bank, ufir_tuning.blank(self._longest), variance)

    def share(self, state: WindowTrack, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        belief, reading = self.belief(state, ahead), self.read(last)
        if belief is None or reading is None:
            return ()
        expected = reading.expected(belief, state.scales[0] if state.scales else 1.0)
        prediction, increment = self._parts(last, expected, ahead)
        if "state" not in self.roles:
            return prediction, increment
        # Half a step early, it precedes the primary's next sample even when stamps jitter.
        # A user's own system has no state between its steps.
        stamp = (last.stamp + ahead + 1) // 2 if self.model.outputs is None else ahead
        predicted = self.predicted_state(state, last._replace(stamp=stamp))
        return () if predicted is None else (prediction, predicted)

    def predicted_state(self, state: WindowTrack, at: Measurement) -> Measurement | None:
        """The predicted state (equation 11) at a measurement's stamp, once the horizon is full."""
        belief = self.belief(state, at.stamp)
        if belief is None or not self.is_full(state):
            return None
        return Measurement(at.stamp, at.sensor, self.model.names, *belief, role="state")

    def _findings(self, state: WindowTrack) -> Values:
        values: Values = {}
        if state.window is not None and state.window.horizon:
            values["ufir_horizon"] = state.window.horizon
        if self._learns_noise and state.scales:
            values["measurement_noise_factor"], values["process_noise_factor"] = state.scales
        return values


def build(config: Config, source: str = "") -> UfirEstimator:
    """Raises `InputError` for a model or a sensor that is not linear."""
    return UfirEstimator(config, source)
