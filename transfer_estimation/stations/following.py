"""The published pose where the world is odom, or fixed to it. It never jumps (REP 105)."""

from __future__ import annotations

from math import hypot, inf, remainder, tau

import numpy as np

from transfer_estimation.messages.geometry import about_z, rotate
from transfer_estimation.stations.reckoning import Motion, Recall, crossing, motion_of
from transfer_estimation.values import SECOND, ZERO, Array, Estimate, Gaussian, Point, Spatial

CLOSING_SPEED = 0.4  # m/s, in the plane and in height
CLOSING_TURN = 0.3  # rad/s
PARKED_SHARE = 0.05
"""The share of those rates while a robot with no position sensor stands still. At rest the gyro's
bias is learned, and that moves the estimate of the whole track."""


class Follower:
    """Moves by the estimate's twist, and towards its pose at no more than the closing rates.

    So an estimate that does not step comes out as it is. Roll and pitch are always its own.
    """

    def __init__(self, recall: Recall, longest: float = inf) -> None:
        """One output makes up for no more than ``longest`` seconds, however late it is."""
        self._recall, self._longest = recall, longest
        self.forget()

    def forget(self, until: int = 0) -> None:
        """Take the estimates as they are, up to the first whose stamp is ``until`` or later."""
        self._until = until
        self._last: Motion | None = None
        self._position = ZERO
        self.gap = ZERO
        """From the estimate's position to the published one, in m along the world's axes."""
        self.turn = 0.0
        """The same for the yaw, in rad."""

    def follow(
        self, estimate: Estimate, along_base: bool, closes: float = 1.0, hurried: bool = False
    ) -> Estimate:
        """What to publish for the next estimate.

        While the yaws differ, the velocity is kept along the base's axes if ``along_base``, and
        else along the world's. ``closes`` is a factor on the closing rates. ``hurried`` is as in
        `crossing`.
        """
        if self._last is None or self._last.stamp < self._until:
            self._last, self._position = motion_of(estimate), _position(estimate)
            return estimate
        closes *= min(self._longest * SECOND / max(estimate.stamp - self._last.stamp, 1), 1.0)
        for each in crossing(self._recall, self._last.stamp, estimate, hurried)[0]:
            self._last = self._move(self._last, each, along_base, closes)
        if self.gap == ZERO and not self.turn:
            return estimate
        return _displaced(estimate, self.gap, self.turn, along_base)

    def _move(self, last: Motion, estimate: Estimate, along_base: bool, closes: float) -> Motion:
        own = motion_of(estimate)
        seconds = (own.stamp - last.stamp) / SECOND
        allowed = max(seconds, 0.0) * closes
        turn = last.turn_from(own, seconds)
        self.turn = turn * _remaining(abs(turn), CLOSING_TURN * allowed)
        motion = own.turned(self.turn) if self.turn else own
        if not along_base:
            motion = motion._replace(velocity=own.velocity)
        x, y, z = _position(estimate)
        dx, dy, dz = last.carried(self._position, motion, seconds)
        dx, dy, dz, reach = dx - x, dy - y, dz - z, CLOSING_SPEED * allowed
        share = _remaining(hypot(dx, dy), reach)
        self.gap = dx, dy, dz = share * dx, share * dy, _remaining(abs(dz), reach) * dz
        self._position = x + dx, y + dy, z + dz
        return motion


def _position(estimate: Estimate) -> Point:
    x, y, z = estimate.mean[:3].tolist()
    return x, y, z


def _remaining(gap: float, reach: float) -> float:
    """The share of a gap that cannot be closed."""
    return 1.0 - reach / gap if gap > reach else 0.0


def _displaced(estimate: Estimate, gap: Point, turn: float, along_base: bool) -> Estimate:
    """The estimate moved by ``gap`` and turned about z. Its covariance covers that change."""
    about = about_z(turn)
    spin = np.array(about)
    mean, covariance = estimate.mean.copy(), estimate.covariance
    mean[:3] += gap
    mean[3] = remainder(mean.item(3) + turn, tau)
    error = np.array((*gap, turn, 0.0, 0.0, 0.0, 0.0))
    if along_base:
        vx, vy, _ = mean[4:7] = rotate(about, mean[4:7].tolist())
        covariance = _turned(covariance, spin, 4)
        error[4:6] = -vy * turn, vx * turn  # so that the twist is no less sure than it was
    moved = estimate._replace(mean=mean, covariance=covariance + error * error[:, None])
    if estimate.spatial is None:
        return moved
    rotation, pose, twist = estimate.spatial
    turned, error = spin.dot(rotation), np.array((*gap, 0.0, 0.0, turn))
    if not along_base:
        back = turned.T.dot(rotation)
        rates = np.concatenate([back.dot(twist.mean[:3]), twist.mean[3:]])
        twist = Gaussian(rates, _turned(twist.covariance, back, 0))
    pose = _turned(pose, spin, 3) + error * error[:, None]
    return moved.with_spatial(Spatial(turned, pose, twist))


def _turned(covariance: Array, rotation: Array, start: int) -> Array:
    """With the three components from ``start`` on rotated."""
    slopes = np.eye(len(covariance))
    slopes[start : start + 3, start : start + 3] = rotation
    turned: Array = slopes.dot(covariance).dot(slopes.T)
    return turned
