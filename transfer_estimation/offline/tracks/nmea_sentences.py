"""What one NMEA 0183 sentence says. `pynmea2` checks it and splits it into fields."""

from __future__ import annotations

from datetime import date, time
from math import nan, radians
from typing import Any

import pynmea2

from transfer_estimation.offline.tables.messages import NO_FIX, RANGE_ERROR, Values
from transfer_estimation.values import SECOND

#: These carry no time of their own.
HEADINGS = ("HDT", "THS")
#: These say more of a fix than RMC and GLL do.
FULL_FIXES = ("GGA", "GNS")
TYPES = (*FULL_FIXES, "RMC", "GLL", "GST", "ZDA", *HEADINGS)

#: By GGA's quality, a NavSatFix's status and the error in metres for an HDOP of 1. Dead reckoning
#: (6) and manual input (7) are no fix.
_QUALITIES = {
    1: (0, RANGE_ERROR),  # no corrections
    2: (1, 1.0),  # differential
    3: (0, RANGE_ERROR),  # the military's precise service
    4: (2, 0.02),  # RTK, fixed
    5: (2, 0.4),  # RTK, float
    8: (0, RANGE_ERROR),  # a simulator
    9: (1, 1.0),  # SBAS, from some makers
}
#: GGA's quality for each mode letter of RMC, GLL and GNS. U is Quectel's "unsafe".
_MODES = {"N": 0, "U": 0, "A": 1, "D": 2, "P": 3, "R": 4, "F": 5, "E": 6, "M": 7, "S": 8}
_NOT_MEASURED = (_MODES["E"], _MODES["M"])
_MODE_FIELD = {"RMC": 11, "GLL": 6}  # since NMEA 2.3


class THS(pynmea2.TalkerSentence):  # type: ignore[misc]
    """The successor of HDT. Declaring it teaches `pynmea2` to read it."""

    fields = (("Heading, true", "heading"), ("Mode", "mode"))


def time_of_day(sentence: Any) -> int | None:
    """In ns; None if the field is empty. Raises `ValueError` if it holds no time."""
    stamp = sentence.timestamp
    if stamp is None:
        return None
    if not isinstance(stamp, time):
        raise ValueError(stamp)
    seconds = (stamp.hour * 60 + stamp.minute) * 60 + stamp.second
    return seconds * SECOND + round(stamp.microsecond, -2) * 1000


def read_yaw(sentence: Any) -> float:
    """From east, in rad. NaN if it is empty, or marked as estimated, manual or not valid."""
    if sentence.sentence_type == "THS" and sentence.mode in ("E", "M", "V", "N", ""):
        return nan
    # Due east is a whole turn, since the IMU's reader takes a yaw of exactly 0 for a placeholder.
    return radians(450.0 - _number(sentence.heading))


def read_values(sentence: Any) -> Values:
    """Of a sentence that is no heading. ``altitude`` is above sea level, which is at ``geoid``."""
    kind = sentence.sentence_type
    if kind == "GST":
        sigmas = sentence.std_dev_longitude, sentence.std_dev_latitude, sentence.std_dev_altitude
        return {f"sigma_{axis}": _number(sigma) for axis, sigma in zip("xyz", sigmas, strict=True)}
    if kind == "ZDA":
        parts = sentence.year, sentence.month, sentence.day
        return _day(date(*parts)) if all(isinstance(part, int) for part in parts) else {}
    quality = _quality(sentence)
    status, error = _QUALITIES.get(quality, (NO_FIX, RANGE_ERROR))
    placed = sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")
    values: Values = {"status": status if placed else NO_FIX, "range_error": error}
    if quality in _NOT_MEASURED:
        values["not_measured"] = True
    if placed:
        values |= {"latitude": sentence.latitude, "longitude": sentence.longitude}
    if kind in FULL_FIXES:
        values["altitude"], values["geoid"] = _number(sentence.altitude), _number(sentence.geo_sep)
        values["hdop"] = _number(sentence.horizontal_dil if kind == "GGA" else sentence.hdop)
    if kind == "RMC" and values["status"] != NO_FIX and isinstance(sentence.datestamp, date):
        values |= _day(sentence.datestamp)
    return values


def _quality(sentence: Any) -> int:
    """As GGA gives it."""
    kind = sentence.sentence_type
    if kind == "GGA":
        return sentence.gps_qual if isinstance(sentence.gps_qual, int) else 0
    if kind == "GNS":  # a letter for each constellation
        qualities = (_MODES.get(mode, 0) for mode in sentence.mode_indicator)
        return next((quality for quality in qualities if quality in _QUALITIES), 0)
    mode = "".join(sentence.data[_MODE_FIELD[kind] :][:1]).strip()
    return _MODES.get(mode, 1) if sentence.status == "A" or mode in ("E", "M") else 0


def _day(day: date) -> Values:
    """Nothing for the years around 1980 and 2080, which a receiver gives until it knows better."""
    return {"day": (day - date(1970, 1, 1)).days} if 1990 <= day.year < 2038 else {}


def _number(field: Any) -> float:
    try:
        return float(field)
    except (TypeError, ValueError):
        return nan
