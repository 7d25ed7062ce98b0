"""Between latitude and longitude and the world frame as TF shows it, for waypoints."""

from __future__ import annotations

from math import degrees, isfinite, nan
from typing import Protocol

from transfer_estimation.messages.geodesy import is_place, to_enu, to_geodetic
from transfer_estimation.messages.notices import Notices
from transfer_estimation.values import ZERO, Estimate, Gaussian, Point

NOWHERE = nan, nan, nan
_EAST = 1e-6  # rad; a heading below this is rounding


class Located(Protocol):
    """A station whose world may have a place on the Earth."""

    notices: Notices

    @property
    def latest(self) -> Estimate | Gaussian | None:
        """Its mean starts with the robot's position."""

    @property
    def datum(self) -> Point | None: ...

    @property
    def is_planar(self) -> bool: ...

    def set_datum(self, place: Point) -> None: ...


def move_datum(station: Located, place: Point, heading: float) -> bool:
    """Put the world's origin at a latitude, longitude and altitude. False if they are invalid.

    ``heading`` is the one that was asked for the x axis, in rad. Any but east gets a notice.
    """
    if not is_place(*place):
        latitude, longitude, altitude = place
        station.notices.say(
            f"The datum ({latitude:g}, {longitude:g}, {altitude:g}) is ignored, since it is out "
            "of range. Give a latitude and a longitude in degrees, and an altitude in metres."
        )
        return False
    if not abs(heading) < _EAST:
        station.notices.say(
            f"The datum's heading of {degrees(heading):.4g}° is not used: the world's x axis "
            "always points east. Its place is used."
        )
    station.set_datum(place)
    return True


def to_world(station: Located, place: Point) -> Point:
    """Latitude, longitude and altitude as a point in the world; `NOWHERE` if they are invalid.

    Where TF is planar, the point is at the robot's altitude. Waypoints often have an altitude of 0,
    and that would move them by 16 cm for each kilometre of distance and of height.
    """
    datum, (latitude, longitude, altitude) = station.datum, place
    if datum is None or not is_place(latitude, longitude):
        station.notices.say(
            f"fromLL gave NaN for ({latitude:g}, {longitude:g}): that is not a latitude and a "
            "longitude in degrees."
        )
        return NOWHERE
    if station.is_planar or not is_place(0.0, 0.0, altitude):
        altitude = to_geodetic(_robot(station), datum)[2]
    x, y, z = to_enu((latitude, longitude, altitude), datum)
    return x, y, 0.0 if station.is_planar else z


def to_earth(station: Located, point: Point) -> Point:
    """The inverse of `to_world`."""
    datum, (x, y, z) = station.datum, point
    if datum is None or not all(map(isfinite, point)):
        station.notices.say("toLL gave NaN for a point that is not finite.")
        return NOWHERE
    if station.is_planar:  # the ground falls away from the datum's plane as the Earth curves
        robot = _robot(station)
        z += robot[2] + to_geodetic(robot, datum)[2] - to_geodetic((x, y, robot[2]), datum)[2]
    return to_geodetic((x, y, z), datum)


def _robot(station: Located) -> Point:
    if station.latest is None:
        return ZERO
    x, y, z = station.latest.mean[:3].tolist()
    return x, y, z
