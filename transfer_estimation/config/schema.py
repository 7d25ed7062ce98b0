"""The config: one tree of settings for the nodes, the launch files and replay."""

from __future__ import annotations

from dataclasses import dataclass, field

from transfer_estimation.config.frame_settings import FrameSettings
from transfer_estimation.config.model_settings import ImmSettings, ModelSettings
from transfer_estimation.config.odometry_settings import OdometrySettings
from transfer_estimation.config.setting import setting
from transfer_estimation.config.window_settings import HorizonSettings, UfirSettings

ESTIMATORS = (
    "adaptive",
    "kalman",
    "unscented",
    "imm",
    "ufir",
    "horizon",
    "ufir_transfer",
    "imm_transfer",
    "horizon_transfer",
    "fusion",
    "imm_fusion",
    "variable_structure",
)
RULES = ("increment", "tempered", "product", "summary")
SENSOR_TYPES = (
    "nav_msgs/msg/Odometry",
    "sensor_msgs/msg/Imu",
    "sensor_msgs/msg/NavSatFix",
    "gps_msgs/msg/GPSFix",
    "sensor_msgs/msg/FluidPressure",
    "sensor_msgs/msg/MagneticField",
    "sensor_msgs/msg/Range",
    "geometry_msgs/msg/Pose",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/PointStamped",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    "geometry_msgs/msg/Vector3Stamped",
    "std_msgs/msg/Float64MultiArray",
)


@dataclass(frozen=True)
class SensorSettings:
    """One named sensor."""

    topic: str = setting("", "Topic to read. The only setting a sensor needs.")
    type: str = setting(
        "",
        "Message type. By default, that of the topic's publisher, or that in the recording.",
        choices=("", *SENSOR_TYPES),
    )
    qos: str = setting(
        "auto",
        "Reliability of the subscription; `auto` suits any publisher.",
        choices=("auto", "best_effort", "reliable"),
    )
    enabled: bool = setting(True, "Whether its messages are used.", live=True)
    use: tuple[str, ...] = setting(
        (),
        "Components to use, such as `[vx, yaw_rate]`, along the base's axes. By default, all that "
        "the messages hold, without placeholders. `[range, bearing]` gives a position the noise "
        "of a radar.",
    )
    axes: str = setting(
        "base",
        "With `sensor`, the velocities and turn rates in `use` are along the sensor's own axes, "
        "as in robot_localization's masks.",
        choices=("base", "sensor"),
    )
    differential: bool = setting(
        False,
        "Use the motion between poses in place of the poses, or the rate of an IMU's yaw in place "
        "of the yaw.",
    )
    relative: bool = setting(
        False,
        "Count poses, or an IMU's orientation, from the first one. Ignored if `differential` is "
        "set.",
    )
    mount: tuple[float, ...] = setting(
        (),
        "Where the sensor sits in the base frame: x, y, z, and optionally roll, pitch, yaw. By "
        "default, TF gives it and `adaptive` [refines it](calibration.md).",
        unit="m, rad",
        low=-1e4,
        high=1e4,
        lengths=(3, 6),
    )
    origin: tuple[float, ...] = setting(
        (),
        "Where the frame of the sensor's poses lies in the world: x, y, z, and optionally roll, "
        "pitch, yaw. By default, TF gives it; beside a GNSS receiver, `adaptive` learns it.",
        unit="m, rad",
        low=-1e8,
        high=1e8,
        lengths=(3, 6),
    )
    beacon: tuple[float, ...] = setting(
        (),
        "Where ranges and bearings are measured from, in the world: x, y, and optionally z. "
        "By default, where TF puts the message's frame.",
        unit="m",
        low=-1e8,
        high=1e8,
        lengths=(2, 3),
    )
    ignore_status: bool = setting(False, "Use a GNSS fix whatever its status says.", live=True)
    density: float | None = setting(
        None,
        "Density of the water around a pressure sensor: 997 for fresh water, 1025 for the sea. "
        "Unset, the sensor is a barometer in air.",
        unit="kg/m³",
        low=500.0,
        high=2000.0,
    )
    sigma: tuple[float, ...] = setting(
        (),
        "Standard deviation of the noise: one value, or one for each component in the order of "
        "`use`. It replaces the message's covariance, and the noise is then not learned.",
        low=1e-9,
        live=True,
    )
    delay: float = setting(
        0.0,
        "How late the sensor's stamps are. It is subtracted from each. At 0, `adaptive` learns a "
        "short delay where the motion shows it.",
        unit="s",
        low=-60.0,
        high=60.0,
    )
    gate: float = setting(
        0.999,
        "Share of good samples that pass the test for outliers. At 1, no sample is rejected.",
        low=0.5,
        high=1.0,
        live=True,
    )
    offset: float | None = setting(
        None,
        "A range's offset (m), or the bias of a gyro's yaw rate (rad/s). Unset, `adaptive` learns "
        "it.",
    )
    scale: float | None = setting(
        None,
        "The reading over the true value, for a speed, a range or a pose: 1.02 for wheels that "
        "read 2 % high, -1 for wheels that read backwards. Unset, `adaptive` learns it.",
        low=-100.0,
        high=100.0,
    )
    turn_scale: float | None = setting(
        None,
        "The wheels' turn rate over the true one, for `adaptive`. Unset, it is learned.",
        low=-100.0,
        high=100.0,
    )
    yaw_offset: float | None = setting(
        None, "An IMU's yaw minus the true yaw. Unset, `adaptive` learns it.", unit="rad"
    )
    wander: float | None = setting(
        None,
        "Standard deviation of a position's slowly changing error, such as a GNSS receiver's. "
        "Unset, `adaptive` learns it.",
        unit="m",
        low=0.0,
        live=True,
    )
    trust: float | None = setting(
        None,
        "Weight that the primary gives a source's sensor: 0 leaves it out, and 1 uses it in full. "
        "Unset, `adaptive` learns it.",
        low=0.0,
        high=1.0,
        live=True,
    )


@dataclass(frozen=True)
class TransferSettings:
    """How knowledge travels and is used."""

    rule: str = setting(
        "increment",
        "What the sources send, and how the primary fuses it.",
        choices=RULES,
    )
    rate: float | None = setting(
        None,
        "Highest rate at which a source sends knowledge. Increments wait for the next message, "
        "and `summary` makes one Gaussian of each period. Unset, a source sends a message for "
        "each measurement.",
        unit="Hz",
        low=0.01,
    )


@dataclass(frozen=True)
class Config:
    """Everything a run needs."""

    primary: tuple[str, ...] = setting(
        (), "Names of the sensors that the primary node reads itself."
    )
    sources: tuple[str, ...] = setting(
        (),
        "Names of the sensors or groups that each get a source node, which sends its knowledge to "
        "the primary.",
    )
    sensors: dict[str, SensorSettings] = field(default_factory=dict)
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    estimator: str = setting("adaptive", "The estimator that every node runs.", choices=ESTIMATORS)
    rate: float = setting(
        20.0, "How often the estimate is published.", unit="Hz", low=0.01, high=1000.0
    )
    history: float = setting(
        2.0, "How late a measurement may come and still be used.", unit="s", low=0.0, high=600.0
    )
    two_d_mode: bool = setting(
        False,
        "Keep the estimate in the plane: height, roll, pitch, their rates and all accelerations "
        "are left out of every sensor.",
    )
    datum: tuple[float, ...] = setting(
        (),
        "Latitude, longitude, and optionally altitude of the world's origin. "
        "By default, the first good fix.",
        unit="°, °, m",
        low=-1e5,
        high=1e5,
        lengths=(2, 3),
    )
    transfer: TransferSettings = field(default_factory=TransferSettings)
    frames: FrameSettings = field(default_factory=FrameSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    odometry: OdometrySettings = field(default_factory=OdometrySettings)
    imm: ImmSettings = field(default_factory=ImmSettings)
    ufir: UfirSettings = field(default_factory=UfirSettings)
    horizon: HorizonSettings = field(default_factory=HorizonSettings)
    memory: str = setting(
        "",
        "Path of a [file of what earlier runs learned](memory.md), for `adaptive` to start from. "
        "The nodes keep it up to date.",
    )
    shed_load: bool = setting(
        True,
        "Whether a node that [cannot keep up](overload.md) does less. If not, it falls behind.",
    )
    lifecycle: bool = setting(
        False, "Whether the primary is a managed node, which publishes only while it is active."
    )
    disabled_at_startup: bool = setting(
        False, "Whether the primary publishes no estimate until its service `enable` is called."
    )

    def sensor(self, name: str) -> SensorSettings:
        """The named sensor's settings, or the defaults."""
        return self.sensors.get(name, _DEFAULT_SENSOR)

    def members(self, source: str) -> tuple[str, ...]:
        """The sensors that a source reads."""
        return self.groups.get(source, (source,))


_DEFAULT_SENSOR = SensorSettings()
