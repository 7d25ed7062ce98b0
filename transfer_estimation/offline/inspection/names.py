"""What topics' names say of them."""

from __future__ import annotations

import re


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(^|[/_])({pattern})\d*($|[/_])", re.IGNORECASE)


TRUTH = _words("(ground_?)?truth|gt")
MOTION_CAPTURE = _words("mocap|vicon|vrpn|optitrack|qualisys")
ESTIMATE = _words(
    "filtered|fused|fusion|combined|[eu]?kf|estimated?|smoothed|prediction|datum"
    "|odometry/(global|local)|local_position|global_position/(global|local)"
)
COMMAND = _words("cmd|command|goal|setpoint|desired|target|initialpose|clicked")
VELOCITY = _words("(?<!angular_)(?<!ang_)(vel|velocity|speed)")
#: What the GPX reader calls a track that overlaps the first in time.
OTHER_TRACK = re.compile(r"./track_\d+$")
#: As the last part of a name, since `/accel_test/pose` is a pose.
INERTIAL = re.compile(
    r"[/_](acc|accel|acceleration|accelerometer|gyro|gyroscope|mag|magnetometer|gravity|rpy|euler)"
    r"(_raw|_data|/raw|/data)?\d*$",
    re.IGNORECASE,
)
