"""State estimation by knowledge transfer.

The names in ``__all__`` are the public Python API; everything else may change. They load on
first use, so that a node can limit BLAS threads before NumPy is imported.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from transfer_estimation.config.files import load_config
    from transfer_estimation.config.parameters import from_parameters
    from transfer_estimation.errors import InputError
    from transfer_estimation.offline.replay import replay
    from transfer_estimation.tracking.primary import Primary
    from transfer_estimation.tracking.source import Source
    from transfer_estimation.values import Estimate, Incident, Measurement

_MODULES = {
    "Estimate": "values",
    "Incident": "values",
    "InputError": "errors",
    "Measurement": "values",
    "Primary": "tracking.primary",
    "Source": "tracking.source",
    "from_parameters": "config.parameters",
    "load_config": "config.files",
    "replay": "offline.replay",
}
__all__ = [
    "Estimate",
    "Incident",
    "InputError",
    "Measurement",
    "Primary",
    "Source",
    "from_parameters",
    "load_config",
    "replay",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
