"""When a telemetry message was measured. A radio delivers them in bursts, up to seconds late."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from transfer_estimation.offline.tables.autopilot_csv.mavlink import OWN_TIMES
from transfer_estimation.offline.tables.autopilot_csv.record import Export, Fields
from transfer_estimation.offline.tables.cells import YEAR_2000
from transfer_estimation.offline.tables.columns import Column
from transfer_estimation.offline.tables.preview import Preview
from transfer_estimation.values import SECOND

#: A message that seems later than this has a stale time, or the autopilot has restarted.
_LONGEST_DELAY = 30 * SECOND


class TelemetryClock:
    """The autopilot's own times, shifted so that the quickest message has no delay.

    Its messages count from its boot or from 1970, so each of those has its own shift.
    """

    def __init__(self, export: Export, received: Column, preview: Preview) -> None:
        """``received`` is the ground station's time, with its scale to ns."""
        columns = filter(None, (_own_time(places) for _, places in export.records))
        pairs = [preview.vectors([received, own]) for own in columns]
        arrived, sent = np.vstack([np.empty((0, 2)), *pairs]).T
        self._shifts: dict[bool, int] = {}
        for is_date in (False, True):
            lags = (arrived - sent)[(sent > 0) & ((sent > YEAR_2000) == is_date)]
            if len(lags):
                usual = np.sort(lags)[len(lags) // 2]
                self._shifts[is_date] = round(lags[lags >= usual - _LONGEST_DELAY].min())

    def stamp(self, received: int, places: Mapping[str, int], row: Fields) -> int:
        """The receive time, for a message whose own time is missing or cannot be right."""
        own = _own_time(places)
        sent = row[own.title] * OWN_TIMES[own.title] if own else 0.0
        shift = self._shifts.get(sent > YEAR_2000)
        if shift is None or not (sent > 0 and abs(received - shift - sent) < _LONGEST_DELAY):
            return received
        return round(sent) + shift


def _own_time(places: Mapping[str, int]) -> Column | None:
    name = next((name for name in OWN_TIMES if name in places), "")
    return Column(places[name], name, OWN_TIMES[name]) if name else None
