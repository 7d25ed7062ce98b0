"""Where the track starts: ``initial_state``, or the origin."""

from __future__ import annotations

from typing import Any

from transfer_estimation.config.robot_localization import masks
from transfer_estimation.config.robot_localization.given import Given
from transfer_estimation.config.robot_localization.notes import Notes
from transfer_estimation.config.robot_localization.sensors import Sensor

_KEY = "initial_state"
_GIVEN = ("x", "y", "yaw")  # the model unicycle has these, then the speed and the yaw rate
_EXACT, _ANY_YAW = 1e-6, 4.0  # variances: of a given number, and of a yaw that a sensor is to give


def read_start(given: Given) -> dict[str, float]:
    """The components of ``initial_state`` that are not zero."""
    values = given.take_list(_KEY, float)
    if len(values) not in (0, len(masks.STATE)):
        reason = f"{len(values)} entries, not 15; robot_localization too leaves it out"
        given.notes.unhonoured.add(_KEY, reason)
        return {}
    return {name: value for name, value in zip(masks.STATE, values, strict=False) if value}


def start_settings(
    start: dict[str, float], sensors: dict[str, Sensor], notes: Notes
) -> dict[str, Any]:
    """The ``model`` settings that start the track at ``start``.

    None are needed if a sensor gives positions, or if a speed starts the track at the origin.
    """
    if locating := [name for name, sensor in sensors.items() if sensor.locates]:
        if start:
            notes.unhonoured.add(_KEY, f"the first position of {locating[0]} places the robot")
        return {}
    if others := [name for name in start if name not in _GIVEN]:
        reason = "only x, y and yaw can be given; the sensors show the rest"
        notes.unhonoured.add(f"{_KEY} ({', '.join(others)})", reason)
    if len(others) == len(start) and any("vx" in sensor.use for sensor in sensors.values()):
        return {}
    heading = {name: sensor for name, sensor in sensors.items() if "yaw" in sensor.use}
    if heading and "yaw" in start:
        notes.unhonoured.add(f"{_KEY} (yaw)", f"{next(iter(heading))} gives the yaw")
    settings: dict[str, Any] = {
        "model.type": "unicycle",
        "model.initial_state": [*(start.get(name, 0.0) for name in _GIVEN), 0.0, 0.0],
        "model.initial_covariance": [_EXACT, _EXACT, _ANY_YAW if heading else _EXACT, 1.0, 1.0],
    }
    if heading and all(sensor.is_imu for sensor in heading.values()):
        settings[f"sensors.{next(iter(heading))}.yaw_offset"] = 0.0  # or it adapts to the start
    return settings
