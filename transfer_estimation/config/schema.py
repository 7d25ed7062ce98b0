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
        "", "Message type; by default, what the graph or the bag says.", choices=("", *SENSOR_TYPES)
    )
    qos: str = setting(
        "auto",
        "Reliability of the subscription; `auto` suits any publisher.",
        choices=("auto", "best_effort", "reliable"),
    )
    enabled: bool = setting(True, "Whether its messages are used.", live=True)
    use: tuple[str, ...] = setting(
        (),
        "Components to use, along the base's axes; by default, those the messages really hold. "
        "`[range, bearing]` gives a position the noise of a radar.",
    )
    axes: str = setting(
        "base",
        "With `sensor`, the velocities and turn rates in `use` are along the sensor's own axes, "
        "as in robot_localization's masks.",
        choices=("base", "sensor"),
    )
    differential: bool = setting(
        False, "Use the motion between poses, or the rate of an IMU's yaw, not those themselves."
    )
    relative: bool = setting(
        False, "Count poses, or an IMU's orientation, from the first one. `differential` wins."
    )
    mount: tuple[float, ...] = setting(
        (),
        "The sensor in the base frame: x, y, z, and optionally roll, pitch, yaw. "
        "By default, from TF; `adaptive` then [refines it](calibration.md).",
        unit="m, rad",
        low=-1e4,
        high=1e4,
        lengths=(3, 6),
    )
    origin: tuple[float, ...] = setting(
        (),
        "The frame that its poses are given in, in the world: x, y, z, and optionally roll, "
        "pitch, yaw. By default, from TF; beside a receiver, `adaptive` learns it.",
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
        "Of the water that a pressure sensor is in: 997 for fresh, 1025 for the sea. "
        "Unset, it is in air.",
        unit="kg/m³",
        low=500.0,
        high=2000.0,
    )
    sigma: tuple[float, ...] = setting(
        (),
        "Noise standard deviation: one value, or one for each component, in the order of `use`. "
        "Replaces the message's covariance, and is not learned.",
        low=1e-9,
        live=True,
    )
    delay: float = setting(
        0.0,
        "Subtracted from each stamp. At 0, `adaptive` learns a short one where motion shows it.",
        unit="s",
        low=-60.0,
        high=60.0,
    )
    gate: float = setting(
        0.999, "Share of good samples the gate lets in; 1 opens it.", low=0.5, high=1.0, live=True
    )
    offset: float | None = setting(
        None, "Pins a range's offset (m) or a gyro's bias (rad/s). `adaptive` learns it when unset."
    )
    scale: float | None = setting(
        None,
        "Pins the ratio of reading to truth for a speed, a range or a pose. It is negative for "
        "wheels that read backwards. `adaptive` learns it when unset.",
        low=-100.0,
        high=100.0,
    )
    turn_scale: float | None = setting(
        None,
        "Pins the same for the wheels' turn rate, in `adaptive`.",
        low=-100.0,
        high=100.0,
    )
    yaw_offset: float | None = setting(
        None, "Pins an IMU's yaw minus the true yaw. `adaptive` learns it when unset.", unit="rad"
    )
    wander: float | None = setting(
        None,
        "Pins the standard deviation of a position's slowly changing error. "
        "`adaptive` learns it when unset.",
        unit="m",
        low=0.0,
        live=True,
    )
    trust: float | None = setting(
        None,
        "Pins the weight of a source's sensor. `adaptive` learns it when unset.",
        low=0.0,
        high=1.0,
        live=True,
    )


@dataclass(frozen=True)
class TransferSettings:
    """How knowledge travels and is used."""

    rule: str = setting("increment", "What sources share, and how it is pooled.", choices=RULES)
    rate: float | None = setting(
        None,
        "Most knowledge messages a source sends; increments wait for the next one, and `summary` "
        "makes one Gaussian of each period. Unset, it sends one for each measurement.",
        unit="Hz",
        low=0.01,
    )


@dataclass(frozen=True)
class Config:
    """Everything a run needs."""

    primary: tuple[str, ...] = setting((), "Sensors that the primary node reads itself.")
    sources: tuple[str, ...] = setting((), "Sources: each is a sensor or a group.")
    sensors: dict[str, SensorSettings] = field(default_factory=dict)
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    estimator: str = setting("adaptive", "Estimator of every node.", choices=ESTIMATORS)
    rate: float = setting(20.0, "Output rate.", unit="Hz", low=0.01, high=1000.0)
    history: float = setting(
        2.0, "How late a measurement may come and still be used.", unit="s", low=0.0, high=600.0
    )
    two_d_mode: bool = setting(
        False,
        "Leave height, tilt, their rates and forces out of every sensor, so that the estimate "
        "stays in the plane.",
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
        "A file of what earlier runs learned, for `adaptive` to start from. "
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
