"""How loggers mark a row that has no fix, or no height."""

from __future__ import annotations

import re
from math import isnan, nan

from transfer_estimation.offline.tables.messages import NO_FIX, RANGE_ERROR, Values
from transfer_estimation.values import Array

#: The meanings of the columns that say whether there is a fix.
VALIDITY = ("status", "quality", "fix_type")
FIX_2D, FIX_3D = 2, 3
#: By fix type (differential, RTK float, RTK fixed), a NavSatFix's status and the error in metres
#: for an HDOP of 1.
_CORRECTED = {4.0: (1, 1.0), 5.0: (2, 0.4), 6.0: (2, 0.02)}
_NO_FIX_WORD = re.compile(r"v|void|no|none|invalid|false|.*no.?(fix|gps)", re.IGNORECASE)
_2D_WORD = re.compile(r"(.*[\W_])?2d([\W_]?fix)?", re.IGNORECASE)
_WORD = re.compile(r"[A-Za-z]|[23][Dd]")


def by_fix_type(code: float) -> Values:
    """What a fix type means, as MAVLink, PX4, ArduPilot, u-blox and gpsd all count it.

    0 and 1 are no fix, 2 is a fix with no height, and 3 or more is a whole one.
    """
    if code < FIX_2D:
        return {"status": NO_FIX}
    return {"no_height": code == FIX_2D}


def by_autopilot_fix_type(code: float) -> Values:
    """What an autopilot's fix type means. The autopilot itself does not trust a 2D fix."""
    status, error = _CORRECTED.get(code, (NO_FIX if code < FIX_3D else 0, RANGE_ERROR))
    return {"status": status, "range_error": error}


def by_word(cell: str) -> Values | None:
    """What a status such as ``V``, ``NO_FIX`` or ``2D`` means; None for a cell that is no word."""
    if not _WORD.match(cell):
        return None
    word = cell[:40]
    if _NO_FIX_WORD.fullmatch(word):
        return {"status": NO_FIX}
    return {"no_height": bool(_2D_WORD.fullmatch(word))}


def are_fix_types(title: str, codes: Array) -> bool:
    """Whether a column holds fix types, and not NavSatFix's status or NMEA's quality.

    In those two, 1 is a good fix. NavSatFix has no 3, and civil receivers give no quality of 3.
    """
    if not len(codes) or codes.min() < 0 or "quality" in title.lower():
        return False
    titled = bool(re.search("type|mode", title, re.IGNORECASE))
    return bool(codes.max() >= FIX_3D if titled else (codes == FIX_3D).any())


def without_invalid_height(fix: Values) -> Values:
    """The fix, with ``no_height`` left set only if that has cost it an altitude."""
    if not fix.get("no_height"):
        return fix
    is_lost = fix.get("status") != NO_FIX and not isnan(fix.get("altitude", nan))
    return fix | {"altitude": nan, "no_height": is_lost}
