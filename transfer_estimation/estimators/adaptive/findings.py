"""What the adaptive estimator has learned, by sensor, for diagnostics and summaries."""

from __future__ import annotations

from cmath import phase
from collections import defaultdict
from math import degrees, sqrt

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.beacons import sensor_of
from transfer_estimation.estimators.adaptive.grids import FIXED, NOISE_A, NOISE_B
from transfer_estimation.estimators.adaptive.motion import drifts
from transfer_estimation.estimators.adaptive.plane import FREE, SEEKING, STEERED, Plane
from transfer_estimation.estimators.adaptive.state import SETTLED_DOUBT, State
from transfer_estimation.estimators.adaptive.track import Track
from transfer_estimation.models.angles import wrap

Findings = defaultdict[str, dict[str, float | str]]

_MODELS = {FREE: "constant velocity", SEEKING: "odometry, heading unknown", STEERED: "odometry"}
_ASKEW = 0.35  # rad


def findings(state: State, config: Config) -> dict[str, dict[str, float | str]]:
    """Names that are also settings have the setting's unit, so that they can be pinned."""
    found: Findings = defaultdict(dict)
    _of_noise(found, state, config)
    plane = state.fused.plane
    if plane is not None:
        _of_model(found[""], plane, config)
        _of_rates(found, state.fused, plane, config)
        _of_places(found, state.fused, plane, config)
    if state.doubt > SETTLED_DOUBT:
        found[""]["warning"] = "the sources contradict the primary's sensors, and are set aside"
    for source in config.sources:
        for sensor in state.weights.keys() & set(config.members(source)):
            pinned = config.sensor(sensor).trust
            found[sensor]["trust"] = state.weights[sensor] if pinned is None else pinned
            if source in state.trust.excluded:
                found[sensor]["warning"] = "left out: it disagrees with the other sensors"
    return {name: values for name, values in found.items() if name == sensor_of(name)}


def _of_noise(found: Findings, state: State, config: Config) -> None:
    for sensor, noise in state.noises.items():
        if config.sensor(sensor).sigma or not noise.known:
            continue
        variances = dict(zip(noise.components, noise.variances, strict=True))
        if variances.keys() >= {"x", "y"}:
            variances = {"x": (variances.pop("x") + variances.pop("y")) / 2, **variances}
        for place, (name, variance) in enumerate(variances.items()):
            found[sensor][f"sigma_{name}" if place else "sigma"] = sqrt(variance)


def _of_model(found: dict[str, float | str], plane: Plane, config: Config) -> None:
    found["model"] = _MODELS[plane.form] + ("" if plane.anchored else ", from the start pose")
    found["restarts"] = max(plane.epoch - 1, 0)
    levels = {
        axis: plane.grid.typical(plane.bank.weights, axis) for axis in (NOISE_A, NOISE_B, FIXED)
    }
    if plane.form == FREE:
        pinned = config.model.process_noise
        found["process_noise"] = (
            sqrt(levels[NOISE_A] * levels[NOISE_B]) if pinned is None else pinned
        )
        return
    names = "position_drift", "heading_drift"
    for name, (column, factor) in zip(names, drifts(plane, config), strict=True):
        found[name] = factor * levels[column]


def _of_rates(found: Findings, track: Track, plane: Plane, config: Config) -> None:
    bank = plane.bank
    for sensor, rates in track.drive.sensors.items():
        for name, place, variance in zip(("vx", "yaw_rate"), (0, 3), rates.variances, strict=True):
            if rates.values[place] is not None:
                found[sensor][f"sigma_{name}"] = sqrt(variance)
        settings = config.sensor(sensor)
        if rates.values[0] is not None and "speed_gain" in bank.names:
            found[sensor]["scale"] = settings.scale or 1 / bank.value("speed_gain")
        if rates.gyro and "gyro_bias" in bank.names and settings.offset is None:
            found[sensor]["offset"] = bank.value("gyro_bias")
        if not rates.gyro and rates.values[3] is not None and "turn_gain" in bank.names:
            found[sensor]["turn_scale"] = 1 / (1 + bank.value("turn_gain"))
    if (compass := track.compass) is None:
        return
    offset = phase(compass.askew) if abs(compass.askew) > 0.8 else 0.0
    if plane.form == STEERED and plane.anchored and "compass_yaw" in bank.names:
        found[compass.sensor]["yaw_offset"] = offset = wrap(bank.value("compass_yaw"))
    elif abs(offset) > _ASKEW:
        found[compass.sensor]["warning"] = (
            f"yaw is steadily {degrees(offset):.0f}° from the direction of travel; "
            "if the robot drives forwards, set yaw_offset"
        )


def _of_places(found: Findings, track: Track, plane: Plane, config: Config) -> None:
    bank = plane.bank
    for sensor, wander in plane.wanders.items():
        if config.sensor(sensor).wander is None:
            level = plane.grid.typical(bank.weights, wander.column)
            found[sensor]["wander"] = sqrt(level * wander.covariance.trace() / len(wander.names))
    for sensor in track.pings if "range_offset" in bank.names else ():
        settings = config.sensor(sensor)
        if settings.offset is None:
            found[sensor]["offset"] = bank.value("range_offset")
        if settings.scale is None:
            found[sensor]["scale"] = 1 + bank.value("range_gain")
    for sensor, standing in track.standings.items():
        if standing.strikes >= 3:
            found[sensor]["warning"] = f"its last {standing.strikes} samples contradict the track"
