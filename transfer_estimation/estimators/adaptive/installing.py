"""Acting on errors of installation that are too gross for a state of the filter."""

from __future__ import annotations

from transfer_estimation.estimators.adaptive.cycle import State
from transfer_estimation.estimators.adaptive.hypotheses import incidents
from transfer_estimation.estimators.adaptive.hypotheses.plain import Plain
from transfer_estimation.estimators.adaptive.initialisation import frames, refitting
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.models.blocks import ChannelKey
from transfer_estimation.models.sensors.base import named
from transfer_estimation.models.sensors.rates import GYRO_BIAS
from transfer_estimation.values import SECOND, Measurement

_AGREED_FOR = 5.0  # s for which a pose must have kept pace with the wheels, to be said to stall
_REFRAMED_AFTER = 3 * SECOND  # a pose in its own frame that is far off so long gets a new one


def compare_travel(state: State, key: ChannelKey, position: Measurement, seconds: float) -> None:
    """Compare the wheels' travel with a position's, which came ``seconds`` after its last.

    Call it after the plain filter has read that position.
    """
    state.survey = survey = state.survey.placed(state.plain, named(position).get("yaw"), seconds)
    if survey.shortfall and survey.ratios.right > _AGREED_FOR:
        incidents.note_shortfall(state.bank, state.log, key, survey.shortfall * seconds)


def refit(state: State) -> None:
    """Apply any new correction that the survey is sure of, and forget what it outdates."""
    bank, aids, survey = state.bank, state.aids, state.survey
    names = survey.imu, survey.wheels
    if not survey.wheels or (survey.recalled == names and survey.suspects_nothing):
        return
    correction, stretch = refitting.verdict(bank, aids, survey)
    if survey.recalled != names:
        state.survey = survey = survey._replace(recalled=names)
        correction = refitting.recalled(bank, survey, state.remembered.memory, correction)
    if correction == survey.in_force and stretch == 1:
        return
    state.survey = refitting.refit(bank, state.motion, aids, survey, correction)
    if stretch != 1:
        refitting.rescale_pose(bank, aids, stretch)
    state.levels, state.plain = Levels(), Plain()
    state.remembered = state.remembered.kept_only(GYRO_BIAS.name)
    state.log.drop_explained({*names, *aids.frames} if len(aids.frames) == 1 else names)


def review_frame(state: State, key: ChannelKey) -> None:
    """Start a pose's own frame anew if it has stayed far off while another sensor places the body.

    That happens when SLAM restarts.
    """
    bank, suspicion = state.bank, state.log.suspicions.get(key.sensor)
    if suspicion and bank.stamp - suspicion.since > _REFRAMED_AFTER and bank.witnesses(key):
        bank.collapse()
        frames.forget(bank, key.sensor)
