"""``horizon`` and ``horizon_transfer``: moving-horizon estimation, after Xie and Huang.

The *target* is the system that is estimated. ``horizon_transfer`` fits its model to the outputs of
a similar system, so the target needs no sensor.
"""

from __future__ import annotations

from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.model_choice import initial_belief
from transfer_estimation.estimators.windowed import horizon_setup
from transfer_estimation.estimators.windowed.estimator import (
    Reading,
    Values,
    WindowEstimator,
    WindowTrack,
    linear_settings,
)
from transfer_estimation.filters.horizon import Sample, Window, responses
from transfer_estimation.filters.kalman import propagate
from transfer_estimation.transfer.horizon_transfer import Borrowing, Twin, beliefs, borrow
from transfer_estimation.values import SECOND, Array, Gaussian, Measurement

_WIDE_VARIANCE = 400.0  # of each state, where no prior is given


class HorizonWindow(NamedTuple):
    """The window's samples and fit, with the time and the sensor of its newest sample."""

    borrowing: Borrowing
    stamp: int
    step: int
    """A linear system's steps since the first sample."""
    sensor: str = ""
    determined: bool = False
    """Whether the samples so far fix the whole state."""
    regular: int = 0
    """How many of the newest samples are as the theorems need: one sensor's, one each step."""
    bound: float | None = None
    """The bound on the squared error at the window's start."""


class HorizonEstimator(WindowEstimator):
    """Publishes the window's end. A user's linear system moves in whole steps."""

    def __init__(self, config: Config, source: str = "") -> None:
        super().__init__(config, source)
        self._design = horizon_setup.design(config, self.model)
        self._similar = horizon_setup.similar_system(config, self.model)
        self._given = initial_belief(linear_settings(config), self.model)
        self._period = None if self.model.outputs is None else config.model.step
        if source and self._similar is not None:  # the limits are the target's
            self._design = self._design._replace(limits=None)
        self._guarantee = (
            "not checked in a source"
            if source
            else horizon_setup.guarantee(config, self.model, self._design, self._similar)
        )

    @property
    def roles(self) -> tuple[str, ...]:
        return ("output",) if self.config.estimator == "horizon_transfer" else ("increment",)

    def _add(self, state: WindowTrack, reading: Reading) -> WindowTrack:
        measurement = reading.measurement
        before: HorizonWindow = state.window or self._empty(state, reading)
        steps = self._steps(before, measurement.stamp, measurement.sensor)
        sample, twin = self._sample(before, reading, steps)
        borrowing = borrow(before.borrowing, sample, twin, self._design)
        whole = self.model.outputs is not None and np.array_equal(
            reading.output, self.model.outputs
        )
        in_step = steps == 1 and measurement.sensor == before.sensor
        covered = whole and (twin.output is None) == (self._similar is None)
        window = HorizonWindow(
            borrowing,
            measurement.stamp,
            before.step + steps,
            measurement.sensor,
            before.determined or self._is_determined(borrowing.window),
            covered * (1 + in_step * before.regular),
        )
        window = window._replace(bound=self._bound(window, before.bound))
        if not window.determined:
            return state._replace(window=window)
        gated = reading.noise_is_stated and self._similar is None
        belief, scales = beliefs(borrowing)[1], (1.0, 1.0) if gated else None
        return state._replace(window=window, belief=belief, stamp=window.stamp, scales=scales)

    def _steps(self, window: HorizonWindow, stamp: int, sensor: str) -> int:
        """Whole steps since the last sample.

        Arrays are stamped on arrival, so two from one sensor count as at least a step apart.
        """
        if self._period is None:
            return 0
        return max(round((stamp - window.stamp) / SECOND / self._period), sensor == window.sensor)

    def _sample(self, before: HorizonWindow, reading: Reading, steps: int) -> tuple[Sample, Twin]:
        measurement = reading.measurement
        dt = steps * self._period if self._period else (measurement.stamp - before.stamp) / SECOND
        transition, noise = self.model.matrices(dt)
        relative_variance = (
            float(reading.value.covariance.diagonal().mean()) if self._weights_by_noise else 1.0
        )
        sample = Sample(transition, noise, reading.output, reading.value, relative_variance)
        if self._similar is None:
            return sample, Twin(transition, None)
        theirs, output = self._source_matrices(before.step, steps, reading)
        if self.source:
            return sample._replace(transition=theirs, output=output), Twin(theirs, None)
        return sample, Twin(theirs, output if measurement.source else None)

    def _source_matrices(self, step: int, steps: int, reading: Reading) -> tuple[Array, Array]:
        """The similar system's motion over ``steps``, and its rows for a reading after them."""
        assert self._similar is not None
        outputs = self._similar.output(step + steps)
        rows = [
            outputs[int(name[1:])] if name[1:].isdigit() else row
            for name, row in zip(reading.measurement.components, reading.output, strict=True)
        ]
        return self._similar.transition(step, steps), np.array(rows)

    def _empty(self, state: WindowTrack, reading: Reading) -> HorizonWindow:
        settings, stamp, n = self.config.horizon, reading.measurement.stamp, len(self.model.names)
        elapsed = stamp - (stamp if state.began is None else state.began)
        prior = None if elapsed else self._given
        determined = prior is not None
        if prior is None:
            guess = np.linalg.pinv(reading.output) @ reading.value.mean
            prior = Gaussian(guess, _WIDE_VARIANCE * np.eye(n))
            if self._period and not elapsed:  # the paper's prior, for which the bounds are given
                size = settings.initial_error or 1 + float(np.linalg.norm(guess))
                prior = Gaussian(np.zeros(n), size**2 / n * np.eye(n))
        gap = Gaussian(np.zeros(n), (settings.initial_gap or 0.0) ** 2 / n * np.eye(n))
        step = round(elapsed / SECOND / self._period) if self._period else 0
        return HorizonWindow(Borrowing(Window(prior), gap), stamp, step, determined=determined)

    def _is_determined(self, window: Window) -> bool:
        samples, n = window.samples, len(self.model.names)
        rows, _ = responses([s.transition for s in samples], [s.output for s in samples])
        return len(samples) > self._design.length or np.linalg.matrix_rank(rows[:, :n]) == n

    def _bound(self, window: HorizonWindow, before: float | None) -> float | None:
        guarantee, first = self._guarantee, window.step - self._design.length
        if isinstance(guarantee, str) or window.regular <= self._design.length:
            return None
        if before is not None:
            bound = guarantee.next(before, first)
        elif first:  # after a lost sample, start again from how large the state can be
            prior = float(np.linalg.norm(window.borrowing.window.prior.mean))
            bound = guarantee.first(prior + guarantee.largest_state(first), first)
        else:
            bound = guarantee.first(self.config.horizon.initial_error or 0.0)
        assert window.borrowing.fit is not None
        # The theorems are for the free minimum; limits move the estimate by a known distance.
        return (sqrt(bound) + float(window.borrowing.fit.moved)) ** 2 if isfinite(bound) else None

    def belief(self, state: WindowTrack, stamp: int) -> Gaussian | None:
        belief, limits = super().belief(state, stamp), self._design.limits
        if belief is None or limits is None:
            return belief
        return Gaussian(np.clip(belief.mean, *limits), belief.covariance)

    def share(self, state: WindowTrack, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        """From the first sample on, so that the primary's window misses none."""
        window, reading = state.window, self.read(last)
        assert reading is not None
        upcoming = reading._replace(measurement=reading.measurement._replace(stamp=ahead))
        sample, _ = self._sample(window, upcoming, self._steps(window, ahead, ""))
        belief = propagate(beliefs(window.borrowing)[1], sample.transition, sample.process_noise)
        expected = reading._replace(output=sample.output).expected(belief)
        prediction, increment = self._parts(last, expected, ahead)
        return prediction, increment._replace(role=self.roles[0])

    def _findings(self, state: WindowTrack) -> Values:
        guarantee, transfer = self._guarantee, self._similar is not None
        if isinstance(guarantee, str):
            return {"bound_assumptions": guarantee}
        values: Values = {"steady_error_bound": guarantee.at_end(guarantee.steady(transfer))}
        if transfer:
            values["tighter_bound"] = "source" if guarantee.transfer_is_tighter else "target"
        if state.window is None or state.window.bound is None:
            values["bound_assumptions"] = "waiting for a full window of one sensor, with no gap"
        else:
            values["bound_assumptions"] = "met"
            values["error_bound"] = guarantee.at_end(state.window.bound)
        return values


def build(config: Config, source: str = "") -> HorizonEstimator:
    """Raises `InputError` for a model or a sensor that is not linear."""
    return HorizonEstimator(config, source)
