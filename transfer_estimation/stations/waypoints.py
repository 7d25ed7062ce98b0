"""Between latitude and longitude and the world frame as TF shows it, for waypoints."""

from __future__ import annotations

from math import isfinite, nan

from transfer_estimation.messages.geodesy import is_place, to_enu, to_geodetic
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.values import ZERO, Point

NOWHERE = nan, nan, nan


def to_world(station: PrimaryStation, place: Point) -> Point:
    """Latitude, longitude and altitude as a point; `NOWHERE` if they are none.

    Where TF is planar, the point is on the robot's ground. Waypoints often have an altitude of 0,
    and the verticals part by 16 cm for each kilometre of distance and of height.
    """
    datum, (latitude, longitude, altitude) = station.datum, place
    if datum is None or not is_place(latitude, longitude):
        station.notices.say(f"fromLL gave NaN for ({latitude:g}, {longitude:g}): it is no place.")
        return NOWHERE
    if station.is_planar or not is_place(0.0, 0.0, altitude):
        altitude = to_geodetic(_robot(station), datum)[2]
    x, y, z = to_enu((latitude, longitude, altitude), datum)
    return x, y, 0.0 if station.is_planar else z


def to_earth(station: PrimaryStation, point: Point) -> Point:
    """The inverse of `to_world`."""
    datum, (x, y, z) = station.datum, point
    if datum is None or not all(map(isfinite, point)):
        station.notices.say("toLL gave NaN for a point that is not finite.")
        return NOWHERE
    if station.is_planar:  # the ground falls away from the datum's plane as the Earth curves
        robot = _robot(station)
        z += robot[2] + to_geodetic(robot, datum)[2] - to_geodetic((x, y, robot[2]), datum)[2]
    return to_geodetic((x, y, z), datum)


def _robot(station: PrimaryStation) -> Point:
    if station.latest is None:
        return ZERO
    x, y, z = station.latest.mean[:3].tolist()
    return x, y, z
