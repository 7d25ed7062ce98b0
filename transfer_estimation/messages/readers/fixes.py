"""NavSatFix: a position east, north and up of the datum."""

from __future__ import annotations

from math import hypot, isfinite
from typing import Any

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.frames import frame_name
from transfer_estimation.messages.geodesy import is_place, to_enu
from transfer_estimation.messages.geometry import UNTURNED
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.messages.readers.selection import FIXES, packed, select
from transfer_estimation.values import Measurement, Point

_NO_FIX, _CORRECTED = -1, 2  # of NavSatStatus
_UNKNOWN = 0  # a type of covariance
#: A datum further than this from the node's own first fix cannot be the same robot's.
_FARTHEST_DATUM = 100e3


class FixReader(Reader):
    """The first fix that passes every check sets the datum, if there is none."""

    kind = "gnss"

    def start(self) -> None:
        self._flat_datum: Point | None = None  # one that this sensor set with no height

    def read(self, message: Any, stamp: int) -> Measurement:
        if self.world.base != (frame := frame_name(message.header.frame_id)) != "":
            self.world.antennas.add(frame)
        self._check_status(message.status.status)
        latitude, longitude, altitude = coordinates(message)
        has_height = is_place(0.0, 0.0, altitude)
        wanted = self.settings.use or kinds.POSITION
        if not has_height:
            wanted = tuple(name for name in wanted if name != "z")
            altitude = self.world.datum[2] if self.world.datum else 0.0
        raw = packed(message.position_covariance) if self.trusts_marks else b""
        if message.position_covariance_type == _UNKNOWN and not all(
            variance >= 0.0 for variance in message.position_covariance[::4]
        ):
            raw = b""  # mavros sends −1 then. Sound variances stay: many drivers never set the type
        selection = select(raw, FIXES, wanted, UNTURNED, bool(self.settings.sigma))
        place = latitude, longitude, altitude
        if selection.components:
            self._offer_datum(place, has_height)
        position = to_enu(place, self.world.datum or place)
        values = [position[axis] for axis in selection.places]
        lever = self.mount(message.header.frame_id, stamp).translation
        fix = self.measurement(stamp, (selection.components, values, selection.covariance), lever)
        return fix._replace(corrected=True) if message.status.status == _CORRECTED else fix

    def _check_status(self, status: int) -> None:
        if status > _NO_FIX or self.settings.ignore_status:
            return
        if status == _NO_FIX:
            raise Drop("no_fix")
        raise Drop(
            "unknown_status",
            f"its fixes have status {status} (unknown), so they are not used. "
            f"If the driver never sets it, set {self.key('ignore_status')} to true.",
        )

    def _offer_datum(self, place: Point, has_height: bool) -> None:
        world = self.world
        if has_height and world.datum and world.datum is self._flat_datum:
            world.datum = (*world.datum[:2], place[2])  # or z would leap from 0 to the altitude
            chosen = f"{self.sensor}: its first height completes the datum: "
            world.notices.say(f"{chosen}{describe(world.datum)}.", is_normal=True)
        if world.datum and world.datum_is_borrowed:
            world.datum_is_borrowed = False
            if hypot(*to_enu(place, world.datum)) > _FARTHEST_DATUM:
                world.datum = None
        if world.datum is None:
            world.datum, self._flat_datum = place, None if has_height else place
            chosen = f"{self.sensor}: its first good fix is the datum: {describe(place)}."
            world.notices.say(chosen, is_normal=True)


def coordinates(message: Any) -> Point:
    """A fix's latitude, longitude and altitude. Raises `Drop` if the first two are no place."""
    latitude, longitude = float(message.latitude), float(message.longitude)
    if not (isfinite(latitude) and isfinite(longitude)):
        raise Drop("not_finite")
    if not (latitude or longitude):
        raise Drop("no_fix")
    if not is_place(latitude, longitude):
        raise Drop("out_of_range")
    return latitude, longitude, float(message.altitude)


def describe(place: Point) -> str:
    return f"{place[0]:.8f}°, {place[1]:.8f}°, {place[2]:.2f} m"
