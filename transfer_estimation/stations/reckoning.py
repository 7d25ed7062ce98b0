"""An odom frame of our own, for a robot whose driver gives none."""

from __future__ import annotations

from collections.abc import Callable
from math import cos, hypot, isfinite, sin
from typing import NamedTuple

from transfer_estimation.messages.geometry import (
    UNTURNED,
    Rotation,
    Transform,
    about_z,
    from_matrix,
    from_quaternion,
    multiply,
    rotate,
    transpose,
    turn_about_z,
)
from transfer_estimation.values import SECOND, ZERO, Estimate, Point

_STEP = SECOND // 10  # a twist is taken to hold for about this long
_MOST_STEPS = 100  # in one gap, to bound the work after a stall
_HURRIED_STEP, _HURRIED_STEPS = 3 * _STEP, 2  # the same two for a node that is short of time

Recall = Callable[[int], Estimate | None]
"""Gives the estimate at a past stamp, if that is still known."""


class Motion(NamedTuple):
    """How the base lies and moves in some frame whose z is up."""

    stamp: int
    rotation: Rotation
    velocity: Point
    """m/s along the frame's axes."""
    rates: Point
    """rad/s about the base's axes."""

    def turned(self, yaw: float) -> Motion:
        """With the attitude and the velocity turned about z."""
        turn = about_z(yaw)
        rotation, velocity = multiply(turn, self.rotation), rotate(turn, self.velocity)
        return Motion(self.stamp, rotation, velocity, self.rates)

    def turn_from(self, later: Motion, seconds: float) -> float:
        """The turn about z from a later attitude to this one, once this is propagated to then."""
        p, q, r = _travel(ZERO, self.rates, later.rates, seconds)
        rotation = self.rotation
        if angle := hypot(p, q, r):
            scale = sin(angle / 2) / angle
            turn = from_quaternion(scale * p, scale * q, scale * r, cos(angle / 2))
            rotation = multiply(rotation, turn or UNTURNED)
        return turn_about_z(multiply(rotation, transpose(later.rotation)))

    def carried(self, position: Point, later: Motion, seconds: float) -> Point:
        """A position, moved on by the mean of this velocity and a later one."""
        return _travel(position, self.velocity, later.velocity, seconds)


def _travel(start: Point, first: Point, last: Point, seconds: float) -> Point:
    """``start`` plus the integral of a rate that goes from ``first`` to ``last``."""
    (x, y, z), (a, b, c), (d, e, f), half = start, first, last, seconds / 2
    return x + (a + d) * half, y + (b + e) * half, z + (c + f) * half


def motion_of(estimate: Estimate) -> Motion:
    """An estimate's attitude and twist, in the world."""
    yaw, vx, vy, vz, yaw_rate = estimate.mean[3:].tolist()
    if (spatial := estimate.spatial) is None:
        return Motion(estimate.stamp, about_z(yaw), (vx, vy, vz), (0.0, 0.0, yaw_rate))
    p, q, r = spatial.twist.mean[3:].tolist()
    return Motion(estimate.stamp, from_matrix(spatial.rotation), (vx, vy, vz), (p, q, r))


def is_finite(estimate: Estimate) -> bool:
    """Whether it is safe to integrate: one NaN would stay in the sum for good."""
    return isfinite(sum(estimate.mean.tolist()))


def crossing(
    recall: Recall, since: int, estimate: Estimate, hurried: bool
) -> tuple[list[Estimate], float]:
    """The estimates to integrate from ``since`` up to this one, and the seconds between two.

    A long gap is filled with recalled estimates; with fewer, if the node is ``hurried``.
    """
    gap = estimate.stamp - since
    steps = max(
        min(round(gap / _HURRIED_STEP), _HURRIED_STEPS) if hurried else round(gap / _STEP), 1
    )
    step = gap // steps
    backs = range(min(steps, _MOST_STEPS) - 1, 0, -1)
    earlier = (recall(estimate.stamp - back * step) for back in backs)
    return [*(each for each in earlier if each and is_finite(each)), estimate], step / SECOND


class Reckoning:
    """The estimated twist, integrated. No correction of the position or the heading reaches it.

    Roll and pitch are the estimate's, so that z stays up however long it runs.
    """

    def __init__(self, recall: Recall) -> None:
        self._recall = recall
        self.forget()

    def forget(self) -> None:
        """Start again at the origin, as when time has jumped back."""
        self._position = ZERO
        self._last: Motion | None = None

    @property
    def pose(self) -> Transform:
        """The base in this frame."""
        return Transform(self._last.rotation if self._last else UNTURNED, self._position)

    def advance(self, estimate: Estimate, hurried: bool = False) -> None:
        """Integrate up to this estimate. For any time whose twist is not known, the pose stands."""
        last = self._last or Motion(estimate.stamp, UNTURNED, ZERO, ZERO)
        estimates, seconds = crossing(self._recall, last.stamp, estimate, hurried)
        for own in map(motion_of, estimates):
            motion = own.turned(last.turn_from(own, seconds))
            self._position, last = last.carried(self._position, motion, seconds), motion
        self._last = last
