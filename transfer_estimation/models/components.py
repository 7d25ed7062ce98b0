"""The names of a rigid body's components, in the order of ROS's messages."""

from __future__ import annotations

from collections.abc import Iterable

POSITION, ANGLES = ("x", "y", "z"), ("roll", "pitch", "yaw")
VELOCITY, TURN_RATES = ("vx", "vy", "vz"), ("roll_rate", "pitch_rate", "yaw_rate")
FORCE = ("ax", "ay", "az")
TILT, TILT_RATES = ANGLES[:2], TURN_RATES[:2]
POSE, TWIST = POSITION + ANGLES, VELOCITY + TURN_RATES

_RATES = {"x": "vx", "y": "vy", "z": "vz", "yaw": "yaw_rate"}


def as_rates(names: Iterable[str]) -> tuple[str, ...]:
    """What a differential sensor gives for each name: ``vx`` for ``x``, and so on.

    Only x, y, z and yaw are differenced. Any other name stays as it is.
    """
    return tuple(_RATES.get(name, name) for name in names)
