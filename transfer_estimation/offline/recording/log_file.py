"""Opening one text file with the reader that its content calls for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from transfer_estimation.config.text import open_text, read_head
from transfer_estimation.errors import InputError
from transfer_estimation.offline.recording import foreign
from transfer_estimation.offline.tables.autopilot_csv.table import AutopilotTable, find_export
from transfer_estimation.offline.tables.layout import Layout, NoTable, find_layout
from transfer_estimation.offline.tables.log import Log
from transfer_estimation.offline.tables.naming import Naming
from transfer_estimation.offline.tables.plain_table import PlainTable
from transfer_estimation.offline.tables.ros_fields import find_messages
from transfer_estimation.offline.tables.ros_table import RosTable
from transfer_estimation.offline.tables.table import Table
from transfer_estimation.offline.tracks.rtklib import Rtklib
from transfer_estimation.offline.tracks.rtklib_layout import solution_layout

_HEAD = 1 << 16
_NMEA = re.compile(r"\$[A-Z]{2}(GGA|RMC|GNS|GLL|GSV|GSA|VTG),")
_NMEA_LINE = re.compile("^" + _NMEA.pattern, re.MULTILINE)


def open_log(path: Path, topic: str, namings: Sequence[Naming] = ()) -> Log:
    """By its content. The `InputError` gives the cause without the file's name."""
    head = read_head(path, _HEAD)
    if refusal := foreign.by_signature(head):
        raise NoTable(refusal)
    with open_text(path) as file:
        text = file.read(_HEAD)
    if re.search(r"<gpx[\s>]", text):
        from transfer_estimation.offline.tracks.gpx import Gpx

        return Gpx(path, topic)
    if (solution := solution_layout(text)) and (solution.clock or not namings):
        return Rtklib(path, topic, solution)
    if len(_NMEA_LINE.findall(text)) > 2 and not namings:
        return _open_nmea(path, topic)
    try:
        return _open_table(path, topic, namings)
    except InputError as error:
        if isinstance(error, NoTable) and _NMEA.search(text):
            return _open_nmea(path, topic)
        if refusal := foreign.by_look(path, head, text):
            raise NoTable(refusal) from None
        raise


def _open_nmea(path: Path, topic: str) -> Log:
    from transfer_estimation.offline.tracks.nmea import Nmea

    return Nmea(path, topic)


def _open_table(path: Path, topic: str, namings: Sequence[Naming]) -> Table:
    layout = find_layout(path, namings, partial(find_export, path))
    if layout.named:
        return _open_as_named(path, layout, topic)
    if export := find_export(path, layout.titles):
        return AutopilotTable(path, layout, topic, export)
    if messages := find_messages(layout.titles):
        return RosTable(path, layout, topic, messages)
    return PlainTable(path, layout, topic)


def _open_as_named(path: Path, layout: Layout, topic: str) -> Table:
    table = PlainTable(path, layout, topic)
    if layout.header and (export := find_export(path, layout.header)):
        table.remark(
            f"looks like {export.origin}'s, whose z axis points down. With --columns, its axes "
            "are not turned to ROS's; without, they are"
        )
    return table
