"""The points of a GPX file as text. The XML is streamed, and nothing else of it is kept."""

from __future__ import annotations

import re
from pathlib import Path
from xml.parsers import expat

from transfer_estimation.config.text import open_text
from transfer_estimation.errors import InputError

MOST_BYTES = 64 << 20
MOST_NESTING = 32
#: Attributes count too. A recording of `MOST_BYTES` has about three million.
MOST_ELEMENTS = 4_000_000
_LONGEST_TAG = _CHUNK = 1 << 20
_LONGEST_VALUE = 100
_POINTS = ("trkpt", "rtept", "wpt")
#: The accuracies are in OpenTracks' extension.
_FIELDS = {"ele", "time", "geoidheight", "fix", "hdop", "accuracy_horizontal", "accuracy_vertical"}

#: ``lat``, ``lon`` and those of `_FIELDS` that it has.
Point = dict[str, str]
Segment = list[Point]


class GpxPoints:
    """Reads the file on construction. Raises `InputError` if it is beyond a limit or no XML."""

    def __init__(self, path: Path) -> None:
        self.creator = ""
        self.break_line = 0
        """Where the XML is cut or broken, if it is. The whole points before that are kept."""
        self._tracks: list[list[Segment]] = []
        self._others: dict[str, Segment] = {"rtept": [], "wpt": []}
        self._open: list[str] = []
        self._point: Point = {}
        self._text = ""
        _check_size(path)
        try:
            self._parse(path)
        except expat.ExpatError as error:
            if not self.tracks:
                raise InputError(f"it is not well-formed XML: {error}") from None
            self.break_line = error.lineno

    @property
    def tracks(self) -> list[list[Segment]]:
        """Without a track, the routes' points make one, or else the waypoints."""
        recorded = [track for track in self._tracks if any(track)]
        return recorded or [[points] for points in self._others.values() if points][:1]

    def _parse(self, path: Path) -> None:
        parser = expat.ParserCreate(intern=None)
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._add_text
        fed = 0
        with open_text(path) as file:
            text = re.sub(r"^\s*<\?xml[^>]*>", "", file.read(_CHUNK))  # it is decoded already
            while text:
                if fed - parser.CurrentByteIndex > _LONGEST_TAG:
                    raise InputError(f"it has a tag longer than {_LONGEST_TAG >> 20} MiB")
                parser.Parse(chunk := text.encode(), False)
                fed, text = fed + len(chunk), file.read(_CHUNK)
        parser.Parse(b"", True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        self._open.append(name)
        self._text = ""
        if len(self._open) > MOST_NESTING:
            raise InputError(f"its elements are nested deeper than {MOST_NESTING}, the limit")
        if "extensions" in self._open:
            return
        if name in _POINTS:
            self._point = {key: attributes[key] for key in ("lat", "lon") if key in attributes}
        elif name == "gpx":
            self.creator = attributes.get("creator", "")
        elif name == "trk" and (not self._tracks or any(self._tracks[-1])):
            self._tracks.append([[]])
        elif name == "trkseg" and self._tracks and self._tracks[-1][-1]:
            self._tracks[-1].append([])

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_LONGEST_VALUE]

    def _end(self, _tag: str) -> None:
        name = self._open.pop()
        if name in _FIELDS:
            if name.startswith("accuracy") or (self._open and self._open[-1] in _POINTS):
                self._point[name] = self._text.strip()
        elif name in _POINTS and "extensions" not in self._open:
            if name != "trkpt":
                self._others[name].append(self._point)
            elif self._tracks:
                self._tracks[-1][-1].append(self._point)
            self._point = {}


def _check_size(path: Path) -> None:
    """Counting the marks of elements and attributes is far quicker than parsing them."""
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"it is larger than {MOST_BYTES >> 20} MiB, the limit for GPX; split it")
    with open_text(path) as file:
        chunks = iter(lambda: file.read(_CHUNK), "")
        count = sum(text.count("<") - text.count("</") + text.count("=") for text in chunks)
    if count > MOST_ELEMENTS:
        raise InputError(
            f"it has over {MOST_ELEMENTS} elements and attributes, the limit for GPX; split it"
        )


def _refuse_doctype(*_: object) -> None:
    """Its entities and default attributes can blow a small file up to gigabytes."""
    raise InputError("it has a DOCTYPE, which GPX has no use for; remove that and its entities")
