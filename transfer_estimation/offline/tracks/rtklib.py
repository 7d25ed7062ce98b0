"""RTKLIB's solution files (.pos, .llh), in each form that its options give."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from math import copysign, isfinite
from pathlib import Path
from typing import Any

import numpy as np

from transfer_estimation.config.frame_settings import FrameSettings
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.geodesy import between, to_geodetic
from transfer_estimation.offline.tables.cells import read_date
from transfer_estimation.offline.tables.log import Log, Sample, lines
from transfer_estimation.offline.tables.messages import NO_FIX, UNMEASURED, Values, fields_of
from transfer_estimation.offline.tracks.gps_time import GPS_EPOCH, WEEK, to_utc
from transfer_estimation.offline.tracks.heights import ABOVE_SEA_LEVEL
from transfer_estimation.offline.tracks.rtklib_layout import (
    BASELINE,
    COMMENTS,
    ECEF,
    MINUTES,
    SEPARATOR,
    Layout,
    is_on_earth,
)
from transfer_estimation.values import SECOND, Array

#: A NavSatFix's status by Q: fixed, float, SBAS, DGPS, single, PPP. Dead reckoning (7) is no fix.
_STATUS = {1: 2, 2: 2, 3: 1, 4: 2, 5: 0, 6: 1}
_SINGLE = 5
_JST = 9 * 3600 * SECOND
_CLOCK_REMARKS = {
    "GPST": "is in GPS time, which is converted to UTC",
    "JST": "is in Japan's time, which is converted to UTC",
    "": "has RTKLIB's columns but no header; its clock is taken to be GPS time, RTKLIB's default, "
    "and converted to UTC. If it is UTC already, write the file again with its header",
}
#: At latitude and longitude 0, ECEF's y, z and x are east, north and up.
_ZERO, _EQUATOR_RADIUS = (0.0, 0.0, 0.0), 6_378_137.0
_UNTURNED = np.eye(3)


class Rtklib(Log):
    """Fixes, or poses for a baseline, on ``topic``; velocities, if it has them, under it."""

    def __init__(self, path: Path, topic: str, layout: Layout) -> None:
        super().__init__(path)
        self._topic, self._layout = topic, layout
        self._axes = "yzx" if layout.form == ECEF else "enu"
        if layout.clock in _CLOCK_REMARKS:
            self.remark(_CLOCK_REMARKS[layout.clock])
        if layout.above_sea_level:
            self.remark(f"{ABOVE_SEA_LEVEL}. For those, write it with out-height=ellipsoidal")
        self.survey()
        if not self.topics:
            damage = "".join(f"; it {what}" for what in self.damage)
            raise InputError(f"it is an RTKLIB file with no solution{damage}")

    def type_of(self, topic: str) -> str:
        if topic != self._topic:
            return kinds.TWIST_WITH_COVARIANCE
        return kinds.POSE_WITH_COVARIANCE if self._layout.form == BASELINE else kinds.FIX

    def fields(self, sample: Sample) -> dict[str, Any]:
        if sample.topic == self._topic:
            return super().fields(sample)
        fields = fields_of(kinds.TWIST, sample.stamp, sample.values)
        covariance = np.eye(6) * UNMEASURED
        covariance[:3, :3] = sample.values["covariance"]
        return fields | {"twist": {"twist": fields["twist"], "covariance": covariance}}

    def samples(self) -> Iterator[Sample]:
        broken = first_broken = unsolved = 0
        for number, line in lines(self.path):
            cells = SEPARATOR.split(line.strip())
            if not cells[0] or cells[0].startswith(COMMENTS):
                continue
            try:
                stamp = self._stamp(*cells[:2])
                position, velocity = self._solution(self._row(cells[2:]))
            except (InputError, ValueError, TypeError, LookupError, ArithmeticError):
                broken, first_broken = broken + 1, first_broken or number
                continue
            if position["status"] == NO_FIX and self._layout.form == BASELINE:
                unsolved += 1  # a pose has no status to say so
                continue
            yield Sample(stamp, self._topic, position)
            if velocity:
                yield Sample(stamp, f"{self._topic}/velocity", velocity)
        if unsolved:
            self.remark(f"has {unsolved} rows with no solution, which are skipped")
        if broken:
            self.report_damage(
                f"has {broken} lines that do not fit its columns, from line {first_broken}"
            )

    def _stamp(self, first: str, second: str) -> int:
        if date := read_date(f"{first} {second}"):
            stamp = date[0]
        else:
            stamp = GPS_EPOCH + int(first) * WEEK + round(Decimal(second[:30]) * SECOND)
        if self._layout.clock in ("GPST", ""):
            return to_utc(stamp)
        return stamp - _JST if self._layout.clock == "JST" else stamp

    def _row(self, cells: list[str]) -> Values:
        numbers, titles = [float(cell) for cell in cells if cell], self._layout.titles
        if not all(map(isfinite, numbers)):
            raise ValueError(cells)
        if self._layout.form == MINUTES:
            angles = (numbers[:3], numbers[3:6])
            numbers[:6] = [copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in angles]
        return dict(zip(titles, numbers[: len(titles)], strict=True))

    def _solution(self, row: Values) -> tuple[Values, Values]:
        """The position, and the velocity if there is one."""
        first, second, third = (row[title] for title in self._layout.titles[:3])
        status = _STATUS.get(int(row.get("Q", _SINGLE)), NO_FIX)
        place, to_enu = (first, second, third), _UNTURNED
        if self._layout.form == ECEF:
            if not is_on_earth(*place):
                return {"status": NO_FIX}, {}
            place = to_geodetic((second, third, first - _EQUATOR_RADIUS), _ZERO)
            to_enu = np.array(between(_ZERO, place).rotation).T
        names = "xyz" if self._layout.form == BASELINE else ("latitude", "longitude", "altitude")
        (xx, xy, xz), (_, yy, yz), (*_, zz) = self._covariance(row, "sd", to_enu).tolist()
        noise = {"var_x": xx, "var_y": yy, "var_z": zz, "cov_xy": xy, "cov_xz": xz, "cov_yz": yz}
        position = {**dict(zip(names, place, strict=True)), **noise, "status": status}
        return position, {} if status == NO_FIX else self._velocity(row, to_enu)

    def _velocity(self, row: Values, to_enu: Array) -> Values:
        given = [row.get(f"v{axis}", 0.0) for axis in self._axes]
        if not any(given):  # RTKLIB writes zeros where it estimates no velocity
            return {}
        return {
            **dict(zip(kinds.VELOCITY, to_enu.dot(given).tolist(), strict=True)),
            "frame": FrameSettings.world,
            "covariance": self._covariance(row, "sdv", to_enu),
        }

    def _covariance(self, row: Values, prefix: str, to_enu: Array) -> Array:
        """East, north and up, from signed square roots. Zero, for unknown, if there are none."""

        def entry(a: str, b: str) -> float:
            titles = (prefix + a,) if a == b else (prefix + a + b, prefix + b + a)
            root = next((row[title] for title in titles if title in row), 0.0)
            return copysign(root**2, root)

        given = np.array([[entry(a, b) for b in self._axes] for a in self._axes])
        covariance: Array = to_enu @ given @ to_enu.T
        (xx, xy, _), (_, yy, _), _ = covariance.tolist()
        if xy * xy > 0.98 * xx * yy or np.linalg.eigvalsh(covariance)[0] <= 0.0:
            # Rounding to four decimals can leave a small covariance indefinite.
            return np.diag(np.abs(covariance.diagonal()))
        return covariance
