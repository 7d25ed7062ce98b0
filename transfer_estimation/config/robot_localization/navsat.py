"""The parameters of ``navsat_transform_node``.

They are read for our executable of that name, or for a primary that reads the fixes itself.
"""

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
    "broadcast_utm_transform_as_parent_frame_",  # as robot_localization's source spells it
    "broadcast_cartesian_transform_as_parent_frame",
)
_IMU_OFFSETS = ("yaw_offset", "magnetic_declination_radians")
_AS_IT_COMES = "each fix is used as it comes"
_NEEDLESS = {
    "frequency": _AS_IT_COMES,
    "transform_timeout": "nothing waits for TF",
    "use_odometry_yaw": "the heading is found from the motion",
    "use_local_cartesian": "the world is always east, north and up of the datum",
}
#: The parameters that no other node has, by which its section of a file is recognised.
UNIQUE_PARAMETERS = frozenset(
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
PARAMETERS = (*sorted(UNIQUE_PARAMETERS), "yaw_offset", "datum", "delay")


class NavsatSettings(NamedTuple):
    """The parameters that are honoured, with robot_localization's names and defaults."""

    zero_altitude: bool
    wait_for_datum: bool
    datum: tuple[float, float, float] | None
    """Latitude and longitude in degrees, and an altitude of 0."""
    delay: float = 0.0
    """Seconds from the start in which no fix is used."""
    publish_filtered_gps: bool = True
    yaw_correction: float = 0.0
    """The true yaw minus the IMU's, in rad."""


def read_for_node(parameters: Mapping[str, object]) -> tuple[NavsatSettings, Notes]:
    """For our ``navsat_transform_node``, which reads no IMU. Raises `InputError`."""
    given = Given(parameters, Notes())
    settings, heading = _read_common(given)
    settings = settings._replace(
        delay=given.take("delay", 0.0, low=0.0),
        publish_filtered_gps=given.take("publish_filtered_gps", True),
    )
    if heading:
        given.notes.unhonoured.add("datum", "its heading is not used, since x is always east")
    for key in _IMU_OFFSETS:
        if given.take(key, 0.0):
            given.notes.unhonoured.add(key, "no IMU is read here, and x is always east")
    if any(key.startswith("qos_overrides") for key in given.of_ros):
        given.notes.unhonoured.add("qos_overrides", "each input takes its publisher's QoS")
    given.name_the_rest()
    return settings, given.notes


def read_for_primary(parameters: Mapping[str, object], notes: Notes) -> NavsatSettings:
    """For a primary that reads the fixes and the IMU itself. Raises `InputError`."""
    given = Given(parameters, notes)
    settings, heading = _read_common(given)
    turn = heading + sum(given.take(key, 0.0) for key in _IMU_OFFSETS)
    if settings.wait_for_datum and not settings.datum:
        reason = "no datum is given, so the first fix serves until the service datum is called"
        notes.unhonoured.add("wait_for_datum", reason)
    if settings.datum and abs(remainder(turn, tau)) > 1e-6:
        notes.unhonoured.add(
            "datum",
            f"its heading and the yaw offsets turn the map by {turn:.4g} rad, "
            "but here x is always east",
        )
    given.needless(["delay"], _AS_IT_COMES)
    given.needless(["publish_filtered_gps"], "gps/filtered is always published")
    given.name_the_rest()
    return settings._replace(yaw_correction=remainder(turn, tau))


def _read_common(given: Given) -> tuple[NavsatSettings, float]:
    """What means the same to both, and the datum's heading in rad."""
    waits = given.take("wait_for_datum", False)
    values = given.take_list("datum", float) if waits else ()
    given.needless(["datum"], "wait_for_datum is off, so the first fix places the world")
    if values and not (len(values) == 3 and abs(values[0]) <= 90 and abs(values[1]) <= 360):
        raise InputError(
            "'datum' takes three values: latitude and longitude in degrees, and a heading; "
            f"not {list(values)}"
        )
    for key, reason in _NEEDLESS.items():
        given.needless([key], reason)
    given.switches(_BROADCASTS, "there is no UTM frame; fromLL and toLL convert points")
    datum, heading = ((values[0], values[1], 0.0), values[2]) if values else (None, 0.0)
    return NavsatSettings(given.take("zero_altitude", False), waits, datum), heading
