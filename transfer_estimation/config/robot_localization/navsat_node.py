"""The parameters of ``navsat_transform_node``, for our executable of that name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from transfer_estimation.config.robot_localization.given import Given
from transfer_estimation.config.robot_localization.navsat import MARKS
from transfer_estimation.config.robot_localization.notes import Notes
from transfer_estimation.errors import InputError

_NEEDLESS = {
    "each message is passed on as it comes": ("frequency",),
    "nothing waits for TF": ("transform_timeout",),
    "the filter finds its heading from the motion": ("use_odometry_yaw",),
    "the world is always east, north and up of the datum": ("use_local_cartesian",),
}
_OF_THE_IMU = ("yaw_offset", "magnetic_declination_radians")
_BROADCASTS = sorted(key for key in MARKS if key.startswith("broadcast_"))


class NavsatSettings(NamedTuple):
    """Those that are honoured, with robot_localization's names and defaults."""

    delay: float = 0.0
    """Seconds from the start in which no fix is taken."""
    zero_altitude: bool = False
    publish_filtered_gps: bool = True
    wait_for_datum: bool = False
    datum: tuple[float, float, float] | None = None
    """Latitude and longitude in degrees, and an altitude."""


def read_settings(parameters: Mapping[str, object]) -> tuple[NavsatSettings, Notes]:
    """Raises `InputError` for a value of the wrong kind."""
    given = Given(parameters, Notes())
    waits = given.take("wait_for_datum", False)
    settings = NavsatSettings(
        delay=given.take("delay", 0.0, low=0.0),
        zero_altitude=given.take("zero_altitude", False),
        publish_filtered_gps=given.take("publish_filtered_gps", True),
        wait_for_datum=waits,
        datum=_datum(given) if waits else None,
    )
    given.needless(["datum"], "wait_for_datum is off, so the first fix places the world")
    for reason, keys in _NEEDLESS.items():
        given.needless(keys, reason)
    for key in _OF_THE_IMU:
        if given.take(key, 0.0):
            given.notes.unhonoured.add(key, "no IMU is read here, and x is always east")
    given.switches(_BROADCASTS, "there is no UTM frame; fromLL and toLL convert points")
    for key in given.of_ros:
        if key.startswith("qos_overrides"):
            given.notes.unhonoured.add("qos_overrides", "inputs match their publishers")
    given.name_the_rest()
    return settings, given.notes


def _datum(given: Given) -> tuple[float, float, float] | None:
    values = given.take_list("datum", float)
    if not values:
        return None
    if len(values) != 3 or not (abs(values[0]) <= 90.0 and abs(values[1]) <= 360.0):
        raise InputError(
            f"'datum' takes a latitude and a longitude in degrees and a heading, not {list(values)}"
        )
    if values[2]:
        given.notes.unhonoured.add("datum", "its heading is not used, since x is always east")
    return values[0], values[1], 0.0
