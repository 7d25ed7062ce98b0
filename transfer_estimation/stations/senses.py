"""What the sensors have turned out to measure. A config names only their topics."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds
from transfer_estimation.values import Measurement

_PLACING = frozenset(("x", "y", *kinds.POLAR))
#: The roles whose velocities are along the base's axes.
_READINGS = ("measurement", "increment")


def locates(measurement: Measurement) -> bool:
    """Whether it says anything of where the robot is in the plane."""
    return _locate(measurement.components)


@lru_cache(maxsize=256)
def _locate(components: tuple[str, ...]) -> bool:
    return any(name in _PLACING or kinds.is_output(name) for name in components)


class Senses:
    """Sets of sensor names, the sources' among them."""

    def __init__(self, config: Config) -> None:
        self.has_wheels = False
        """Whether a body velocity with no vertical part is read. It outlasts a restart."""
        self.forget(config)

    def forget(self, config: Config) -> None:
        """The track has started anew."""
        relayed = (sensor for source in config.sources for sensor in config.members(source))
        self.silent = {s for s in (*config.primary, *relayed) if config.sensor(s).enabled}
        self.locating: set[str] = set()
        self.pacing: set[str] = set()
        """Those that give a forward speed."""

    def hear(self, measurements: Iterable[Measurement]) -> None:
        """Note what the primary is given."""
        for each in measurements:
            self.silent.discard(each.sensor)
            if locates(each):
                self.locating.add(each.sensor)
            if "vx" in each.components and each.role in _READINGS:
                self.pacing.add(each.sensor)
                self.has_wheels |= "vz" not in each.components and each.kind != "gnss"

    def hear_bad_fix(self, sensor: str) -> None:
        """Note a receiver that is running, and may soon have a fix."""
        self.silent.discard(sensor)
        self.locating.add(sensor)
