"""Odometry: its twist, its pose, or the motion between its poses."""

from __future__ import annotations

from math import dist
from types import SimpleNamespace
from typing import Any

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import (
    Rotation,
    Transform,
    about_z,
    from_quaternion,
    rotate,
    transpose,
    xyz,
)
from transfer_estimation.messages.readers.base import Reader, Reading, joined
from transfer_estimation.messages.readers.differences import Differences
from transfer_estimation.messages.readers.odometry_height import HeightCheck
from transfer_estimation.messages.readers.poses import Poses
from transfer_estimation.messages.readers.remainder import Remainder
from transfer_estimation.messages.readers.selection import UNUSED_OTHER, UNUSED_POSITION
from transfer_estimation.messages.readers.twist_check import TwistCheck
from transfer_estimation.messages.readers.twists import Twists, change_axes, is_speed
from transfer_estimation.messages.velocity_axes import BODY, AxesCheck
from transfer_estimation.models.components import as_rates
from transfer_estimation.values import SECOND, Measurement

_GAP = 0.2  # s beyond three intervals
_FARTHEST = 1e9  # m
_MOVED = 0.05  # m, or about 6° of a quaternion: further than a robot at rest seems to go


class OdometryReader(Reader):
    """The twist, unless the settings ask for the pose, or the twist turns out to be left empty."""

    def start(self) -> None:
        self._twists, self._poses, self._differences = Twists(self), Poses(self), Differences(self)
        self._check, self._rest, self._interval = TwistCheck(), Remainder(), 0.0
        self._axes, self._height = AxesCheck(), HeightCheck()
        self._height_kind: str | None = None
        self._first: tuple[float, ...] | None = None
        self._has_moved = self._has_twist = False
        self._settled = self._mode_asked()
        self._offers_base = not self.settings.mount

    def named(self, use: tuple[str, ...]) -> tuple[str, ...]:
        return as_rates(use) if self.settings.differential else use

    def read(self, message: Any, stamp: int) -> Measurement:
        if self._offers_base:
            self._offers_base = False
            self.world.offer_base(message.child_frame_id)
        mode = self._settled or self._choose(message)
        mount = self.mount(message.child_frame_id, stamp)
        pose = message.pose
        if mode == "differential":
            return self._differences.measure(pose.pose, message.header.frame_id, stamp, mount)
        self.align_use(mount.rotation)
        if mode != "pose":
            reading = self._twists.read(*self._along_the_body(message, stamp), mount.rotation)
        if mode == "twist" and self.spatial and "vx" in reading[0]:
            reading = self._beside_its_pose(reading, message, stamp, mount)
        if mode != "twist":
            scale = self.settings.scale if mode == "pose" else None  # or else it is the twist's
            if self.settings.relative:
                frame = self._poses.from_first(pose.pose, mount, scale or 1.0)
            else:
                frame = self.placement(message.header.frame_id, stamp)
            placed = self._poses.read(pose.pose, pose.covariance, frame, mount, scale or 1.0)
            reading = placed if mode == "pose" else joined(placed, reading)
        measurement = self.measurement(stamp, reading, mount.translation)
        if mode == "twist" and self.spatial and not (self.settings.use or self.config.two_d_mode):
            return self._with_height(measurement, message)
        return measurement

    def _along_the_body(self, message: Any, stamp: int) -> tuple[Any, Any]:
        """The twist and its covariance. Some drivers give the velocity in the pose's frame."""
        twist, covariance, check = message.twist.twist, message.twist.covariance, self._axes
        if check.is_confirmed or self.settings.use or not (twist.linear.y or check.found):
            return twist, covariance
        pose, velocity = message.pose.pose, complex(twist.linear.x, twist.linear.y)
        q, place = pose.orientation, complex(pose.position.x, pose.position.y)
        turn = from_quaternion(q.x, q.y, q.z, q.w)
        if turn and is_speed(velocity) and abs(place.real) + abs(place.imag) < _FARTHEST:
            check.hear_pose(stamp, place, Transform(turn).yaw)
            if check.judge(stamp, velocity, BODY, 1.0):
                self._check, self._rest = TwistCheck(), Remainder()
                change_axes(self, check.found, BODY, message.child_frame_id, "its poses show")
        if not check.found:
            return twist, covariance
        if turn is None:
            raise Drop("no_orientation", "a velocity along the world's axes needs an orientation.")
        return _turned_back(twist, covariance, turn)

    def _with_height(self, measurement: Measurement, message: Any) -> Measurement:
        """With the pose's height, if that is measured."""
        pose, stamp, names = message.pose, measurement.stamp, measurement.components
        if not self._height.is_measured(pose, stamp, "vz" in names):
            return measurement
        if self._height_kind is None:
            world, config = self.world, self.config
            alone = world.heard >= set(config.primary) and not (world.has_height or config.sources)
            self._height_kind = "" if alone else "barometer"  # whose zero is learned
            self.say(
                "its pose holds a measured height, which is used beside its twist. To leave it "
                f"out, set {self.key('use')}."
            )
        if not abs(height := pose.pose.position.z) < _FARTHEST:
            raise Drop("out_of_range")
        twist = names, measurement.value.tolist(), measurement.covariance
        names, values, covariance = joined(twist, (("z",), [height], pose.covariance[14]))
        return measurement._replace(
            components=names, value=np.array(values), covariance=covariance, kind=self._height_kind
        )

    def _beside_its_pose(
        self, reading: Reading, message: Any, stamp: int, mount: Transform
    ) -> Reading:
        """With what its poses add: a step across a gap, a remainder, or their motion instead."""
        pose, (names, values, _) = message.pose, reading
        if pose.covariance[0] >= UNUSED_POSITION or not (
            pose.pose.position.x or pose.pose.position.y
        ):
            return reading
        try:
            last, now = self._differences.pair(pose.pose, message.header.frame_id, stamp, mount)
        except Drop as drop:
            if drop.reason == "pose_jumped":
                self.say(drop.advice)
            return reading
        seconds, usual = (stamp - last.stamp) / SECOND, self._interval
        self._interval += (min(seconds, 2 * usual) - usual) / 8 if usual else seconds
        if usual and seconds > 3 * usual + _GAP:
            ahead, left, _, turned = last.step_to(now)
            if not (ahead or left or turned):  # the pose may have frozen
                return reading
            return joined(reading, (kinds.STEP, [ahead, left, turned], np.zeros((3, 3))))
        moved = dict(zip(kinds.TWIST_COMPONENTS, last.twist_to(now), strict=True))
        read = {**moved, **dict(zip(names, values, strict=True))}
        twist, poses = ([each[name] for name in ("vx", "vy", "yaw_rate")] for each in (read, moved))
        if self.settings.use or not self._check.contradicts(twist, poses, seconds):
            rest = self._rest.after(twist, poses, seconds)
            if rest is None or self.sensor not in self.config.primary:
                return reading
            return joined(reading, (kinds.REST, rest, np.zeros((3, 3))))
        names = ("vx", "vy", "yaw_rate", *kinds.OWN_TWIST)
        return names, poses + twist, np.zeros((6, 6))

    def _mode_asked(self) -> str:
        if self.settings.differential:
            return "differential"
        asked = {name in kinds.POSE_COMPONENTS + kinds.TILT for name in self.settings.use}
        return "both" if len(asked) == 2 else "pose" if True in asked else "twist" if asked else ""

    def _choose(self, message: Any) -> str:
        """With no settings: what these messages are good for, as far as they have shown."""
        pose, twist = message.pose, message.twist
        if pose.covariance[0] >= UNUSED_POSITION and pose.covariance[14] >= UNUSED_POSITION:
            return "twist"
        frame, place = message.header.frame_id, (*xyz(pose.pose.position), pose.pose.orientation.z)
        drifts = self.world.is_odom(frame)
        locates = not drifts and bool(any(place) or pose.covariance[0])
        if locates and self.sensor in self.config.sources:
            self._settled = "pose"
            return self._instead("pose", "it is a source, in a frame that does not drift")
        marked = min(twist.covariance[0], twist.covariance[7], twist.covariance[35]) >= UNUSED_OTHER
        speeds = (*xyz(twist.twist.linear), *xyz(twist.twist.angular))
        if not marked and any(abs(speed) > 0.0 for speed in speeds):
            if locates:
                self.say(
                    f"only its twist is used. For its pose in '{frame}', set {self.key('use')}."
                )
            self._settled = "twist" if drifts or locates else ""
            self._has_twist = True
            self.remarks.pop("reads", None)
        if self._has_twist:
            return "twist"
        self._first = self._first or place
        self._has_moved = self._has_moved or not dist(place, self._first) < _MOVED
        if not (marked or self._has_moved) and (drifts or twist.covariance[0] > 0.0):
            return "twist"
        alone = len(self.config.primary) + len(self.config.sources) <= 1
        return self._instead(
            "differential" if drifts and not alone else "pose", "its twist is empty"
        )

    def _instead(self, mode: str, why: str) -> str:
        used = "its pose" if mode == "pose" else "the motion between its poses"
        if self.remarks.get("reads") != used:
            self.remarks["reads"] = used
            self.say(f"{why}, so {used} is used. Set {self.key('use')} to choose.")
        return mode


def _turned_back(twist: Any, covariance: Any, turn: Rotation) -> tuple[Any, Any]:
    """A velocity along the axes of a pose's frame, onto those of the body that has ``turn``."""
    matrix = np.reshape(covariance, (6, 6)).copy()
    has_climb = bool(twist.linear.z) and matrix[2, 2] < UNUSED_OTHER
    back = transpose(turn if has_climb else about_z(Transform(turn).yaw))
    x, y, z = rotate(back, (twist.linear.x, twist.linear.y, twist.linear.z if has_climb else 0.0))
    size = 2 + has_climb
    variances = matrix.diagonal()[:size].copy()
    matrix[:size], matrix[:, :size] = 0.0, 0.0
    # The largest holds along any axis. A bad one stays bad, so that the message is dropped.
    matrix[range(size), range(size)] = variances.max() if variances.min() >= 0 else -1.0
    linear = SimpleNamespace(x=x, y=y, z=z)
    return SimpleNamespace(linear=linear, angular=twist.angular), matrix.ravel()
