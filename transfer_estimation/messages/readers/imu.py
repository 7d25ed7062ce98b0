"""Imu: turn rates, specific force and orientation, along the base's axes."""

from __future__ import annotations

from functools import lru_cache
from math import atan2, cos, hypot, isfinite, pi, radians, remainder, sin, tau
from typing import Any

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import (
    IDENTITY,
    Rotation,
    Transform,
    from_quaternion,
    multiply,
    rotate,
    transpose,
    xyz,
)
from transfer_estimation.messages.readers.base import Link, Reader
from transfer_estimation.messages.readers.force_check import ForceCheck
from transfer_estimation.messages.readers.gravity import GravityCheck, levelled
from transfer_estimation.messages.readers.gyro_check import GyroCheck
from transfer_estimation.messages.readers.selection import UNUSED_OTHER, packed
from transfer_estimation.values import SECOND, ZERO, Array, Measurement, Point

_GRAVITY = 9.81
_GRAVITY_SAMPLES = 256
_FOR_THE_OTHERS = 5 * SECOND
_SETTLED = 32  # of them, before an accelerometer with no mount is used
_LONGEST_STEP = SECOND  # over a longer one, the yaw may have gone round
_ABSENT = -1.0  # REP 145


class ImuReader(Reader):
    """Each of the two blocks is used where it is real, whatever the other holds."""

    kind = "imu"

    def start(self) -> None:
        self._has_turned = self._has_spun = self._has_tilted = self._faces_anywhere = False
        self._gravity, self._felt = ZERO, 0
        self._guess = Transform()
        self._first: int | None = None
        self._check, self._force, self._upright = GyroCheck(), ForceCheck(), GravityCheck()
        self._first_yaw: float | None = None
        self._first_turn: Rotation | None = None
        self._last_yaw: tuple[int, float] | None = None

    def named(self, use: tuple[str, ...]) -> tuple[str, ...]:
        return ("yaw_rate",) if self.settings.differential else use

    def read(self, message: Any, stamp: int) -> Measurement:
        frame = message.header.frame_id
        if given := self.known_mount(frame, stamp):
            force = None if self._upright.is_decided else _felt_force(message)
            mount = self._upright.checked(given, force, stamp, self)
        else:
            mount = self._from_gravity(message, frame)
        self.mounted = Link(self.world.base, frame, given or IDENTITY, mount)
        if self.settings.differential:
            return self._rate_of_yaw(message, stamp, mount)
        self.align_use((mount if given else IDENTITY).rotation)  # a guess is not what was meant
        (ahead, _, up), use = mount.rotation, self.settings.use
        parts = {}
        if not use or "yaw" in use:
            yaw = self._yaw(message, ahead, up)
            variance = None if yaw is None else self._variance(message.orientation_covariance, up)
            if yaw is not None and variance is not None and variance >= 0.0:
                parts["yaw"] = self._counted(yaw), variance
        if not use or "yaw_rate" in use:
            rate = _along(up, xyz(message.angular_velocity))
            variance = self._variance(message.angular_velocity_covariance, up)
            if variance is not None and variance < 0.0:
                raise Drop("bad_covariance")
            self._has_spun = self._has_spun or bool(rate or variance)
            if variance is not None and (use or not parts or self._is_real(stamp, parts, rate)):
                parts["yaw_rate"] = rate, variance
        if self.spatial and (self._upright.is_decided or not given):
            parts.update(self._spatial(message, stamp, mount.rotation, "yaw_rate" in parts))
        if use and not parts and message.orientation_covariance[0] == _ABSENT and "yaw" in use:
            raise Drop(
                "no_usable_component",
                "its messages say that they hold no orientation. Use its turn rates instead.",
            )
        values, variances = zip(*parts.values(), strict=True) if parts else ((), ())
        reading, datum = (tuple(parts), list(values), _diagonal(variances)), self.world.datum
        axis = _earth_axis(datum[0]) if datum and "ax" in parts else ZERO
        return self.measurement(stamp, reading, mount.translation, axis)

    def _counted(self, yaw: float) -> float:
        """From the first one, if it is relative."""
        if not self.settings.relative:
            return yaw
        self._first_yaw = yaw if self._first_yaw is None else self._first_yaw
        return remainder(yaw - self._first_yaw, tau)

    def _rate_of_yaw(self, message: Any, stamp: int, mount: Transform) -> Measurement:
        """Stamped half-way between this orientation and the last."""
        ahead, _, up = mount.rotation
        yaw = self._yaw(message, ahead, up)
        if yaw is None or self._variance(message.orientation_covariance, up) is None:
            raise Drop("no_orientation", "a differential IMU needs a valid orientation.")
        last = self._last_yaw
        if last and stamp <= last[0]:
            raise Drop("repeated_stamp" if stamp == last[0] else "too_late")
        self._last_yaw = stamp, yaw
        if last is None or stamp - last[0] > _LONGEST_STEP:
            raise Drop("first_pose")
        rate = remainder(yaw - last[1], tau) * SECOND / (stamp - last[0])
        reading = ("yaw_rate",), [rate], _diagonal((0.0,))
        return self.measurement((stamp + last[0]) // 2, reading, mount.translation)

    def _spatial(
        self, message: Any, stamp: int, mount: Rotation, spins: bool
    ) -> dict[str, tuple[float, float]]:
        """The other two turn rates, and the force. Without a force, the orientation's tilt."""
        use = self.settings.use
        parts: dict[str, tuple[float, float]] = {}
        if (
            self._faces_anywhere
            and "mount" in self.remarks
            and not use
            and self._may_have_wheels(stamp)
        ):
            return parts
        covariance = message.angular_velocity_covariance
        if (
            spins
            and (not use or "roll_rate" in use or "pitch_rate" in use)
            and self._is_whole(covariance)
        ):
            rates = rotate(mount, xyz(message.angular_velocity))
            if isfinite(rates[0] + rates[1]):
                parts = {"roll_rate": (rates[0], 0.0), "pitch_rate": (rates[1], 0.0)}
        if (
            parts
            and (not use or "ax" in use)
            and self._is_whole(message.linear_acceleration_covariance)
        ):
            force = self._force.checked(xyz(message.linear_acceleration), self)
            if force and (self._felt >= _SETTLED or "mount" not in self.remarks):
                self._felt = _GRAVITY_SAMPLES  # from here on, the mount must hold still
                x, y, z = rotate(mount, force)
                parts["ax"], parts["ay"], parts["az"] = (x, 0.0), (y, 0.0), (z, 0.0)
        waiting = "mount" in self.remarks and self._felt < _SETTLED
        if ("roll" in use or "pitch" in use) if use else not ("ax" in parts or waiting):
            parts.update(self._tilt(message, mount))
        return {name: part for name, part in parts.items() if name in use} if use else parts

    def _may_have_wheels(self, stamp: int) -> bool:
        """Against wheels it matters which way the IMU faces. The others get a while to speak."""
        if self.world.has_wheels:
            self.say(
                "gravity does not show which of its axes is forward, so only its yaw and yaw rate "
                f"are used. For the rest, publish its transform or set {self.key('mount')}."
            )
            return True
        self._first = stamp if self._first is None else self._first
        return stamp - self._first < _FOR_THE_OTHERS and not self.world.heard >= set(
            self.config.primary
        )

    def _is_whole(self, covariance: Any) -> bool:
        """Whether a block has all three of its axes."""
        return _has_every_axis(packed(covariance), self.trusts_marks)

    def _tilt(self, message: Any, mount: Rotation) -> dict[str, tuple[float, float]]:
        q, covariance = message.orientation, message.orientation_covariance
        self._has_tilted = self._has_tilted or bool(q.x or q.y or self.settings.use)
        turn = from_quaternion(q.x, q.y, q.z, q.w) if self._has_tilted else None
        if turn is None or not self._is_whole(covariance):
            return {}
        if self.settings.relative and "ax" not in self.settings.use:  # a force shows the true level
            self._first_turn = self._first_turn or turn
            turn = multiply(multiply(mount, transpose(self._first_turn)), turn)
        x, y, z = rotate(mount, turn[2])
        x, y, z = (-x, -y, -z) if z < -0.5 else (x, y, z)  # north-east-down, as for the yaw
        variance = (covariance[0] + covariance[4]) / 2
        variance = variance if 0.0 < variance < UNUSED_OTHER else 0.0
        return {"roll": (atan2(y, z), variance), "pitch": (atan2(-x, hypot(y, z)), variance)}

    def _is_real(self, stamp: int, parts: dict[str, tuple[float, float]], rate: float) -> bool:
        """Whether a gyro that comes with an orientation is filled in, and in rad/s."""
        if not isfinite(rate) or self._check.is_plausible(stamp, parts["yaw"][0], rate):
            self.remarks.pop("warning", None)
            return self._has_spun
        if "warning" not in self.remarks:
            self.remarks["warning"] = "the gyro turns far more than the orientation; it is not used"
            self.say(
                "its gyro turns far more than its orientation does, so only that is used. Check "
                f"that the driver sends rad/s, or set {self.key('use')} to choose."
            )
        return False

    def _yaw(self, message: Any, ahead: Point, up: Point) -> float | None:
        q = message.orientation
        self._has_turned = self._has_turned or bool(q.x or q.y or q.z or self.settings.use)
        turn = from_quaternion(q.x, q.y, q.z, q.w) if self._has_turned else None
        if turn is None:
            return None
        east, north, _ = rotate(turn, ahead)
        upright = _along(up, turn[2])
        if upright < -0.5:
            self.say("its orientation has z down, so it is read as north-east-down.")
            return remainder(pi / 2 - atan2(north, east), tau)
        return atan2(north, east) if upright > 0.5 else None

    def _variance(self, covariance: Any, up: Point) -> float | None:
        """About the vertical: None if the block is absent or unused, and negative if it is bad."""
        if not self.trusts_marks:
            return None if covariance[0] == _ABSENT else 0.0
        variance = _variance_about(up, packed(covariance))
        return 0.0 if variance is not None and self.settings.sigma else variance

    def _from_gravity(self, message: Any, frame: str) -> Transform:
        """The tilt of an IMU that has no mount, from the mean of its first messages."""
        if self._felt >= _GRAVITY_SAMPLES:
            return self._guess
        up = _felt_up(message)
        if up is not None:
            x, y, z = self._gravity
            self._gravity = x + up[0], y + up[1], z + up[2]
        self._felt += 1
        if self._felt & (self._felt - 1) == 0:  # at 1, 2, 4, ... samples
            rotation, where = levelled(self._gravity)
            self._guess, self._faces_anywhere = Transform(rotation), abs(rotation[2][2]) < 0.5
            if self.remarks.get("mount") != f"taken to be {where}":
                self.assume_mount(frame, where)
        return self._guess


@lru_cache(maxsize=4)
def _earth_axis(latitude: float) -> Point:
    return 0.0, cos(radians(latitude)), sin(radians(latitude))


def _along(axis: Point, vector: Point) -> float:
    """A dot product in which a component that has no weight may hold anything."""
    a, b, c = axis
    return (a and a * vector[0]) + (b and b * vector[1]) + (c and c * vector[2])


@lru_cache(maxsize=64)
def _has_every_axis(raw: bytes, trusts_marks: bool) -> bool:
    variances = np.frombuffer(raw)[::4].tolist()
    return not (variances[0] == _ABSENT or (trusts_marks and max(variances) >= UNUSED_OTHER))


@lru_cache(maxsize=64)
def _variance_about(up: Point, raw: bytes) -> float | None:
    rows = np.frombuffer(raw).reshape(3, 3).tolist()
    if rows[0][0] == _ABSENT:
        return None
    axes = [i for i in range(3) if up[i] ** 2 > 0.1 or not rows[i][i] >= UNUSED_OTHER]
    axes = [i for i in axes if abs(up[i]) > 1e-6]
    if any(rows[i][i] >= UNUSED_OTHER for i in axes):
        return None
    variance: float = sum(up[i] * rows[i][j] * up[j] for i in axes for j in axes)
    if not 0.0 <= variance < UNUSED_OTHER:
        return -1.0
    return variance if variance > 1e-30 else 0.0


@lru_cache(maxsize=64)
def _diagonal(variances: tuple[float, ...]) -> Array:
    return np.diag(variances)


def _felt_force(message: Any) -> Point | None:
    """What its accelerometer reads, if that is mostly gravity."""
    force, present = (
        xyz(message.linear_acceleration),
        message.linear_acceleration_covariance[0] != _ABSENT,
    )
    return force if present and 0.5 < hypot(*force) / _GRAVITY < 1.5 else None


def _felt_up(message: Any) -> Point | None:
    """Up along the IMU's axes, about 9.81 long: from its accelerometer, or else its orientation."""
    if force := _felt_force(message):
        return force
    q = message.orientation
    turn = from_quaternion(q.x, q.y, q.z, q.w)
    if turn is None or message.orientation_covariance[0] == _ABSENT or not (q.x or q.y or q.z):
        return None
    x, y, z = turn[2]
    return _GRAVITY * x, _GRAVITY * y, _GRAVITY * z
