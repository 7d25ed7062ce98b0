"""The estimator ``adaptive``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from numpy.linalg import LinAlgError

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.adaptive import (
    health,
    output,
    placing,
    pooling,
    recalling,
    smoothing,
)
from transfer_estimation.estimators.adaptive.findings import findings
from transfer_estimation.estimators.adaptive.gathering import gather
from transfer_estimation.estimators.adaptive.judging import judge
from transfer_estimation.estimators.adaptive.parts import parts_of
from transfer_estimation.estimators.adaptive.rates import form_of
from transfer_estimation.estimators.adaptive.remembering import recollection
from transfer_estimation.estimators.adaptive.sharing import is_for_the_primary, shared
from transfer_estimation.estimators.adaptive.state import NEVER, State
from transfer_estimation.estimators.base import Estimator
from transfer_estimation.models.rotations import UP
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.transfer.memory import Memory
from transfer_estimation.values import SECOND, Estimate, Incident, Measurement, Outcome


class Adaptive(Estimator[State]):
    """An error-state Kalman filter in 3D that learns its noise and judges its sensors."""

    smooths = True

    def __init__(self, config: Config, source: str = "") -> None:
        super().__init__(config, source)
        self._start = placing.given_start(config)

    def initial(self) -> State:
        return State(self.config)

    def step(self, state: State, measurement: Measurement) -> tuple[State, Outcome]:
        try:
            state, outcome = self._step(state, measurement)
        except (LinAlgError, ArithmeticError):
            return placing.recovered(state), Outcome("numerical_failure")
        if self.source and is_for_the_primary(state, outcome):
            return state, outcome._replace(dropped="")
        return state, outcome

    def _step(self, before: State, measurement: Measurement) -> tuple[State, Outcome]:
        form = form_of(measurement.components, measurement.kind)
        parts = parts_of(measurement.components, len(SensorModel.known))
        if not (form or parts):
            return before.copy(), Outcome("not_in_model")
        if before.pooled_until is not None and measurement.stamp > before.pooled_until:
            before = pooling.drained(before)
            state = self._opened(before, measurement.stamp)
            state.strides = before.strides
        else:
            state = self._opened(before, measurement.stamp)
        start, outcomes = state.stamp, []
        if form:  # sum the rates; when a step is due, predict and compare them
            outcomes.append(gather(state, measurement, form))
        if parts and Outcome("frozen") not in outcomes:  # predict, compare, update and learn
            outcomes.append(pooling.take(state, measurement, parts))
        if state.belief is not before.belief:
            followed = judge(state, (state.stamp - start) / SECOND)
            if followed == measurement.sensor:
                outcomes[-1] = outcomes[-1]._replace(dropped="")
        if len(outcomes) == 1:
            return state, outcomes[0]
        return state, min(reversed(outcomes), key=lambda outcome: bool(outcome.dropped))

    def _opened(self, before: State, stamp: int) -> State:
        """A copy to work on, under the present config."""
        state = before.copy()
        state.config = self.config
        if state.stamp == NEVER:
            state.stamp = state.aided = stamp
            state.remembered = recalling.Remembered(self.memory) if self.memory else None
            if self._start is not None:
                placing.place(state, self._start._replace(stamp=stamp), moving=True)
        return state

    def estimate(self, state: State, stamp: int) -> Estimate | None:
        with suppress(LinAlgError, ArithmeticError):  # the next step will count it
            state = pooling.drained(state)
        if not placing.has_a_track(state):
            return None
        body = output.body_at(state, max(stamp, state.stamp))
        if "turn" not in state.known:
            body = body._replace(rate=UP * (self.config.model.turn_rate or 0.0))
        return output.described(body, stamp, state.has_heading)

    def place(self, state: State, pose: Measurement) -> State:
        state = self._opened(state, pose.stamp)
        placing.place(state, pose)
        return state

    def share(self, state: State, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        return shared(state, last, ahead)

    def learned(self, state: State) -> dict[str, dict[str, float | str]]:
        return findings(state)

    def recollection(self, state: State) -> Memory:
        return recollection(state)

    def incidents(self, state: State) -> list[Incident]:
        return health.incidents(state)

    def kept(self, stamp: int, state: State) -> Sequence[smoothing.Link]:
        return smoothing.links_of(state)

    def smoothed(self, last: State, kept: Iterator[Any], rows: range) -> Iterator[Estimate]:
        for row in reversed(rows):
            if row >= last.stamp and (estimate := self.estimate(last, row)):
                yield estimate
        if placing.has_a_track(last):
            yield from smoothing.smoothed(last, kept, (r for r in reversed(rows) if r < last.stamp))


def build(config: Config, source: str) -> Adaptive:
    """The estimator for a config, or `InputError`."""
    if config.model.type in ("linear", "constant_acceleration"):
        raise InputError(
            f"estimator 'adaptive' has no model.type '{config.model.type}'; "
            "use the estimator kalman, unscented or horizon, or leave model.type out"
        )
    return Adaptive(config, source)
