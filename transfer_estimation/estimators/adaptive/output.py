"""From a track's belief to an estimate."""

from __future__ import annotations

from cmath import rect

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.bank import places
from transfer_estimation.estimators.adaptive.beliefs import names_of
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.forms import direction_of
from transfer_estimation.estimators.adaptive.plane import FREE, UNPLACED
from transfer_estimation.estimators.adaptive.track import Track
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE, wrap
from transfer_estimation.values import SECOND, Estimate, Gaussian

X, Y, Z, YAW, VX, VY, VZ, YAW_RATE = range(8)


class _Map:
    """An estimate under construction, as a linear function of a state."""

    def __init__(self, names: tuple[str, ...], belief: Gaussian) -> None:
        self.at, self.belief, self.state = places(names), belief, belief.mean.tolist()
        self.mean = [0.0] * 8
        self.slopes = np.zeros((8, len(names)))
        self.extra = np.zeros((8, 8))
        """Covariance that the state does not hold."""

    def take(self, row: int, name: str, factor: float = 1.0) -> bool:
        """Add a multiple of a component, if the state has it."""
        if (place := self.at.get(name)) is not None:
            self.mean[row] += factor * self.state[place]
            self.slopes[row, place] = factor
        return place is not None


def described(track: Track, belief: Gaussian, drive: Drive, config: Config) -> Estimate:
    """A belief over `names_of` as an estimate at the drive's stamp."""
    plane, blend = track.plane, drive.blend
    assert plane is not None
    out = _Map(names_of(track), belief)
    out.take(X, "x")
    out.take(Y, "y")
    if plane.anchored or config.sources:
        out.extra[:2, :2] = plane.unseen if plane.anchored else UNPLACED
    if track.height is None:
        out.take(Z, "height")
    else:
        out.mean[VZ], out.extra[Z, Z] = blend.climb, track.height.last.lasting
        out.take(Z, "z")
        out.take(VZ, "vz")
    vagueness = 0.0 if out.take(YAW, "yaw") or out.take(YAW, "free_yaw") else _take_direction(out)
    out.mean[YAW] = wrap(out.mean[YAW])
    out.mean[YAW_RATE] = blend.turn
    out.extra[YAW_RATE, YAW_RATE] = blend.gyro_variance or blend.wheel_variance
    if plane.form != FREE:
        _take_odometry(out, drive, vagueness)
    else:
        out.take(VX, "vx")
        out.take(VY, "vy")
        if not out.take(YAW_RATE, "free_rate") and blend.gyro is None:
            out.mean[YAW_RATE] += config.model.turn_rate or 0.0
            out.take(YAW_RATE, "turn_rate")
    covariance = out.slopes.dot(belief.covariance).dot(out.slopes.T) + out.extra
    return Estimate(drive.stamp, np.array(out.mean), covariance)


def _take_direction(out: _Map) -> float:
    """Yaw as the angle of the velocity or the heading vector. Gives its nonlinear variance."""
    out.mean[YAW], variance, gradient = direction_of(*out.belief)
    out.slopes[YAW, 2:4] = gradient
    linear = gradient.dot(out.belief.covariance[2:4, 2:4]).dot(gradient)
    out.extra[YAW, YAW] = vagueness = max(variance - float(linear), 0.0)
    return vagueness


def _take_odometry(out: _Map, drive: Drive, vagueness: float) -> None:
    """The measured rates, calibrated and turned into the world frame."""
    blend, slopes = drive.blend, out.slopes
    if blend.gyro is not None:
        out.take(YAW_RATE, "gyro_bias", -1.0)
    elif blend.wheels is not None:
        out.take(YAW_RATE, "turn_gain", blend.wheels)
        out.take(YAW_RATE, "veer", blend.velocity.real)
    velocity = blend.velocity * rect(1.0, out.mean[YAW])
    if not (
        out.take(VX, "speed_gain", velocity.real) and out.take(VY, "speed_gain", velocity.imag)
    ):
        out.mean[VX], out.mean[VY] = velocity.real, velocity.imag
    slopes[VX, 2], slopes[VY, 2] = -out.mean[VY] * slopes[YAW, 2], out.mean[VX] * slopes[YAW, 2]
    if "sin" in out.at:
        slopes[VX, 3], slopes[VY, 3] = -out.mean[VY] * slopes[YAW, 3], out.mean[VX] * slopes[YAW, 3]
    variance = blend.speed_variance + abs(velocity) ** 2 * vagueness / UNKNOWN_ANGLE_VARIANCE
    if drive.stamp > blend.speed_due.stamp:
        variance += blend.speed_due.square * min(
            (drive.stamp - blend.speed_due.stamp) / SECOND, 1.0
        )
    out.extra[VX, VX] = out.extra[VY, VY] = variance


def blended(first: Estimate, second: Estimate, share: float) -> Estimate:
    """The mixture that is ``second`` with probability ``share``."""
    gap = second.mean - first.mean
    gap[YAW] = wrap(gap[YAW])
    mean = first.mean + share * gap
    mean[YAW] = wrap(mean[YAW])
    covariance = (1 - share) * first.covariance + share * second.covariance
    return Estimate(first.stamp, mean, covariance + share * (1 - share) * np.outer(gap, gap))
