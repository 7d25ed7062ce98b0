"""``imm_transfer`` and its baselines, ``imm_fusion`` and ``variable_structure``.

Their sources send their posterior in each mode. *Target* is the paper's word for the primary.
Equation numbers are those of Gao, Luan, Zhao and Liu.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators import readings
from transfer_estimation.estimators.recursive.estimator import Track
from transfer_estimation.estimators.recursive.imm import ImmEstimator
from transfer_estimation.estimators.recursive.starting import POSE, Startup
from transfer_estimation.filters import imm, kalman
from transfer_estimation.filters.imm import Mixture
from transfer_estimation.models.modes import Modes
from transfer_estimation.models.observation import LinearObservation, Observation
from transfer_estimation.transfer import multi_rate, track_fusion
from transfer_estimation.values import SECOND, USED, Gaussian, Measurement, Outcome

#: After this long without a position of its own, a target has no noise to weigh a source by.
_OLDEST_OWN_FIX = 10 * SECOND


class _Notes(NamedTuple):
    """What these estimators keep besides the belief."""

    waiting: tuple[Measurement, ...] = ()
    """The modes of a source sample that have come so far."""
    own_fix: Measurement | None = None
    """The last position from the target's own sensors."""
    before: tuple[int, Mixture] | None = None
    """A stamp, and the prediction for it without transfer."""
    influence: Mapping[str, tuple[float, float]] = {}
    """By sensor, the last influence and its ratio's running mean. Never changed in place."""


class _Sample(NamedTuple):
    """A source's posterior over the target's components at ``places``."""

    mixture: Mixture
    merged: Gaussian
    places: list[int]
    fix: Measurement
    """The merged position alone; for a user's linear system, the merged outputs."""


class ModeTransferEstimator(ImmEstimator):
    """A source's sample comes as one part for each mode, and is used when the last has come."""

    @property
    def roles(self) -> tuple[str, ...]:
        return ("mode",)

    def initial(self) -> Track:
        return Track(notes=_Notes())

    def step(self, state: Track, measurement: Measurement) -> tuple[Track, Outcome]:
        if measurement.role == "mode":
            return self._collect(state, measurement)
        track, outcome = super().step(state, measurement)
        if not outcome.dropped and _locates(measurement):
            track = _with_notes(track, own_fix=readings.calibrated(measurement, self.config))
        return track, outcome

    def _collect(self, state: Track, part: Measurement) -> tuple[Track, Outcome]:
        earlier = (each for each in state.notes.waiting if each[:3] == part[:3])
        parts = (*earlier, part)
        track = state if state.belief is not None else self._predicted(state, part.stamp)
        if len(parts) < self._modes(track).count:
            return _with_notes(state, waiting=parts), USED
        state = _with_notes(track, waiting=())
        sample = self._sample(state, parts)
        if sample is None:
            return state, Outcome("not_in_model")
        if not state.startup.known.issuperset(POSE.intersection(sample.fix.components)):
            return self._use(state, sample.fix)
        return self._take(state, sample)

    def _sample(self, state: Track, parts: tuple[Measurement, ...]) -> _Sample | None:
        model, theirs = self._modes(state), parts[0].components
        shared = [i for i, name in enumerate(theirs) if name in model.names]
        names = tuple(theirs[i] for i in shared)
        weights = np.array([each.weight for each in parts])
        if not shared or not weights.sum() > 0:
            return None
        means = np.array([each.value[shared] for each in parts])
        covariances = multi_rate.block(np.array([each.covariance for each in parts]), shared)
        mixture = Mixture(Gaussian(means, covariances), weights / weights.sum())
        merged = imm.merge(mixture, tuple(i for i, name in enumerate(names) if name == "yaw"))
        whole = parts[0]._replace(components=names, value=merged[0], covariance=merged[1])
        fix = _fix(whole, model)
        return fix and _Sample(mixture, merged, [model.names.index(name) for name in names], fix)

    def _take(self, state: Track, sample: _Sample) -> tuple[Track, Outcome]:
        """Gate a sample by its position, then use it as the estimator's name says."""
        track, model, fix = self._predicted(state, sample.fix.stamp), self._modes(state), sample.fix
        innovation = kalman.update(self._moments(track), *readings.reading(fix, model))[1]
        surprise = float(innovation.distance()) / len(fix.components)
        if self.config.estimator == "imm_transfer":
            track, screened = self._transfer(state, track, sample)
            state = _with_notes(state, influence=track.notes.influence)
            if screened:
                return state, Outcome("influence_too_large", surprise)
        else:
            fusing = self.config.estimator == "imm_fusion"
            join = track_fusion.fuse if fusing else track_fusion.add_mode
            belief = join(track.belief, sample.merged, sample.places, model.angles)
            track = track._replace(belief=belief)
        return self._gated(state, track, fix, surprise)

    def _transfer(self, state: Track, track: Track, sample: _Sample) -> tuple[Track, bool]:
        """The track after the transfer (13 to 21), and whether screening rejects the sample."""
        model, notes, name = self._modes(track), track.notes, sample.fix.sensor
        own = _comparable(notes.own_fix, sample.fix)
        sensor, (_, noise) = readings.reading(own or sample.fix, model)
        dt = (track.stamp - state.stamp) / SECOND
        moved = multi_rate.smoothed_prediction(
            self._moments(state), sample.mixture.modes.mean, sample.places, model, dt
        )
        knowledge = Gaussian(sensor.read(moved), noise)
        jacobian = sensor.linearise(moved[0])[1][:, sample.places]
        stated = jacobian @ sample.merged.covariance @ jacobian.T
        influence = multi_rate.influence(track.belief, sensor, knowledge, stated)
        # If the target's noise is set too small, its own readings' influence is inflated alike.
        if own and own.sensor in track.streaks:
            influence = influence._replace(ratio=influence.ratio / track.streaks[own.sensor].slack)
        _, mean_so_far = notes.influence.get(name, (0.0, np.nan))
        mean_ratio, allowed = multi_rate.screen(mean_so_far, influence)
        first = notes.before is None or notes.before[0] != track.stamp
        track = _with_notes(
            track,
            influence={**notes.influence, name: (float(influence.value), float(mean_ratio))},
            before=(track.stamp, track.belief) if first else notes.before,
        )
        belief = multi_rate.transfer(track.belief, sensor, knowledge)
        screened = self.config.imm.screen and own is not None and not allowed
        return track._replace(belief=belief), screened

    def _update(self, track: Track, sensor: Observation, reading: Gaussian) -> tuple[Track, float]:
        before = track.notes.before
        if before is None or before[0] != track.stamp:
            return super()._update(track, sensor, reading)
        result = multi_rate.update(track.belief, before[1], sensor, reading)
        return self._updated(_with_notes(track, before=None), *result)

    def _with_moments(self, track: Track, startup: Startup, belief: Gaussian) -> Track:
        return super()._with_moments(_with_notes(track, before=None), startup, belief)

    def _extra_parts(self, state: Track, used: Measurement) -> tuple[Measurement, ...]:
        """Each mode's posterior, over the components that are tied to the world frame."""
        model, startup = self._modes(state), state.startup
        if not (startup.placed or model.output_names):
            return ()
        names, unknown = model.names, (POSE - startup.known) | {"cos", "sin"}
        places = [i for i, name in enumerate(names) if model.output_names or name not in unknown]
        (means, covariances), weights = state.belief
        shared = tuple(names[place] for place in places)
        modes = means[:, places], multi_rate.block(covariances, places), weights.tolist()
        return tuple(
            Measurement(state.stamp, used.sensor, shared, mean, spread, role="mode", weight=weight)
            for mean, spread, weight in zip(*modes, strict=True)
        )

    def learned(self, state: Track) -> dict[str, dict[str, float | str]]:
        values = super().learned(state)
        for sensor, (value, ratio) in state.notes.influence.items():
            values.setdefault(sensor, {}).update(influence=value, influence_ratio=ratio)
        return values


def _locates(measurement: Measurement) -> bool:
    """Whether it gives a position or a linear system's output."""
    names = set(measurement.components)
    return names >= {"range", "bearing"} or any(n in ("x", "y") or n[1:].isdigit() for n in names)


def _fix(state: Measurement, model: Modes) -> Measurement | None:
    """The part of a source's state that a target's sensor could have read."""
    names = state.components
    if model.outputs is None or not model.output_names or names != model.names:
        return readings.part(state, [i for i, name in enumerate(names) if name in ("x", "y")])
    belief = Gaussian(state.value, state.covariance)
    mean, covariance = kalman.expect(belief, LinearObservation(model.outputs), np.zeros(()))
    return state._replace(components=model.output_names, value=mean, covariance=covariance)


def _comparable(own: Measurement | None, fix: Measurement) -> Measurement | None:
    """The part of the target's own recent reading that measures the same as a source's fix."""
    if own is None or fix.stamp - own.stamp >= _OLDEST_OWN_FIX:
        return None
    shared = {*fix.components, *(("range", "bearing") if fix.components == ("x", "y") else ())}
    return readings.part(own, [i for i, name in enumerate(own.components) if name in shared])


def _with_notes(track: Track, **changes: object) -> Track:
    return track._replace(notes=track.notes._replace(**changes))


def build(config: Config, source: str = "") -> ModeTransferEstimator:
    """Raises `InputError` for settings that do not fit together."""
    if config.sources and config.transfer.rule != "increment":
        raise InputError(
            f"estimator '{config.estimator}' makes sources send their state, which transfer.rule "
            f"'{config.transfer.rule}' forbids; leave the rule at increment, or use it with "
            "adaptive, kalman, unscented or imm"
        )
    return ModeTransferEstimator(config, source)
