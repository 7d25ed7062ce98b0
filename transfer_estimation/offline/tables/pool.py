"""The columns of a table that no sensor has taken yet, and the sensors found so far."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from transfer_estimation.offline.tables.clock import RateClues
from transfer_estimation.offline.tables.columns import Column
from transfer_estimation.offline.tables.preview import Preview
from transfer_estimation.offline.tables.vocabulary import (
    ESSENTIAL,
    QUATERNION,
)
from transfer_estimation.values import Array

EULER = ("roll", "pitch", "yaw")
_MAY_BE_TEXT = ("status", "quality", "frame", "date")


class Sensor(NamedTuple):
    """Columns that make one message."""

    name: str
    """The end of its topic, unless it is the table's first sensor."""
    type: str
    columns: dict[str, Column]
    keys: tuple[str, ...]
    """In a table of several sensors, a row holds this one if it fills any of these."""
    frame: str = ""
    is_ned: bool = False
    """Whether its orientation is that of forward-right-down in north-east-down."""


class Pool:
    """Each sensor takes its columns out of ``free``. Every guess is reported through ``remark``."""

    def __init__(
        self,
        columns: dict[str, Column],
        preview: Preview,
        remark: Callable[[str], None],
        named: frozenset[int],
    ) -> None:
        self.free = {
            meaning: column
            for meaning, column in columns.items()
            if meaning in ESSENTIAL or meaning in _MAY_BE_TEXT or not preview.is_text(column)
        }
        self._preview, self.remark, self.named = preview, remark, named
        self.clues = RateClues()
        self.has_bare_axes = False
        self.refusals: list[str] = []
        """For each sensor that the table may hold but that is not read, the reason."""
        self.found: list[Sensor] = []

    @property
    def is_local(self) -> bool:
        """Whether the table gives a position in metres."""
        return any(sensor.name == "pose" for sensor in self.found)

    def has(self, meanings: Iterable[str]) -> bool:
        return all(meaning in self.free for meaning in meanings)

    def take(self, meanings: Iterable[str]) -> dict[str, Column]:
        return {meaning: self.free.pop(meaning) for meaning in meanings if meaning in self.free}

    def vectors(self, meanings: Iterable[str]) -> Array:
        return self._preview.vectors([self.free[meaning] for meaning in meanings])

    def titles(self, meanings: Iterable[str]) -> str:
        return ", ".join(f"'{self.free[meaning].title}'" for meaning in meanings)

    def scale(self, meanings: Iterable[str], scale: float, unit: str) -> None:
        """Give a unit to those that have none, and say so."""
        if bare := [meaning for meaning in meanings if not self.free[meaning].scale]:
            self.remark(f"has no unit for {self.titles(bare)}; {unit} is assumed")
            self.free |= {each: self.free[each]._replace(scale=scale) for each in bare}

    def orientation(self, prefer_angles: bool) -> dict[str, Column]:
        if "yaw" not in self.free or (self.has(QUATERNION) and not prefer_angles):
            return self.take(QUATERNION) if self.has(QUATERNION) else {}
        if not self.has(EULER):
            return self.take(["yaw"])
        angles = self.take(EULER)
        return {
            name: c._replace(scale=c.scale or angles["yaw"].scale) for name, c in angles.items()
        }
