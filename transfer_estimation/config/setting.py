"""How a setting is declared: once, with its default, unit, bounds and description."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class About:
    """What validation, ROS parameters and the reference page know of a setting."""

    description: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    live: bool = False
    """Whether it may change while a node runs."""
    lengths: tuple[int, ...] = ()
    """For a list that is set, how many entries it may have; empty for any number."""


def setting(default: Any, description: str, **about: Any) -> Any:
    """Declare a dataclass field. ``None`` and ``()`` mean "not set"; ``about`` is as in `About`."""
    return field(default=default, metadata={"about": About(description, **about)})
