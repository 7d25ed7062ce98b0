"""From the ``horizon`` settings to what the moving-horizon filter and its bounds take."""

from __future__ import annotations

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.filters.horizon import Design
from transfer_estimation.filters.horizon_limits import Limits
from transfer_estimation.models.motion import LinearMotion
from transfer_estimation.transfer.horizon_bounds import Guarantee, Radii
from transfer_estimation.transfer.horizon_transfer import SimilarSystem
from transfer_estimation.values import Array

_NO_LIMIT = 1e9  # in `horizon.lower` and `upper`, this stands for infinity
#: The cost of a step grows with the cube of the states in a window.
MOST_WINDOW_STATES = 1000


def design(config: Config, model: LinearMotion) -> Design:
    """Raises `InputError` for a window or limits that do not fit the model."""
    settings, names = config.horizon, model.names
    if (settings.length + 1) * len(names) > MOST_WINDOW_STATES:
        raise InputError(
            f"horizon.length is {settings.length}; with {len(names)} states it can be at most "
            f"{MOST_WINDOW_STATES // len(names) - 1}"
        )
    if not settings.lower and not settings.upper:
        return Design(settings.length, settings.prior_weight)
    for key, values in (("lower", settings.lower), ("upper", settings.upper)):
        if values and len(values) != len(names):
            raise InputError(f"horizon.{key} needs {len(names)} values: {', '.join(names)}")
    lower = np.array(settings.lower or (-_NO_LIMIT,) * len(names))
    upper = np.array(settings.upper or (_NO_LIMIT,) * len(names))
    if (lower > upper).any():
        name = names[int(np.argmax(lower > upper))]
        raise InputError(f"horizon.lower is above horizon.upper for {name}; swap or widen them")
    limits = Limits(
        np.where(lower > -_NO_LIMIT, lower, -np.inf), np.where(upper < _NO_LIMIT, upper, np.inf)
    )
    return Design(settings.length, settings.prior_weight, limits)


def similar_system(config: Config, model: LinearMotion) -> SimilarSystem | None:
    """The system that the sources of ``horizon_transfer`` watch; None if that is the target."""
    settings = config.horizon
    if config.estimator != "horizon_transfer":
        return None
    if model.outputs is None or config.model.step is None:
        if settings.transition_change or settings.observation_change:
            raise InputError(
                "horizon.transition_change and observation_change need model.type linear; "
                "set that, or remove them"
            )
        return None
    transitions = _changed("transition", model.transition(config.model.step), config)
    outputs = _changed("observation", model.outputs, config)
    if min(len(transitions), len(outputs)) > 1 and len(transitions) != len(outputs):
        raise InputError(
            f"horizon.transition_change has {len(transitions)} matrices and observation_change "
            f"has {len(outputs)}; give the same number, or a single one for either"
        )
    return SimilarSystem(transitions, outputs)


def _changed(key: str, matrix: Array, config: Config) -> Array:
    values = getattr(config.horizon, f"{key}_change")
    if not values:
        return matrix[None]
    if not matrix.size or len(values) % matrix.size:
        raise InputError(
            f"horizon.{key}_change has {len(values)} values; give {matrix.size}, as model.{key} "
            "has, for each step"
        )
    return matrix + np.reshape(values, (-1, *matrix.shape))


def guarantee(
    config: Config, model: LinearMotion, window: Design, source: SimilarSystem | None
) -> Guarantee | str:
    """The error bound, or the reason why there is none."""
    settings = config.horizon
    if model.outputs is None or not model.outputs.size or config.model.step is None:
        return "not checked: the bound is for model.type linear with model.observation"
    keys = ["disturbance", "initial_error"]
    keys += [] if source is None else ["source_disturbance", "initial_gap"]
    if unset := [f"horizon.{key}" for key in keys if getattr(settings, key) in (None, ())]:
        return f"not checked: set {', '.join(unset)}"
    first_state = np.linalg.norm(config.model.initial_state) + (settings.initial_error or 0.0)
    sizes = (*settings.disturbance, *(settings.source_disturbance or (0.0, 0.0)))
    radii = Radii._make((*sizes, float(first_state), settings.initial_gap or 0.0))
    found = Guarantee((model.transition(config.model.step), model.outputs), window, radii, source)
    return f"not met: {found.unmet}" if found.unmet else found
