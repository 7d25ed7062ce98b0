"""When output begins: at the first position, or after a short wait for one."""

from __future__ import annotations

from transfer_estimation.messages.world import World
from transfer_estimation.stations.senses import Senses
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.values import SECOND

_WAIT_FOR_SILENT = 3 * SECOND // 2  # long enough for the first fix of a 1 Hz receiver
_WAIT_FOR_UNUSABLE = (
    5 * SECOND
)  # for a position sensor that sends messages, but none that can be used


class Opening:
    """Holds back dead reckoning from (0, 0), which would jump at the first position."""

    def __init__(self, primary: Primary, world: World, senses: Senses) -> None:
        self._primary, self._world, self._senses = primary, world, senses
        self.expects_datum = False
        """Whether a sensor is known to give fixes, so that a place includes a latitude."""
        self.forget()

    def forget(self) -> None:
        """The track has started anew."""
        self.is_open = False
        self._since: int | None = None
        self._used_before = {name: account.used for name, account in self._primary.ledger.items()}

    def admits(self, stamp: int) -> bool:
        """Whether to publish the estimate for this stamp. Once true, it stays so."""
        if self.is_open:
            return True
        self._since = stamp if self._since is None else self._since
        waited, placed = stamp - self._since, self.is_placed()
        if placed:
            lacks_datum = self.expects_datum and self._world.datum is None
            patience = _WAIT_FOR_SILENT if lacks_datum else 0
        else:
            senses = self._senses
            patience = (
                _WAIT_FOR_UNUSABLE if senses.locating else _WAIT_FOR_SILENT if senses.silent else 0
            )
        self.is_open = waited >= patience
        if self.is_open and patience and not placed:
            self._world.notices.say(
                f"Nothing placed the robot in the first {patience / SECOND:g} s, so the track "
                "starts at (0, 0). It jumps if a position comes."
            )
        return self.is_open

    def is_placed(self) -> bool:
        """Whether a position has been used since the track started."""
        ledger = self._primary.ledger
        return any(
            sensor in ledger and ledger[sensor].used > self._used_before.get(sensor, 0)
            for sensor in self._senses.locating
        )
