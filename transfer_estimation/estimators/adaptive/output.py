"""From a track to an estimate, and to the links of a backward pass."""

from __future__ import annotations

from cmath import rect

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.bank import places
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.forms import direction_of
from transfer_estimation.estimators.adaptive.line import Line
from transfer_estimation.estimators.adaptive.motion import extrapolated
from transfer_estimation.estimators.adaptive.plane import FREE, STEERED
from transfer_estimation.estimators.adaptive.track import Track
from transfer_estimation.estimators.base import Link
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE, wrap
from transfer_estimation.values import SECOND, Array, Estimate, Gaussian

X, Y, Z, YAW, VX, VY, VZ, YAW_RATE = range(8)
_UNPLACED = 1e4  # m²: the position's variance while sources have yet to say where the robot is


def names_of(track: Track) -> tuple[str, ...]:
    """The components of the plane, then of each line."""
    assert track.plane is not None
    return sum((line.bank.names for line, _ in _lines(track)), track.plane.bank.names)


def belief_at(track: Track, drive: Drive, config: Config) -> Gaussian:
    """The mixture's mean and covariance over `names_of`, at the drive's stamp."""
    plane = track.plane
    assert plane is not None
    belief = Gaussian(plane.bank.mean, plane.bank.covariance)
    if drive.stamp > plane.stamp:
        seconds, stretch = (drive.stamp - plane.stamp) / SECOND, (plane.odometer, drive.odometer)
        belief = extrapolated(plane, belief, seconds, stretch, config)[0]
    for line, total in _lines(track):
        seconds = max(drive.stamp - line.last.stamp, 0) / SECOND
        gained = getattr(drive.odometer, total) - line.last.total
        part = line.extrapolated(Gaussian(line.bank.mean, line.bank.covariance), seconds, gained)[0]
        belief = _joined(belief, part)
    return belief


def link_of(track: Track, stamp: int, later: int, config: Config) -> Link:
    """The belief at ``stamp`` and its prediction to ``later``."""
    plane, start = track.plane, track.drive.at(stamp)
    assert plane is not None
    end, seconds = start.at(later), (later - stamp) / SECOND
    now, first = belief_at(track, start, config), len(plane.bank.names)
    stretch = start.odometer, end.odometer
    after, jacobian = extrapolated(plane, _block(now, 0, first), seconds, stretch, config)
    for line, total in _lines(track):
        gained = getattr(end.odometer, total) - getattr(start.odometer, total)
        part, slopes = line.extrapolated(_block(now, first, first + 2), seconds, gained)
        after, jacobian, first = _joined(after, part), _diagonal(jacobian, slopes), first + 2
    return Link(names_of(track), now, after, now.covariance.dot(jacobian.T), plane.epoch)


def described(track: Track, belief: Gaussian, drive: Drive, config: Config) -> Estimate:
    """A belief over `names_of` as an estimate at the drive's stamp."""
    plane = track.plane
    assert plane is not None
    at, state = places(names_of(track)), belief.mean.tolist()
    mean, extra = [0.0] * 8, [0.0] * 8  # extra: variance that the state does not hold
    slopes = np.zeros((8, len(state)))

    def take(row: int, name: str, factor: float = 1.0) -> None:
        if name in at:
            mean[row] += factor * state[at[name]]
            slopes[row, at[name]] = factor

    for row, name in ((X, "x"), (Y, "y"), (Z, "z" if "z" in at else "height"), (VZ, "vz")):
        take(row, name)
    blend = drive.blend
    mean[YAW_RATE] = blend.turn
    extra[YAW_RATE] = blend.gyro_variance or blend.wheel_variance
    if track.height is not None:
        mean[VZ] += blend.climb
        extra[Z] = track.height.last.lasting
    if plane.form == STEERED or "free_yaw" in at:
        take(YAW, "yaw")
        take(YAW, "free_yaw")
    else:
        mean[YAW], variance, gradient = direction_of(*belief)
        slopes[YAW, 2:4] = gradient
        extra[YAW] = max(variance - gradient.dot(belief.covariance[2:4, 2:4]).dot(gradient), 0.0)
    if plane.form == FREE:
        take(VX, "vx")
        take(VY, "vy")
        take(YAW_RATE, "free_rate" if "free_rate" in at else "turn_rate")
        if "free_rate" not in at and not blend.turn:
            mean[YAW_RATE] += config.model.turn_rate or 0.0
    else:
        if blend.gyro is not None:
            take(YAW_RATE, "gyro_bias", -1.0)
        elif blend.wheels is not None:
            take(YAW_RATE, "turn_gain", blend.wheels)
            take(YAW_RATE, "veer", blend.velocity.real)
        gain = state[at["speed_gain"]] if "speed_gain" in at else 1.0
        velocity = blend.velocity * rect(gain, mean[YAW])
        mean[VX], mean[VY] = velocity.real, velocity.imag
        slopes[VX], slopes[VY] = -velocity.imag * slopes[YAW], velocity.real * slopes[YAW]
        if "speed_gain" in at:
            slopes[VX : VY + 1, at["speed_gain"]] = velocity.real / gain, velocity.imag / gain
        overdue = max(drive.stamp - blend.speed_due.stamp, 0.0) / SECOND
        turning = abs(velocity) ** 2 * min(extra[YAW] / UNKNOWN_ANGLE_VARIANCE, 1.0)
        extra[VX] = extra[VY] = blend.speed_variance + overdue + turning
    mean[YAW] = wrap(mean[YAW])
    extra[X] = extra[Y] = _lasting(track) if plane.anchored else _UNPLACED * bool(config.sources)
    covariance = slopes.dot(belief.covariance).dot(slopes.T)
    covariance.flat[::9] += extra
    return Estimate(drive.stamp, np.array(mean), covariance)


def expected(
    track: Track, stamp: int, config: Config, unplaced_too: bool
) -> tuple[tuple[str, ...], Gaussian] | None:
    """What a source predicts: its position, or its height if it tracks nothing else."""
    plane, drive, line = track.plane, track.drive.at(stamp), track.height
    if plane is not None and (plane.anchored or unplaced_too):
        mean, covariance = _block(belief_at(track, drive, config), 0, 2)
        unseen = _lasting(track) if plane.anchored else _UNPLACED
        return ("x", "y"), Gaussian(mean, covariance + unseen * np.eye(2))
    if line is None or track.pings:
        return None
    belief, seconds = (
        Gaussian(line.bank.mean, line.bank.covariance),
        (stamp - line.last.stamp) / SECOND,
    )
    return ("z",), _block(line.extrapolated(belief, seconds, 0.0)[0], 0, 1)


def blended(first: Estimate, second: Estimate, share: float) -> Estimate:
    """The mixture that is ``second`` with probability ``share``."""
    gap = second.mean - first.mean
    gap[YAW] = wrap(gap[YAW])
    mean = first.mean + share * gap
    mean[YAW] = wrap(mean[YAW])
    covariance = (1 - share) * first.covariance + share * second.covariance
    return Estimate(first.stamp, mean, covariance + share * (1 - share) * np.outer(gap, gap))


def _lasting(track: Track) -> float:
    """The unseen error of the best sensor that last placed the robot."""
    standings = track.standings.values()
    newest = max((standing.accepted for standing in standings), default=0)
    errors = ((s.lasting + s.blur, s.lasting) for s in standings if s.is_current(newest))
    return min(errors, default=(0.0, 0.0))[1]


def _lines(track: Track) -> list[tuple[Line, str]]:
    """The lines in use, each with the odometer's total that drives it."""
    lines = [] if track.height is None else [(track.height, "height")]
    if track.heading is not None and track.plane is not None and track.plane.form == FREE:
        lines.append((track.heading, "angle"))
    return lines


def _block(belief: Gaussian, first: int, last: int) -> Gaussian:
    return Gaussian(belief.mean[first:last], belief.covariance[first:last, first:last])


def _joined(a: Gaussian, b: Gaussian) -> Gaussian:
    return Gaussian(np.concatenate((a.mean, b.mean)), _diagonal(a.covariance, b.covariance))


def _diagonal(a: Array, b: Array) -> Array:
    matrix = np.zeros((len(a) + len(b),) * 2)
    matrix[: len(a), : len(a)], matrix[len(a) :, len(a) :] = a, b
    return matrix
