"""When output begins: once the robot has a place in the world, or that is not worth waiting for."""

from __future__ import annotations

from collections.abc import Iterable

from transfer_estimation.messages.world import World
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.values import SECOND, Measurement

_FOR_SILENT = 3 * SECOND // 2  # long enough for the first fix of a 1 Hz receiver
_FOR_TALKING = 5 * SECOND
_PLACELESS = frozenset(("z", "yaw", "vx", "vy", "vz", "yaw_rate"))


def locates(measurement: Measurement) -> bool:
    """Whether it says anything of where the robot is in the plane."""
    return not _PLACELESS.issuperset(measurement.components)


class Opening:
    """Holds back dead reckoning from (0, 0), which would jump at the first position."""

    def __init__(self, primary: Primary, world: World) -> None:
        self._primary, self._world = primary, world
        self.expects_datum = False
        """Whether a sensor is known to give fixes, so that a place includes a latitude."""
        self.forget()

    def forget(self) -> None:
        """The track has started anew."""
        config, ledger = self._primary.config, self._primary.ledger
        relayed = (sensor for source in config.sources for sensor in config.members(source))
        self.is_open = False
        self._since: int | None = None
        self._silent = {s for s in (*config.primary, *relayed) if config.sensor(s).enabled}
        self._locating: set[str] = set()
        self._used_before = {sensor: account.used for sensor, account in ledger.items()}

    def hear(self, measurements: Iterable[Measurement]) -> None:
        """Note what the primary is given."""
        for measurement in measurements:
            self._silent.discard(measurement.sensor)
            if locates(measurement):
                self._locating.add(measurement.sensor)

    def hear_bad_fix(self, sensor: str) -> None:
        """Note a receiver that is running, and may soon have a fix."""
        self._silent.discard(sensor)
        self._locating.add(sensor)

    def admits(self, stamp: int) -> bool:
        """Whether to publish the estimate for this stamp. Once true, it stays so."""
        if self.is_open:
            return True
        self._since = stamp if self._since is None else self._since
        waited, placed = stamp - self._since, self._is_placed()
        if placed:
            lacks_datum = self.expects_datum and self._world.datum is None
            patience = _FOR_SILENT if lacks_datum else 0
        else:
            patience = _FOR_TALKING if self._locating else _FOR_SILENT if self._silent else 0
        self.is_open = waited >= patience
        if self.is_open and patience and not placed:
            self._world.notices.say(
                f"Nothing placed the robot in the first {patience / SECOND:g} s, so the track "
                "starts at (0, 0). It jumps if a position comes."
            )
        return self.is_open

    def _is_placed(self) -> bool:
        ledger = self._primary.ledger
        return any(
            sensor in ledger and ledger[sensor].used > self._used_before.get(sensor, 0)
            for sensor in self._locating
        )
