"""``imm_transfer`` and its baselines, ``imm_fusion`` and ``variable_structure``.

Their sources send their posterior in each mode.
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
from transfer_estimation.estimators.recursive.starting import POSE, Footing
from transfer_estimation.filters import imm, kalman
from transfer_estimation.filters.imm import Mixture
from transfer_estimation.models.observation import Observation
from transfer_estimation.transfer import multi_rate, track_fusion
from transfer_estimation.values import SECOND, USED, Gaussian, Measurement, Outcome

#: After this long without a position of its own, a target has no noise to weigh a source by.
_OWN_FIX_AGE = 10 * SECOND


class _Notes(NamedTuple):
    """What these estimators keep besides the belief."""

    waiting: tuple[Measurement, ...] = ()
    """The modes of a source sample that have come so far."""
    own_fix: Measurement | None = None
    """The last position from the target's own sensors."""
    before: tuple[int, Mixture] | None = None
    """A stamp, and the prediction for it without transfer."""
    influence: Mapping[str, tuple[float, float]] = {}
    """By sensor, the last value and the running ratio. Never changed in place."""


class _Sample(NamedTuple):
    """A source's posterior over the target's components at ``places``."""

    mixture: Mixture
    merged: Gaussian
    places: list[int]
    fix: Measurement
    """The merged position alone."""


class ModeTransferEstimator(ImmEstimator):
    """A sample is one part for each mode; the outcome of the last is that of the sample."""

    @property
    def roles(self) -> tuple[str, ...]:
        return ("mode",)

    def initial(self) -> Track:
        return Track(notes=_Notes())

    def step(self, state: Track, measurement: Measurement) -> tuple[Track, Outcome]:
        if measurement.role == "mode":
            return self._collect(state, measurement)
        track, outcome = super().step(state, measurement)
        components = set(measurement.components)
        if not outcome.dropped and (components & {"x", "y"} or components >= {"range", "bearing"}):
            track = _noted(track, own_fix=readings.calibrated(measurement, self.config))
        return track, outcome

    def _collect(self, state: Track, part: Measurement) -> tuple[Track, Outcome]:
        earlier = (each for each in state.notes.waiting if each[:3] == part[:3])
        parts = (*earlier, part)
        track = state if state.belief is not None else self._at(state, part.stamp)
        if len(parts) < self._modes(track).count:
            return _noted(state, waiting=parts), USED
        state = _noted(track, waiting=())
        sample = self._sample(state, parts)
        if sample is None:
            return state, Outcome("not_observable_by_model")
        if not state.footing.known.issuperset(sample.fix.components):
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
        fix = readings.part(whole, [i for i, name in enumerate(names) if name in ("x", "y")])
        return fix and _Sample(mixture, merged, [model.names.index(name) for name in names], fix)

    def _take(self, state: Track, sample: _Sample) -> tuple[Track, Outcome]:
        """Gate a sample by its position, then use it as the estimator's name says."""
        track, model, fix = self._at(state, sample.fix.stamp), self._modes(state), sample.fix
        innovation = kalman.update(self._moments(track), *readings.reading(fix, model))[1]
        surprise = float(innovation.distance()) / len(fix.components)
        if self.config.estimator == "imm_transfer":
            track, screened = self._transfer(state, track, sample)
            state = _noted(state, influence=track.notes.influence)
            if screened:
                return state, Outcome("influence_too_large", surprise)
        else:
            fusing = self.config.estimator == "imm_fusion"
            join = track_fusion.fuse if fusing else track_fusion.add_mode
            belief = join(track.belief, sample.merged, sample.places, model.angles)
            track = track._replace(belief=belief)
        return self._gated(state, track, fix, surprise)

    def _transfer(self, state: Track, track: Track, sample: _Sample) -> tuple[Track, bool]:
        """The track after the transfer (13 to 21), and whether the screen objects to it."""
        model, notes, name = self._modes(track), track.notes, sample.fix.sensor
        own = (
            notes.own_fix
            if notes.own_fix and track.stamp - notes.own_fix.stamp < _OWN_FIX_AGE
            else None
        )
        like = own and readings.part(own, _position_places(own, sample.fix))
        sensor, (_, noise) = readings.reading(like or sample.fix, model)
        dt = (track.stamp - state.stamp) / SECOND
        moved = multi_rate.smoothed_prediction(
            self._moments(state), sample.mixture.modes.mean, sample.places, model, dt
        )
        knowledge = Gaussian(sensor.read(moved), noise)
        slope = sensor.linearise(moved[0])[1][:, sample.places]
        stated = slope @ sample.merged.covariance @ slope.T
        pull = multi_rate.influence(track.belief, sensor, knowledge, stated)
        level, allowed = multi_rate.screen(notes.influence.get(name, (0.0, np.nan))[1], pull)
        first = notes.before is None or notes.before[0] != track.stamp
        track = _noted(
            track,
            influence={**notes.influence, name: (float(pull.value), float(level))},
            before=(track.stamp, track.belief) if first else notes.before,
        )
        belief = multi_rate.transfer(track.belief, sensor, knowledge)
        screened = self.config.imm.screen and like is not None and not allowed
        return track._replace(belief=belief), screened

    def _update(self, track: Track, sensor: Observation, reading: Gaussian) -> tuple[Track, float]:
        before = track.notes.before
        if before is None or before[0] != track.stamp:
            return super()._update(track, sensor, reading)
        result = multi_rate.update(track.belief, before[1], sensor, reading)
        return self._updated(_noted(track, before=None), *result)

    def _with_moments(self, track: Track, footing: Footing, belief: Gaussian) -> Track:
        return super()._with_moments(_noted(track, before=None), footing, belief)

    def _revealed(self, state: Track, used: Measurement) -> tuple[Measurement, ...]:
        """Each mode's posterior, over the components that are tied to the world frame."""
        names, footing = self._modes(state).names, state.footing
        unknown = (POSE - footing.known) | {"cos", "sin"}
        places = [place for place, name in enumerate(names) if name not in unknown]
        (means, covariances), weights = state.belief
        blank = Measurement(state.stamp, used.sensor, names, means[0], covariances[0], role="mode")
        modes = (
            readings.part(
                blank._replace(value=mean, covariance=spread, weight=float(weight)), places
            )
            for mean, spread, weight in zip(means, covariances, weights, strict=True)
        )
        return tuple(mode for mode in modes if mode and footing.placed)

    def learned(self, state: Track) -> dict[str, dict[str, float | str]]:
        values = super().learned(state)
        for sensor, (value, ratio) in state.notes.influence.items():
            values.setdefault(sensor, {}).update(influence=value, influence_ratio=ratio)
        return values


def _position_places(own: Measurement, fix: Measurement) -> list[int]:
    """Where the target's own reading says something that the source's position does too."""
    told = {*fix.components, *(("range", "bearing") if len(fix.components) == 2 else ())}
    return [place for place, name in enumerate(own.components) if name in told]


def _noted(track: Track, **changes: object) -> Track:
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
