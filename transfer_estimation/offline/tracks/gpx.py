"""GPX tracks as fixes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from heapq import merge
from math import isfinite, nan
from operator import attrgetter
from pathlib import Path

from transfer_estimation.config.limits import MOST_SENSORS
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables.cells import read_date
from transfer_estimation.offline.tables.log import Log, Sample
from transfer_estimation.offline.tables.messages import NO_FIX
from transfer_estimation.offline.tracks.gpx_points import GpxPoints, Point, Segment
from transfer_estimation.offline.tracks.heights import ABOVE_SEA_LEVEL

#: These apps write the phone's accuracy, in metres, as ``hdop``.
_HDOP_IN_METRES = re.compile("OsmAnd|Locus", re.IGNORECASE)


class Gpx(Log):
    """Its fixes are on ``topic``. Tracks that overlap those in time get a topic each under it."""

    def __init__(self, path: Path, topic: str) -> None:
        super().__init__(path)
        file = GpxPoints(path)
        if file.break_line:
            self.report_damage(
                f"breaks off in line {file.break_line}; the points before it are used"
            )
        self._topic = topic
        self._hdop_in_metres = bool(_HDOP_IN_METRES.search(file.creator))
        self._geoid = nan
        self._timeless = self._placeless = 0
        runs = [run for track in file.tracks for run in self._runs(track)]
        self._report_skipped(any_left=bool(runs))
        receivers = _by_receiver(runs)
        for number, samples in enumerate(receivers[1:], 2):
            samples[:] = (each._replace(topic=f"{topic}/track_{number}") for each in samples)
        if len(receivers) > 1:
            self.remark(f"has {len(receivers)} tracks that overlap in time; each is a topic")
        self._samples = list(merge(*receivers, key=attrgetter("stamp")))
        self.survey()
        if self.start == self.end and len(self._samples) > 1:
            raise InputError("all its points have one time; export the track with its real times")

    def samples(self) -> Iterator[Sample]:
        return iter(self._samples)

    def type_of(self, topic: str) -> str:
        return kinds.FIX

    def _runs(self, track: list[Segment]) -> list[list[Sample]]:
        """A track's segments, joined as long as each starts after the one before."""
        geoids = (_number(point, "geoidheight") for segment in track for point in segment)
        self._geoid = next(filter(isfinite, geoids), nan)
        runs: list[list[Sample]] = []
        for segment in track:
            samples = list(filter(None, map(self._sample, segment)))
            if runs and samples and samples[0].stamp >= runs[-1][-1].stamp:
                runs[-1] += samples
            elif samples:
                runs.append(samples)
        return runs

    def _sample(self, point: Point) -> Sample | None:
        stamp = self._stamp(point.get("time", ""))
        latitude, longitude = _number(point, "lat"), _number(point, "lon")
        if stamp is None:
            self._timeless += 1
            return None
        if not isfinite(latitude + longitude):
            self._placeless += 1
            return None
        fix = point.get("fix", "").lower()
        values = {
            "latitude": latitude,
            "longitude": longitude,
            "altitude": nan if fix == "2d" else self._altitude(point),
            "status": NO_FIX if fix == "none" else 0,
        }
        for field, meaning in (
            ("hdop", "accuracy" if self._hdop_in_metres else "hdop"),
            ("accuracy_horizontal", "accuracy"),
            ("accuracy_vertical", "vertical_accuracy"),
        ):
            if (number := _number(point, field)) > 0.0:
                values[meaning] = number
        return Sample(stamp, self._topic, values)

    def _stamp(self, text: str) -> int | None:
        try:
            date = read_date(text)
        except InputError:
            return None
        if date and not date[1]:
            self.remark("gives no time zone; UTC is assumed")
        return date[0] if date else None

    def _altitude(self, point: Point) -> float:
        """A point with no ``geoidheight`` takes that of the one before."""
        height, geoid = _number(point, "ele"), _number(point, "geoidheight")
        self._geoid = geoid if isfinite(geoid) else self._geoid
        if isfinite(self._geoid):
            return height + self._geoid
        if isfinite(height):
            self.remark(f"has no geoidheight, and probably {ABOVE_SEA_LEVEL}")
        return height

    def _report_skipped(self, any_left: bool) -> None:
        if not any_left and self._placeless:
            raise InputError("none of its points has numbers such as 48.5 for lat and lon")
        if not any_left:
            raise InputError(
                f"none of its {self._timeless} points has a time in ISO 8601, so it is a planned "
                "route and no recording; export the track with its times"
            )
        for count, lack in ((self._timeless, "time"), (self._placeless, "position")):
            if count:
                self.report_damage(f"has {count} points with no {lack}, which are skipped")


def _by_receiver(runs: list[list[Sample]]) -> list[list[Sample]]:
    """Runs that follow each other are taken for one receiver's. Those at one time cannot be."""
    receivers: list[list[Sample]] = []
    for run in sorted(runs, key=lambda run: run[0].stamp):
        if free := next((each for each in receivers if each[-1].stamp <= run[0].stamp), None):
            free += run
        elif len(receivers) < MOST_SENSORS:
            receivers.append(run)
        else:
            raise InputError(f"it has over {MOST_SENSORS} tracks at one time, the limit; split it")
    return receivers


def _number(point: Point, field: str) -> float:
    try:
        return float(point.get(field, "nan"))
    except ValueError:
        return nan
