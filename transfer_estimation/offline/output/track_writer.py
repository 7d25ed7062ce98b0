"""Writes estimates as CSV and TUM text, a block at a time."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from transfer_estimation.messages.geodesy import to_geodetic
from transfer_estimation.messages.geometry import to_angles, to_quaternion
from transfer_estimation.offline.spool import Spool
from transfer_estimation.values import (
    ESTIMATE_COMPONENTS,
    SECOND,
    Array,
    Estimate,
    Point,
    tilt_covariance,
)

_COVARIANCE_COLUMNS = {
    "var_x": (0, 0),
    "cov_xy": (0, 1),
    "var_y": (1, 1),
    **{f"var_{name}": (i, i) for i, name in enumerate(ESTIMATE_COMPONENTS) if i > 1},
}
_TILT_COLUMNS = ("roll", "pitch", "var_roll", "var_pitch")
_BLOCK = 1024  # estimates that are written at once

#: The columns of `TrackWriter.rows` after ``t, x, y, var_x, cov_xy, var_y``.
Z, VAR_Z, VAR_YAW, ROLL, PITCH, VAR_ROLL, VAR_PITCH = range(6, 13)
ROTATION = slice(13, 22)


class TrackWriter:
    """A context manager. `rows` keeps the poses and their variances since `start_anew`."""

    def __init__(self, csv: Path | None, tum: Path | None) -> None:
        self.rows = Spool()
        self.count = 0
        self.first: int | None = None
        """The stamp of the first of `rows`."""
        self.last: int | None = None
        self._paths = csv, tum
        self._geodetic = False
        self._datum: Point | None = None
        self._waiting: list[Estimate] = []
        self._started = False

    def __enter__(self) -> TrackWriter:
        csv, tum = self._paths
        with ExitStack() as stack:
            stack.callback(self.rows.close)
            self._csv = stack.enter_context(csv.open("w+", encoding="ascii")) if csv else None
            self._tum = stack.enter_context(tum.open("w", encoding="ascii")) if tum else None
            self._files = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def add(self, estimate: Estimate, datum: Point | None = None) -> None:
        """Add a row. The first ``datum`` adds latitude and longitude, NaN in the rows before it."""
        if self.first is None:
            self.first = estimate.stamp
        if datum != self._datum or len(self._waiting) == _BLOCK:
            self._write()
            self._datum = datum
            if datum is not None and not self._geodetic:
                self._add_geodetic_columns()
        self._waiting.append(estimate)
        self.last = estimate.stamp
        self.count += 1

    def start_anew(self) -> None:
        """Empty `rows`. The files go on."""
        self._write()
        self.rows.clear()
        self.first = None

    def finish(self) -> None:
        """Write what is waiting. With no estimates, that is the header alone."""
        self._write()
        self._write_header(0)

    def _add_geodetic_columns(self) -> None:
        self._geodetic = True
        if self._csv and self._started:
            with TemporaryFile("w+", encoding="ascii") as wider:
                self._csv.seek(0)
                for number, line in enumerate(self._csv):
                    before, *tilt = line.rsplit(",", len(_TILT_COLUMNS))
                    added = "nan,nan" if number else "latitude,longitude"
                    wider.write(",".join([before, added, *tilt]))
                wider.seek(0)
                self._csv.seek(0)
                self._csv.writelines(wider)

    def _write_header(self, states: int) -> None:
        if self._csv and not self._started:
            names = [
                "t",
                *ESTIMATE_COMPONENTS,
                *_COVARIANCE_COLUMNS,
                *(f"state_{i}" for i in range(states)),
            ]
            names += ["latitude", "longitude"] * self._geodetic
            self._csv.write(",".join([*names, *_TILT_COLUMNS]) + "\n")
            self._started = True

    def _write(self) -> None:
        estimates, self._waiting = self._waiting, []
        if not estimates:
            return
        stamps = [_seconds(estimate.stamp) for estimate in estimates]
        means = np.array([estimate.mean for estimate in estimates])
        rows, columns = zip(*_COVARIANCE_COLUMNS.values(), strict=True)
        spreads = np.array([estimate.covariance for estimate in estimates])[:, rows, columns]
        rotations = np.array([estimate.rotation for estimate in estimates])
        tilts = _tilts(estimates, rotations)
        plane = [np.array(stamps, float), means[:, :2], spreads[:, :3]]
        rest = [means[:, 2], spreads[:, 3:5], tilts, rotations.reshape(-1, 9)]
        self.rows.extend(np.column_stack(plane + rest))
        if self._tum:
            self._tum.write(tum_lines(stamps, means[:, :3], rotations))
        if self._csv:
            states = np.array([() if e.state is None else e.state.mean for e in estimates])
            self._write_header(states.shape[1])
            table = [means, spreads, states]
            forms = (
                ["%.12g"] * 3
                + ["%.9g"] * (5 + len(_COVARIANCE_COLUMNS))
                + ["%.12g"] * states.shape[1]
            )
            if self._geodetic:
                table.append(self._latitude_longitude(means[:, :3]))
                forms += ["%.9f"] * 2
            forms += ["%.9g"] * len(_TILT_COLUMNS)
            self._csv.write(_lines(stamps, np.hstack([*table, tilts]), ",".join(["%s", *forms])))

    def _latitude_longitude(self, positions: Array) -> Array:
        if self._datum is None:
            return np.full((len(positions), 2), np.nan)
        return np.array([to_geodetic(position, self._datum)[:2] for position in positions.tolist()])


def _tilts(estimates: list[Estimate], rotations: Array) -> Array:
    """The columns `_TILT_COLUMNS`, as `Estimate.tilt` gives them, for a whole block at once."""
    roll, pitch, yaw = np.array(list(map(to_angles, rotations.tolist()))).T
    level = np.zeros((6, 6))
    poses = np.array([e.spatial.pose_covariance if e.spatial else level for e in estimates])
    variances = tilt_covariance(pitch, yaw, poses).diagonal(axis1=1, axis2=2)
    return np.column_stack([roll, pitch, variances]) + 0.0  # that turns -0.0 into 0.0


def tum_lines(stamps: list[str], positions: Array, rotations: Array) -> str:
    """Poses in the TUM format: ``t x y z qx qy qz qw``. ``rotations`` is ``(n, 3, 3)``."""
    poses = np.column_stack([positions, list(map(to_quaternion, rotations.tolist()))])
    return _lines(stamps, poses, "%s %.12g %.12g %.12g %.9g %.9g %.9g %.9g")


def _seconds(stamp: int) -> str:
    whole, fraction = divmod(abs(stamp), SECOND)
    return f"{'-' * (stamp < 0)}{whole}.{fraction:09d}"


def _lines(stamps: list[str], table: Array, form: str) -> str:
    rows = zip(stamps, table.tolist(), strict=True)
    return "\n".join([form % (stamp, *row) for stamp, row in rows]) + "\n"
