"""The comments in a converted config."""

from __future__ import annotations

from transfer_estimation.config.parameters import to_parameters
from transfer_estimation.config.robot_localization.merging import FIX_TOPIC
from transfer_estimation.config.robot_localization.notes import Translation
from transfer_estimation.config.schema import Config

#: By the last part of a key, for a setting that is not at its default.
_ORIGINS = {
    "rate": "From frequency.",
    "history": "From history_length.",
    "datum": "Latitude and longitude of navsat_transform's datum.",
    "planar": "From two_d_mode: whether TF is level and at height 0.",
    "base_alias": "From base_link_frame, since base_link_frame_output names the base.",
    "transform_tolerance": "From transform_time_offset. Without this line, map to odom is dated "
    "far enough ahead for a lookup of the present.",
    "publish_odom": "Another filter or a driver gives odom to base. Without this line, the primary "
    "gives it where nobody does.",
    "initial_state": "From initial_state, or else the origin: x, y, yaw, speed and yaw rate.",
    "yaw_offset": "The IMU's yaw minus the true yaw: navsat_transform's offsets, if any, with the "
    "other sign. Without this line, it is learned.",
}
_SENSORS = (
    "Each `use` is a mask, and `axes: sensor` says that it is along the sensor's own axes. "
    "Without the two, all that the messages hold is used."
)


def comments(config: Config, translation: Translation, source: str) -> dict[str, str]:
    """By dotted key, as `dump_config` takes them. ``source`` names the file."""
    opening = [
        f"Converted from {', '.join(translation.nodes)} in {source}. See docs/config.md.",
        "One primary_node does the work, and publishes the estimate on odometry/filtered.",
        *translation.notes.lines(),
    ]
    if translation.of_ros:
        keys = ", ".join(translation.of_ros)
        opening.append(f"Left to the launch file, as parameters of ROS itself: {keys}.")
    found = {"": "\n".join(opening), "sensors": _SENSORS}
    defaults = to_parameters(Config())
    for key, value in to_parameters(config).items():
        if (origin := _ORIGINS.get(key.rpartition(".")[2])) and value != defaults.get(key):
            found[key] = origin
    for name, sensor in config.sensors.items():
        if sensor.topic == FIX_TOPIC:
            found[f"sensors.{name}.topic"] = "Assumed. Give the topic of the NavSatFix messages."
    return found
