"""Whether a sensor's clock runs at another speed than the time base, as a simulation's does."""

from __future__ import annotations

from transfer_estimation.values import SECOND

_WINDOW = SECOND
_TOLERANCE = 0.1
_SURE = 3  # windows in a row; a step of the clock, or a stalled link, spoils one or two


class Pace:
    """Compares the time that passes on the stamps with that on the time base, window by window."""

    def __init__(self) -> None:
        self.ratio = 1.0
        """The speed of its clock over the latest windows; 1 is the time base's."""
        self.odd_windows = 0
        """How many in a row were all too slow, or all too fast."""
        self._window: tuple[int, int] | None = None  # the stamp and the time at its start
        self._run = 0, 0  # the same for the first of the odd windows

    @property
    def is_off(self) -> bool:
        return self.odd_windows >= _SURE

    def note(self, stamp: int, time: int) -> None:
        """Take a message's stamp, and its receive time on the time base."""
        if self._window is None:
            self._window = stamp, time
        if time - self._window[1] < _WINDOW:
            return
        start, self._window = self._window, (stamp, time)
        ratio = (stamp - start[0]) / (time - start[1])
        if ratio <= 0.0 or abs(ratio - 1.0) <= _TOLERANCE:
            self.ratio, self.odd_windows = 1.0, 0
            return
        if not self.odd_windows or (ratio > 1.0) != (self.ratio > 1.0):
            self._run, self.odd_windows = start, 0
        self.ratio = (stamp - self._run[0]) / (time - self._run[1])
        self.odd_windows += 1
