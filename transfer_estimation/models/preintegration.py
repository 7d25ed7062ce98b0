"""An IMU's samples summed into one step, in plain floats, so that no sample touches a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, sqrt
from typing import NamedTuple

from transfer_estimation.values import ZERO, Point


class Increment(NamedTuple):
    """What the samples add up to, along the body's axes at the start, without gravity or bias."""

    turn: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)
    """The rotation since the start, as a quaternion with w first."""
    velocity: Point = ZERO
    position: Point = ZERO

    def extended(self, reading: Sequence[float], dt: float) -> Increment:
        """The increment after ``dt`` more seconds of turn rates (rad/s) and forces (m/s²)."""
        (w, x, y, z), (vx, vy, vz), (px, py, pz) = self
        a, b, c, fx, fy, fz = reading
        half = dt / 2
        a, b, c = a * half, b * half, c * half
        # The force acts at the middle of the turn.
        fx, fy, fz = fx + b * fz - c * fy, fy + c * fx - a * fz, fz + a * fy - b * fx
        tx, ty, tz = 2 * (y * fz - z * fy), 2 * (z * fx - x * fz), 2 * (x * fy - y * fx)
        dx = (fx + w * tx + y * tz - z * ty) * dt
        dy = (fy + w * ty + z * tx - x * tz) * dt
        dz = (fz + w * tz + x * ty - y * tx) * dt
        square = a * a + b * b + c * c
        d = 1 - square / 3 if square < 1 else 0.0  # half the angle over its tangent
        norm = 1 / sqrt(d * d + square)
        return Increment(
            (
                (w * d - x * a - y * b - z * c) * norm,
                (w * a + x * d + y * c - z * b) * norm,
                (w * b - x * c + y * d + z * a) * norm,
                (w * c + x * b - y * a + z * d) * norm,
            ),
            (vx + dx, vy + dy, vz + dz),
            (px + vx * dt + dx * half, py + vy * dt + dy * half, pz + vz * dt + dz * half),
        )

    def angle(self) -> Point:
        """The turn as a rotation vector."""
        w, x, y, z = self.turn
        sine = sqrt(x * x + y * y + z * z) + 1e-100
        factor = 2 * atan2(sine, w) / sine
        return x * factor, y * factor, z * factor
