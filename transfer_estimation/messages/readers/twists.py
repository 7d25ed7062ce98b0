"""Velocities: TwistStamped, TwistWithCovarianceStamped, and the twist of an Odometry."""

from __future__ import annotations

from math import hypot
from typing import Any

from transfer_estimation.messages import kinds
from transfer_estimation.messages.frames import frame_name
from transfer_estimation.messages.geometry import IDENTITY, UNTURNED, Rotation, rotate
from transfer_estimation.messages.readers.base import Reader, Reading
from transfer_estimation.messages.readers.selection import TWISTS, packed, select
from transfer_estimation.values import Measurement

_PLANAR = ("vx", "vy", "yaw_rate")


class Twists:
    """Turns one sensor's twists onto the base's axes."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._has_turned = False

    def read(self, twist: Any, covariance: Any, rotation: Rotation) -> Reading:
        """``covariance`` is None for a type that has none."""
        reader, linear, angular = self._reader, twist.linear, twist.angular
        numbers = [linear.x, linear.y, linear.z, angular.x, angular.y, angular.z]
        wanted = reader.settings.use or _PLANAR
        if not (self._has_turned or reader.settings.use):
            self._has_turned = any(numbers[3:])
            if not (self._has_turned or self._vouches_for_turn(covariance)):
                wanted = _PLANAR[:2]
        raw = packed(covariance) if covariance is not None and reader.trusts_marks else b""
        selection = select(raw, TWISTS, wanted, rotation, bool(reader.settings.sigma))
        if rotation != UNTURNED:
            numbers = selection.cleaned(numbers)
            numbers = [*rotate(rotation, numbers[:3]), *rotate(rotation, numbers[3:])]
        del numbers[3:5]
        values = [numbers[place] for place in selection.places]
        return selection.components, values, selection.covariance

    def _vouches_for_turn(self, covariance: Any) -> bool:
        """Whether a turn rate that has always been exactly zero is a reading all the same."""
        if covariance is None:
            return False
        return bool(covariance[35] or (self._reader.type == kinds.ODOMETRY and not covariance[0]))


class TwistReader(Reader):
    """A twist along the axes of the header's frame."""

    def start(self) -> None:
        self._twists = Twists(self)
        self._has_gone_sideways = False

    def read(self, message: Any, stamp: int) -> Measurement:
        twist, covariance = message.twist, None
        if self.type == kinds.TWIST_WITH_COVARIANCE:
            twist, covariance = twist.twist, twist.covariance
        frame = message.header.frame_id
        if not self.settings.mount and frame_name(frame) == self.world.name:
            reading = self._twists.read(twist, covariance, IDENTITY.rotation)
            return self.measurement(stamp, self._as_speed(reading, twist))
        mount = self.mount(frame, stamp)
        reading = self._twists.read(twist, covariance, mount.rotation)
        return self.measurement(stamp, reading, mount.translation)

    def _as_speed(self, reading: Reading, twist: Any) -> Reading:
        """Of a velocity along the world's axes, what holds along the base's: its size."""
        components, values, covariance = reading
        self._has_gone_sideways = self._has_gone_sideways or bool(twist.linear.y)
        self.remarks["reads"] = "a velocity in the world, as forward speed"
        self.say(
            f"its twist is along the axes of '{self.world.name}', so only its size is used, as "
            f"forward speed. If it is along the robot's axes, set {self.key('mount')}."
        )
        if self._has_gone_sideways and components[:1] == ("vx",):
            values[0] = hypot(twist.linear.x, twist.linear.y)
        keep = [i for i, name in enumerate(components) if name != "vy"]
        names = tuple(components[i] for i in keep)
        return names, [values[i] for i in keep], covariance[keep][:, keep]
