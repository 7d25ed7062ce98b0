"""What the sensors have turned out to measure. A config names only their topics."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds
from transfer_estimation.values import Measurement

_PLACING = frozenset(("x", "y", *kinds.POLAR))
#: The roles whose velocities are along the base's axes.
_READINGS = ("measurement", "increment", "summary")


def locates(measurement: Measurement) -> bool:
    """Whether it says anything of where the robot is in the plane."""
    return _has_position(measurement.components)


@lru_cache(maxsize=256)
def _has_position(components: tuple[str, ...]) -> bool:
    return any(name in _PLACING or kinds.is_output(name) for name in components)


class Senses:
    """The sensors' names, sorted into sets by what they give. The sources' sensors count too."""

    def __init__(self, config: Config) -> None:
        self._has_vertical: dict[str, bool] = {}  # by sensor of body velocity; outlasts a restart
        self.forget(config)

    @property
    def has_wheels(self) -> bool:
        """Whether a body velocity is read that has never had a vertical part."""
        return not all(self._has_vertical.values())

    @property
    def has_body_velocity(self) -> bool:
        """Whether a velocity along the base's axes is read."""
        return bool(self._has_vertical)

    def forget(self, config: Config) -> None:
        """Empty the sets, since the track has started anew."""
        relayed = (sensor for source in config.sources for sensor in config.members(source))
        self.silent = {s for s in (*config.primary, *relayed) if config.sensor(s).enabled}
        """Those that have not been heard yet."""
        self.locating: set[str] = set()
        """Those that give a position in the plane."""
        self.pacing: set[str] = set()
        """Those that give a speed over the ground, along the base's axes or the world's."""

    def hear(self, measurements: Iterable[Measurement]) -> None:
        """Note what the primary is given."""
        for each in measurements:
            self.silent.discard(each.sensor)
            if locates(each):
                self.locating.add(each.sensor)
            if each.role in _READINGS:
                self._hear_speed(each)

    def _hear_speed(self, reading: Measurement) -> None:
        sensor, names = reading.sensor, reading.components
        if "vx" in names or "v_east" in names:
            self.pacing.add(sensor)
        if "vx" in names and reading.kind != "gnss":
            self._has_vertical[sensor] = self._has_vertical.get(sensor) or "vz" in names

    def hear_bad_fix(self, sensor: str) -> None:
        """Note a receiver that is running, and may soon have a fix."""
        self.silent.discard(sensor)
        self.locating.add(sensor)
