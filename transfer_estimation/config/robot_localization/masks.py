"""From a mask of fifteen booleans to the components that a sensor's ``use`` names."""

from __future__ import annotations

from collections.abc import Collection

from transfer_estimation.config.robot_localization.given import Given
from transfer_estimation.models.components import (
    FORCE,
    POSE,
    TILT,
    TILT_RATES,
    TURN_RATES,
    TWIST,
    as_rates,
)

#: robot_localization's state, in the order of its masks.
STATE = POSE + TWIST + FORCE


class Mask:
    """A sensor's ``_config``. ``names`` are the components still in; each that goes is noted."""

    def __init__(self, given: Given, key: str) -> None:
        self._key, self._notes = key, given.notes
        flags = given.take_list(key, bool)
        if flags and len(flags) != len(STATE):
            cure = "the rest are taken to be false" if len(flags) < len(STATE) else "15 are read"
            self._notes.unhonoured.add(key, f"{len(flags)} entries, not 15; {cure}")
        self.names = tuple(name for name, flag in zip(STATE, flags, strict=False) if flag)

    def among(self, names: Collection[str]) -> tuple[str, ...]:
        """Those of ``names`` that are still in."""
        return tuple(name for name in self.names if name in names)

    def refuse(self, names: Collection[str], reason: str) -> None:
        """Leave out components that cannot be used, and note them as not honoured."""
        if gone := self.among(names):
            self._notes.unhonoured.add(f"{self._key} ({', '.join(gone)})", reason)
            self._remove(gone)

    def spare(self, names: Collection[str], reason: str) -> None:
        """Leave out components that would add nothing, and note them as not needed."""
        if gone := self.among(names):
            self._notes.learned.add(f"{self._key} ({', '.join(gone)})", reason)
            self._remove(gone)

    def keep_to_the_plane(self) -> None:
        """Apply two_d_mode. The readers do so for velocities, whose axes a mount may turn."""
        self._remove(("z", *TILT, "az"))
        self.refuse(FORCE, "a planar estimate uses no accelerometer")

    def keep_whole_groups(self) -> None:
        """Refuse a lone roll or pitch, and accelerations without all six axes of an IMU."""
        if len(self.among(TILT)) == 1:
            self.refuse(TILT, "roll and pitch are used only together")
        if len(self.among(TURN_RATES + FORCE)) < len(TURN_RATES + FORCE):
            self.refuse(FORCE, "accelerations are used only all three, with all three turn rates")

    def differentiate(self, is_imu: bool) -> bool:
        """Replace the pose by its rates. False if the mask has the message's own rates."""
        self.refuse(TILT, "differential is for x, y, z and yaw only")
        rates = set(as_rates(self.among(POSE)))
        if rates <= set(self.names):
            self.spare(POSE, "its differences would repeat the rates in the same message")
            return False
        if is_imu:
            self.refuse(TURN_RATES + FORCE, "a differential IMU gives only the rate of its yaw")
        self.refuse(TILT_RATES, "differential is for x, y, z and yaw only")
        if own := self.among(TWIST):
            reason = "taken from the motion between the poses too, since the sensor is differential"
            self._notes.unhonoured.add(f"{self._key} ({', '.join(own)})", reason)
        self.names = differenced(self.names)
        return True

    def _remove(self, names: Collection[str]) -> None:
        self.names = tuple(name for name in self.names if name not in names)


def differenced(names: Collection[str]) -> tuple[str, ...]:
    """The rates that the motion between poses gives for these names, in the order of a mask."""
    rates = set(as_rates(names)).difference(TILT, TILT_RATES)
    return tuple(name for name in STATE if name in rates)
