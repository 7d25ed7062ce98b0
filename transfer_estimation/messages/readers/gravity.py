"""Which way up an IMU is mounted, as gravity shows it."""

from __future__ import annotations

from math import acos, cos, degrees, hypot, radians

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import (
    UNTURNED,
    Rotation,
    Transform,
    multiply,
    rotate,
    transpose,
)
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.values import SECOND, ZERO, Point

_SQUARE = cos(radians(20.0))  # nearer than this to an axis, the rest is slope and acceleration
_UPRIGHT, _INVERTED = cos(radians(55.0)), cos(radians(150.0))  # no ground robot leans further
_SAMPLES, _PATIENCE = 8, SECOND


class GravityCheck:
    """Holds a given mount against the first readings of the accelerometer."""

    def __init__(self) -> None:
        self._up, self._count, self._since = ZERO, 0, 0
        self._first: Point | None = None
        self._varies = False
        self._correction: Rotation | None = None

    @property
    def is_decided(self) -> bool:
        return self._correction is not None

    def checked(
        self, mount: Transform, force: Point | None, stamp: int, reader: Reader
    ) -> Transform:
        """The mount to use. Raises `Drop` for the moment in which that is open."""
        if self._correction is None:
            self._correction = self._decided(mount, force, stamp, reader)
        if self._correction is None or self._correction is UNTURNED:
            return mount
        return mount._replace(rotation=multiply(self._correction, mount.rotation))

    def _decided(
        self, mount: Transform, force: Point | None, stamp: int, reader: Reader
    ) -> Rotation | None:
        """Wheels say that the robot is upright. Any other body may start on its side, and even
        upside down if a pose says so. None while there is no evidence."""
        x, y, z = rotate(mount.rotation, force or ZERO)
        self._up = up = self._up[0] + x, self._up[1] + y, self._up[2] + z
        self._count, self._since = self._count + 1, self._since if self._count else stamp
        world, config, cosine = reader.world, reader.config, up[2] / (hypot(*up) or 1.0)
        inverted = cosine < _INVERTED
        if cosine > _UPRIGHT or not any(up) or (reader.settings.mount and not inverted):
            return UNTURNED
        self._first = self._first or force
        self._varies |= force != self._first
        if not self._varies:  # it may be a placeholder
            return UNTURNED if self._count >= _SAMPLES else None
        unheard = not world.heard | {reader.sensor} >= set(config.primary)
        unheard |= inverted and bool(config.sources)
        doubted = world.has_wheels or (inverted and not world.has_tilt)
        if stamp - self._since < _PATIENCE and (unheard or (doubted and self._count < _SAMPLES)):
            raise Drop("checking_mount")
        if not doubted:
            return UNTURNED
        said = f"by gravity it is {degrees(acos(max(cosine, -1.0))):.0f}° from how "
        if reader.settings.mount:
            reader.remarks["gravity"] = "contradicts its mount"
            reader.say(f"{said}{reader.key('mount')} has it. That setting is used; check it.")
            return UNTURNED
        rotation, _ = levelled(up)
        _, where = levelled(rotate(transpose(mount.rotation), up))
        reader.remarks["gravity"] = f"contradicts TF; taken to be {where}"
        reader.say(f"{said}TF has it, so it is taken to be {where}. Correct its transform.")
        return rotation


def levelled(gravity: Point) -> tuple[Rotation, str]:
    """A mount whose vertical is along ``gravity``, and a few words on it."""
    if not hypot(*gravity) > 0.0:
        return UNTURNED, "upright"
    up = np.array(gravity) / hypot(*gravity)
    axis = int(np.argmax(np.abs(up)))
    where = "tilted, as gravity shows"
    if abs(up[axis]) > _SQUARE:
        up = np.eye(3)[axis] * np.sign(up[axis])
        where = f"mounted with {'+' if up[axis] > 0 else '-'}{'xyz'[axis]} up, as gravity shows"
    ahead = np.eye(3)[2 if axis == 0 else 0]
    ahead = ahead - up * (ahead @ up)
    ahead /= np.linalg.norm(ahead)
    x, y, z = (tuple(row.tolist()) for row in (ahead, np.cross(up, ahead), up))
    return (x, y, z), where
