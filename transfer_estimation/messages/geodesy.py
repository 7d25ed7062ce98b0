"""Local east-north-up coordinates on WGS 84, through ECEF, so no zone or date line has an edge.

Every fix in and out passes through here. pymap3d, which the tests compare with, gives the same
numbers, but its NumPy scalars would cost more than all the rest of the message's handling.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import atan2, cos, degrees, hypot, radians, sin, sqrt

from transfer_estimation.messages.geometry import Transform, rotate, transpose
from transfer_estimation.values import Point

_RADIUS = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_HIGHEST = 1e5


def is_place(latitude: float, longitude: float, altitude: float = 0.0) -> bool:
    """Whether these degrees and metres name a place on or near the Earth."""
    return abs(latitude) <= 90.0 and abs(longitude) <= 360.0 and abs(altitude) <= _HIGHEST


def to_enu(place: Point, datum: Point) -> Point:
    """Latitude, longitude (degrees) and altitude (m) as metres east, north and up of the datum."""
    axes, (x0, y0, z0) = _tangent_plane(datum)
    x, y, z = _ecef(place)
    return rotate(axes, (x - x0, y - y0, z - z0))


def to_geodetic(position: Sequence[float], datum: Point) -> Point:
    """The inverse of `to_enu`, for a position's first three numbers."""
    axes, centre = _tangent_plane(datum)
    x, y, z = Transform(transpose(axes), centre).apply(position[:3])
    across = hypot(x, y)
    latitude = atan2(z, across * (1.0 - _ECCENTRICITY_SQUARED))
    for _ in range(4):  # each pass gains more than two digits
        north = sin(latitude)
        latitude = atan2(z + _ECCENTRICITY_SQUARED * _normal(north) * north, across)
    north = sin(latitude)
    altitude = across * cos(latitude) + z * north - _RADIUS**2 / _normal(north)
    return degrees(latitude), degrees(atan2(y, x)), altitude


@lru_cache(maxsize=128)
def between(parent: Point, child: Point) -> Transform:
    """The ENU frame of one datum in that of another."""
    axes = Transform(_tangent_plane(parent)[0]).then(Transform(_tangent_plane(child)[0]).inverse())
    return Transform(axes.rotation, to_enu(child, parent))


def _normal(north: float) -> float:
    """The radius of curvature across the meridian, for the sine of a latitude."""
    return _RADIUS / sqrt(1.0 - _ECCENTRICITY_SQUARED * north * north)


def _ecef(place: Point) -> Point:
    latitude, longitude, altitude = radians(place[0]), radians(place[1]), place[2]
    north = sin(latitude)
    normal = _normal(north)
    across = (normal + altitude) * cos(latitude)
    along = (normal * (1.0 - _ECCENTRICITY_SQUARED) + altitude) * north
    return across * cos(longitude), across * sin(longitude), along


@lru_cache(maxsize=128)
def _tangent_plane(datum: Point) -> tuple[tuple[Point, Point, Point], Point]:
    """The east, north and up axes at the datum, and the datum itself, in ECEF."""
    latitude, longitude = radians(datum[0]), radians(datum[1])
    east = -sin(longitude), cos(longitude), 0.0
    north = -sin(latitude) * cos(longitude), -sin(latitude) * sin(longitude), cos(latitude)
    up = cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude)
    return (east, north, up), _ecef(datum)
