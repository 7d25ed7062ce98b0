"""From a measurement to what a filter's update takes, for estimators that learn no noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from transfer_estimation.config.schema import Config, SensorSettings
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.observation import Observation, has_heading, observable, observation
from transfer_estimation.values import Gaussian, Measurement

#: Standard deviations for a sensor that states none; any other component gets 1.
DEFAULT_SIGMA = {
    **dict.fromkeys(("x", "y", "z"), 0.5),
    **dict.fromkeys(("vx", "vy", "vz"), 0.1),
    "yaw": 0.1,
    "yaw_rate": 0.05,
    "range": 0.3,
    "bearing": 0.05,
}
DEFAULT_GNSS_SIGMA = 2.5  # m


def calibrated(measurement: Measurement, config: Config) -> Measurement:
    """A measurement with unknown noise filled in, and pinned offsets and scale taken out.

    A source has done this already for the parts of its knowledge, other than a summary.
    """
    settings = config.sensor(measurement.sensor)
    if 0.0 in measurement.covariance.diagonal().tolist():
        measurement = _with_noise(measurement, settings)
    pins = (settings.offset, settings.scale, settings.yaw_offset)
    if measurement.role == "summary":
        measurement = measurement._replace(covariance=measurement.covariance * measurement.weight)
    if measurement.role not in ("measurement", "summary") or pins == (None, None, None):
        return measurement
    gyro = measurement.kind == "imu" or "vx" not in measurement.components
    offsets = {"range": settings.offset, "yaw": settings.yaw_offset}
    offsets["yaw_rate"] = settings.offset if gyro else None
    scales = dict.fromkeys(("range", "vx", "vy", "vz"), settings.scale)
    offset = np.array([offsets.get(name) or 0.0 for name in measurement.components])
    scale = np.array([scales.get(name) or 1.0 for name in measurement.components])
    return measurement._replace(
        value=(measurement.value - offset) / scale,
        covariance=measurement.covariance / np.outer(scale, scale),
    )


def has_unreferenced_yaw(measurement: Measurement, config: Config) -> bool:
    """Whether it has an IMU's yaw, whose zero is arbitrary, that the config does not ask to use."""
    if measurement.kind != "imu" or "yaw" not in measurement.components:
        return False
    settings = config.sensor(measurement.sensor)
    return settings.yaw_offset is None and "yaw" not in settings.use


def without(measurement: Measurement, component: str) -> Measurement | None:
    """The measurement without a component; None if nothing is left."""
    return part(measurement, [i for i, c in enumerate(measurement.components) if c != component])


def restricted(measurement: Measurement, model: MotionModel) -> Measurement | None:
    """The components that the model can predict; None if there are none."""
    return part(measurement, observable(model, measurement.components))


def part(measurement: Measurement, places: Sequence[int]) -> Measurement | None:
    """The components at ``places``, which ascend; None if there are none."""
    if len(places) == len(measurement.components):
        return measurement
    if not places:
        return None
    white = measurement.white
    return measurement._replace(
        white=None if white is None else white.take(places, 0).take(places, 1),
        components=tuple(measurement.components[place] for place in places),
        value=measurement.value.take(places),
        covariance=measurement.covariance.take(places, 0).take(places, 1),
    )


def reading(measurement: Measurement, model: MotionModel) -> tuple[Observation, Gaussian]:
    """The arguments of a filter's ``update``, from a `restricted` measurement.

    To a model without a heading, a lever arm is noise: it may point any way.
    """
    components, lever, noise = measurement.components, measurement.lever, measurement.covariance
    if (lever[0] or lever[1]) and not has_heading(model.names):
        swing = (lever[0] ** 2 + lever[1] ** 2) / 2
        noise = noise + np.diag([swing * (name in ("x", "y", "range")) for name in components])
    sensor = observation(model, components, lever, measurement.origin)
    return sensor, Gaussian(measurement.value, noise)


def _with_noise(measurement: Measurement, settings: SensorSettings) -> Measurement:
    covariance = np.array(measurement.covariance, float)
    for place, name in enumerate(measurement.components):
        if covariance[place, place]:
            continue
        if len(settings.sigma) == 1:
            sigma = settings.sigma[0]
        elif name in settings.use and len(settings.sigma) == len(settings.use):
            sigma = settings.sigma[settings.use.index(name)]
        else:
            gnss = measurement.kind == "gnss"
            sigma = DEFAULT_GNSS_SIGMA if gnss else DEFAULT_SIGMA.get(name, 1.0)
        covariance[place, place] = sigma * sigma
    return measurement._replace(covariance=covariance)
