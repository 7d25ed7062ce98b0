"""Using a sighting: the start, the robust update, and recovery when the track is lost."""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms
from transfer_estimation.estimators.adaptive.bank import Fit, Reading
from transfer_estimation.estimators.adaptive.grids import FIXED, WANDER
from transfer_estimation.estimators.adaptive.heading import known_heading
from transfer_estimation.estimators.adaptive.line import is_outlier
from transfer_estimation.estimators.adaptive.motion import recentred
from transfer_estimation.estimators.adaptive.observe import observed
from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.plane import (
    FREE,
    SEEKING,
    Plane,
    Wander,
    calibrating,
)
from transfer_estimation.estimators.adaptive.track import Standing, Track, advanced, calibrated
from transfer_estimation.estimators.adaptive.wander import Size, including_wander, with_wander
from transfer_estimation.filters.numerics import gate_threshold, identity
from transfer_estimation.models.ranging import locate
from transfer_estimation.values import SECOND, Array

_NEW = Standing()
_RESTART_STRIKES, _RESTART_AFTER = 5, 2 * SECOND
_LOOSEN_WITHIN = (400.0, 50.0)  # squared innovation put down to overconfidence; if outvoted
_GATE_AFTER_GAP = 0.99  # a wide prediction hides outliers, so a doubtful fix needs a second
_CONFIRMED_FOR = 90 * SECOND
_PINGS_LAST = 2 * SECOND
_SPEED_FROM_POINTS, _SPEED_FROM_RANGES = 100.0, 3.0  # m/s; ranges need a start near the truth


class Trial(NamedTuple):
    """A sighting set against a track, at the same stamp."""

    plane: Plane
    raw: Reading
    """Without the sensor's wander."""
    reading: Reading
    wander: Array


class Located(NamedTuple):
    """The result of a sighting."""

    track: Track
    dropped: str = ""
    trial: Trial | None = None
    fit: Fit | None = None


def located(track: Track, sighting: Sighting, config: Config, size: Size | None = None) -> Located:
    """The track after a sighting. With ``size``, the wander's is given and not learned."""
    stamp, sensor, components = sighting.measurement[:3]
    if components == ("range",):
        track = track._replace(pings={**track.pings, sensor: sighting.measurement})
    standing = track.standings.get(sensor, _NEW)
    standing = standing if size is None else standing._replace(size=size)
    now = advanced(track, stamp, config)
    plane = now.plane
    if plane is None or not plane.anchored:
        return _restarted(now, sighting, standing, config) or Located(track, "waiting_for_start")
    trial = tried(now, sighting, standing, config)
    result = _judged(now, trial, sighting, standing, doubted=True)
    if not result.dropped:
        return result
    standing = standing.after_rejecting(trial.reading.residual, stamp)
    assert result.fit is not None
    if factor := _looseness(now, sighting, standing, result.fit):
        loose = trial._replace(plane=forms.loosened(trial.plane, factor))
        again = _judged(now, loose, sighting, standing, doubted=False)
        if not again.dropped:
            return again
    if _is_lost(now, sighting, standing) and (anew := _restarted(now, sighting, standing, config)):
        return anew
    standing = standing._replace(
        outliers=_outliers(standing, 0.0 if standing.strikes == 1 else 1.0)
    )
    return result._replace(track=track._replace(standings={**track.standings, sensor: standing}))


def tried(track: Track, sighting: Sighting, standing: Standing, config: Config) -> Trial:
    """Prepare the plane for a sighting, and linearise it."""
    plane, measurement = track.plane, sighting.measurement
    assert plane is not None
    stamp, sensor, components = measurement[:3]
    settings = config.sensor(sensor)
    if plane.form != FREE and not track.drive.blend.moving:
        plane = forms.coasting(plane, {}, _SPEED_FROM_RANGES, config)
    if components == ("range",):
        plane = calibrating(plane, "height", "range_offset", "range_gain")
        if track.height is not None:
            level = track.height.bank
            measured = {"height": (level.mean[0], level.covariance[0, 0])}
            plane = plane._replace(bank=plane.bank.with_components(measured))
    wander = standing.size.factor * sighting.wander
    if settings.wander is not None:
        wander = settings.wander**2 * identity(len(components))
    names = tuple(f"{sensor}/{component}" for component in components)
    column = FIXED if standing.size.given or settings.wander is not None else WANDER
    states = Wander(names, wander, sighting.seconds, stamp, column)
    plane = with_wander(plane, sensor, states, not _others_current(track, sensor, stamp))
    heading = known_heading(track) if any(measurement.lever[:2]) else None
    raw = observed(plane.bank, measurement, settings, heading)
    if plane.form != FREE:
        # Real wander has quick ripples too. Odometry supplies the quick motion, so counting the
        # wander again as white noise costs little, and keeps a ripple from turning the heading.
        raw = raw._replace(noise=raw.noise + wander)
    return Trial(plane, raw, including_wander(raw, plane, sighting, wander), wander)


def _judged(
    track: Track, trial: Trial, sighting: Sighting, standing: Standing, doubted: bool
) -> Located:
    stamp, sensor, components = sighting.measurement[:3]
    bank, fit = trial.plane.bank.updated(trial.reading, standing.outliers * (sighting.gate < 1))
    if is_outlier(fit, gate_threshold(sighting.gate, len(components)), doubted):
        return Located(track, "gated", trial, fit)
    if _breaks_silence(track, sighting, standing) and fit.distance > gate_threshold(
        _GATE_AFTER_GAP, len(components)
    ):
        return Located(track, "gated", trial, fit)
    size = standing.size
    if sensor in trial.plane.wanders and fit.inlier > 0.5 and not size.given:
        size = size.learned(trial.plane, fit, sighting)
    # A receiver whose error wanders more than it jitters also has an error that outlasts any run.
    white = sighting.measurement.covariance.trace()
    blur, smooth = (trial.wander.trace() + white) / len(components), trial.wander.trace() > white
    lasting = max(sighting.lasting - trial.wander.trace() / len(components), 0.0) if smooth else 0.0
    standing = Standing(
        size, _outliers(standing, fit.inlier), stamp, sighting.interval, lasting, blur
    )
    plane = recentred(forms.settled(trial.plane._replace(bank=bank)))
    if plane.drift[0] > trial.plane.drift[0] and not size.given:
        standing = standing._replace(size=size.explaining(plane.drift[0], track.drive, sighting))
    track = track._replace(plane=plane, standings={**track.standings, sensor: standing})
    return Located(track, "", trial, fit)


def _breaks_silence(track: Track, sighting: Sighting, standing: Standing) -> bool:
    """Whether this is the first word after a long stretch of dead reckoning."""
    stamp = sighting.measurement.stamp
    silence = max(5.0, 10 * sighting.interval) * SECOND
    return (
        sighting.gate < 1
        and track.drive.blend.moving
        and not standing.strikes
        and bool(track.standings)
        and all(stamp - other.accepted > silence for other in track.standings.values())
    )


def _outliers(standing: Standing, inlier: float) -> float:
    return min(max(standing.outliers + 0.01 * (1 - inlier - standing.outliers), 5e-4), 0.2)


def _others_current(track: Track, sensor: str, stamp: int) -> bool:
    return any(s.is_current(stamp) for name, s in track.standings.items() if name != sensor)


def _looseness(track: Track, sighting: Sighting, standing: Standing, fit: Fit) -> float:
    """How much to widen the prediction when rejections look like its fault; 0 if they do not."""
    assert track.plane is not None
    if track.plane.form == FREE:
        return float(standing.growing)
    stamp, sensor = sighting.measurement[:2]
    within = _LOOSEN_WITHIN[_is_outvoted(track, sighting)]
    if standing.strikes < 3 or fit.distance > within or _others_current(track, sensor, stamp):
        return 0.0
    return fit.distance / 2


def _is_outvoted(track: Track, sighting: Sighting) -> bool:
    """Whether this is the only source to dispute a track that others have lately confirmed."""
    stamp, sensor = sighting.measurement[:2]
    others = [standing for name, standing in track.standings.items() if name != sensor]
    return (
        bool(sighting.measurement.source)
        and track.drive.blend.moving
        and any(stamp - other.accepted < _CONFIRMED_FOR for other in others)
        and not any(
            other.strikes >= 3 and stamp - other.struck < _CONFIRMED_FOR for other in others
        )
    )


def _is_lost(track: Track, sighting: Sighting, standing: Standing) -> bool:
    """Whether a sensor has disagreed for long, and nothing speaks for the track."""
    stamp, sensor = sighting.measurement[:2]
    if standing.strikes < _RESTART_STRIKES or stamp - standing.struck < _RESTART_AFTER:
        return False
    if _is_outvoted(track, sighting):
        return False
    others = {name: s for name, s in track.standings.items() if name != sensor}
    if any(s.is_current(stamp) for name, s in others.items() if name not in track.pings):
        return False
    if sensor not in track.pings:
        return sum(s.is_current(stamp) for s in others.values()) < 3
    return any(s.strikes >= _RESTART_STRIKES for s in others.values()) or len(track.pings) == 3


def _restarted(
    track: Track, sighting: Sighting, standing: Standing, config: Config
) -> Located | None:
    """The track begun anew at a sighting; None if that does not fix a position."""
    measurement = sighting.measurement
    if measurement.components[0] in ("x", "y"):
        reach = (
            measurement.covariance.trace()
            + sighting.wander.trace()
            + sum(np.square(measurement.lever))
        )
        position = {"x": (0.0, 1e6), "y": (0.0, 1e6)}
        for name, value in zip(measurement.components, measurement.value.tolist(), strict=True):
            position[name] = value, 1e5 * reach
        speed = _SPEED_FROM_POINTS
    elif (start := _from_ranges(track, measurement.stamp)) is not None:
        position, speed = start, _SPEED_FROM_RANGES
    else:
        return None
    plane = forms.restarted(
        track.plane or forms.blank(track.drive), position, track.drive, speed, config
    )
    if plane.form == SEEKING:
        plane = forms.seeking(plane, {}, track.compass_yaw())
    standings = {name: Standing(s.size) for name, s in track.standings.items()}
    track = track._replace(plane=calibrated(plane, track.drive, config), standings=standings)
    standing = Standing(standing.size)
    trial = tried(track, sighting, standing, config)
    return Located(_judged(track, trial, sighting._replace(gate=1.0), standing, False).track)


def _from_ranges(track: Track, stamp: int) -> forms.Prior | None:
    pings = [ping for ping in track.pings.values() if stamp - ping.stamp < _PINGS_LAST]
    if len(pings) < 3:
        return None
    height = 0.0 if track.height is None else track.height.bank.mean[0]
    origins = np.array([(*p.origin[:2], p.origin[2] - p.lever[2] - height) for p in pings])
    variance = max(ping.covariance.item() for ping in pings)
    age = (stamp - min(ping.stamp for ping in pings)) / SECOND
    sigma = sqrt(variance + 0.1**2 + (0.5 * age) ** 2)  # noise, offsets, and motion meanwhile
    found = locate(origins, np.array([ping.value.item() for ping in pings]), sigma)
    if found is None:
        return None
    variance = found.covariance.trace() + sum(np.square(pings[0].lever[:2]))
    return {"x": (found.mean[0], variance), "y": (found.mean[1], variance)}
