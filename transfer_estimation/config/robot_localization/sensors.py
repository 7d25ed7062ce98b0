"""``odom0``, ``pose0``, ``twist0``, ``imu0`` and their options, as sensors of the same names."""

from __future__ import annotations

import re
from itertools import count, takewhile
from typing import Any, NamedTuple

from transfer_estimation.config.limits import MOST_SENSORS
from transfer_estimation.config.robot_localization.given import Given
from transfer_estimation.config.robot_localization.masks import STATE, Mask
from transfer_estimation.errors import InputError
from transfer_estimation.models.components import ANGLES, FORCE, POSE, TILT_RATES, TURN_RATES, TWIST

#: A sensor's topic, or one of its options.
SENSOR_KEY = re.compile(r"((odom|pose|twist|imu)[0-9]{1,9})(_\w+)?", re.ASCII)

_TYPES = {
    "odom": ("nav_msgs/msg/Odometry", POSE + TWIST),
    "pose": ("geometry_msgs/msg/PoseWithCovarianceStamped", POSE),
    "twist": ("geometry_msgs/msg/TwistWithCovarianceStamped", TWIST),
    "imu": ("sensor_msgs/msg/Imu", ANGLES + TURN_RATES + FORCE),
}
_GATED = "outliers are gated by the noise that is learned"
_NEEDLESS = {
    "rejection_threshold": _GATED,
    "pose_rejection_threshold": _GATED,
    "twist_rejection_threshold": _GATED,
    "linear_acceleration_rejection_threshold": _GATED,
    "queue_size": "each topic has a long queue",
    "nodelay": "only ROS 1 has it",
}


class Sensor(NamedTuple):
    """One of a filter's inputs. Each field is one of our sensor settings."""

    topic: str
    type: str
    use: tuple[str, ...]
    differential: bool = False
    relative: bool = False
    yaw_offset: float | None = None

    @property
    def is_imu(self) -> bool:
        return self.type == _TYPES["imu"][0]

    @property
    def locates(self) -> bool:
        return "x" in self.use or "y" in self.use

    @property
    def is_compass(self) -> bool:
        return self.is_imu and "yaw" in self.use and not self.relative

    def settings(self) -> dict[str, Any]:
        """The fields that are set, by their keys below ``sensors.<name>``."""
        chosen = {key: value for key, value in self._asdict().items() if value}
        if not self.differential and not set(self.use).isdisjoint(TWIST):
            chosen["axes"] = "sensor"
        return chosen


def read_sensors(given: Given, planar: bool) -> dict[str, Sensor]:
    """The sensors whose masks leave anything to use, by name."""
    sensors: dict[str, Sensor] = {}
    read: list[str] = []
    for kind in _TYPES:
        names = list(takewhile(given.left.__contains__, (f"{kind}{n}" for n in count())))
        read += names
        if len(read) > MOST_SENSORS:
            raise InputError(f"there are over {MOST_SENSORS} sensors, which is the limit")
        for name in names:
            sensor = _sensor(given, kind, name, planar, sensors)
            if sensor.use:
                sensors[name] = sensor
            else:
                reason = f"not read, since {name}_config leaves nothing to use"
                given.notes.unhonoured.add(name, reason)
    _name_unread(given, read)
    return sensors


def _sensor(given: Given, kind: str, name: str, planar: bool, earlier: dict[str, Sensor]) -> Sensor:
    topic, (type, offered) = given.take(name, ""), _TYPES[kind]
    differential = given.take(f"{name}_differential", False)
    relative = given.take(f"{name}_relative", False)
    mask = Mask(given, f"{name}_config")
    mask.refuse(set(STATE) - set(offered), f"not in a message of {type.rpartition('/')[2]}")
    if planar:
        mask.keep_to_the_plane()
    if differential and relative:
        reason = "differential is set too and wins, as in robot_localization"
        given.notes.unhonoured.add(f"{name}_relative", reason)
        relative = False
    differential = differential and mask.differentiate(is_imu=kind == "imu")
    for other, sensor in earlier.items():
        if sensor.topic == topic:
            mask.refuse(sensor.use, f"{other} reads the same from that topic, and it counts once")
    mask.keep_whole_groups()
    if mask.among(TILT_RATES) and len(mask.among(TURN_RATES)) < 3 and not planar:
        given.notes.unhonoured.add(
            f"{name}_config ({', '.join(mask.among(TILT_RATES))})",
            "without the other turn rates, one is used only if the mount makes its axis vertical",
        )
    _note_options(given, kind, name, mask)
    return Sensor(topic, type, mask.names, differential, relative and bool(mask.among(POSE)))


def _note_options(given: Given, kind: str, name: str, mask: Mask) -> None:
    for option, reason in _NEEDLESS.items():
        given.needless([f"{name}_{option}"], reason)
    if kind == "odom":
        reason = "a pose is always taken to be that of the message's child frame"
        given.needless([f"{name}_pose_use_child_frame"], reason)
    if kind == "imu":
        key = f"{name}_remove_gravitational_acceleration"
        if mask.among(FORCE) and not given.take(key, False):
            reason = "false says that the driver takes gravity out; if so, its force is not used"
            given.notes.unhonoured.add(key, reason)
        elif mask.among(FORCE):
            given.notes.learned.add(key, "gravity is part of the model")
        given.needless([key], "no acceleration is used")


def _name_unread(given: Given, read: list[str]) -> None:
    """Sensors after a gap in the numbers, and options of sensors that have no topic."""
    topics = set(given.left)
    for key in list(given.left):
        if (match := SENSOR_KEY.fullmatch(key)) and match[1] not in read:
            del given.left[key]
            missing = next(name for n in count() if (name := f"{match[2]}{n}") not in read)
            reason = (
                f"not read: there is no {missing}, and robot_localization too stops at a gap"
                if match[1] in topics
                else f"there is no {match[1]} to give its topic"
            )
            given.notes.unhonoured.add(key, reason)
