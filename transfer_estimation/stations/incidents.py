"""The incidents that the estimator cannot know of: the readers', and those before a reset."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from transfer_estimation.values import Incident

RESTART = "restart"
"""The kind for a pose that jumped, which its reader did not take for motion."""
#: The kinds during which a sensor is not used.
LEFT_OUT = ("disagreement", "freeze")
#: The kinds that say nothing of who is wrong.
BLAMELESS = ("jump", "dispute")

_MOST = 200


class IncidentLog:
    """Stamps are on the time base."""

    def __init__(self) -> None:
        self.earlier: deque[Incident] = deque(maxlen=_MOST)
        """Those from before the last reset, the estimator's among them. All have ended."""
        self._ended: deque[Incident] = deque(maxlen=_MOST)
        self._open: dict[str, Incident] = {}

    def of_readers(self) -> list[Incident]:
        """Since the last reset."""
        return [*self._ended, *self._open.values()]

    def pose_jumped(self, sensor: str, stamp: int) -> None:
        what = "its pose jumped, as when a driver restarts, which was not taken for motion"
        cure = "Check whether its driver restarted or was reset."
        self._ended.append(Incident(sensor, "pose", RESTART, stamp, stamp, what, cure))

    def warning(self, sensor: str, stamp: int, warning: str | None) -> None:
        """Take a reader's warning, or the lack of one, after each message."""
        if warning and sensor not in self._open:
            cure = "Check that its driver sends SI units, such as rad/s."
            found = Incident(sensor, "message", "self_contradiction", stamp, None, warning, cure)
            self._open[sensor] = found
        elif not warning and sensor in self._open:
            self._ended.append(self._open.pop(sensor)._replace(end=stamp))

    def reset(self, incidents: Iterable[Incident], newest: int | None) -> None:
        """Keep ``incidents`` as earlier ones; those that last end at the ``newest`` stamp."""
        for each in incidents:
            end = max(newest or 0, each.start) if each.end is None else each.end
            self.earlier.append(each._replace(end=end))
        self._ended.clear()
        self._open.clear()
