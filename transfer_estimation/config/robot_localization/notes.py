"""What became of the parameters that are not simply carried over."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from transfer_estimation.config.fields import shorten

_LONGEST_KEY = 150  # a mask's name with all fifteen components fits


class Sentences:
    """Reasons, each with the parameters that it holds for."""

    def __init__(self) -> None:
        self._keys: dict[str, list[str]] = {}

    def add(self, key: str, reason: str) -> None:
        keys = self._keys.setdefault(reason, [])
        if key not in keys:
            keys.append(key)

    def __iter__(self) -> Iterator[str]:
        for reason, keys in self._keys.items():
            named = ", ".join(shorten(key, _LONGEST_KEY) for key in keys)
            yield f"{named}: {reason}" + ("" if reason[-1] == "?" else ".")


@dataclass
class Notes:
    """Three lists for the user, of the parameters that have no setting of ours."""

    learned: Sentences = field(default_factory=Sentences)
    """What is learned, or done in any case."""
    unhonoured: Sentences = field(default_factory=Sentences)
    assumed: Sentences = field(default_factory=Sentences)
    """What only the launch file could tell. A running node has no need to assume."""

    def lines(self) -> list[str]:
        """Each list that has anything, under its title."""
        lines = []
        for title, sentences in (
            ("Learned instead, or not needed", self.learned),
            ("Not honoured", self.unhonoured),
            ("Assumed, since remappings are in the launch file", self.assumed),
        ):
            if items := [f"- {sentence}" for sentence in sentences]:
                lines += [f"{title}:", *items]
        return lines


@dataclass
class Translation:
    """Our settings for a file of robot_localization, and the notes on them."""

    settings: dict[str, Any]
    """Ours, by dotted key."""
    notes: Notes
    of_ros: dict[str, Any] = field(default_factory=dict)
    """The parameters of ROS itself, such as ``use_sim_time``."""
    nodes: list[str] = field(default_factory=list)
    """The sections of the file that it was made from."""
