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
from transfer_estimation.estimators.recursive.starting import Starter, Startup, with_pose_unknown
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.observation import Observation, has_heading, observable
from transfer_estimation.transfer.multi_source import pooled_noise
from transfer_estimation.values import SECOND, Array, Estimate, Gaussian, Measurement, Outcome

#: How long other sensors get to tell the position before it is reckoned from the origin.
_WAIT_FOR_POSITION = SECOND
_DIVERGED = 1e20  # a variance beyond which the filter starts again


class Track(NamedTuple):
    """The state of a `RecursiveEstimator`."""

    stamp: int = 0
    belief: Any = None
    """In the filter's own form; None before the first measurement."""
    startup: Startup = Startup()
    streaks: gating.Streaks = {}  # noqa: RUF012 - never changed in place
    began: int = 0
    """The stamp of the first measurement."""
    repairs: int = 0
    """How often rounding left a covariance that had to be made positive again."""
    recoveries: int = 0
    """How often the filter gave way to a sensor that it kept rejecting."""
    unreferenced: frozenset[str] = frozenset()
    """The IMUs whose yaw is left out, because its offset from the world's is not set."""
    notes: Any = None
    """Whatever else a subclass keeps."""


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
        """The mean ``(m,)`` and covariance of the reading that the belief predicts."""

    @abstractmethod
    def _cross(self, belief: Any, model: Any, dt: float) -> Array:
        """The covariance ``(n, n)`` of the state now with the state ``dt`` seconds later."""

    def _moments(self, track: Track) -> Gaussian:
        """The track's belief as one Gaussian."""
        return track.belief

    def _with_moments(self, track: Track, startup: Startup, belief: Gaussian) -> Track:
        """The inverse of `_moments`."""
        return track._replace(startup=startup, belief=belief)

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
        track = self._predicted(state, measurement.stamp)
        if self._starter.has_work_for(track.startup, measurement):
            start = self._starter.take(track.startup, self._moments(track), measurement)
            state = track = self._with_moments(track, start.startup, start.belief)
            if start.taken or start.dropped:
                return track, Outcome(start.dropped)
        model = self.model(track.startup.kind)
        usable = readings.restricted(measurement, model)
        if usable is None:
            return state, Outcome("not_in_model")
        updated, distance = self._update(track, *readings.reading(usable, model))
        return self._gated(state, updated, usable, distance / len(usable.components))

    def _gated(
        self, state: Track, updated: Track, measurement: Measurement, surprise: float
    ) -> tuple[Track, Outcome]:
        """The updated track if the measurement passes its gate, and otherwise the old one.

        ``surprise`` is its squared Mahalanobis distance for each component. After too many
        rejections, the filter takes itself to be wrong and follows the sensor.
        """
        limit = gating.limit(state.streaks, measurement, self.config)
        if surprise <= limit:
            streaks = gating.after_accepting(state.streaks, measurement, surprise)
            updated = self._with_heading_checked(updated._replace(streaks=streaks))
            return updated, Outcome("", surprise)
        sensor, reading = readings.reading(measurement, self.model(state.startup.kind))
        if gating.is_jolt(measurement, sensor.read(self._moments(state).mean), self.config):
            streaks = gating.after_accepting(state.streaks, measurement, limit)
            return updated._replace(streaks=streaks), Outcome("", surprise)
        streaks, lost = gating.after_rejecting(state.streaks, measurement, surprise / limit)
        if not lost:
            return state._replace(streaks=streaks), Outcome("gated", surprise)
        track = self._predicted(state, measurement.stamp)
        track = track._replace(streaks=gating.forgiven(streaks), recoveries=state.recoveries + 1)
        if not gating.POSITION.isdisjoint(measurement.components):
            return self._use(track._replace(startup=with_pose_unknown(track.startup)), measurement)
        belief = gating.widened(self._moments(track), sensor, reading.mean)
        track = self._update(self._with_moments(track, track.startup, belief), sensor, reading)[0]
        return track, Outcome("", surprise)

    def _with_heading_checked(self, track: Track) -> Track:
        startup = track.startup
        if "vx" in startup.seen and startup.placed and "speed" in self.model(startup.kind).names:
            changed = self._starter.check_heading(startup, self._moments(track))
            if changed is not None:
                return self._with_moments(track, *changed)
        return track

    def _predicted(self, track: Track, stamp: int) -> Track:
        """The track predicted to a stamp; a new one if there is none yet."""
        if track.belief is None:
            track = track._replace(stamp=stamp, began=stamp)
            return self._with_moments(track, *self._starter.begin())
        if stamp <= track.stamp:
            return track
        model, dt = self.model(track.startup.kind), (stamp - track.stamp) / SECOND
        if model.outputs is None:
            return Track(stamp, self._predict(track.belief, model, dt), *track[2:])
        # A user's system may be unstable, and outgrow every number during a long silence.
        with np.errstate(over="ignore", invalid="ignore"):
            track = track._replace(stamp=stamp, belief=self._predict(track.belief, model, dt))
            if self._moments(track).covariance.max() < _DIVERGED:
                return track
        startup = with_pose_unknown(track.startup)._replace(epoch=track.startup.epoch + 1)
        return self._with_moments(track, startup, prior(model))

    def _has_estimate(self, track: Track, stamp: int) -> bool:
        if track.belief is None:
            return False
        model = self.model(track.startup.kind)
        if track.startup.placed or model.outputs is not None:
            return True
        alone = len(self.config.primary) + len(self.config.sources) <= 1
        reckons = "speed" in model.names and "vx" in track.startup.seen
        return track.recoveries > 0 or (
            reckons and (alone or stamp - track.began >= _WAIT_FOR_POSITION)
        )

    def belief(self, state: Track, stamp: int) -> Gaussian | None:
        """The belief predicted to a stamp; None until there is one."""
        if not self._has_estimate(state, stamp):
            return None
        return self._moments(self._predicted(state, stamp))

    def estimate(self, state: Track, stamp: int) -> Estimate | None:
        belief = self.belief(state, stamp)
        return None if belief is None else self.describe(state, belief, stamp)

    def describe(self, state: Track, belief: Gaussian, stamp: int) -> Estimate:
        return as_estimate(self.model(state.startup.kind), belief, stamp)

    def place(self, state: Track, pose: Measurement) -> Track:
        track = self._predicted(state, pose.stamp)
        pose = readings.calibrated(pose, self.config)
        if track.startup.placed and not has_heading(self.model(track.startup.kind).names):
            pose = readings.without(pose, "yaw") or pose  # no sensor would keep a heading up
        start = self._starter.take(with_pose_unknown(track.startup), self._moments(track), pose)
        return self._with_moments(track._replace(streaks={}), start.startup, start.belief)

    def share(self, state: Track, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        model = self.model(state.startup.kind)
        used: Measurement | None = readings.calibrated(last, self.config)
        if used and readings.has_unreferenced_yaw(used, self.config):
            used = readings.without(used, "yaw")
        used = used and readings.restricted(used, model)
        if used is None:
            return ()
        sensor, reading = readings.reading(used, model)
        later = self._moments(self._predicted(state, ahead))
        mean, covariance = self._expect(later, sensor, reading.covariance)
        prediction = used._replace(
            stamp=ahead, value=mean, covariance=covariance, role="prediction"
        )
        return (prediction, *self._extra_parts(state, used))

    def _extra_parts(self, state: Track, used: Measurement) -> tuple[Measurement, ...]:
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
        model, now = self.model(state.startup.kind), self._predicted(state, stamp)
        cross = self._cross(now.belief, model, (later - stamp) / SECOND)
        beliefs = self._moments(now), self._moments(self._predicted(now, later))
        return Link(model.names, *beliefs, cross, state.startup.epoch)

    def learned(self, state: Track) -> dict[str, dict[str, float | str]]:
        values: dict[str, float | str] = {"repairs": state.repairs, "recoveries": state.recoveries}
        if state.belief is not None:
            startup, seen = state.startup, tuple(sorted(state.startup.seen))
            used = {seen[place] for place in observable(self.model(startup.kind), seen)}
            values["model"] = startup.kind.removeprefix("lost_")
            if startup.kind == "lost_unicycle":
                values["heading"] = "unknown until the body has moved"
            if unused := sorted(startup.seen - used):
                values["unused_components"] = ", ".join(unused)
        learned = {"": values, **gating.findings(state.streaks)}
        for sensor in state.unreferenced:
            learned.setdefault(sensor, {})["yaw"] = "not used: set yaw_offset, or name yaw in use"
        return learned
