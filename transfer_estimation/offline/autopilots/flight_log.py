"""A flight as one file of a recording."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from heapq import merge
from operator import itemgetter
from pathlib import Path

import numpy as np

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import header
from transfer_estimation.offline.autopilots import own_estimate, timing
from transfer_estimation.offline.autopilots.flight import FIX_3D, Flight, Series
from transfer_estimation.offline.autopilots.ros_messages import BASE, KINDS, mounts
from transfer_estimation.offline.bags.building import to_message
from transfer_estimation.offline.bags.storage import Record, Storage, Topic
from transfer_estimation.values import Point

_MOUNTS = "/tf_static"
_FEWEST = 2


class FlightLog(Storage):
    """The logs have no receive times, so each message is received at its stamp."""

    def __init__(self, path: Path, flight: Flight) -> None:
        super().__init__(path)
        self.datum: Point | None = None
        """Its first fix, from which its poses count."""
        self.damage, self.remarks = list(dict.fromkeys(flight.damage)), flight.remarks
        found = self._usable(flight)
        self._series = {_topic(each): each for each in found if each.kind in KINDS}
        if not self._series:
            causes = "".join(f"; it {what.partition(';')[0]}" for what in self.damage[:3])
            raise InputError(
                f"it starts as a log of {flight.autopilot} does, but holds no readings of an IMU, "
                f"a GNSS receiver, a barometer or a magnetometer{causes}"
            )
        self._add_estimate(found)
        if flight.geoid_height is None and self.datum:
            self.remarks.append("gives heights above sea level, and not above the ellipsoid")
        for topic, series in self._series.items():
            self.topics[topic] = Topic(KINDS[series.kind].type, len(series.micros))
            self.cover(_stamp(series.micros[0]), _stamp(series.micros[-1]))
        self.topics[_MOUNTS] = Topic(kinds.TF, 1)

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        if _MOUNTS in topics and self.start is not None:
            frames = {_frame(s): s.mount for s in self._series.values() if s.kind in ("imu", "fix")}
            fields = mounts(frames, header(self.start, BASE))
            yield self.start, _MOUNTS, to_message(kinds.TF, fields)
        wanted = (_records(series) for topic, series in self._series.items() if topic in topics)
        yield from merge(*wanted, key=itemgetter(0))

    def _usable(self, flight: Flight) -> list[Series]:
        """The valid rows in time order, with heights above the ellipsoid. The rest are counted."""
        times = np.concatenate([[], *(series.micros for series in flight.series)])
        middle = float(np.median(times[np.isfinite(times)])) if np.isfinite(times).any() else 0.0
        usable, mistimed = [], 0
        for series in flight.series:
            kept = timing.fitting(series.micros, middle)
            kept &= kept.sum() >= _FEWEST
            mistimed += int(np.sum(~kept[1:]))  # PX4 starts with the last one, however old
            if series.valid is not None:
                if (invalid := np.count_nonzero(kept & ~series.valid)) and series.kind in KINDS:
                    self.remarks.append(
                        f"marks {invalid} of {len(kept)} readings of {_topic(series)} as invalid; "
                        "they are left out"
                    )
                kept &= series.valid
            rows = np.flatnonzero(kept)[np.argsort(series.micros[kept], kind="stable")]
            series = series._replace(micros=series.micros[rows], values=series.values[rows])
            if series.kind in ("fix", "position"):
                series.values[:, 2] += flight.geoid_height or 0.0
            usable += [series] * bool(len(rows))
        if mistimed:
            self.report_damage(f"has {mistimed} readings at impossible times; they are skipped")
        return usable

    def _add_estimate(self, found: list[Series]) -> None:
        """It serves only to score a track, so it is offered only beside the fixes for one."""
        first: dict[str, Series] = {}
        for series in found:
            if series.kind == "fix":
                good = own_estimate.on_earth(series) & (series.values[:, 5] >= FIX_3D)
                series = series._replace(micros=series.micros[good], values=series.values[good])
            if len(series.micros) >= _FEWEST:
                first.setdefault(series.kind, series)
        if "fix" not in first:
            self.remarks.append("has no GNSS fixes; optical flow and vision are not read from it")
            return
        fixes = first["fix"]
        latitude, longitude, altitude = fixes.values[0, :3].tolist()
        self.datum = latitude, longitude, altitude
        if "position" in first and "attitude" in first:
            poses = own_estimate.poses(first["position"], first["attitude"], self.datum)
            during = (fixes.micros[0] < poses.micros) & (poses.micros < fixes.micros[-1])
            if len(np.unique(poses.micros[during])) >= _FEWEST:
                self._series[_topic(poses)] = poses
                self.remarks.append(f"has the autopilot's own estimate on {_topic(poses)}")
                return
        self.remarks.append("lacks the autopilot's own estimate of its place, so it has no truth")


def _records(series: Series) -> Iterator[Record]:
    kind, topic, frame = KINDS[series.kind], _topic(series), _frame(series)
    for micros, row in zip(series.micros, series.values, strict=True):
        stamp = _stamp(micros)
        fields = {"header": header(stamp, frame), **kind.fields(row.tolist())}
        yield stamp, topic, to_message(kind.type, fields)


def _topic(series: Series) -> str:
    return KINDS[series.kind].topic.format(series.instance + 1 if series.instance else "")


def _frame(series: Series) -> str:
    return KINDS[series.kind].frame.format(series.instance + 1 if series.instance else "")


def _stamp(micros: float) -> int:
    return int(micros) * 1000
