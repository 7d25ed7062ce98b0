"""The part of a measurement that places the robot, with its noise, and its use in one track."""

from __future__ import annotations

from typing import NamedTuple

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.bank import Fit
from transfer_estimation.estimators.adaptive.beacons import sensor_of
from transfer_estimation.estimators.adaptive.heading import headed
from transfer_estimation.estimators.adaptive.line import HEIGHT, Sample, followed
from transfer_estimation.estimators.adaptive.locating import Located, located
from transfer_estimation.estimators.adaptive.parts import (
    Sighting,
    height_noise,
    sighting_of,
    white_variances,
)
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.estimators.adaptive.track import Track
from transfer_estimation.estimators.adaptive.wander import Size
from transfer_estimation.values import Measurement, Outcome


class Fix(NamedTuple):
    """The parts of one measurement that place the robot."""

    sighting: Sighting | None
    height: Sample | None
    heading: Sample | None


class Applied(NamedTuple):
    """A track after a fix, with the fit of its height."""

    result: Located
    height: Fit | None

    @property
    def outcome(self) -> Outcome:
        _, dropped, trial, fit = self.result
        return Outcome(dropped, fit and fit.distance / (len(trial.raw.residual) if trial else 1))


def fix_of(state: State, absolute: Measurement, config: Config) -> Fix:
    """The fix in a measurement from `absolute_of`, which the state's noises have heard."""
    noise = state.noises[absolute.sensor]
    settings, predicted = config.sensor(sensor_of(absolute.sensor)), absolute.role == "prediction"
    white = white_variances(noise, absolute, predicted or bool(settings.sigma))
    if predicted and config.transfer.rule == "tempered":
        white = [variance * len(config.sources) for variance in white]
    if absolute.source and settings.trust:
        white = [variance / settings.trust for variance in white]
    gate = settings.gate if noise.known or (absolute.source and state.placed) else 1.0
    samples = {
        name: Sample(absolute.stamp, absolute.value.item(place), white[place], gate, 0.0)
        for place, name in enumerate(absolute.components)
        if name in ("z", "yaw")
    }
    if height := samples.get("z"):
        variance, lasting = height_noise(absolute, height.variance)
        value = height.value - absolute.lever[2]
        height = height._replace(value=value, variance=variance, lasting=lasting)
    planar = white[: len(white) - len(samples)]
    testable = state.fused.drive.blend.moving or (len(state.noises) > 1 and not absolute.source)
    sighting = sighting_of(absolute, planar, noise, gate, testable) if planar else None
    return Fix(sighting, height, samples.get("yaw"))


def applied(track: Track, fix: Fix, config: Config, size: Size | None = None) -> Applied:
    """One track after a fix. The sighting, if there is one, decides whether it is used."""
    result, height = located(track, fix.sighting, config, size) if fix.sighting else None, None
    track = result.track if result else track
    if fix.height and not (result and result.dropped == "gated"):
        total = track.drive.at(fix.height.stamp).odometer.height
        line, height = followed(track.height, HEIGHT, fix.height._replace(total=total))
        track = track._replace(height=line)
        result = result or Located(track, "gated" if line.strikes else "", None, height)
    if fix.heading and not (fix.sighting and result and result.dropped):
        track, fit, taken = headed(track, fix.heading, config)
        result = result or Located(track, "" if taken else "gated", None, fit)
    assert result is not None
    return Applied(result._replace(track=track), height)
