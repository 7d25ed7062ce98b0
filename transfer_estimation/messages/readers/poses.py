"""Poses and points: absolute, as a range and bearing, or as the motion between two of them."""

from __future__ import annotations

from math import atan2, hypot, isfinite, isnan
from typing import Any

import numpy as np
from transforms3d.euler import mat2euler

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import (
    IDENTITY,
    Transform,
    from_quaternion,
    from_setting,
    multiply,
    transpose,
    xyz,
)
from transfer_estimation.messages.readers.base import Reader, Reading, joined
from transfer_estimation.messages.readers.differences import Differences
from transfer_estimation.messages.readers.placement import heading, position_of
from transfer_estimation.messages.readers.selection import (
    POSES,
    UNUSED_OTHER,
    UNUSED_POSITION,
    packed,
    select,
)
from transfer_estimation.models.components import as_rates
from transfer_estimation.values import Measurement, Point

_ROUNDING = 1e-9
_UPRIGHT = 0.5  # cosine of the tilt beyond which a heading means little


class Poses:
    """Puts one sensor's poses in the world, less the components that are only placeholders."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._has_plane = self._has_turned = self._has_tilted = False
        self._has_height = reader.config.model.type == "constant_velocity_3d"
        self._frame: Transform | None = None

    def from_first(self, pose: Any, mount: Transform, scale: float) -> Transform:
        """The poses' frame in the world, if the first of them has the base at ``origin``."""
        if self._frame is None:
            settings, position = self._reader.settings, position_of(pose)
            used = zip(kinds.POSITION, position, strict=True)
            if any(name in (settings.use or "xy") and not isfinite(part) for name, part in used):
                raise Drop("not_finite")
            x, y, z = (part / scale if isfinite(part) else 0.0 for part in position)
            q = getattr(pose, "orientation", None)
            turn = from_quaternion(q.x, q.y, q.z, q.w) if q is not None else None
            if turn is None and not {"yaw", *kinds.TILT}.isdisjoint(settings.use):
                raise Drop("no_orientation", "the first relative pose needs a valid orientation.")
            first = Transform(turn or mount.rotation, (x, y, z))
            self._frame = from_setting(settings.origin).then(mount).then(first.inverse())
        return self._frame

    def read(
        self, pose: Any, covariance: Any, frame: Transform, mount: Transform, scale: float = 1.0
    ) -> Reading:
        """``scale`` is the pose's size over the truth's."""
        reader, position = self._reader, position_of(pose)
        wanted = reader.settings.use or self._real(pose, position, covariance, frame)
        if "x" in wanted and isnan(position[0]):
            raise Drop("not_finite")  # rather than bad_covariance, if that is NaN as well
        facing = heading(pose, frame.rotation, mount.rotation) if "yaw" in wanted else None
        tilt = self._tilt(pose, covariance, frame, mount)
        if facing is None or not (reader.settings.use or tilt or abs(facing[1]) > _UPRIGHT):
            wanted = tuple(name for name in wanted if name != "yaw")
        raw = packed(covariance) if covariance is not None and reader.trusts_marks else b""
        selection = select(raw, POSES, wanted, frame.rotation, bool(reader.settings.sigma))
        spread = selection.covariance
        if scale != 1:
            position = position[0] / scale, position[1] / scale, position[2] / scale
            factors = [
                1 / scale if name in kinds.POSITION else 1.0 for name in selection.components
            ]
            spread = spread * np.outer(factors, factors)
        if frame is not IDENTITY:
            position = frame.apply(selection.cleaned(position))
        numbers = (*position, facing[0] if facing else 0.0)
        values = [numbers[place] for place in selection.places]
        reading = selection.components, values, spread
        return joined(reading, tilt) if tilt else reading

    def _tilt(
        self, pose: Any, covariance: Any, frame: Transform, mount: Transform
    ) -> Reading | None:
        """Roll and pitch, once the orientation has been anything but level."""
        reader, q = self._reader, getattr(pose, "orientation", None)
        use = reader.settings.use
        if q is None or not reader.spatial or (use and "roll" not in use and "pitch" not in use):
            return None
        self._has_tilted = self._has_tilted or bool(use) or abs(q.x) + abs(q.y) > _ROUNDING
        turn = from_quaternion(q.x, q.y, q.z, q.w) if self._has_tilted else None
        marked = covariance is not None and reader.trusts_marks
        variance = (covariance[21] + covariance[28]) / 2 if marked else 0.0
        if turn is None or not 0.0 <= variance < UNUSED_OTHER / 2:
            return None
        reader.world.has_tilt = True
        roll, pitch, _ = mat2euler(
            np.dot(multiply(frame.rotation, turn), transpose(mount.rotation))
        )
        return kinds.TILT, [roll, pitch], variance * np.eye(2)

    def _real(
        self, pose: Any, position: Point, covariance: Any, frame: Transform
    ) -> tuple[str, ...]:
        """The components that have ever been anything but a message's default."""
        x, y, z = position
        if not self._has_plane:
            stated = covariance is not None and 0.0 < covariance[0] < UNUSED_POSITION
            self._has_plane = bool(x or y or stated)
        self._has_height = self._has_height or (isfinite(z) and bool(z))
        if not self._has_turned and hasattr(pose, "orientation"):
            self._has_turned = any(isfinite(part) and part for part in xyz(pose.orientation))
        # A first pose of all zeros is the origin, except in the type that depth sensors use.
        at_origin = not (z or self._has_turned or self._reader.type == kinds.POSE_WITH_COVARIANCE)
        on_its_side = abs(frame.rotation[2][2]) < _UPRIGHT
        plane = ("x", "y") if self._has_plane or (at_origin and not self._has_height) else ()
        height = ("z",) if (self._has_height or on_its_side) and isfinite(z) else ()
        return plane + height + (("yaw",) if self._has_turned else ())


class PoseReader(Reader):
    """Pose, PoseStamped, PoseWithCovarianceStamped and PointStamped."""

    def start(self) -> None:
        self._poses, self._differences = Poses(self), Differences(self)
        self._polar = tuple(name for name in kinds.POLAR if name in self.settings.use)

    def named(self, use: tuple[str, ...]) -> tuple[str, ...]:
        return as_rates(use) if self.settings.differential else use

    def read(self, message: Any, stamp: int) -> Measurement:
        pose, covariance = parts_of(message, self.type)
        name = "" if self.type == kinds.POSE else message.header.frame_id
        mount = self.known_mount("", stamp) or IDENTITY
        if self.settings.differential:
            return self._differences.measure(pose, name, stamp, mount)
        if self.settings.relative:
            mount = self.known_mount(name, stamp) or IDENTITY
            frame = self._poses.from_first(pose, mount, self.settings.scale or 1.0)
        elif not self.settings.origin and self.world.mount(name):
            self.say(
                f"its frame '{name}' is on the robot, so its positions are taken to be those of "
                "that frame in the world. If it sees something else, set frames.base to that."
            )
            frame, mount = IDENTITY, self.mount(name, stamp)
        else:
            frame = self.placement(name, stamp)
        if self._polar:
            return self._seen_from_beacon(stamp, frame.apply(position_of(pose)), frame, mount)
        reading = self._poses.read(pose, covariance, frame, mount, self.settings.scale or 1.0)
        return self.measurement(stamp, reading, mount.translation)

    def _seen_from_beacon(
        self, stamp: int, position: Point, frame: Transform, mount: Transform
    ) -> Measurement:
        origin = (from_setting(self.settings.beacon) if self.settings.beacon else frame).translation
        east, north, up = (a - b for a, b in zip(position, origin, strict=True))
        reach = hypot(east, north, up)
        if not isfinite(reach):
            raise Drop("not_finite")
        values = [reach if name == "range" else atan2(north, east) for name in self._polar]
        reading = self._polar, values, np.zeros((len(values), len(values)))
        return self.measurement(stamp, reading, mount.translation, origin)


def parts_of(message: Any, type: str) -> tuple[Any, Any]:
    """A message's Pose or Point, and its covariance or None."""
    if type in (kinds.POSE_WITH_COVARIANCE, kinds.ODOMETRY):
        return message.pose.pose, message.pose.covariance
    if type == kinds.POSE_STAMPED:
        return message.pose, None
    return (message.point if type == kinds.POINT else message), None
