"""``imm``: one filter for each kind of motion, mixed by their probabilities."""

from __future__ import annotations

from dataclasses import replace

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.model_choice import build_model
from transfer_estimation.estimators.recursive.estimator import RecursiveEstimator, Track
from transfer_estimation.estimators.recursive.starting import Startup
from transfer_estimation.filters import imm, kalman
from transfer_estimation.filters.imm import Mixture
from transfer_estimation.filters.numerics import Innovation, repair
from transfer_estimation.models.modes import Mode, Modes
from transfer_estimation.models.observation import Observation
from transfer_estimation.transfer.track_fusion import with_added_modes
from transfer_estimation.values import Array, Gaussian

#: Factors on the process noise, for cruising, steering and jolts.
DEFAULT_NOISE_SCALES = (0.01, 0.3, 10.0)
MODE_MODELS = ("constant_velocity", "constant_acceleration", "coordinated_turn")
MOST_MODES = 16


def build_modes(config: Config, kind: str = "") -> Modes:
    """The modes around a model of the given kind. Raises `InputError` if the lists disagree."""
    settings = config.imm
    lengths = {
        len(each) for each in (settings.noise_scales, settings.models, settings.accelerations)
    }
    count = max(lengths) or len(DEFAULT_NOISE_SCALES)
    if len(lengths - {0}) > 1 or count > MOST_MODES:
        raise InputError(
            "imm.noise_scales, imm.models and imm.accelerations need one entry for each mode, "
            f"for at most {MOST_MODES} modes; leave out those that do not vary"
        )
    if settings.stay < 1 / count and count > 1:
        raise InputError(f"with {count} modes, imm.stay must be at least {1 / count:.3g}")
    if settings.models and (config.model.type != "auto" or set(settings.models) - set(MODE_MODELS)):
        raise InputError(f"imm.models takes {', '.join(MODE_MODELS)}, with model.type left at auto")
    models = [build_model(replace(config.model, type=name)) for name in settings.models]
    models = models or [build_model(config.model, kind)] * count
    has_fixed_model = settings.models or config.model.type not in ("auto", "unicycle")
    if settings.accelerations and not (has_fixed_model and {"x", "vx"} <= set(models[0].names)):
        raise InputError("imm.accelerations needs a model.type with x and vx: constant_velocity")
    scales = settings.noise_scales or ((1.0,) * count if max(lengths) else DEFAULT_NOISE_SCALES)
    accelerations = settings.accelerations or (0.0,) * count
    return Modes([Mode(*mode) for mode in zip(models, scales, accelerations, strict=True)])


class ImmEstimator(RecursiveEstimator):
    """A track's belief is a `Mixture`."""

    def _build_model(self, kind: str) -> Modes:
        return build_modes(self.config, kind)

    def _modes(self, track: Track) -> Modes:
        model = self.model(track.startup.kind)
        assert isinstance(model, Modes)
        return model

    def _changes(self, belief: Mixture, model: Modes, dt: float) -> Array:
        changes = imm.switching(self.config.imm.stay, model.count, dt)
        return with_added_modes(changes, len(belief.weights))

    def _predict(self, belief: Mixture, model: Modes, dt: float) -> Mixture:
        return imm.predict(belief, model, self._changes(belief, model, dt), dt)

    def _update(self, track: Track, sensor: Observation, reading: Gaussian) -> tuple[Track, float]:
        return self._updated(track, *imm.update(track.belief, sensor, reading))

    def _updated(
        self, track: Track, belief: Mixture, innovation: Innovation
    ) -> tuple[Track, float]:
        """The new track, and the modes' squared distances weighted by their probabilities."""
        covariance, repairs = repair(belief.modes.covariance)
        belief = Mixture(Gaussian(belief.modes.mean, covariance), belief.weights)
        track = track._replace(belief=belief, repairs=track.repairs + repairs)
        return track, float(belief.weights @ innovation.distance())

    def _expect(self, belief: Gaussian, sensor: Observation, noise: Array) -> Gaussian:
        return kalman.expect(belief, sensor, noise)

    def _cross(self, belief: Mixture, model: Modes, dt: float) -> Array:
        return imm.cross(belief, model, self._changes(belief, model, dt), dt)

    def _moments(self, track: Track) -> Gaussian:
        return imm.merge(track.belief, self._modes(track).angles)

    def _with_moments(self, track: Track, startup: Startup, belief: Gaussian) -> Track:
        track = track._replace(startup=startup)
        return track._replace(belief=imm.uniform(belief, self._modes(track).count))

    def learned(self, state: Track) -> dict[str, dict[str, float | str]]:
        values = super().learned(state)
        if state.belief is not None:
            weights = state.belief.weights[: self._modes(state).count]
            values[""].update({f"mode_{i}": float(weight) for i, weight in enumerate(weights)})
            if self.config.imm.models:
                values[""]["model"] = ", ".join(self.config.imm.models)
        return values


def build(config: Config, source: str = "") -> ImmEstimator:
    """Raises `InputError` for settings that do not fit together."""
    return ImmEstimator(config, source)
