"""The parameters of ``navsat_transform_node``, whose work the primary does itself."""

from __future__ import annotations

from collections.abc import Mapping
from math import remainder, tau
from typing import NamedTuple

from transfer_estimation.config.robot_localization.given import Given
from transfer_estimation.config.robot_localization.notes import Notes
from transfer_estimation.errors import InputError

_BROADCASTS = (
    "broadcast_utm_transform",
    "broadcast_cartesian_transform",
    "broadcast_utm_transform_as_parent_frame",
    "broadcast_utm_transform_as_parent_frame_",  # as its source spells it
    "broadcast_cartesian_transform_as_parent_frame",
)
_NEEDLESS = {
    "each fix is used as it comes": ("frequency", "delay"),
    "nothing waits for TF": ("transform_timeout",),
    "the heading is found from the motion": ("use_odometry_yaw",),
    "the world is always east, north and up of the datum": ("use_local_cartesian",),
    "gps/filtered is always published": ("publish_filtered_gps",),
}
#: The parameters that no other node has.
MARKS = frozenset(
    (
        *_BROADCASTS,
        "magnetic_declination_radians",
        "zero_altitude",
        "wait_for_datum",
        "use_odometry_yaw",
        "use_local_cartesian",
        "publish_filtered_gps",
    )
)
PARAMETERS = (*sorted(MARKS), "yaw_offset", "datum", "delay")


class Navsat(NamedTuple):
    datum: tuple[float, ...]
    correction: float
    """The true yaw minus the IMU's."""
    zero_altitude: bool


def read_navsat(parameters: Mapping[str, object], notes: Notes) -> Navsat:
    given = Given(parameters, notes)
    correction = given.take("yaw_offset", 0.0) + given.take("magnetic_declination_radians", 0.0)
    datum, heading = _datum(given)
    if datum and abs(remainder(heading + correction, tau)) > 1e-6:
        notes.unhonoured.add(
            "datum",
            f"its heading and the yaw offsets turn the map by {heading + correction:.4g} rad, "
            "but here x is always east",
        )
    navsat = Navsat(datum, remainder(heading + correction, tau), given.take("zero_altitude", False))
    for reason, keys in _NEEDLESS.items():
        given.needless(keys, reason)
    given.switches(_BROADCASTS, "there is no UTM frame; fromLL and toLL convert points")
    given.name_the_rest()
    return navsat


def _datum(given: Given) -> tuple[tuple[float, ...], float]:
    """Latitude and longitude, and the third number, which is a heading."""
    if not given.take("wait_for_datum", False):
        given.needless(["datum"], "wait_for_datum is off, so the first fix is the datum")
        return (), 0.0
    values = given.take_list("datum", float)
    if not values:
        reason = "no datum is given, so the first fix serves until the service datum is called"
        given.notes.unhonoured.add("wait_for_datum", reason)
        return (), 0.0
    if len(values) != 3:
        raise InputError("'datum' takes three values: latitude, longitude and heading")
    return values[:2], values[2]
