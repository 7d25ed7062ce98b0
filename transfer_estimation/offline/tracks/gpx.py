"""GPX tracks, read by `gpxpy` once they are known to be within our limits."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from math import nan
from pathlib import Path
from typing import Any
from xml.parsers import expat

import gpxpy
from gpxpy.gpx import GPXException

from transfer_estimation.config.text import open_text
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.tables.log import Log, Sample
from transfer_estimation.offline.tables.messages import NO_FIX

#: The library holds a whole file in memory, at about fourteen times its size.
MOST_BYTES = 64 << 20
MOST_NESTING = 32
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class Gpx(Log):
    """The points of all its tracks are fixes on one topic."""

    def __init__(self, path: Path, topic: str) -> None:
        super().__init__(path)
        if path.stat().st_size > MOST_BYTES:
            raise InputError(
                f"it is larger than {MOST_BYTES >> 20} MiB, the limit for GPX; split it"
            )
        with open_text(path) as file:
            text = re.sub(r"^\s*<\?xml[^>]*>", "", file.read(), count=1)  # it is decoded already
        try:
            gpx = gpxpy.parse(self._checked(text.encode()).decode())
        except (GPXException, ValueError, KeyError, IndexError) as error:
            raise InputError(f"it is not valid GPX: {str(error)[:200]}") from None
        points: list[Any] = [p for t in gpx.tracks for part in t.segments for p in part.points]
        points = points or [p for route in gpx.routes for p in route.points] or gpx.waypoints
        self._samples = [self._sample(point, topic) for point in points if point.time]
        if not self._samples:
            raise InputError(
                f"none of its {len(points)} points has a time in ISO 8601, so it is a planned "
                "route and no recording; export the track with its times"
            )
        if timeless := len(points) - len(self._samples):
            self.report_damage(f"has {timeless} points with no time, which are skipped")
        self.survey()
        if self.start == self.end and len(self._samples) > 1:
            raise InputError("all its points have one time; export the track with its real times")

    def samples(self) -> Iterator[Sample]:
        return iter(self._samples)

    def type_of(self, topic: str) -> str:
        return kinds.FIX

    def _sample(self, point: Any, topic: str) -> Sample:
        if point.time.tzinfo is None:
            self.remark("gives no time zone; UTC is assumed")
        since = point.time.replace(tzinfo=point.time.tzinfo or timezone.utc) - _EPOCH
        values = {
            "latitude": point.latitude,
            "longitude": point.longitude,
            "altitude": nan if point.elevation is None else point.elevation,
            "hdop": point.horizontal_dilution or 0.0,
            "status": NO_FIX if point.type_of_gpx_fix == "none" else 0,
        }
        return Sample(since // timedelta(microseconds=1) * 1000, topic, values)

    def _checked(self, xml: bytes) -> bytes:
        """The document; of one that breaks off, the whole points before that."""
        parser = expat.ParserCreate()
        open_tags: list[str] = []
        whole: tuple[int, list[str]] = 0, []

        def opened(name: str, _attributes: object) -> None:
            open_tags.append(name)
            if len(open_tags) > MOST_NESTING:
                raise InputError(f"its elements are nested deeper than {MOST_NESTING}, the limit")

        def closed(name: str) -> None:
            nonlocal whole
            open_tags.pop()
            if name == "trkpt" and xml.startswith(b"</trkpt>", parser.CurrentByteIndex):
                whole = parser.CurrentByteIndex + len(b"</trkpt>"), list(open_tags)

        def declared(*_: object) -> None:
            raise InputError("it declares XML entities, which GPX has no use for; remove them")

        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.EntityDeclHandler = declared
        try:
            parser.Parse(xml, True)
        except expat.ExpatError as error:
            if not whole[0]:
                raise InputError(f"it is not well-formed XML: {error}") from None
            self.report_damage(f"breaks off in line {error.lineno}; the points before it are used")
            return xml[: whole[0]] + "".join(f"</{tag}>" for tag in reversed(whole[1])).encode()
        return xml
