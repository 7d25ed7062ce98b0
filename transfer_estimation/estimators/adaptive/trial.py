"""Setting a sighting against a track: the states it needs, and its linearisation."""

from __future__ import annotations

from typing import NamedTuple

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms
from transfer_estimation.estimators.adaptive.bank import Reading
from transfer_estimation.estimators.adaptive.beacons import sensor_of
from transfer_estimation.estimators.adaptive.grids import FIXED, WANDER
from transfer_estimation.estimators.adaptive.heading import known_heading
from transfer_estimation.estimators.adaptive.observe import observed
from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.plane import (
    FREE,
    SLOW_SPEED,
    Plane,
    Wander,
    calibrating,
)
from transfer_estimation.estimators.adaptive.track import Standing, Track
from transfer_estimation.estimators.adaptive.wander import including_wander, with_wander
from transfer_estimation.filters.numerics import identity

_RIPPLE = (1.0, 0.2)  # less for a receiver, which smooths its own output
# The prior is narrow, and without odometry narrower: a free range scale shrinks the track.
_RANGE_GAIN_WITH_ODOMETRY = 0.011
_WIDEST = 4.0  # a sensor's wander, over the variance that it declares or is assumed to have
_ALWAYS_POSSIBLE = 8.0  # m²


class Trial(NamedTuple):
    """A sighting set against a track, at the same stamp."""

    plane: Plane
    raw: Reading
    """Without the sensor's wander."""
    reading: Reading
    wander: Wander


def tried(track: Track, sighting: Sighting, standing: Standing, config: Config) -> Trial:
    """Prepare the plane for a sighting, and linearise it."""
    plane, measurement = track.plane, sighting.measurement
    assert plane is not None
    stamp, sensor, components = measurement[:3]
    settings = config.sensor(sensor_of(sensor))
    if plane.form != FREE and not track.drive.blend.moving:
        plane = forms.coasting(plane, {}, SLOW_SPEED, config)
    if components == ("range",):
        if plane.form != FREE and "range_gain" not in plane.bank.names:
            gain = {"range_gain": (0.0, _RANGE_GAIN_WITH_ODOMETRY**2)}
            plane = plane._replace(bank=plane.bank.with_components(gain))
        plane = calibrating(plane, "height", "range_offset", "range_gain")
        if track.height is not None:
            level = track.height.bank
            measured = {"height": (level.mean[0], level.covariance[0, 0])}
            plane = plane._replace(bank=plane.bank.with_components(measured))
    wander = standing.size.factor * sighting.wander
    seconds = sighting.seconds
    if (
        sighting.lasting
        and (
            excess := wander.trace()
            / len(wander)
            / max(_WIDEST * sighting.lasting, _ALWAYS_POSSIBLE)
        )
        > 1
    ):
        wander, seconds = wander / excess, seconds / excess  # as quick, but no wider
    if settings.wander is not None:
        wander = settings.wander**2 * identity(len(components))
    names = tuple(f"{sensor}/{component}" for component in components)
    column = FIXED if standing.size.given or settings.wander is not None else WANDER
    states = Wander(names, wander, seconds, stamp, column)
    rethought = not standing.size.information  # the size is new, rather than the driver's figure
    alone = not track.is_placed(stamp, but=sensor)
    plane = with_wander(plane, sensor, states, rethought and alone)
    heading = known_heading(track) if any(measurement.lever[:2]) else None
    raw = observed(plane.bank, measurement, settings, heading)
    if plane.form != FREE:
        # Real wander has quick ripples too. Odometry supplies the quick motion, so counting the
        # wander again as white noise costs little, and keeps a ripple from turning the heading.
        raw = raw._replace(noise=raw.noise + _RIPPLE[measurement.kind == "gnss"] * wander)
    return Trial(plane, raw, including_wander(raw, plane, sighting, wander), states)
