"""What the titles in a header row mean."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from transfer_estimation.config.fields import shorten
from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables import vocabulary as words
from transfer_estimation.offline.tables.vocabulary import ESSENTIAL, QUANTITIES

_MEANINGS = [
    (meaning, rank, re.compile(pattern))
    for meaning, quantity in QUANTITIES.items()
    for rank, pattern in enumerate(quantity.titles)
]
#: What brackets hold that is no unit.
_NOTE = re.compile(r"utc|iso|iso8601|txt|wgs84|gmt|.*(yy|hhmm).*")
#: A bare x, y or z is the vector whose unit it has.
_VECTORS = {"a": words.ACCELERATIONS, "g": words.TURN_RATES, "v": words.SPEEDS}
_VECTORS["magnetic_"] = words.MAGNETIC


class Column(NamedTuple):
    """A column that is read."""

    place: int
    title: str
    scale: float | None = None
    """To SI, to degrees for latitude and longitude, or to ns; None if no unit is given."""


class Title(NamedTuple):
    meaning: str
    rank: int
    unit: str


def meanings(titles: Collection[str]) -> set[str]:
    return {found.meaning for title in titles if (found := read_title(title))}


def read_header(
    titles: list[str], remarks: list[str], named: Collection[int] = ()
) -> dict[str, Column]:
    """The columns by meaning. Those at the places ``named`` outrank the others.

    Raises `InputError` for a unit or a repeat that leaves an essential column in doubt.
    """
    candidates_for: dict[str, list[tuple[int, int, str]]] = {}
    for place, title in enumerate(titles):
        if found := read_title(title):
            rank = -1 if place in named else found.rank
            candidates_for.setdefault(found.meaning, []).append((rank, place, found.unit))
    columns = {}
    for meaning, candidates in candidates_for.items():
        try:
            columns[meaning] = _chosen(meaning, sorted(candidates), titles)
        except InputError as error:
            if meaning in ESSENTIAL:
                raise
            remarks.append(f"is read without its {meaning}: {error}")
    return columns


def _chosen(meaning: str, candidates: list[tuple[int, int, str]], titles: list[str]) -> Column:
    (rank, place, unit), *others = candidates
    title, units = shorten(titles[place], 40), QUANTITIES[meaning].units
    if others and others[0][0] == rank:
        raise InputError(
            f"columns '{title}' and '{shorten(titles[others[0][1]], 40)}' both give {meaning}; "
            f"rename one, or choose with --columns {meaning}=TITLE"
        )
    if units and unit and unit not in units:
        known = {scale: spelling for spelling, scale in reversed(list(units.items()))}
        raise InputError(
            f"the unit of column '{title}' is unknown; use {', '.join(reversed(known.values()))}"
        )
    return Column(place, title, units.get(unit))


@lru_cache(maxsize=4096)
def read_title(title: str) -> Title | None:
    """What a title such as ``Time [ms]``, ``yaw_deg`` or ``accelX`` says."""
    text = unicodedata.normalize("NFKC", title[:100].replace("º", "°")).removeprefix("field.")
    text = text.replace("μ", "u").replace("°", " deg ")
    text = re.sub(r"^[^:\[]*\(\d+\):", "", text)  # a device and its number, as in GPS(0):Lat
    unit = ""
    if bracket := re.search(r"[\[(]([^\])]*)[\])]", text):
        text, unit = text.replace(bracket[0], " "), re.sub(r"[^a-z0-9]", "", bracket[1].lower())
        unit = "" if _NOTE.fullmatch(unit) else _repaired(unit, bracket[1])
    parts = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    if not parts or parts[0].isdigit():
        return None
    whole = _matched("".join(parts), unit)
    if unit or (whole and whole.meaning == "nanosec"):
        return whole
    for cut in range(len(parts) - 1, max(len(parts) - 4, 0), -1):
        found = _matched("".join(parts[:cut]), "".join(parts[cut:]))
        if found and found.unit in QUANTITIES[found.meaning].units:
            return found
    return whole


def _repaired(unit: str, written: str) -> str:
    """The unit, with a °, ² or µ put back that a legacy code page has garbled."""
    lost = {"\ufffd": "deg", "\ufffd/s": "degs", "m/s\ufffd": "ms2", "\ufffds": "us"}
    return lost.get(written.strip(), unit)


def _matched(name: str, unit: str) -> Title | None:
    if name in ("x", "y", "z"):
        if unit in words.PRESSURES:
            return Title("pressure", 0, unit)
        for prefix, units in _VECTORS.items():
            if unit in units:
                return Title(prefix + name, 0, unit)
    for meaning, rank, pattern in _MEANINGS:
        if pattern.fullmatch(name):
            return Title(meaning, rank, unit)
    return None
