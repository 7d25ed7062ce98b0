"""The estimator ``adaptive``. `intake` routes each measurement into the `cycle`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain
from math import sqrt
from typing import Any

from numpy.linalg import LinAlgError

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.adaptive import installing, intake
from transfer_estimation.estimators.adaptive.aiding.channels import parts_of
from transfer_estimation.estimators.adaptive.bank import NEVER, Bank
from transfer_estimation.estimators.adaptive.cycle import State, advance
from transfer_estimation.estimators.adaptive.hypotheses import explanations
from transfer_estimation.estimators.adaptive.hypotheses.plain import Plain
from transfer_estimation.estimators.adaptive.initialisation import memory, restarts
from transfer_estimation.estimators.adaptive.initialisation.resets import ANY_SPEED
from transfer_estimation.estimators.adaptive.output import (
    findings,
    installation,
    sharing,
    smoothing,
)
from transfer_estimation.estimators.adaptive.output.extrapolation import Body
from transfer_estimation.estimators.adaptive.output.mixture import Outlook, described, is_headed
from transfer_estimation.estimators.adaptive.output.recollection import (
    of_installation,
    recollection,
)
from transfer_estimation.estimators.adaptive.output.slow_errors import unseen
from transfer_estimation.estimators.adaptive.propagation.motion import (
    COARSE_PERIOD,
    PERIOD,
    ROBOT_SPEED,
)
from transfer_estimation.estimators.adaptive.propagation.rates import form_of
from transfer_estimation.estimators.base import Estimator
from transfer_estimation.models.blocks import YAW
from transfer_estimation.models.rotations import UP
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.transfer.memory import Memory
from transfer_estimation.values import Calibrated, Estimate, Incident, Measurement, Outcome


class Adaptive(Estimator[State]):
    """An error-state Kalman filter in 3D that learns its noise and detects sensor faults."""

    smooths = True

    def __init__(self, config: Config, source: str = "") -> None:
        super().__init__(config, source)
        self._start = restarts.given_start(config)

    @cached_property
    def relays(self) -> bool:
        """True in a source of increments: the primary knows more, and checks each anyway."""
        return bool(self.source) and self.config.transfer.rule == "increment"

    def initial(self) -> State:
        return State(Bank(self.config), memory.Remembered({}))

    def step(self, state: State, measurement: Measurement) -> tuple[State, Outcome]:
        try:
            return self._step(state, measurement)
        except (LinAlgError, ArithmeticError):
            return self._recovered(state), Outcome("numerical_failure")

    def _step(self, before: State, measurement: Measurement) -> tuple[State, Outcome]:
        form = form_of(measurement.components, measurement.kind)
        parts = parts_of(measurement.components, len(SensorModel.known))
        if not (form or parts):
            return before.copy(), Outcome("not_in_model")
        due = before.aids.pooled_until is not None and measurement.stamp > before.aids.pooled_until
        start = _drained(before) if due else before
        state, outcomes = self._working_copy(start, measurement.stamp), []
        if due:
            state.strides = start.strides
        if form:
            outcomes.append(intake.gather(state, measurement, form))
        if parts and Outcome("frozen") not in outcomes:
            outcomes.append(intake.take(state, measurement, parts))
        if state.bank.belief is not start.bank.belief:
            installing.refit(state)
            _review_memory(state)
        if len(outcomes) == 1:
            return state, outcomes[0]
        return state, min(reversed(outcomes), key=lambda outcome: bool(outcome.dropped))

    def _working_copy(self, before: State, stamp: int) -> State:
        """A copy of the state under the present config, started at ``stamp`` if it is new."""
        state = before.copy()
        bank, bank.config, bank.lean = state.bank, self.config, self.lean
        state.motion.period = COARSE_PERIOD if self.coarse or self.relays else PERIOD
        if bank.stamp == NEVER:
            bank.stamp = state.motion.aided = state.mixed = stamp
            state.remembered = memory.Remembered(self.memory)
            if self._start is not None:
                restarts.at_pose(bank, state.motion, state.aids, self._start, ANY_SPEED)
        return state

    def _recovered(self, before: State) -> State:
        """After a numerical failure, which would repeat: keep only the leader, or restart."""
        bank = before.bank
        if bank.rows.count > 1 and bank.stamp != before.failed:
            state = before.copy()
            state.bank.collapse()
            state.aids.pools, state.aids.pooled_until, state.failed = {}, None, bank.stamp
            return state
        state = self.initial()
        state.bank.epoch, state.log.restarts = bank.epoch + 1, before.log.restarts + 1
        state.log.past = tuple(
            each._replace(end=bank.stamp) if each.end is None else each
            for each in self.incidents(before)
        )
        return state

    def estimate(self, state: State, stamp: int) -> Estimate | None:
        with suppress(LinAlgError, ArithmeticError):  # the next step will count it
            state = _drained(state)
        if not state.bank.has_a_track:
            return None
        body = _body_at(state, stamp)
        if "turn" not in state.bank.known:
            body = body._replace(rate=UP * (self.config.model.turn_rate or 0.0))
        return described(body, stamp, is_headed(state.bank))

    def place(self, state: State, pose: Measurement) -> State:
        state = self._working_copy(state, pose.stamp)
        advance(state, pose.stamp)
        state.log.restarts += "position" in state.bank.known
        restarts.at_pose(state.bank, state.motion, state.aids, pose, ROBOT_SPEED)
        state.plain = Plain()
        return state

    def share(self, state: State, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        return sharing.shared(state.bank, state.aids, partial(_body_at, state), last, ahead)

    def learned(self, state: State) -> dict[str, dict[str, float | str]]:
        bank, motion, levels = state.bank, state.motion, state.levels
        found = findings.of_sensors(bank, motion, levels, state.aids, state.survey)
        if bank.has_a_track:
            sigma = sqrt(abs(_body_at(state, bank.stamp).covariance[YAW, YAW]))
            found[""] = findings.of_model(bank, motion, levels, sigma)
            found[""]["restarts"] = state.log.restarts
            if state.remembered.memory:
                found[""]["memory"] = findings.of_memory(state.remembered)
        for sensor, warning in explanations.warnings(bank, self.incidents(state)).items():
            found[sensor]["warning"] = warning
        return dict(found)

    def recollection(self, state: State) -> Memory:
        learned = recollection(state.bank, state.levels, state.aids, state.remembered)
        return {**learned, **of_installation(state.survey, self.calibration(state))}

    def calibration(self, state: State) -> list[Calibrated]:
        return installation.calibration(state.bank, state.motion, state.aids, state.survey)

    def incidents(self, state: State) -> list[Incident]:
        return explanations.incidents(state.bank, state.motion, state.aids, state.log)

    def kept(self, stamp: int, state: State) -> Sequence[smoothing.Link]:
        return [
            smoothing.link_of(
                each, is_headed(state.bank), unseen(state.bank, state.motion, state.aids)
            )
            for each in state.strides
        ]

    def smoothed(self, last: State, kept: Iterator[Any], rows: range) -> Iterator[Estimate]:
        stepped = last.copy()  # through the rates that are still being gathered
        advance(stepped, max((each.until for each in last.motion.rates.values()), default=NEVER))
        bank, kept = stepped.bank, chain(reversed(self.kept(NEVER, stepped)), kept)
        for row in reversed(rows):
            if row >= bank.stamp and (estimate := self.estimate(last, row)):
                yield estimate
        if bank.has_a_track:
            earlier = (row for row in reversed(rows) if row < bank.stamp)
            yield from smoothing.smoothed(bank, unseen(bank, last.motion, last.aids), kept, earlier)


def _drained(before: State) -> State:
    """The state with every pool fused. It is cached, since the output asks for it too."""
    if before.aids.pooled_until is None:
        return before
    if before.drained is None:
        state = before.copy()
        for sensor in sorted(state.aids.pools):
            intake.close_pool(state, sensor)
        state.aids.pooled_until = None
        _review_memory(state)
        before.drained = state
    return before.drained


def _review_memory(state: State) -> None:
    if state.remembered.memory:
        state.remembered = memory.review(state.bank, state.motion, state.levels, state.remembered)


def _body_at(state: State, stamp: int) -> Body:
    if state.outlook is None or state.outlook.belief is not state.bank.belief:
        state.outlook = Outlook(state.bank, state.motion, state.aids, state.log.apart)
    return state.outlook.body_at(state.motion, state.levels, max(stamp, state.bank.stamp))


def build(config: Config, source: str) -> Adaptive:
    """The estimator for a config, or `InputError`."""
    if config.model.type in ("linear", "constant_acceleration"):
        raise InputError(
            f"estimator 'adaptive' has no model.type '{config.model.type}'; "
            "use the estimator kalman, unscented or horizon, or leave model.type out"
        )
    return Adaptive(config, source)
