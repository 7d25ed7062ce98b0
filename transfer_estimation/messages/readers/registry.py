"""From a message type to its reader."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds, readers
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.readers.arrays import ArrayReader
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.messages.readers.fixes import FixReader
from transfer_estimation.messages.readers.gps_fixes import GpsFixReader
from transfer_estimation.messages.readers.imu import ImuReader
from transfer_estimation.messages.readers.magnetic_fields import MagneticFieldReader
from transfer_estimation.messages.readers.odometry import OdometryReader
from transfer_estimation.messages.readers.poses import PoseReader
from transfer_estimation.messages.readers.pressures import PressureReader
from transfer_estimation.messages.readers.ranges import RangeReader
from transfer_estimation.messages.readers.twists import TwistReader
from transfer_estimation.messages.readers.vectors import VectorReader
from transfer_estimation.messages.world import World

_READERS: dict[str, type[Reader]] = {
    kinds.ODOMETRY: OdometryReader,
    kinds.IMU: ImuReader,
    kinds.FIX: FixReader,
    kinds.GPS_FIX: GpsFixReader,
    kinds.PRESSURE: PressureReader,
    kinds.MAGNETIC_FIELD: MagneticFieldReader,
    kinds.RANGE: RangeReader,
    kinds.POSE: PoseReader,
    kinds.POSE_STAMPED: PoseReader,
    kinds.POSE_WITH_COVARIANCE: PoseReader,
    kinds.POINT: PoseReader,
    kinds.TWIST: TwistReader,
    kinds.TWIST_WITH_COVARIANCE: TwistReader,
    kinds.VECTOR: VectorReader,
    kinds.ARRAY: ArrayReader,
}
_ADDED: dict[tuple[str, frozenset[str]], type[Reader]] = {}


def reads(kind: str, *components: str) -> Callable[[type[Reader]], type[Reader]]:
    """Makes a class the reader of a message type, for a sensor whose ``use`` names these."""

    def add(reader: type[Reader]) -> type[Reader]:
        _ADDED[kind, frozenset(components)] = reader
        return reader

    return add


def _added(kind: str, use: tuple[str, ...]) -> type[Reader] | None:
    for (its_kind, components), reader in _ADDED.items():
        if its_kind == kind and use and components.issuperset(use):
            return reader
    return None


def build_reader(sensor: str, type: str, config: Config, world: World) -> Reader:
    """Raises `Drop` if the type is not a sensor's, or the sensor's settings do not suit it."""
    problem = mismatch(sensor, type, config)
    if problem:
        raise problem
    reader = _added(type, config.sensor(sensor).use) or _READERS[type]
    return reader(sensor, type, config, world)


def mismatch(sensor: str, type: str, config: Config) -> Drop | None:
    """Why no message of this type can serve this sensor, if that is so."""
    settings, key = config.sensor(sensor), f"sensors.{sensor}"
    added = _added(type, settings.use)
    if not added and type not in _READERS:
        return Drop("wrong_type", f"{type} is not one of {', '.join(kinds.SUPPORTED)}.")
    if settings.type and settings.type != type:
        return Drop("wrong_type", f"its topic carries {type}, but {key}.type is {settings.type}.")
    if added and not settings.differential:
        return None
    if type == kinds.ARRAY:
        fits = all(map(kinds.is_output, settings.use))
        return None if fits else Drop("bad_settings", f"{key}.use may name y0, y1, and so on.")
    offered = kinds.COMPONENTS.get(type, ())
    if settings.differential:
        if "yaw" not in offered:
            return Drop("bad_settings", f"{key}.differential needs a pose, not {type}.")
        offered = ("yaw", "yaw_rate") if type == kinds.IMU else kinds.COMPONENTS[kinds.ODOMETRY]
    elif settings.relative and "yaw" not in offered and type != kinds.POINT:
        return Drop("bad_settings", f"{key}.relative needs a pose or an orientation, not {type}.")
    if not set(settings.use) <= set(offered):
        return Drop("bad_settings", f"for {type}, {key}.use may name {', '.join(offered)}.")
    if type == kinds.MAGNETIC_FIELD and 0 < len(settings.use) < len(offered):
        return Drop("bad_settings", f"{key}.use must name all of {', '.join(offered)}, or none.")
    if len({name in kinds.POLAR for name in settings.use}) == 2:
        return Drop("bad_settings", f"{key}.use cannot mix range and bearing with a pose.")
    return None


for _module in iter_modules(readers.__path__):  # so that each `reads` has run
    import_module(f"{readers.__name__}.{_module.name}")
