"""Scenarios and studies by name. Their modules are imported on demand."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from transfer_estimation.errors import InputError

if TYPE_CHECKING:
    from transfer_estimation.scenarios.scenario import Scenario
    from transfer_estimation.scenarios.studies.study import Study

#: Each is a module of this package with a ``SCENARIO``.
SCENARIOS = (
    "ground_robot",
    "turning_robot",
    "multi_rate",
    "multi_source",
    "similar_system",
    "flight",
)
#: Each is a module of ``studies`` with a ``STUDY``.
STUDIES = (
    "uncertain_noise",
    "multi_rate",
    "similar_system",
    "multi_source",
    "bad_sources",
    "self_tuning",
    "bandwidth",
)


def scenario(name: str) -> Scenario:
    """The named scenario. Raises `InputError` if there is none."""
    found: Scenario = _module("scenario", name, SCENARIOS, f"{__package__}").SCENARIO
    return found


def study(name: str) -> Study:
    """The named study. Raises `InputError` if there is none."""
    found: Study = _module("study", name, STUDIES, f"{__package__}.studies").STUDY
    return found


def _module(kind: str, name: str, names: tuple[str, ...], package: str) -> Any:
    if name not in names:
        raise InputError(f"there is no {kind} '{name}'; choose from {', '.join(names)}")
    return import_module(f"{package}.{name}")
