"""From a config to its estimator."""

from __future__ import annotations

from importlib import import_module

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.base import AnyEstimator

# Modules are imported on demand, so a node loads only what it runs.
_MODULES = {
    "adaptive": "adaptive.estimator",
    "kalman": "recursive.gaussian",
    "unscented": "recursive.gaussian",
    "imm": "recursive.imm",
    "imm_transfer": "recursive.imm_transfer",
    "imm_fusion": "recursive.imm_transfer",
    "variable_structure": "recursive.imm_transfer",
    "ufir": "windowed.ufir",
    "ufir_transfer": "windowed.ufir_pairs",
    "fusion": "windowed.ufir_pairs",
    "horizon": "windowed.horizon",
    "horizon_transfer": "windowed.horizon",
}


def build_estimator(config: Config, source: str = "") -> AnyEstimator:
    """The estimator of the primary, or of the named source.

    Raises `InputError` for a combination of settings that cannot work.
    """
    module = import_module(f"{__package__}.{_MODULES[config.estimator]}")
    estimator: AnyEstimator = module.build(config, source)
    return estimator
