"""From what a fast sensor read over a step, and its calibration, to the inputs of `body.move`.

Each function gives the fields of a `Rate` or a `Force`, and then their Jacobians by the blocks of
the calibration.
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
    """Three turn rates, or three velocities."""

    axes: Three
    """1 for each that they drive."""
    mean: Three
    last: Three
    density: Three | float
    """Of a white noise in them that all rows have."""


@row_kernel
def gyro(
    read: Read, scale: Array, bias: Array, noise: tuple[Array, Array | float]
) -> tuple[Array, ...]:
    """By the bias and by the scale. ``noise`` is the density in roll and pitch, and in yaw."""
    mean, last = (read.mean - bias) / scale, (read.last - bias) / scale
    density = noise[0][:, None] * (1 - UP) + np.asarray(noise[1])[..., None] * UP + read.density
    return _on_its_axes(read, (mean, last, density), -EYE, EYE * -telling(mean)[..., None])


@row_kernel
def wheel_turn(
    read: Read, scale: Array, veer: Array, speed: float, offset: Array, drift: Array
) -> tuple[Array, ...]:
    """By the scale, the veer and an ``offset``. ``drift`` is the density of the heading's."""
    offset = (veer * speed + offset) * UP
    mean, last = (read.mean - offset) / scale, (read.last - offset) / scale
    rate = mean, last, drift[:, None] + read.density
    return _on_its_axes(read, rate, -(mean / scale)[..., None], -UP[:, None] * speed, -UP[:, None])


@row_kernel
def speed(
    read: Read,
    offset: Array,
    scale: Array,
    sideways_scale: Array,
    swung: tuple[Array, Array] | None,
) -> tuple[Array, ...]:
    """By the two scales and by an ``offset``. ``swung`` is what a lever arm adds to the mean and
    to the last."""
    scale = speed_scale(scale, sideways_scale)
    mean, last = (read.mean - offset) / scale, (read.last - offset) / scale
    slope = -(mean / scale)[..., None]
    if swung is not None:
        mean, last = mean + swung[0], last + swung[1]
    return _on_its_axes(
        read, (mean, last, np.array(read.density)), slope, slope * EYE[1, :, None], -EYE
    )


@row_kernel
def accelerometer(
    dt: float,
    sums: tuple[Three, Three, Three],
    bias: Array,
    lever: tuple[Three, Three, Three] | None,
) -> tuple[Array, ...]:
    """With no Jacobian. ``sums`` are the mean turn rate, and an `Increment`'s velocity and
    position. ``lever`` is the lever arm, and the first and last turn rates."""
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
    """By how much a vector is off if it must be turned by ``turn`` to be true; and the Jacobian of
    that, for a small turn."""
    true = exp(turn).dot(read)
    return read - true, skew(true)


def _on_its_axes(read: Read, rate: tuple[Array, ...], *jacobians: Array) -> tuple[Array, ...]:
    driven = np.ones(rate[0].shape, rate[0].dtype) * read.axes
    return driven, *[driven * x for x in rate], *[driven[..., None] * x for x in jacobians]
