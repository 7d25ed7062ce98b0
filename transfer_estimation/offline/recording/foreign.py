"""Formats that we know but do not read, each with a way to one that we do."""

from __future__ import annotations

import re
from pathlib import Path

_AS_GPX = "convert it to GPX, as GPSBabel does"
_AS_CSV = "export its tables as CSV"
_UNPACK = "unpack it, and give what it holds"
_SOLVE = "compute a solution with RTKLIB, and give its .pos file"

#: How a file starts, what it is, and the way out.
_BY_BYTES = (
    (rb"(?s).{8}\.FIT", "a Garmin FIT file", _AS_GPX),
    (rb"\x89HDF", "an HDF5 file", _AS_CSV),
    (rb"MATLAB \d", "a MATLAB file", _AS_CSV),
    (rb"\x93NUMPY", "a NumPy array", _AS_CSV),
    (rb"PAR1", "a Parquet file", _AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", "save a spreadsheet as CSV"),
    (rb"PK\x03\x04", "a zip archive or a workbook", f"save a spreadsheet as CSV, or {_UNPACK}"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|(?s:.{257})ustar", "an archive", _UNPACK),
    (
        rb"\xd4\xc3\xb2\xa1|\x0a\x0d\x0d\x0a",
        "a packet capture",
        "play it to its driver, and record",
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "run `git lfs pull` to fetch the file"),
)
_BY_TEXT = (
    (r".{0,80}RINEX VERSION", "RINEX, which holds raw GNSS observations", _SOLVE),
    (r"(?s).*<kml", "KML", _AS_GPX),
    (r"(?s).*<TrainingCenterDatabase", "a Garmin TCX file", _AS_GPX),
    (r"(?s)\s*\{.*\"(Feature|LineString)", "GeoJSON", _AS_GPX),
    (r"\s*(\[\s*)?\{\s*\"", "JSON", _AS_CSV),
    (r"A\w{3}.*\s+H[FOP]", "an IGC flight log", _AS_GPX),
    (r"header: *\n +(seq|stamp):", "the YAML that `echo` prints", "echo with -p or --csv instead"),
    (r"(?s).*# ?(Raw|Fix),(utcTime|Elapsed|Provider)", "a log of Android's GnssLogger", "log NMEA"),
)
#: Streams that a file may join at any point.
_BY_FRAMES = (
    (rb"\xb5\x62[\x01\x02\x0a\x0d\x10]", "u-blox UBX", "let the receiver log NMEA, or " + _SOLVE),
    (rb"\xaa\x44[\x12\x13]", "a NovAtel binary log", "let the receiver log NMEA, or " + _SOLVE),
)
_BY_SUFFIX = {
    ".tlog": (
        "a MAVLink telemetry log",
        "give the .ulg or .bin from the autopilot's own card, or export the GNSS track with "
        "pymavlink's `mavlogdump.py --format csv --types GPS_RAW_INT FILE > gnss.csv`",
    ),
    ".sbf": ("a Septentrio binary log", _SOLVE),
    ".rtcm3": ("RTCM, which holds raw GNSS observations", _SOLVE),
}


def by_signature(head: bytes) -> str:
    """The refusal of a file that says at its start what it is; else empty."""
    return _refusal([(name, cure) for start, name, cure in _BY_BYTES if re.match(start, head)])


def by_look(path: Path, head: bytes, text: str) -> str:
    """The same, for a file that none of our readers has taken."""
    found = [(name, cure) for start, name, cure in _BY_TEXT if re.match(start, text)]
    found += [(name, cure) for sync, name, cure in _BY_FRAMES if len(re.findall(sync, head)) > 2]
    return _refusal(found + list(filter(None, [_BY_SUFFIX.get(path.suffix.lower())])))


def _refusal(found: list[tuple[str, str]]) -> str:
    return "it is {}, a format that is not read; {}".format(*found[0]) if found else ""
