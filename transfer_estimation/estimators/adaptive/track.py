"""One complete belief about the robot, and how rates move it."""

from __future__ import annotations

from cmath import rect
from math import sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms
from transfer_estimation.estimators.adaptive.bank import Reading, places
from transfer_estimation.estimators.adaptive.drive import Drive, Odometer
from transfer_estimation.estimators.adaptive.line import Line
from transfer_estimation.estimators.adaptive.motion import predicted
from transfer_estimation.estimators.adaptive.plane import FREE, STEERED, Plane, calibrating
from transfer_estimation.estimators.adaptive.wander import Size
from transfer_estimation.values import SECOND, Array, Measurement

COMPASS_VARIANCE = 0.1**2
"""The least that an IMU's yaw is taken to have, in rad²."""
_STRETCH = SECOND  # longest piece of dead reckoning taken as one step
_SLIP_TURNING, _SLIP_ROLLING = 0.3, 0.01  # rad per rad and rad per m between wheels and gyro


class Standing(NamedTuple):
    """One sensor's record with one track."""

    size: Size = Size()
    outliers: float = 0.005
    """Share of its samples that are."""
    accepted: int = -(2**62)
    interval: float = 0.1
    lasting: float = 0.0
    """Variance of an error that the filter cannot see."""
    blur: float = 0.0
    """Variance of the error that it can."""
    strikes: int = 0
    """Rejections in a row that agree with each other."""
    struck: int = 0
    """When the first of them was."""
    residual: Array | None = None
    """Of the last of them."""
    growing: bool = False
    """Whether that was clearly the largest. A manoeuvre's residuals grow, and a jump's do not."""

    def after_rejecting(self, residual: Array, stamp: int) -> Standing:
        """The standing with one more strike, or with a first if this one is unlike the last."""
        last, size = self.residual, residual.dot(residual)
        if last is None or len(last) != len(residual):
            return self._replace(strikes=1, struck=stamp, residual=residual, growing=False)
        if residual.dot(last) < 0.5 * sqrt(size * last.dot(last)):
            return self._replace(residual=None).after_rejecting(residual, stamp)
        growing = bool(size > 1.7 * last.dot(last))
        return self._replace(strikes=self.strikes + 1, residual=residual, growing=growing)

    def is_current(self, stamp: int) -> bool:
        return stamp - self.accepted < (0.5 + 2.5 * self.interval) * SECOND


class Compass(NamedTuple):
    """An IMU's last yaw."""

    sensor: str
    stamp: int
    yaw: float
    angle: float
    """The odometer's at that time."""
    strikes: int = 0
    askew: complex = 0j
    """Without odometry: the running mean of yaw minus the direction of travel, as a vector."""


class Track(NamedTuple):
    """Everything believed from one set of sensors."""

    drive: Drive
    standings: dict[str, Standing]
    pings: dict[str, Measurement]
    """Each beacon's last range, to start from."""
    plane: Plane | None = None
    height: Line | None = None
    heading: Line | None = None
    compass: Compass | None = None
    compared: Odometer = Odometer()
    """The odometer when wheels and gyro were last compared."""

    def is_placed(self, stamp: int, but: str = "") -> bool:
        """Whether some sensor's sightings are being accepted."""
        return any(s.is_current(stamp) for name, s in self.standings.items() if name != but)

    def compass_yaw(self) -> float | None:
        """The IMU's yaw, carried on to the drive's stamp."""
        compass = self.compass
        return compass and compass.yaw + self.drive.odometer.angle - compass.angle


def advanced(track: Track, stamp: int, config: Config) -> Track:
    """The track with its drive and its plane at ``stamp``."""
    drive = track.drive.at(stamp)
    plane = track.plane and predicted(track.plane, stamp, drive.odometer, config)
    return Track(drive, track.standings, track.pings, plane, *track[4:])


def driven(track: Track, drive: Drive, config: Config) -> Track:
    """The track with a newer drive. The plane follows only now and then."""
    track = Track(drive, *track[1:])
    plane, moving = track.plane, forms.is_driven(drive, config)
    if plane is None:
        return track._replace(plane=_at_origin(track, config)) if moving else track
    if drive.stamp - plane.stamp < _STRETCH and not (moving and plane.form == FREE):
        return track
    if moving and plane.form == FREE and not track.standings:
        plane = _rolling(track, plane)._replace(
            odometer=drive.odometer
        )  # placed by hand; it waited
    plane = predicted(plane, drive.stamp, drive.odometer, config)
    if moving and plane.form == FREE:
        plane = _rolling(track, plane)
    track = track._replace(plane=calibrated(forms.settled(plane), drive, config))
    if plane.form != FREE and drive.odometer.both_time - track.compared.both_time > 0.5:
        return _gyro_against_wheels(track)
    return track


def calibrated(plane: Plane, drive: Drive, config: Config) -> Plane:
    """The plane with a state for each error that its rate sensors may have."""
    wanted = []
    for sensor, rates in drive.sensors.items():
        settings = config.sensor(sensor)
        if plane.form == FREE:
            wanted += ["coupling"] * rates.gyro
            continue
        if rates.values[0] is not None and settings.scale is None:
            wanted.append("speed_gain")
        if rates.values[3] is not None and not rates.gyro:
            wanted += ["turn_gain", "veer"]
        if rates.gyro and settings.offset is None:
            wanted.append("gyro_bias")
    return calibrating(plane, *wanted)


def _rolling(track: Track, plane: Plane) -> Plane:
    """The plane once odometry has come, with a pose's heading if that is known."""
    line = track.heading
    if line is None or track.compass is not None or plane.stamp - line.last.stamp > _STRETCH:
        return forms.seeking(plane, {}, track.compass_yaw())
    return forms.reformed(plane, STEERED, {"yaw": (line.bank.mean[0], line.bank.covariance[0, 0])})


def _at_origin(track: Track, config: Config) -> Plane:
    """Until something places the robot, the world frame is where it started."""
    yaw = np.angle(rect(1.0, track.compass_yaw() or 0.0)).item()
    start = {"x": (0.0, 1e-6), "y": (0.0, 1e-6), "yaw": (yaw, 1e-6)}
    plane = forms.reformed(forms.blank(track.drive), STEERED, start)._replace(anchored=False)
    if track.compass is not None:  # which then defines the frame
        aligned = {"yaw": (yaw, COMPASS_VARIANCE), "compass_yaw": (0.0, 1e-6)}
        plane = plane._replace(bank=plane.bank.with_components(aligned))
    return calibrated(plane, track.drive, config)


def _gyro_against_wheels(track: Track) -> Track:
    """The difference of their angles shows the gyro's bias, above all when standing still."""
    now, then, plane, blend = track.drive.odometer, track.compared, track.plane, track.drive.blend
    assert plane is not None
    seconds, distance = now.both_time - then.both_time, now.both_distance - then.both_distance
    at, jacobian = places(plane.bank.names), np.zeros((1, len(plane.bank.names)))
    slopes = {"gyro_bias": seconds, "turn_gain": now.both_angle - then.both_angle, "veer": distance}
    for name in slopes.keys() & at.keys():
        jacobian[0, at[name]] = slopes[name]
    interval = max(rates.interval for rates in track.drive.sensors.values())
    variance = (blend.gyro_variance + blend.wheel_variance) * interval * seconds + 1e-8
    variance += (_SLIP_TURNING * (now.both_turning - then.both_turning)) ** 2
    variance += (_SLIP_ROLLING * distance) ** 2
    residual = now.mismatch - then.mismatch - jacobian.dot(plane.bank.mean)
    bank, _ = plane.bank.updated(Reading(residual, jacobian, np.array([[variance]])), 0.05)
    return track._replace(plane=plane._replace(bank=bank), compared=now)
