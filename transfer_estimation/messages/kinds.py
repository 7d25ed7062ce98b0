"""The message types that a sensor may have, and the components each can give."""

from __future__ import annotations

import re
from functools import lru_cache

from transfer_estimation.config.schema import SENSOR_TYPES
from transfer_estimation.models import components

ODOMETRY = "nav_msgs/msg/Odometry"
IMU = "sensor_msgs/msg/Imu"
FIX = "sensor_msgs/msg/NavSatFix"
GPS_FIX = "gps_msgs/msg/GPSFix"
PRESSURE = "sensor_msgs/msg/FluidPressure"
MAGNETIC_FIELD = "sensor_msgs/msg/MagneticField"
RANGE = "sensor_msgs/msg/Range"
POSE = "geometry_msgs/msg/Pose"
POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
POINT = "geometry_msgs/msg/PointStamped"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
ARRAY = "std_msgs/msg/Float64MultiArray"
TF = "tf2_msgs/msg/TFMessage"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"

SUPPORTED = SENSOR_TYPES
HEADERLESS = (POSE, ARRAY)
#: The types that give latitude and longitude.
FIXES = (FIX, GPS_FIX)
#: The types that say where something is, and so can serve as truth.
LOCATING = (ODOMETRY, FIX, POSE, POSE_STAMPED, POSE_WITH_COVARIANCE, POINT)

POSITION, VELOCITY, FORCE = components.POSITION, components.VELOCITY, components.FORCE
POLAR = ("range", "bearing")
POSE_COMPONENTS = (*POSITION, "yaw")
TWIST_COMPONENTS = (*VELOCITY, "yaw_rate")
TILT, TILT_RATES = components.TILT, components.TILT_RATES
FIELD = ("mx", "my", "mz")
WORLD_VELOCITY = ("v_east", "v_north", "v_up")
#: An odometry's move since its last message, after a gap; and a twist that its poses contradict.
STEP = ("dx", "dy", "dyaw")
OWN_TWIST = ("twist_vx", "twist_vy", "twist_yaw_rate")
#: What its poses have moved beyond the sum of its twists. It stays within the primary.
REST = ("rest_x", "rest_y", "rest_yaw")
#: What an odometry's reader adds for the estimator. Users never set these, and are never told them.
INTERNAL = frozenset(STEP + OWN_TWIST + REST)
#: The components that only `adaptive` reads.
SPATIAL = frozenset(TILT + TILT_RATES + FORCE + FIELD + WORLD_VELOCITY + STEP + OWN_TWIST)

#: What ``use`` may name for each type. An array's components are ``y0``, ``y1``, ...
COMPONENTS = {
    ODOMETRY: POSE_COMPONENTS + TWIST_COMPONENTS + TILT + TILT_RATES,
    IMU: ("yaw", "yaw_rate", *TILT, *TILT_RATES, *FORCE),
    FIX: POSITION,
    GPS_FIX: POSITION,
    PRESSURE: ("z",),
    MAGNETIC_FIELD: FIELD,
    RANGE: ("range",),
    POSE: POSE_COMPONENTS + TILT + POLAR,
    POSE_STAMPED: POSE_COMPONENTS + TILT + POLAR,
    POSE_WITH_COVARIANCE: POSE_COMPONENTS + TILT + POLAR,
    POINT: POSITION + POLAR,
    TWIST: TWIST_COMPONENTS + TILT_RATES + WORLD_VELOCITY,
    TWIST_WITH_COVARIANCE: TWIST_COMPONENTS + TILT_RATES + WORLD_VELOCITY,
    VECTOR: VELOCITY + WORLD_VELOCITY,
}

_OUTPUT = re.compile(r"y(0|[1-9][0-9]{0,2})")


def is_output(name: str) -> bool:
    """Whether a component is an output of a linear system."""
    return _OUTPUT.fullmatch(name) is not None


@lru_cache(maxsize=256)
def is_component(name: str) -> bool:
    """Whether any sensor can measure a component of this name."""
    return name in COMPONENTS[ODOMETRY] or name in POLAR or name in SPATIAL or is_output(name)
