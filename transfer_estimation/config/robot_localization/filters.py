"""The parameters of one ``ekf_node`` or ``ukf_node``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from transfer_estimation.config.fields import find, lookup, table
from transfer_estimation.config.parameters import from_parameters, read_values
from transfer_estimation.config.robot_localization import navsat
from transfer_estimation.config.robot_localization.given import Given
from transfer_estimation.config.robot_localization.notes import Notes, Translation
from transfer_estimation.config.robot_localization.sensors import Sensor, read_sensors
from transfer_estimation.config.robot_localization.start import read_start, start_settings
from transfer_estimation.config.roles import with_overrides
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError

_NEEDLESS = {
    "the motion's noise is learned from the sensors": (
        "process_noise_covariance",
        "dynamic_process_noise_covariance",
    ),
    "the first readings give it": ("initial_estimate_covariance",),
    "the output is always predicted to the present": ("sensor_timeout", "predict_to_current_time"),
    "nothing waits for TF": ("transform_timeout",),
    "always on": ("print_diagnostics", "reset_on_time_jump", "smooth_lagged_data"),
    "accel/filtered is published whenever someone listens": ("publish_acceleration",),
    "the accelerometer's bias is learned": ("gravitational_acceleration",),
    "the filter has no sigma points": ("alpha", "kappa", "beta"),
    "for use_control only": (
        "stamped_control",
        "control_timeout",
        "control_config",
        "acceleration_limits",
        "acceleration_gains",
        "deceleration_limits",
        "deceleration_gains",
    ),
    "for debug only": ("debug_out_file",),
}
_SWITCHES = {
    "use_control": "commands are not read; the sensors alone give the motion",
    "debug": "no debug file is written; replay a bag for a report",
    "permit_corrected_publication": "each stamp is published once",
}


@dataclass
class Filter:
    """One filter's parameters, in our terms."""

    settings: dict[str, Any]
    """Our settings by dotted key, except the sensors'."""
    sensors: dict[str, Sensor]
    start: dict[str, float]
    """What is not zero in ``initial_state``."""
    own: dict[str, Any]
    """Our own settings that stood among its parameters."""
    of_ros: dict[str, Any]
    """The parameters of ROS itself, such as ``use_sim_time``."""

    @property
    def is_local(self) -> bool:
        """Whether its world is odom."""
        return bool(self.settings["frames.world"] == self.settings["frames.odom"])


def translate(parameters: Mapping[str, object]) -> tuple[Config, Notes]:
    """The config for one filter's flat parameters. Raises `InputError`."""
    notes = Notes()
    return from_parameters(finished(read_filter(parameters, notes), notes).settings), notes


def read_filter(parameters: Mapping[str, object], notes: Notes) -> Filter:
    """Raises `InputError` for a value of the wrong kind."""
    given = Given(parameters, notes)
    settings = _frames(given)
    settings |= _timing(given, is_local=settings["frames.world"] == settings["frames.odom"])
    settings["two_d_mode"] = planar = given.take("two_d_mode", False)
    settings["frames.planar"] = str(planar).lower()
    settings["disabled_at_startup"] = given.take("disabled_at_startup", False)
    sensors, start = read_sensors(given, planar), read_start(given)
    for reason, keys in _NEEDLESS.items():
        given.needless(keys, reason)
    for key, reason in _SWITCHES.items():
        given.switches([key], reason)
    if not navsat.UNIQUE_PARAMETERS.isdisjoint(given.left):
        given.needless(navsat.PARAMETERS, "meant for navsat_transform_node")
    own = _own_settings(given)
    given.name_the_rest(key for key in table() if "." not in key)
    return Filter(settings, sensors, start, own, given.of_ros)


def finished(filter: Filter, notes: Notes) -> Translation:
    """All its settings, with our own on top. Raises `InputError` if they name no sensor."""
    flat = {**filter.settings, "primary": tuple(filter.sensors)}
    if filter.start or filter.own.keys().isdisjoint(("primary", "sources")):
        flat |= start_settings(filter.start, filter.sensors, notes)
    for name, sensor in filter.sensors.items():
        flat |= {f"sensors.{name}.{key}": value for key, value in sensor.settings().items()}
        if f"sensors.{name}.use" in filter.own:  # ours names the base's axes
            flat.pop(f"sensors.{name}.axes", None)
    flat = with_overrides(read_values(flat), filter.own)
    if not (flat["primary"] or flat.get("sources")):
        causes = "".join(f" {sentence}" for sentence in notes.unhonoured)
        raise InputError(
            "no sensor is left to read; give a topic as odom0, pose0, twist0 or imu0, and a "
            f"mask such as odom0_config with something true in it.{causes}"
        )
    return Translation(flat, notes, filter.of_ros)


def _frames(given: Given) -> dict[str, Any]:
    prefix = given.take("tf_prefix", "").strip("/")
    if prefix:
        given.notes.unhonoured.add(
            "tf_prefix",
            "it is put before the frames' names, although robot_localization 3.6 leaves them as "
            "they are; remove it if your frames have no prefix",
        )

    def frame(key: str, default: str) -> str:
        name = given.take(key, default).lstrip("/")
        if not name:
            raise InputError(f"'{key}' is empty; name a frame, or remove it")
        return str(name if not prefix or name.startswith(f"{prefix}/") else f"{prefix}/{name}")

    above, odom = frame("map_frame", "map"), frame("odom_frame", "odom")
    world, body = frame("world_frame", odom), frame("base_link_frame", "base_link")
    base = frame("base_link_frame_output", body)
    if not {base, body}.isdisjoint((odom, world)):
        raise InputError("the base's frame must differ from 'odom_frame' and 'world_frame'")
    if world not in (above, odom):
        reason = f"neither map_frame nor odom_frame, so '{world}' is taken to be the map"
        given.notes.unhonoured.add("world_frame", reason)
    publishes = given.take("publish_tf", True)
    if publishes and world != odom and base != body:
        reason = f"'{world}' to '{odom}' is published only if TF links '{odom}' to '{base}'"
        given.notes.unhonoured.add("base_link_frame_output", reason)
    return {
        "frames.world": world,
        "frames.odom": odom,
        "frames.base": base,
        "frames.base_alias": body if body != base else "",
        "frames.publish_tf": publishes,
        "frames.publish_odom": world == odom,  # below a map, another filter has odom
    }


def _timing(given: Given, is_local: bool) -> dict[str, Any]:
    rate, history = find("rate"), find("history")
    settings = {"rate": given.take("frequency", 30.0, low=rate.about.low, high=rate.about.high)}
    has_length = "history_length" in given.left
    length = abs(given.take("history_length", 0.0, low=-600.0, high=history.about.high))
    settings["history"] = max(length, history.default)
    if has_length and length < history.default:
        reason = f"{history.default:g} s are kept in any case, since a later message is dropped"
        given.notes.learned.add("history_length", reason)
    key, has_offset = "transform_time_offset", "transform_time_offset" in given.left
    offset = given.take(key, 0.0, high=find("frames.transform_tolerance").about.high)
    if offset < 0 or (offset and is_local):
        reason = "odom to base keeps the estimate's stamp, the present; only map to odom can lead"
        given.notes.unhonoured.add(key, reason)
    elif has_offset and not is_local:
        settings["frames.transform_tolerance"] = offset
    elif not is_local:
        reason = "unset, so map to odom is dated ahead, and a lookup for the present succeeds"
        given.notes.learned.add(key, reason)
    return settings


def _own_settings(given: Given) -> dict[str, Any]:
    """Take our own settings, which may stand among robot_localization's."""
    own = {key: given.left.pop(key) for key in list(given.left) if lookup(key)}
    sections = {key.partition(".")[0] for key in table() if "." in key}
    for key in [key for key in given.left if key.partition(".")[0] in sections]:
        try:
            find(key)
        except InputError as error:
            given.notes.unhonoured.add(key, f"no such setting;{str(error).rpartition(';')[2]}")
            del given.left[key]
    return read_values(own)
