"""``kalman`` and ``unscented``: one Gaussian belief, with the noise that the config states."""

from __future__ import annotations

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.recursive.estimator import RecursiveEstimator, Track
from transfer_estimation.filters import kalman, unscented
from transfer_estimation.filters.numerics import repair
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.observation import Observation
from transfer_estimation.values import Array, Gaussian


class GaussianEstimator(RecursiveEstimator):
    """The unscented filter if the config names it, and otherwise the Kalman filter.

    They differ in the update with a nonlinear sensor, which the Kalman filter linearises. Both
    move a nonlinear model by sigma points, because a first-order prediction loses fast turns.
    """

    def __init__(self, config: Config, source: str = "") -> None:
        super().__init__(config, source)
        self._filter = unscented if config.estimator == "unscented" else kalman

    def _predict(self, belief: Gaussian, model: MotionModel, dt: float) -> Gaussian:
        return unscented.predict(belief, model, dt)

    def _update(self, track: Track, sensor: Observation, reading: Gaussian) -> tuple[Track, float]:
        (mean, covariance), innovation = self._filter.update(track.belief, sensor, reading)
        covariance, repairs = repair(covariance)
        track = track._replace(belief=Gaussian(mean, covariance), repairs=track.repairs + repairs)
        return track, float(innovation.distance())

    def _expect(self, belief: Gaussian, sensor: Observation, noise: Array) -> Gaussian:
        return self._filter.expect(belief, sensor, noise)

    def _cross(self, belief: Gaussian, model: MotionModel, dt: float) -> Array:
        return unscented.cross(belief, model, dt)


def build(config: Config, source: str = "") -> GaussianEstimator:
    """Raises `InputError` for model settings that do not fit together."""
    return GaussianEstimator(config, source)
