"""The true positions that a run is scored against. They are read only once it is over."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.geodesy import between
from transfer_estimation.messages.geometry import multiply
from transfer_estimation.offline.output.track_writer import tum_lines
from transfer_estimation.offline.recording import Recording
from transfer_estimation.offline.spool import Spool
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.stations.truth import TruthReader
from transfer_estimation.values import SECOND, Array

_MOST_IN_MEMORY = 100_000
_NO_ROTATION = ((np.nan,) * 3,) * 3


class Truth:
    """`rows` in the estimate's frame and on its time base.

    Each is ``t, x, y, z`` and a rotation matrix, which is NaN where there is no orientation.
    """

    def __init__(self, recording: Recording, topic: str | None = None) -> None:
        """With no ``topic``, the recording must hold one track."""
        tracks = [
            name
            for name in recording.usable
            if recording.topics[name].type in (*kinds.LOCATING, *kinds.FIXES)
        ] or recording.usable
        if topic is None and len(tracks) != 1:
            raise InputError(
                f"the truth {recording.path} has {len(tracks)} usable topics; "
                "give a file with one track, or a topic of the recording"
            )
        self.recording = recording
        self._topic = recording.find(topic or tracks[0])
        kind = recording.topics[self._topic].type
        self._kind = kinds.FIX if kind in kinds.FIXES else kind  # they share the fields of a place
        self.name = self._topic if topic else str(recording.path)
        if self._kind not in kinds.LOCATING:
            raise InputError(
                f"the truth {self.name} is a {self._kind}; give a topic of poses, points or fixes"
            )
        self.rows = Spool()
        self.gives: set[str] = set()
        """Those of ``height``, ``tilt`` and ``yaw`` that it has."""

    def read(self, station: PrimaryStation, since: float = -np.inf) -> None:
        """Take what was received from ``since`` on. Raises `InputError` if that is nothing."""
        if self._kind == kinds.FIX and station.datum is None:
            raise InputError(
                f"the truth {self.name} is in latitude and longitude, but no fix placed the "
                "estimate on the Earth; set 'datum', or give a truth in metres"
            )
        reader = TruthReader(station)
        datum = None if self._kind == kinds.FIX else self.recording.datum
        frame = between(station.datum, datum) if station.datum and datum else None
        for _, _, now, message in self.recording.messages([self._topic]):
            if now >= since and (truth := reader.read(self._kind, message, now)):
                if frame:  # the run may have another datum than the recording's poses
                    turn = truth.rotation and multiply(frame.rotation, truth.rotation)
                    truth = truth._replace(position=frame.apply(truth.position), rotation=turn)
                first, second, third = truth.rotation or _NO_ROTATION
                self.rows.append((truth.stamp / SECOND, *truth.position, *first, *second, *third))
        self.gives = reader.gives
        if not len(self.rows):
            raise InputError(f"the truth {self.name} has no valid position; choose another --truth")

    def first_positions(self, start: float, spacing: float) -> Array:
        """A bounded number of ``t, x, y, z`` from ``start`` on, at most one in ``spacing``."""
        kept, count = [np.empty((0, 4))], 0
        for block in self.rows.blocks(start):
            kept.append(block[np.unique(block[:, 0] // spacing, return_index=True)[1], :4])
            count += len(kept[-1])
            if count >= _MOST_IN_MEMORY:
                break
        return np.vstack(kept)

    def write_tum(self, path: Path, start: float, end: float) -> None:
        with path.open("w", encoding="ascii") as file:
            for block in self.rows.blocks(start, end):
                stamps = [f"{time:.6f}" for time in block[:, 0].tolist()]
                rotations = block[:, 4:].reshape(-1, 3, 3)
                rotations = np.where(np.isnan(rotations), np.eye(3), rotations)
                file.write(tum_lines(stamps, block[:, 1:4], rotations))

    def close(self) -> None:
        self.rows.close()
