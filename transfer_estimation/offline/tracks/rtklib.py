"""RTKLIB's solution files (.pos), in each form that its options give."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from math import copysign, hypot, isfinite
from pathlib import Path

import numpy as np

from transfer_estimation.config.frame_settings import FrameSettings
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.geodesy import between, to_geodetic
from transfer_estimation.offline.tables.cells import read_date
from transfer_estimation.offline.tables.log import Log, Sample, lines
from transfer_estimation.offline.tables.messages import NO_FIX, Values
from transfer_estimation.offline.tracks.gps_time import GPS_EPOCH, WEEK, to_utc
from transfer_estimation.values import SECOND

HEADER = re.compile(
    r"""^%\s*(GPST|UTC|JST)[\s,;]+(latitude\(deg\)|latitude\(d'"\)|x-ecef|e-baseline).*""",
    re.MULTILINE,
)
_SEPARATOR = re.compile(r"[\s,;]+")
#: A NavSatFix's status by Q: fixed, float, SBAS, DGPS, single, PPP. Dead reckoning (7) is no fix.
_STATUS = {1: 2, 2: 2, 3: 1, 4: 2, 5: 0, 6: 1}
_JST = 9 * 3600 * SECOND
_MOST_HEADER_LINES = 100
#: Where ECEF's y, z and x are east, north and up, and how far that is from the Earth's centre.
_NULL_ISLAND, _RADIUS = (0.0, 0.0, 0.0), 6_378_137.0


class Rtklib(Log):
    """Fixes, or poses for a baseline, on ``topic``; velocities, if it has them, under it."""

    def __init__(self, path: Path, topic: str) -> None:
        super().__init__(path)
        self._topic = topic
        head = (HEADER.match(line) for _, line in islice(lines(path), _MOST_HEADER_LINES))
        header = next(filter(None, head), None)
        if header is None:
            raise InputError(
                "it lacks RTKLIB's header line, which names its clock and its coordinates; "
                "write it again with the header on"
            )
        self._clock, self._form = header[1], header[2]
        titles = [title.partition("(")[0] for title in _SEPARATOR.split(header[0].strip("% \n"))]
        self._titles = [title for title in titles[1:] if title]
        if self._clock != "UTC":
            self.remark(
                f"is in {'GPS time' if self._clock == 'GPST' else 'JST'}; it is read as UTC"
            )
        self.survey()
        if not self.topics:
            damage = "".join(f"; it {what}" for what in self.damage)
            raise InputError(f"it has RTKLIB's header but no solution{damage}")

    def type_of(self, topic: str) -> str:
        if topic != self._topic:
            return kinds.TWIST
        return kinds.POSE_WITH_COVARIANCE if self._form == "e-baseline" else kinds.FIX

    def samples(self) -> Iterator[Sample]:
        broken, first = 0, 0
        for number, line in lines(self.path):
            cells = _SEPARATOR.split(line.strip())
            if not cells[0] or cells[0].startswith(("%", "#", "$")):
                continue
            try:
                stamp, row = self._stamp(*cells[:2]), self._row(cells[2:])
                values = self._position(row)
            except (InputError, ValueError, TypeError, LookupError, ArithmeticError):
                broken, first = broken + 1, first or number
                continue
            yield Sample(stamp, self._topic, values)
            if "ve" in row and "vn" in row and values["status"] != NO_FIX:
                velocity = {"vx": row["ve"], "vy": row["vn"], "vz": row.get("vu", 0.0)}
                if any(velocity.values()):  # it writes zeros where it estimates no velocity
                    velocity |= {"frame": FrameSettings.world}
                    yield Sample(stamp, f"{self._topic}/velocity", velocity)
        if broken:
            self.report_damage(f"has {broken} lines that do not fit its header, from line {first}")

    def _stamp(self, first: str, second: str) -> int:
        if date := read_date(f"{first} {second}"):
            stamp = date[0]
        else:
            stamp = GPS_EPOCH + int(first) * WEEK + round(Decimal(second[:30]) * SECOND)
        return to_utc(stamp) if self._clock == "GPST" else stamp - _JST * (self._clock == "JST")

    def _row(self, cells: list[str]) -> Values:
        numbers = [float(cell) for cell in cells if cell]
        if not all(map(isfinite, numbers)):
            raise ValueError(cells)
        if self._form.endswith('")'):
            angles = (numbers[:3], numbers[3:6])
            numbers[:6] = [copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in angles]
        return dict(zip(self._titles, numbers[: len(self._titles)], strict=True))

    def _position(self, row: Values) -> Values:
        first, second, third = (row[title] for title in self._titles[:3])
        if self._form == "x-ecef":
            if not 6e6 < hypot(first, second, third) < 7e6:
                return {"status": NO_FIX}
            place = to_geodetic((second, third, first - _RADIUS), _NULL_ISLAND)
            turn = np.array(between(_NULL_ISLAND, place).rotation)
            covariance = turn.T @ _covariance(row, "yzx") @ turn
        else:
            place, covariance = (first, second, third), _covariance(row, "enu")
        names = "xyz" if self._form == "e-baseline" else ("latitude", "longitude", "altitude")
        (xx, xy, xz), (_, yy, yz), (*_, zz) = covariance.tolist()
        if abs(xy) > (xx * yy) ** 0.5 * 0.99 or np.linalg.eigvalsh(covariance)[0] <= 0.0:
            xy = xz = yz = 0.0  # its four decimals can leave a small covariance indefinite
        noise = {"var_x": xx, "var_y": yy, "var_z": zz, "cov_xy": xy, "cov_xz": xz, "cov_yz": yz}
        status = _STATUS.get(int(row["Q"]), NO_FIX)
        return {**dict(zip(names, place, strict=True)), **noise, "status": status}


def _covariance(row: Values, axes: str) -> np.ndarray:
    """From the signed square roots that the file gives."""

    def entry(a: str, b: str) -> float:
        root = row[f"sd{a}"] if a == b else row.get(f"sd{a}{b}", 0.0) + row.get(f"sd{b}{a}", 0.0)
        return copysign(root**2, root)

    return np.array([[entry(a, b) for b in axes] for a in axes])
