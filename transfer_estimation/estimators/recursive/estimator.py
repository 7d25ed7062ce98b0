"""What the Kalman, unscented and multiple-model estimators share: all but the filter itself."""

from __future__ import annotations

from abc import abstractmethod
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators import gating, readings
from transfer_estimation.estimators.base import Estimator, Link
from transfer_estimation.estimators.description import as_estimate
from transfer_estimation.estimators.model_choice import build_model
from transfer_estimation.estimators.priors import prior
from transfer_estimation.estimators.recursive.starting import Footing, Starter, forgotten
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.observation import Observation, has_heading, observable
from transfer_estimation.transfer.multi_source import pooled_noise
from transfer_estimation.values import SECOND, Array, Estimate, Gaussian, Measurement, Outcome

#: How long other sensors get to tell the position before it is reckoned from the origin.
_WAIT_FOR_POSITION = SECOND
_HOPELESS = 1e20


class Track(NamedTuple):
    """The state of a `RecursiveEstimator`."""

    stamp: int = 0
    belief: Any = None
    """In the filter's own form; None before the first measurement."""
    footing: Footing = Footing()
    streaks: gating.Streaks = {}  # noqa: RUF012 - never changed in place
    began: int = 0
    repairs: int = 0
    recoveries: int = 0
    unreferenced: frozenset[str] = frozenset()
    """The IMUs whose yaw is left out."""
    notes: Any = None
    """For a subclass."""


class RecursiveEstimator(Estimator[Track]):
    """Start-up, gating and transfer around a filter that subclasses supply."""

    smooths = True

    def __init__(self, config: Config, source: str = "") -> None:
        super().__init__(config, source)
        self.model = cache(self._build_model)
        self._starter = Starter(config.model, self.model)

    def _build_model(self, kind: str) -> MotionModel:
        return build_model(self.config.model, kind)

    @abstractmethod
    def _predict(self, belief: Any, model: Any, dt: float) -> Any:
        """The belief ``dt > 0`` seconds later."""

    @abstractmethod
    def _update(self, track: Track, sensor: Observation, reading: Gaussian) -> tuple[Track, float]:
        """The track after a reading, and the reading's squared Mahalanobis distance."""

    @abstractmethod
    def _expect(self, belief: Gaussian, sensor: Observation, noise: Array) -> Gaussian:
        """The moments of a reading."""

    @abstractmethod
    def _cross(self, belief: Any, model: Any, dt: float) -> Array:
        """The covariance of the state now with the state ``dt`` later."""

    def _moments(self, track: Track) -> Gaussian:
        """The track's belief as one Gaussian."""
        return track.belief

    def _with_moments(self, track: Track, footing: Footing, belief: Gaussian) -> Track:
        """The inverse of `_moments`."""
        return track._replace(footing=footing, belief=belief)

    def initial(self) -> Track:
        return Track()

    def step(self, state: Track, measurement: Measurement) -> tuple[Track, Outcome]:
        measurement = readings.calibrated(measurement, self.config)
        if measurement.role == "prediction":
            rule, sources = self.config.transfer.rule, len(self.config.sources)
            noise = pooled_noise(measurement.covariance, rule, sources)
            measurement = measurement._replace(covariance=noise)
        if readings.has_unreferenced_yaw(measurement, self.config):
            state = state._replace(unreferenced=state.unreferenced | {measurement.sensor})
            rest = readings.without(measurement, "yaw")
            if rest is None:
                return state, Outcome("yaw_offset_not_set")
            measurement = rest
        return self._use(state, measurement)

    def _use(self, state: Track, measurement: Measurement) -> tuple[Track, Outcome]:
        track = self._at(state, measurement.stamp)
        if self._starter.concerns(track.footing, measurement):
            start = self._starter.take(track.footing, self._moments(track), measurement)
            state = track = self._with_moments(track, start.footing, start.belief)
            if start.taken or start.dropped:
                return track, Outcome(start.dropped)
        model = self.model(track.footing.kind)
        usable = readings.restricted(measurement, model)
        if usable is None:
            return state, Outcome("not_in_model")
        updated, distance = self._update(track, *readings.reading(usable, model))
        return self._gated(state, updated, usable, distance / len(usable.components))

    def _gated(
        self, state: Track, updated: Track, measurement: Measurement, surprise: float
    ) -> tuple[Track, Outcome]:
        """The updated track if the measurement passes its gate, and otherwise the old one."""
        limit = gating.limit(state.streaks, measurement, self.config)
        if surprise <= limit:
            streaks = gating.after_accepting(state.streaks, measurement, surprise)
            return self._reviewed(updated._replace(streaks=streaks)), Outcome("", surprise)
        sensor, reading = readings.reading(measurement, self.model(state.footing.kind))
        if gating.is_jolt(measurement, sensor.read(self._moments(state).mean), self.config):
            streaks = gating.after_accepting(state.streaks, measurement, limit)
            return updated._replace(streaks=streaks), Outcome("", surprise)
        streaks, lost = gating.after_rejecting(state.streaks, measurement, surprise / limit)
        if not lost:
            return state._replace(streaks=streaks), Outcome("gated", surprise)
        track = self._at(state, measurement.stamp)
        track = track._replace(streaks=gating.forgiven(streaks), recoveries=state.recoveries + 1)
        if not gating.POSITION.isdisjoint(measurement.components):
            return self._use(track._replace(footing=forgotten(track.footing)), measurement)
        belief = gating.widened(self._moments(track), sensor, reading.mean)
        track = self._update(self._with_moments(track, track.footing, belief), sensor, reading)[0]
        return track, Outcome("", surprise)

    def _reviewed(self, track: Track) -> Track:
        footing = track.footing
        if "vx" in footing.seen and footing.placed and "speed" in self.model(footing.kind).names:
            changed = self._starter.review(footing, self._moments(track))
            if changed is not None:
                return self._with_moments(track, *changed)
        return track

    def _at(self, track: Track, stamp: int) -> Track:
        """The track predicted to a stamp; a new one if there is none yet."""
        if track.belief is None:
            track = track._replace(stamp=stamp, began=stamp)
            return self._with_moments(track, *self._starter.begin())
        if stamp <= track.stamp:
            return track
        model, dt = self.model(track.footing.kind), (stamp - track.stamp) / SECOND
        if model.outputs is None:
            return Track(stamp, self._predict(track.belief, model, dt), *track[2:])
        # A user's system may be unstable, and outgrow every number during a long silence.
        with np.errstate(over="ignore", invalid="ignore"):
            track = track._replace(stamp=stamp, belief=self._predict(track.belief, model, dt))
            if self._moments(track).covariance.max() < _HOPELESS:
                return track
        footing = forgotten(track.footing)._replace(epoch=track.footing.epoch + 1)
        return self._with_moments(track, footing, prior(model))

    def _has_estimate(self, track: Track, stamp: int) -> bool:
        if track.belief is None:
            return False
        model = self.model(track.footing.kind)
        if track.footing.placed or model.outputs is not None:
            return True
        alone = len(self.config.primary) + len(self.config.sources) <= 1
        reckons = "speed" in model.names and "vx" in track.footing.seen
        return track.recoveries > 0 or (
            reckons and (alone or stamp - track.began >= _WAIT_FOR_POSITION)
        )

    def belief(self, state: Track, stamp: int) -> Gaussian | None:
        """The belief predicted to a stamp; None until there is one."""
        return self._moments(self._at(state, stamp)) if self._has_estimate(state, stamp) else None

    def estimate(self, state: Track, stamp: int) -> Estimate | None:
        belief = self.belief(state, stamp)
        return None if belief is None else self.describe(state, belief, stamp)

    def describe(self, state: Track, belief: Gaussian, stamp: int) -> Estimate:
        return as_estimate(self.model(state.footing.kind), belief, stamp)

    def place(self, state: Track, pose: Measurement) -> Track:
        track = self._at(state, pose.stamp)
        pose = readings.calibrated(pose, self.config)
        if track.footing.placed and not has_heading(self.model(track.footing.kind).names):
            pose = readings.without(pose, "yaw") or pose  # no sensor would keep a heading up
        start = self._starter.take(forgotten(track.footing), self._moments(track), pose)
        return self._with_moments(track._replace(streaks={}), start.footing, start.belief)

    def share(self, state: Track, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        model = self.model(state.footing.kind)
        used: Measurement | None = readings.calibrated(last, self.config)
        if used and readings.has_unreferenced_yaw(used, self.config):
            used = readings.without(used, "yaw")
        used = used and readings.restricted(used, model)
        if used is None:
            return ()
        sensor, reading = readings.reading(used, model)
        mean, covariance = self._expect(self._moments(self._at(state, ahead)), sensor, reading[1])
        prediction = used._replace(
            stamp=ahead, value=mean, covariance=covariance, role="prediction"
        )
        return (prediction, *self._revealed(state, used))

    def _revealed(self, state: Track, used: Measurement) -> tuple[Measurement, ...]:
        """What leaves a source besides its prediction.

        The factor that an update multiplies into a belief is the calibrated reading with its
        noise. Sent in that form, it suits a primary with any model and any prior.
        """
        if self.config.transfer.rule != "increment":
            return ()
        return (used._replace(role="increment"),)

    def link(self, state: Track, stamp: int, later: int) -> Link | None:
        if not self._has_estimate(state, stamp):
            return None
        model, now = self.model(state.footing.kind), self._at(state, stamp)
        cross = self._cross(now.belief, model, (later - stamp) / SECOND)
        beliefs = self._moments(now), self._moments(self._at(now, later))
        return Link(model.names, *beliefs, cross, state.footing.epoch)

    def learned(self, state: Track) -> dict[str, dict[str, float | str]]:
        values: dict[str, float | str] = {"repairs": state.repairs, "recoveries": state.recoveries}
        if state.belief is not None:
            footing, seen = state.footing, tuple(sorted(state.footing.seen))
            used = {seen[place] for place in observable(self.model(footing.kind), seen)}
            values["model"] = footing.kind.removeprefix("lost_")
            if footing.kind == "lost_unicycle":
                values["heading"] = "unknown until the body has moved"
            if unused := sorted(footing.seen - used):
                values["unused_components"] = ", ".join(unused)
        learned = {"": values, **gating.findings(state.streaks)}
        for sensor in state.unreferenced:
            learned.setdefault(sensor, {})["yaw"] = "not used: set yaw_offset, or name yaw in use"
        return learned
