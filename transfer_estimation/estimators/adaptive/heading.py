"""Using a measured yaw: a pose's, which is absolute, or an IMU's, which has an offset."""

from __future__ import annotations

from cmath import rect

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms
from transfer_estimation.estimators.adaptive.bank import Fit, Reading, places
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.line import HEADING, Sample, followed, is_outlier
from transfer_estimation.estimators.adaptive.plane import FREE, SEEKING, STEERED, Plane
from transfer_estimation.estimators.adaptive.rates import Rates
from transfer_estimation.estimators.adaptive.track import (
    COMPASS_VARIANCE,
    Compass,
    Track,
    advanced,
    driven,
)
from transfer_estimation.filters.numerics import gate_threshold
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE, wrap
from transfer_estimation.values import SECOND, Measurement

# An IMU's yaw errors last for seconds, so more samples than this would add nothing.
_COMPASS_PERIOD = {True: SECOND, False: SECOND // 11}  # by whether rates carry the heading between
_STRIKES = 5
_SHARP_COURSE = 0.3**2


def known_heading(track: Track) -> float | None:
    """Without odometry: the measured heading, or else a clear direction of travel."""
    if track.heading is not None:
        return (
            float(track.heading.bank.mean[0])
            + track.drive.odometer.angle
            - track.heading.last.total
        )
    return _course(track.plane)


def headed(track: Track, sample: Sample, config: Config) -> tuple[Track, Fit | None, bool]:
    """The track after an absolute yaw, the fit if there was one, and whether it was used."""
    if sample.variance > UNKNOWN_ANGLE_VARIANCE:  # it says nothing
        return track, None, True
    if track.plane is None or track.plane.form == FREE:
        total = track.drive.at(sample.stamp).odometer.angle
        line, fit = followed(track.heading, HEADING, sample._replace(total=total))
        return track._replace(heading=line), fit, not line.strikes
    now = advanced(track, sample.stamp, config)
    plane = now.plane
    assert plane is not None
    if plane.form == STEERED and plane.anchored and plane.refusals < _STRIKES:
        updated, fit = _updated(plane, sample, ("yaw",))
        if updated is None:
            return now._replace(plane=plane._replace(refusals=plane.refusals + 1)), fit, False
        return now._replace(plane=updated._replace(refusals=0)), fit, True
    plane = forms.reformed(plane, STEERED, {"yaw": (wrap(sample.value), sample.variance)})
    return now._replace(plane=forms.settled(plane._replace(refusals=0))), None, True


def compassed(track: Track, measurement: Measurement, place: int, config: Config) -> Track:
    """The track after an IMU's yaw, which is component ``place`` of the measurement."""
    stamp, sensor, last = measurement.stamp, measurement.sensor, track.compass
    moved = track.plane is not None and track.plane.form != FREE
    steers = moved and not _has_turn_rate(track.drive, measurement)
    period = _COMPASS_PERIOD[moved and not steers]
    if last is not None and stamp - last.stamp < period * (1 if sensor == last.sensor else 3):
        return track
    settings = config.sensor(sensor)
    yaw = wrap(measurement.value.item(place) - (settings.yaw_offset or 0.0))
    declared = measurement.covariance.item(place, place)
    variance = declared if settings.sigma else max(declared, COMPASS_VARIANCE)
    sample = Sample(stamp, yaw, variance, settings.gate, 0.0)
    if steers and last is not None and last.sensor == sensor and stamp - last.stamp < SECOND:
        turn = wrap(yaw - last.yaw) * SECOND / (stamp - last.stamp)
        rates = Rates(stamp, (None, None, None, turn), True, 0j, (1.0, 1.0))
        track = driven(track, track.drive.fed(sensor, rates, False, True)[0], config)
    compass = Compass(sensor, stamp, yaw, track.drive.at(stamp).odometer.angle)
    if not moved:
        askew, course = last.askew if last else 0j, _course(track.plane)
        if course is not None:
            askew += 0.01 * (rect(1.0, yaw - course) - askew)
        compass = compass._replace(askew=askew)
    if not moved or settings.yaw_offset is not None:
        return headed(track._replace(compass=compass), sample, config)[0]
    track = advanced(track, stamp, config)
    assert track.plane is not None
    plane, strikes = _with_offset(track.plane, sample, last, steers)
    return track._replace(plane=plane, compass=compass._replace(strikes=strikes))


def _has_turn_rate(drive: Drive, measurement: Measurement) -> bool:
    """Whether anything but differences of this yaw tells how fast the robot turns."""
    others = (rates for name, rates in drive.sensors.items() if name != measurement.sensor)
    return "yaw_rate" in measurement.components or any(r.values[3] is not None for r in others)


def _with_offset(
    plane: Plane, sample: Sample, last: Compass | None, steers: bool
) -> tuple[Plane, int]:
    """Update yaw and the IMU's offset together; also gives the rejections in a row."""
    if plane.form == SEEKING:
        unknown = not plane.bank.mean[2:4].any()
        return (forms.seeking(plane, {}, sample.value) if unknown else plane), _STRIKES
    if last is None and not plane.anchored:  # the start's heading is the IMU's
        start = {"yaw": (sample.value, sample.variance), "compass_yaw": (0.0, 1e-6)}
        return plane._replace(bank=plane.bank.with_components(start)), 0
    strikes = last.strikes if last else 0
    if strikes >= _STRIKES and steers and not plane.anchored:  # nothing else knows the heading
        yaw = {"yaw": (wrap(sample.value - plane.bank.value("compass_yaw")), sample.variance)}
        plane, strikes = plane._replace(bank=plane.bank.with_components(yaw)), 0
    if strikes >= _STRIKES or "compass_yaw" not in plane.bank.names:
        offset = {"compass_yaw": (wrap(sample.value - plane.bank.value("yaw")), 4.0)}
        plane, strikes = plane._replace(bank=plane.bank.with_components(offset)), 0
    updated, _ = _updated(plane, sample, ("yaw", "compass_yaw"))
    return (plane, strikes + 1) if updated is None else (updated, 0)


def _updated(plane: Plane, sample: Sample, terms: tuple[str, ...]) -> tuple[Plane | None, Fit]:
    """The update by a reading of the sum of ``terms``; None for an outlier."""
    bank = plane.bank
    jacobian = np.zeros((1, len(bank.names)))
    jacobian[0, [places(bank.names)[name] for name in terms]] = 1.0
    residual = wrap(sample.value - jacobian.dot(bank.mean))
    reading = Reading(residual, jacobian, np.array([[sample.variance]]))
    bank, fit = bank.updated(reading, 0.005 * (sample.gate < 1))
    rejected = is_outlier(fit, gate_threshold(sample.gate, 1))
    return None if rejected else plane._replace(bank=bank), fit


def _course(plane: Plane | None) -> float | None:
    if plane is None or plane.form != FREE:
        return None
    course, variance, _ = forms.direction_of(plane.bank.mean, plane.bank.covariance)
    return course if variance < _SHARP_COURSE else None
