"""Velocities: TwistStamped, TwistWithCovarianceStamped, and the twist of an Odometry."""

from __future__ import annotations

from cmath import rect
from math import hypot
from typing import Any

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.messages.frames import frame_name
from transfer_estimation.messages.geometry import IDENTITY, UNTURNED, Rotation, rotate, xyz
from transfer_estimation.messages.readers.base import Reader, Reading, joined
from transfer_estimation.messages.readers.selection import TWISTS, UNUSED_OTHER, packed, select
from transfer_estimation.messages.velocity_axes import BODY, WORLD, AxesCheck
from transfer_estimation.values import Measurement

_ROUNDING = 1e-6
_VAGUEST, _FASTEST = 1e6, 100.0  # a larger variance is a mark, and a larger value is junk
_PLANAR = ("vx", "vy", "yaw_rate")
_WORDS = {BODY: "the robot's", WORLD: "the world's"}


class Twists:
    """Turns one sensor's twists onto the base's axes."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._has_turned = self._has_climbed = False
        self._vague: set[int] = set()

    def read(self, twist: Any, covariance: Any, rotation: Rotation) -> Reading:
        """``covariance`` is None for a type that has none."""
        reader, linear, angular = self._reader, twist.linear, twist.angular
        numbers = [linear.x, linear.y, linear.z, angular.x, angular.y, angular.z]
        wanted = reader.settings.use or _PLANAR
        reader.world.has_wheels = True
        if not (self._has_turned or reader.settings.use):
            self._has_turned = any(numbers[3:])
            if not (self._has_turned or self._vouches_for_turn(covariance)):
                wanted = _PLANAR[:2]
        if reader.spatial and not reader.settings.use:
            self._has_climbed = self._has_climbed or self._climbs(
                numbers, covariance, wanted, rotation
            )
            wanted += ("vz",) * self._has_climbed
        raw = packed(covariance) if covariance is not None and reader.trusts_marks else b""
        if raw and reader.spatial:
            raw = self._without_vague_marks(raw, numbers, covariance)
        selection = select(raw, TWISTS, wanted, rotation, bool(reader.settings.sigma))
        if rotation != UNTURNED:
            numbers = selection.cleaned(numbers)
            numbers = [*rotate(rotation, numbers[:3]), *rotate(rotation, numbers[3:])]
        tilting = {
            name: numbers[3 + i] for i, name in enumerate(kinds.TILT_RATES) if name in wanted
        }
        del numbers[3:5]
        reading = selection.components, [numbers[i] for i in selection.places], selection.covariance
        if tilting:
            unknown = np.zeros((len(tilting), len(tilting)))
            return joined(reading, (tuple(tilting), list(tilting.values()), unknown))
        return reading

    def _without_vague_marks(self, raw: bytes, numbers: list[float], covariance: Any) -> bytes:
        """A speed or a turn rate that holds readings is no placeholder, however vague it claims."""
        for axis in (0, 5):
            if (
                UNUSED_OTHER <= covariance[7 * axis] <= _VAGUEST
                and 0 < abs(numbers[axis]) < _FASTEST
            ):
                self._vague.add(axis)
        if not self._vague:
            return raw
        matrix = np.frombuffer(raw).reshape(6, 6).copy()
        for axis in self._vague:
            if matrix[axis, axis] >= UNUSED_OTHER:
                matrix[axis], matrix[:, axis] = 0.0, 0.0
        return matrix.tobytes()

    def _climbs(
        self, numbers: list[float], covariance: Any, wanted: tuple[str, ...], rotation: Rotation
    ) -> bool:
        """Whether it measures a vertical speed, as a DVL does and wheels do not."""
        if abs(rotate(rotation, numbers[:3])[2]) > _ROUNDING:
            return True
        stated = self._reader.type == kinds.TWIST_WITH_COVARIANCE and covariance[14] > 0.0
        return bool(stated) and "yaw_rate" not in wanted

    def _vouches_for_turn(self, covariance: Any) -> bool:
        """Whether a turn rate that has always been exactly zero is a reading all the same."""
        if covariance is None:
            return False
        return bool(covariance[35] or (self._reader.type == kinds.ODOMETRY and not covariance[0]))


class TwistReader(Reader):
    """A twist along the axes of the header's frame, unless the other sensors show otherwise."""

    def start(self) -> None:
        self._twists = Twists(self)
        self._has_gone_sideways = self._has_climbed = False
        if (check := self.world.axes_checks.get(self.sensor)) and check.found:
            self.remarks["axes"] = _WORDS[check.found]

    def read(self, message: Any, stamp: int) -> Measurement:
        twist, covariance = message.twist, None
        if self.type == kinds.TWIST_WITH_COVARIANCE:
            twist, covariance = twist.twist, twist.covariance
        frame = message.header.frame_id
        stated = self._stated_axes(frame)
        found = self._found_axes(twist, frame, stamp, stated)
        if (found or stated) == WORLD:
            if self.spatial:
                return self._in_the_world(twist, covariance, frame, stamp)
            reading = self._twists.read(twist, covariance, IDENTITY.rotation)
            return self.measurement(stamp, self._as_speed(reading, twist))
        is_unplaced = found and frame_name(frame) == self.world.name
        mount = IDENTITY if is_unplaced else self.mount(frame, stamp)
        self.align_use(mount.rotation)
        reading = self._twists.read(twist, covariance, mount.rotation)
        return self.measurement(stamp, reading, mount.translation)

    def _stated_axes(self, frame: str) -> str:
        """By the settings, or else the frame. A receiver stamps east and north with its own."""
        name, use = frame_name(frame), self.settings.use
        if self.spatial and use:
            return WORLD if use[0] in kinds.WORLD_VELOCITY else BODY
        is_world = name == self.world.name and not self.settings.mount
        return WORLD if is_world or (self.spatial and name in self.world.antennas) else BODY

    def _found_axes(self, twist: Any, frame: str, stamp: int, stated: str) -> str:
        """The axes that the data show, if they are not the stated ones and no setting is given."""
        if self.settings.use or self.settings.mount:
            return ""
        velocity, turn = complex(twist.linear.x, twist.linear.y), twist.angular.z
        check = self.world.axes_checks.get(self.sensor)
        if check is None:
            if stated == BODY and not velocity.imag:  # as from wheels
                return ""
            check = self.world.axes_checks[self.sensor] = AxesCheck()
        if not check.is_confirmed and is_speed(velocity):
            if 0.0 < abs(turn) < _FASTEST:
                check.hear_turn(stamp, turn)
            is_world = frame_name(frame) == self.world.name
            mount = IDENTITY if is_world else self.known_mount(frame, stamp)
            if check.judge(stamp, velocity, stated, rect(1.0, mount.yaw) if mount else None):
                change_axes(self, check.found, stated, frame, "the other sensors show")
        return check.found

    def _in_the_world(self, twist: Any, covariance: Any, frame: str, stamp: int) -> Measurement:
        use, linear = self.settings.use, xyz(twist.linear)
        if not (use or "reads" in self.remarks or "axes" in self.remarks):
            self.remarks["reads"] = "a velocity east, north and up"
            self.say(
                f"its frame '{frame}' is the world's or a receiver's, so its velocity is read as "
                f"east, north and up. If it is along the robot's axes, set {self.key('use')} to "
                "[vx, vy]."
            )
        self._has_climbed = self._has_climbed or bool(linear[2])
        asked = use or kinds.WORLD_VELOCITY[: 2 + self._has_climbed]
        wanted = tuple(
            a for a, b in zip(kinds.VELOCITY, kinds.WORLD_VELOCITY, strict=True) if b in asked
        )
        raw = packed(covariance) if covariance is not None and self.trusts_marks else b""
        selection = select(raw, TWISTS, wanted, UNTURNED, bool(self.settings.sigma))
        names = tuple(kinds.WORLD_VELOCITY[place] for place in selection.places)
        reading = names, [linear[place] for place in selection.places], selection.covariance
        mount = self.known_mount(frame, stamp) or IDENTITY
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


def is_speed(velocity: complex) -> bool:
    """False for a NaN, and for the junk that an unused axis may hold."""
    return abs(velocity.real) + abs(velocity.imag) < 10 * _FASTEST


def change_axes(reader: Reader, found: str, stated: str, frame: str, evidence: str) -> None:
    """Say that a velocity is now read against its frame; or, with none ``found``, no longer."""
    reader.world.was_misread = True
    reader.remarks.pop("reads", None)
    if not found:
        reader.remarks.pop("axes", None)
        reader.say(f"its velocity is along {_WORDS[stated]} axes after all, and is read that way.")
        return
    reader.remarks["axes"] = _WORDS[found]
    use = "[vx, vy]" if stated == BODY else "[v_east, v_north]"
    reader.say(
        f"{evidence} that its velocity is along {_WORDS[found]} axes, although its frame is "
        f"'{frame}'. It is read that way from here on. To overrule this, set "
        f"{reader.key('use')} to {use}."
    )
