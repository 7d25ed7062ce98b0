"""From a config to its estimator."""

from __future__ import annotations

from importlib import import_module

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.base import AnyEstimator

# Modules are imported on demand, so a node loads only what it runs.
_MODULES = {
    "adaptive": "adaptive.estimator",
    "kalman": "gaussian",
    "unscented": "gaussian",
    "imm": "imm",
    "imm_transfer": "imm",
    "imm_fusion": "imm",
    "variable_structure": "imm",
    "ufir": "ufir",
    "ufir_transfer": "ufir",
    "fusion": "ufir",
    "horizon": "horizon",
    "horizon_transfer": "horizon",
}


def build_estimator(config: Config, source: str = "") -> AnyEstimator:
    """The estimator of the primary, or of the named source.

    Raises `InputError` for a combination of settings that cannot work.
    """
    module = import_module(f"{__package__}.{_MODULES[config.estimator]}")
    estimator: AnyEstimator = module.build(config, source)
    return estimator
