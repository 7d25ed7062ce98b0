"""The filter's cycle: mix, predict, update, weigh and learn. `State` holds all its records."""

from __future__ import annotations

from dataclasses import dataclass, field

from transfer_estimation.estimators.adaptive.aiding import lever, magnetic
from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.bank import NEVER, Bank, Reading, copied
from transfer_estimation.estimators.adaptive.hypotheses import incidents, mixing, modes, weighing
from transfer_estimation.estimators.adaptive.hypotheses.incidents import Log
from transfer_estimation.estimators.adaptive.hypotheses.plain import Plain
from transfer_estimation.estimators.adaptive.hypotheses.survey import Survey
from transfer_estimation.estimators.adaptive.initialisation import heading
from transfer_estimation.estimators.adaptive.initialisation.memory import Remembered
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.estimators.adaptive.output.mixture import Outlook
from transfer_estimation.estimators.adaptive.output.smoothing import Stride
from transfer_estimation.estimators.adaptive.propagation import (
    axle,
    comparison,
    constraints,
    floor,
    gaps,
)
from transfer_estimation.estimators.adaptive.propagation.inputs import Drive
from transfer_estimation.estimators.adaptive.propagation.motion import Motion, is_at_rest
from transfer_estimation.estimators.adaptive.propagation.prediction import next_stamp, predict
from transfer_estimation.models.blocks import YAW_RATE
from transfer_estimation.values import SECOND

# The least time between two mixings of the modes: usually, and while all is quiet.
_MIXING, _QUIET_MIXING = 3 * SECOND // 20, 19 * SECOND // 20
_ARRANGING = 2 * SECOND  # the usual time between two reviews of which rows there should be


@dataclass
class State:
    """All that the estimator remembers. A step changes only its own `copy`."""

    bank: Bank
    remembered: Remembered
    motion: Motion = field(default_factory=Motion)
    aids: Aids = field(default_factory=Aids)
    levels: Levels = field(default_factory=Levels)
    log: Log = field(default_factory=Log)
    plain: Plain = field(default_factory=Plain)
    survey: Survey = field(default_factory=Survey)
    mixed: int = NEVER
    arranged: int = NEVER
    failed: int = NEVER
    """When the modes were last mixed, the rows arranged, and the arithmetic failed."""
    strides: tuple[Stride, ...] = ()
    """The steps that the last measurement caused, for the smoother."""
    outlook: Outlook | None = None
    drained: State | None = None
    """Caches: what the output has made of the belief, and this state with its pools fused."""

    def copy(self) -> State:
        twin = copied(self)
        twin.bank, twin.motion = copied(self.bank), copied(self.motion)
        twin.aids, twin.levels, twin.log = copied(self.aids), copied(self.levels), copied(self.log)
        twin.strides, twin.drained = (), None
        return twin


def advance(state: State, stamp: int) -> None:
    """Step to ``stamp`` by the rates that drive the body, and compare the others with it."""
    bank, motion, levels = state.bank, state.motion, state.levels
    while bank.stamp < stamp:
        end = next_stamp(motion, bank.stamp, stamp)
        waited = end - state.mixed
        if waited >= _QUIET_MIXING or (waited >= _MIXING and not _is_quiet(bank, motion)):
            _mix(state, end)
        axle.prepare(bank, motion)
        before, dt = copied(bank), (end - bank.stamp) / SECOND
        drive, step, transition = predict(bank, motion, levels, end)
        levels.depend_on(drive.levels, end)
        state.strides += (Stride(before, transition, bank.belief, end),)
        state.plain = state.plain.moved(drive.windows, dt)
        if not drive.windows:
            continue
        state.survey = state.survey.moved(drive.windows, dt)
        state.log.note_unfelt(state.survey.unfelt, dt, end)
        lag = step.travel / dt - step.state.body_velocity()
        for window in drive.windows:
            if not window.rates.form.inertial:
                gaps.mark(bank, motion, window, before.stamp, before.belief.state)
        for reading in constraints.readings(bank, motion, levels, drive, dt):
            correct(state, reading)
        for reading in comparison.readings(bank, motion, levels, drive, dt, lag):
            correct(state, reading)
        for reading in floor.readings(bank, motion, drive):
            correct(state, reading)
        if state.log.suspicions:
            _log_rates(state, drive)


def correct(state: State, reading: Reading) -> weighing.Result:
    """Update every row by a reading, weigh the modes, and learn the noise."""
    bank = state.bank
    before = bank.belief.state
    result, probes = weighing.update(bank, reading), bank.rows.probe_of
    lever.after_update(bank, before.rotation)
    magnetic.after_update(bank, before)
    if reading.own_levels is not None:
        probes = {key: probes[key] for key in reading.own_levels if key in probes}
    if reading.teaches and probes and result.weight > 1e-3:
        state.levels.learn(probes, result.compared, result.weight, bank.stamp, is_at_rest(bank))
    return result


def _is_quiet(bank: Bank, motion: Motion) -> bool:
    """Whether row 0 leads, no rate has jumped, and nothing was rejected in the last second."""
    rejected = max([each.rejected for each in bank.statuses.values()], default=NEVER)
    stepped = any([rates.has_stepped for rates in motion.rates.values()])
    return not (bank.leader or stepped) and bank.stamp - rejected > SECOND


def _mix(state: State, end: int) -> None:
    """Act on the modes' probabilities, and let modes begin and end in the time until ``end``."""
    bank, motion = state.bank, state.motion
    comparison.size_faults(bank, motion)
    blamed = incidents.review(bank, state.log, (end - state.mixed) / SECOND)
    if blamed and state.log.is_open(blamed._replace(part="speed"), incidents.SELF_CONTRADICTION):
        motion.by_twist ^= {blamed.sensor}
    if bank.rows.searching:
        heading.narrow(bank, motion, state.aids)
    if (
        end - state.arranged >= _ARRANGING
        or not bank.rows.hypotheses
        or any([s.rejections == 1 and s.rejected >= state.mixed for s in bank.statuses.values()])
    ):
        modes.arrange(bank, state.levels)
        state.arranged = end
    speed = max(motion.history.square, 0.25) ** 0.5
    if moved := mixing.mix(bank, state.levels, (end - state.mixed) / SECOND, speed):
        incidents.follow(bank, state.log, moved)
    state.mixed = end


def _log_rates(state: State, drive: Drive) -> None:
    """Give the incident log each sensor's yaw rate and speed, beside the leader's."""
    bank = state.bank
    speed = bank.belief.state.body_velocity().item(bank.leader, 0)
    for window in drive.windows:
        state.log.measure(window.turn_channel, window.mean[2], bank.values.item(YAW_RATE))
        state.log.measure(window.push_channel, window.mean[3], speed)
