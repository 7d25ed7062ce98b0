"""Choosing and building the motion model, from the config and the components measured so far."""

from __future__ import annotations

from math import isqrt

import numpy as np

from transfer_estimation.config.limits import MOST_STATES
from transfer_estimation.config.model_settings import ModelSettings
from transfer_estimation.errors import InputError
from transfer_estimation.models.kinematic import ConstantAcceleration, ConstantVelocity, FreeHeading
from transfer_estimation.models.linear import GivenNoise, LinearSystem
from transfer_estimation.models.motion import LinearMotion, MotionModel
from transfer_estimation.models.turning import CoordinatedTurn, KnownTurn
from transfer_estimation.models.unicycle import LostUnicycle, Unicycle
from transfer_estimation.values import Array, Gaussian

#: Used when the config sets none: enough for a ground robot's changes of speed and turn rate.
DEFAULT_PROCESS_NOISE = 0.5  # m²/s³
DEFAULT_TURN_NOISE = 0.1  # rad²/s³


def choose_model(settings: ModelSettings, seen: frozenset[str], heading_known: bool) -> str:
    """The kind of model that suits the measured components ``seen`` so far.

    Kinds are the values of ``model.type``, and the variants that `build_model` adds.
    """
    unicycle = "unicycle" if heading_known else "lost_unicycle"
    if settings.type == "unicycle":
        # With neither speed nor heading measured, a coordinated turn is the same motion.
        return unicycle if "vx" in seen or heading_known else "coordinated_turn"
    if settings.type != "auto":
        return settings.type
    if settings.turn_rate is not None:
        return "coordinated_turn"
    if "vx" in seen:
        return unicycle
    travel = "constant_velocity_3d" if "z" in seen else "constant_velocity"
    if "yaw" in seen:
        return f"{travel}+heading"
    return "coordinated_turn" if "yaw_rate" in seen else travel


def build_model(settings: ModelSettings, kind: str = "") -> MotionModel:
    """The model of a kind from `choose_model`; by default ``settings.type``.

    Raises `InputError` for matrices that do not fit it.
    """
    kind = kind or choose_model(settings, frozenset(), heading_known=True)
    if kind == "linear":
        return _linear_system(settings)
    if settings.transition or settings.observation or settings.states:
        raise InputError(
            "model.transition, model.observation and model.states describe a linear system; "
            "set model.type to linear, or remove them"
        )
    model = _named_model(settings, kind)
    if not settings.noise:
        return model
    if not isinstance(model, LinearMotion) or settings.type == "auto":
        raise InputError(
            "model.noise needs a model.type that is linear: constant_velocity, "
            "constant_velocity_3d, constant_acceleration, linear, or coordinated_turn with "
            "model.turn_rate; otherwise use model.process_noise"
        )
    noise = _covariance("model.noise", settings.noise, len(model.names))
    return GivenNoise(model, noise / (settings.step or 1.0))


def initial_belief(settings: ModelSettings, model: MotionModel) -> Gaussian | None:
    """The start that the config gives, if it gives one."""
    if not settings.initial_state and not settings.initial_covariance:
        return None
    n = len(model.names)
    if settings.type == "auto":
        raise InputError("model.initial_state needs a model.type other than auto")
    if len(settings.initial_state) != n:
        raise InputError(f"model.initial_state needs {n} values: {', '.join(model.names)}")
    given = settings.initial_covariance or (1.0,) * n
    covariance = _covariance("model.initial_covariance", given, n)
    return Gaussian(np.array(settings.initial_state, float), covariance)


def _covariance(key: str, values: tuple[float, ...], n: int) -> Array:
    """A covariance ``(n, n)`` from a setting that holds its diagonal or its rows."""
    if len(values) not in (n, n * n):
        raise InputError(f"{key} has {len(values)} values; give {n} (the diagonal) or {n * n}")
    flat = np.array(values, float)
    matrix = np.diag(flat) if len(values) == n else flat.reshape(n, n)
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] < -1e-9 * matrix.max():
        raise InputError(f"{key} must be symmetric, with no negative variance in any direction")
    return matrix


def _density(settings: ModelSettings) -> float:
    return DEFAULT_PROCESS_NOISE if settings.process_noise is None else settings.process_noise


def _named_model(settings: ModelSettings, kind: str) -> MotionModel:
    density = _density(settings)
    turn_density = DEFAULT_TURN_NOISE if settings.turn_noise is None else settings.turn_noise
    step = settings.step or 0.0
    if kind.startswith("constant_velocity"):
        travel = ConstantVelocity(density, 3 if "3d" in kind else 2, step)
        return FreeHeading(travel, turn_density) if kind.endswith("+heading") else travel
    if kind == "constant_acceleration":
        return ConstantAcceleration(density)
    if kind == "coordinated_turn":
        if settings.turn_rate is None:
            return CoordinatedTurn(density, turn_density, step)
        return KnownTurn(settings.turn_rate, density, step)
    return {"unicycle": Unicycle, "lost_unicycle": LostUnicycle}[kind](density, turn_density)


def _linear_system(settings: ModelSettings) -> LinearSystem:
    n = isqrt(len(settings.transition))
    if not 0 < n <= MOST_STATES or n * n != len(settings.transition):
        raise InputError(
            f"model.transition has {len(settings.transition)} values; a linear model needs a "
            f"square matrix, row by row, of at most {MOST_STATES} states"
        )
    if settings.step is None:
        raise InputError("a linear model needs model.step: the seconds that model.transition spans")
    if len(settings.observation) % n:
        raise InputError(f"model.observation needs {n} values in each row")
    names = settings.states or ("x", "vx", *(f"s{place}" for place in range(2, n)))[:n]
    if len(names) != n or len(set(names)) != n:
        raise InputError(f"model.states needs {n} different names")
    given = settings.noise or (_density(settings) * settings.step,) * n
    noise = _covariance("model.noise", given, n)
    transition = np.array(settings.transition, float).reshape(n, n)
    outputs = np.array(settings.observation, float).reshape(-1, n)
    return LinearSystem(names, (transition, noise), settings.step, outputs)
