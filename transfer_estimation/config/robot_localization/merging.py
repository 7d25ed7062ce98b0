"""A filter in odom, a filter in map and ``navsat_transform_node`` as one primary."""

from __future__ import annotations

from dataclasses import replace

from transfer_estimation.config.robot_localization import masks
from transfer_estimation.config.robot_localization.filters import Filter
from transfer_estimation.config.robot_localization.navsat import NavsatSettings
from transfer_estimation.config.robot_localization.notes import Notes
from transfer_estimation.config.robot_localization.sensors import Sensor
from transfer_estimation.models.components import POSE, POSITION, VELOCITY

FIX_TOPIC = "gps/fix"
_RECEIVER, _FIX = "gps", "sensor_msgs/msg/NavSatFix"
_FILTERED = ("odometry/filtered", "odometry/local")
#: The filter in odom may differ in these without effect.
_FROM_THE_MAP_FILTER = (
    "frames.world",
    "frames.publish_odom",
    "frames.transform_tolerance",
    "frames.planar",
)
_DIFFER = "the two filters differ, and the value of the filter in map is used"
_THEIR_NAMES = {
    "rate": "frequency",
    "history": "history_length",
    "frames.odom": "odom_frame",
    "frames.base": "base_link_frame",
    "frames.base_alias": "base_link_frame",
    "frames.publish_tf": "publish_tf",
}


def _is_filter_output(sensor: Sensor) -> bool:
    """Whether its topic has a name that a filter's output is usually given."""
    return any(name in sensor.topic for name in _FILTERED)


def with_local(above: Filter, local: Filter, notes: Notes) -> Filter:
    """The filter in map, which also takes over odom and the sensors that only ``local`` reads."""
    for key, value in local.settings.items():
        if key not in _FROM_THE_MAP_FILTER and value != above.settings[key]:
            notes.unhonoured.add(_THEIR_NAMES.get(key, key), _DIFFER)
    if local.start != above.start and local.start:
        notes.unhonoured.add("initial_state", _DIFFER)
    sensors = {name: each for name, each in above.sensors.items() if not _is_filter_output(each)}
    for name in [name for name in above.sensors if name not in sensors]:
        reason = "is the output of the filter in odom, whose sensors are read in its place"
        notes.assumed.add(name, f"{above.sensors[name].topic} {reason}")
    own: dict[str, object] = {}
    read = dict(sensors)
    for name, sensor in local.sensors.items():
        same = [other for other, each in read.items() if each.topic == sensor.topic]
        ours = same[0] if same else f"{name}_local" if name in above.sensors else name
        own |= _own_of(local, name, ours)
        if not same:
            sensors[ours] = _as_motion(sensor, name, notes)
        elif lost := [n for n in sensor.use if not any(n in read[s].use for s in same)]:
            reason = "only the filter in odom uses it, and the mask of the filter in map is used"
            notes.unhonoured.add(f"{name}_config ({', '.join(lost)})", reason)
    return Filter(
        {**above.settings, "frames.publish_odom": True},
        {name: sensor for name, sensor in sensors.items() if sensor.use},
        above.start,
        {**_own_without(local, *local.sensors), **own, **above.own},
        {**local.of_ros, **above.of_ros},
    )


def with_receiver(filter: Filter, navsat: NavsatSettings, notes: Notes) -> Filter:
    """With the fixes themselves in place of ``odometry/gps``."""
    found = [name for name, sensor in filter.sensors.items() if _is_converted_fix(sensor)]
    if not found:
        reason = "no filter reads odometry/gps, so no fix is used; name that topic in the filter"
        notes.unhonoured.add("navsat_transform", reason)
        return filter
    name = min(found, key=lambda name: not filter.sensors[name].topic.endswith("odometry/gps"))
    converted = filter.sensors[name]
    notes.assumed.add(
        _RECEIVER, f"the fixes are on {FIX_TOPIC}; they replace {name}, {converted.topic}"
    )
    sensors = {other: sensor for other, sensor in filter.sensors.items() if other != name}
    sensors[_RECEIVER] = _receiver(converted, name, navsat, notes)
    compasses = [other for other, sensor in sensors.items() if sensor.is_compass]
    if navsat.yaw_correction and compasses:
        sensors[compasses[0]] = sensors[compasses[0]]._replace(yaw_offset=-navsat.yaw_correction)
    else:
        notes.learned.add(
            "yaw_offset, magnetic_declination_radians", "the heading is found from the motion"
        )
    return replace(
        filter,
        settings={**filter.settings, "datum": navsat.datum[:2] if navsat.datum else ()},
        sensors=sensors,
        own={**_own_without(filter, name), **_own_of(filter, name, _RECEIVER)},
    )


def _is_converted_fix(sensor: Sensor) -> bool:
    topic = sensor.topic.lower()
    named = sensor.type.endswith("Odometry") and ("gps" in topic or "gnss" in topic)
    return named and (sensor.locates or sensor.differential)


def _receiver(converted: Sensor, name: str, navsat: NavsatSettings, notes: Notes) -> Sensor:
    """The sensor that reads the fixes, in place of the one that read navsat's odometry."""
    use = converted.use
    if converted.differential:
        use = tuple(a for a, b in zip(POSITION, VELOCITY, strict=True) if b in use)
    if converted.differential or converted.relative:
        option = "differential" if converted.differential else "relative"
        notes.unhonoured.add(f"{name}_{option}", "a fix is always used as a position")
    if others := [component for component in use if component not in POSITION]:
        notes.unhonoured.add(f"{name}_config ({', '.join(others)})", "a fix has only a position")
    axes = POSITION[:2] if navsat.zero_altitude else POSITION
    return Sensor(FIX_TOPIC, _FIX, tuple(axis for axis in axes if axis in use) or axes[:2])


def _as_motion(sensor: Sensor, name: str, notes: Notes) -> Sensor:
    """A pose in odom says nothing of the place in the map, but its motion does."""
    if sensor.is_imu or set(sensor.use).isdisjoint(POSE):
        return sensor
    reason = "its poses are in odom, so only their motion in x, y, z and yaw is used"
    notes.unhonoured.add(f"{name}_config", reason)
    use = masks.differenced(sensor.use)
    return sensor._replace(use=use, differential=True, relative=False)


def _own_of(filter: Filter, sensor: str, renamed: str) -> dict[str, object]:
    """Our own settings for one sensor, under its new name."""
    prefix = f"sensors.{sensor}."
    return {
        f"sensors.{renamed}.{key.removeprefix(prefix)}": value
        for key, value in filter.own.items()
        if key.startswith(prefix)
    }


def _own_without(filter: Filter, *sensors: str) -> dict[str, object]:
    """Our own settings, without those of these sensors."""
    prefixes = tuple(f"sensors.{sensor}." for sensor in sensors)
    return {key: value for key, value in filter.own.items() if not key.startswith(prefixes)}
