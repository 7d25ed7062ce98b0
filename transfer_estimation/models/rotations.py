"""Rotations with a leading batch axis, for the filter's hot path.

Conversions between matrices, quaternions and Euler angles are transforms3d's.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from transfer_estimation.values import Array

EYE = np.eye(3)
UP = EYE[2]
_GENERATORS = np.cross(EYE[None], EYE[:, None]).reshape(3, 9)


def skew(vectors: Array) -> Array:
    """Matrices ``(..., 3, 3)`` that take the cross product with ``vectors`` from the left."""
    return vectors.dot(_GENERATORS).reshape(*vectors.shape, 3)


def exp(vectors: Array) -> Array:
    """The rotations ``(..., 3, 3)`` about ``vectors`` by their lengths, in radians."""
    half = np.sqrt((vectors * vectors).sum(-1, keepdims=True)) * 0.5 + 1e-100
    sine = skew(vectors * (np.sin(half) / half))
    return EYE + sine @ (sine * 0.5 + np.cos(half)[..., None] * EYE)


def exp_one(vector: Sequence[float]) -> Array:
    """`exp` of a single vector, several times faster."""
    x, y, z = vector
    angle = (x * x + y * y + z * z) ** 0.5 + 1e-100
    sine, cosine = np.sin(angle / 2) / angle, np.cos(angle / 2)
    s, k = 2 * sine * cosine, 2 * sine * sine
    c, xy, xz, yz = 1 - k * angle * angle, k * x * y, k * x * z, k * y * z
    first = c + k * x * x, xy - s * z, xz + s * y
    second = xy + s * z, c + k * y * y, yz - s * x
    return np.array((*first, *second, xz - s * y, yz + s * x, c + k * z * z)).reshape(3, 3)


def log(rotations: Array) -> Array:
    """The inverse of `exp`. Within 1e-7 rad of half a turn, it loses the axis."""
    sines = rotations.reshape(*rotations.shape[:-2], 9).dot(_GENERATORS.T) * 0.5
    sine = np.sqrt((sines * sines).sum(-1, keepdims=True)) + 1e-100
    cosine = (rotations.trace(0, -1, -2)[..., None] - 1) * 0.5
    return sines * (np.arctan2(sine, cosine) / sine)


def rotated(rotations: Array, vectors: Array) -> Array:
    """``vectors`` ``(..., 3)`` from the rotated frame into the fixed one."""
    return (rotations @ vectors[..., None])[..., 0]


def unrotated(rotations: Array, vectors: Array) -> Array:
    """``vectors`` ``(..., 3)`` from the fixed frame into the rotated one."""
    return (vectors[..., None, :] @ rotations)[..., 0, :]


def yaw_of(rotations: Array) -> Array:
    """The yaw in rad: the direction of the rotated x axis, seen from above."""
    return np.arctan2(rotations[..., 1, 0], rotations[..., 0, 0])
