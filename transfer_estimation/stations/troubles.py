"""What to log of the estimate's status, since few people watch /diagnostics."""

from __future__ import annotations

import re
from collections.abc import Collection

from transfer_estimation.estimators.unknown_heading import NO_HEADING
from transfer_estimation.stations.health import NO_ESTIMATE, OK, WARN, Verdict

_CLEAR = 2  # good statuses in a row, before the troubles count as over


class Troubles:
    """Each cause is logged once, when it appears. One more line says when all is well again."""

    def __init__(self) -> None:
        self._told: set[tuple[int, str]] = set()
        self._good = 0
        self._is_starting = True

    def news(self, status: Verdict, known: Collection[str] = ()) -> Verdict | None:
        """The line to log for the next status, if any. The ``known`` problems have been logged.

        Having no estimate or no heading is normal at start-up, and is then logged as OK.
        """
        level, message = status
        self._good = self._good + 1 if level == OK else 0
        if level == OK:
            self._is_starting = False
            if not self._told or self._good < _CLEAR:
                return None
            self._told.clear()
            return status
        for problem in filter(None, known):
            message = message.replace(f"{problem}. ", "").replace(problem, "")
        cause = (
            level if message == status[1] else WARN,
            re.sub(r"\d[\d.e+-]*|; sigma is .*", "", message),
        )
        if message in ("", "tracking") or cause in self._told:
            return None
        self._told.add(cause)
        is_normal = self._is_starting and message.startswith((NO_ESTIMATE, NO_HEADING))
        return OK if is_normal else level, message
