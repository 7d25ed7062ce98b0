"""The inputs of `body.move`, from a rate sensor's readings over a step and its calibration.

Each sensor's function returns the fields of a `Rate` or a `Force`, and then the Jacobians ``(b, 3,
size)`` of the rate by the calibration's blocks.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.rotations import EYE, UP, exp, rotated, skew
from transfer_estimation.models.sensors.rates import speed_scale, telling
from transfer_estimation.values import Array

Three = Sequence[float]


class Read(NamedTuple):
    """Three turn rates (rad/s) or three velocities (m/s), as read over a step."""

    axes: Three
    """1 for each axis that the readings drive."""
    mean: Three
    last: Three
    density: Three | float
    """The density of a white noise in the readings that is the same in every row."""


@row_kernel
def gyro(
    read: Read, scale: Array, bias: Array, noise: tuple[Array, Array | float]
) -> tuple[Array, ...]:
    """A gyro's `Rate`, and its Jacobians by the bias and by the scale.

    ``noise`` holds the noise density in roll and pitch, and that in yaw.
    """
    mean, last = (read.mean - bias) / scale, (read.last - bias) / scale
    density = noise[0][:, None] * (1 - UP) + np.asarray(noise[1])[..., None] * UP + read.density
    return _on_driven_axes(read, (mean, last, density), -EYE, EYE * -telling(mean)[..., None])


@row_kernel
def wheel_turn(
    read: Read, scale: Array, veer: Array, speed: float, offset: Array, drift: Array
) -> tuple[Array, ...]:
    """The wheels' turn `Rate`, and its Jacobians by the scale, the veer and ``offset``.

    ``drift`` is the density of the heading's random walk, ``(b,)``.
    """
    offset = (veer * speed + offset) * UP
    mean, last = (read.mean - offset) / scale, (read.last - offset) / scale
    rate = mean, last, drift[:, None] + read.density
    return _on_driven_axes(
        read, rate, -(mean / scale)[..., None], -UP[:, None] * speed, -UP[:, None]
    )


@row_kernel
def speed(
    read: Read,
    offset: Array,
    scale: Array,
    sideways_scale: Array,
    swung: tuple[Array, Array] | None,
) -> tuple[Array, ...]:
    """A velocity sensor's `Rate`, and its Jacobians by the two scales and by ``offset``.

    ``swung`` is what the lever arm adds to the mean velocity and to the last.
    """
    scale = speed_scale(scale, sideways_scale)
    mean, last = (read.mean - offset) / scale, (read.last - offset) / scale
    slope = -(mean / scale)[..., None]
    if swung is not None:
        mean, last = mean + swung[0], last + swung[1]
    return _on_driven_axes(
        read, (mean, last, np.array(read.density)), slope, slope * EYE[1, :, None], -EYE
    )


@row_kernel
def accelerometer(
    dt: float,
    sums: tuple[Three, Three, Three],
    bias: Array,
    lever: tuple[Three, Three, Three] | None,
) -> tuple[Array, ...]:
    """An accelerometer's `Force`, with no Jacobian.

    ``sums`` holds the mean turn rate, and an `Increment`'s velocity and position. ``lever`` holds
    the lever arm, and the first and last turn rates.
    """
    rate, velocity, position = np.array(sums, bias.dtype, ndmin=3).swapaxes(0, 1)
    angle = rate * dt
    if lever is not None:
        arm, first, last = np.array(lever, bias.dtype, ndmin=3).swapaxes(0, 1)
        turn, start = exp(angle), rotated(skew(first), arm)
        velocity = velocity - rotated(turn, rotated(skew(last), arm)) + start
        position = position - rotated(turn - EYE, arm) + start * dt
    ones = np.ones(bias.shape, bias.dtype)
    return ones * angle, ones * velocity, ones * position, ones * bias


@row_kernel
def misaligned(turn: Array, read: Three) -> tuple[Array, Array]:
    """The error of the vector ``read``, if the rotation vector ``turn`` makes it true, and that
    error's Jacobian by a small turn."""
    true = exp(turn).dot(read)
    return read - true, skew(true)


def _on_driven_axes(read: Read, rate: tuple[Array, ...], *jacobians: Array) -> tuple[Array, ...]:
    driven = np.ones(rate[0].shape, rate[0].dtype) * read.axes
    return driven, *[driven * x for x in rate], *[driven[..., None] * x for x in jacobians]
