"""Which clock and columns an RTKLIB solution file has, by its header or else by its rows."""

from __future__ import annotations

import re
from math import hypot
from typing import NamedTuple

DEGREES, MINUTES, ECEF, BASELINE = "latitude(deg)", "latitude(d'\")", "x-ecef", "e-baseline"
SEPARATOR = re.compile(r"[\s,;]+")
COMMENTS = ("%", "#", "$")

_FORMS = "|".join(map(re.escape, (DEGREES, MINUTES, ECEF, BASELINE)))
_HEADER = re.compile(rf"^%[ \t]*(GPST|UTC|JST)[ \t,;]+({_FORMS}).*", re.MULTILINE)
#: A row with single spaces: a date or a week, the position, Q and ns, then any other numbers.
_ROW = re.compile(
    r"(?:\d{4}/\d\d/\d\d \d\d:\d\d:\d\d|\d{4} \d{1,6})(?:\.\d+)? "
    r"(?P<position>(?:(?:-?\d+ \d\d \d\d\.\d+ ){2}|(?:-?\d+\.\d{4,} ){2})-?\d+\.\d+) "
    r"[0-7] \d{1,3}(?P<rest>(?: -?\d+\.\d+)*)"
)
#: What RTKLIB writes after the time.
_GEODETIC = (
    "latitude longitude height Q ns sdn sde sdu sdne sdeu sdun age ratio "
    "vn ve vu sdvn sdve sdvu sdvne sdveu sdvun"
)
_COLUMNS = {
    DEGREES: _GEODETIC,
    MINUTES: _GEODETIC,
    ECEF: "x y z Q ns sdx sdy sdz sdxy sdyz sdzx age ratio "
    "vx vy vz sdvx sdvy sdvz sdvxy sdvyz sdvzx",
    BASELINE: "e n u Q ns sde sdn sdu sden sdnu sdue age ratio",
}
_METRE_DECIMALS = 4  # degrees have nine


class Layout(NamedTuple):
    clock: str
    """GPST, UTC or JST; empty if there is no header to say."""
    form: str
    """How the position is given, by the title of its first column."""
    titles: list[str]
    """Of the columns after the time, without their units."""
    above_sea_level: bool


def solution_layout(text: str) -> Layout | None:
    """From a file's beginning; None if that is not RTKLIB's."""
    above_sea_level = bool(re.search(r"height=\w+/geodetic", text))
    if header := _HEADER.search(text):
        cells = SEPARATOR.split(header[0].strip("% \n"))[1:]
        titles = [cell.partition("(")[0] for cell in cells if cell]
        if "sdeu" in titles:  # over degrees and minutes, RTKLIB mistitles the up-north column
            titles = ["sdun" if title == "sdue" else title for title in titles]
        return Layout(header[1], header[2], titles, above_sea_level)
    lines = (SEPARATOR.sub(" ", line).strip() for line in text.splitlines())
    rows = [line for line in lines if line and not line.startswith(COMMENTS)][:2]
    row = next(filter(None, map(_ROW.fullmatch, rows)), None)  # the first may be cut
    if row is None or re.search("[A-Za-z]", rows[0]):  # titles make it a table
        return None
    form = _form(row["position"].split())
    count = len(("x", "y", "z", "Q", "ns", *row["rest"].split()))
    return Layout("", form, _COLUMNS[form].split()[:count], above_sea_level)


def is_on_earth(x: float, y: float, z: float) -> bool:
    """Whether ECEF coordinates are near the Earth's surface."""
    return 6e6 < hypot(x, y, z) < 7e6


def _form(position: list[str]) -> str:
    if len(position) > 3:
        return MINUTES
    if is_on_earth(*map(float, position)):
        return ECEF
    return DEGREES if len(position[0].partition(".")[2]) > _METRE_DECIMALS else BASELINE
