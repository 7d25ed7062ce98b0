"""The layout of `gps_msgs` (`gps_common` in ROS 1), which rosbags does not know."""

_SATELLITES = ("prn", "z", "azimuth", "snr")
_NUMBERS = (
    "latitude longitude altitude track speed climb pitch roll dip time gdop pdop hdop vdop tdop "
    "err err_horz err_vert err_track err_speed err_climb err_time err_pitch err_roll err_dip"
)
_STATUS = (
    "std_msgs/Header header",
    "uint16 satellites_used",
    "int32[] satellite_used_prn",
    "uint16 satellites_visible",
    *(f"int32[] satellite_visible_{name}" for name in _SATELLITES),
    "int16 status",
    *(f"uint16 {name}_source" for name in ("motion", "orientation", "position")),
)
_FIX = (
    "std_msgs/Header header",
    "gps_msgs/GPSStatus status",
    *(f"float64 {name}" for name in _NUMBERS.split()),
    "float64[9] position_covariance",
    "uint8 position_covariance_type",
)

#: Message definitions by type.
GPS_TYPES = {"gps_msgs/msg/GPSStatus": "\n".join(_STATUS), "gps_msgs/msg/GPSFix": "\n".join(_FIX)}
