"""A state of named blocks: one body in 3D, then whatever its sensors bring.

The world is ENU and the body x forward, y left, z up. With a small rotation ``φ`` about the
world's axes, the true state is the nominal one corrected by its error like this:

========= ====== ===========================================================================
position  m      ``p + δp``, in the world
velocity  m/s    ``exp(φ) v + δv``, in the world. It turns with the attitude, so that a
                 velocity read along the body's axes can never seem to show the heading
attitude  rad    ``exp(φ) R``, from the body to the world
turn_rate rad/s  ``ω + δω``, along the body's axes
========= ====== ===========================================================================

Every other block is a vector, and its error adds.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.rotations import exp, log, rotated, unrotated
from transfer_estimation.values import Array

POSITION, VELOCITY, ATTITUDE, TURN_RATE = (slice(first, first + 3) for first in (0, 3, 6, 9))
X, Y, Z, YAW, YAW_RATE = 0, 1, 2, 8, 11  # indices in the state's vector
BODY = 12
"""The size of the body's four blocks, which come first."""
SHOWN = {
    "position": (X, Y),
    "height": (Z,),
    "velocity": (3, 4, 5),
    "tilt": (6, 7),
    "heading": (YAW,),
}
"""The state's indices for each quantity that a sensor may observe by itself."""


SHARED = ""
"""The `Key.owner` of a block or noise level that belongs to no one sensor."""


class ChannelKey(NamedTuple):
    """Names one part of a sensor's readings, such as its position or its gyro."""

    sensor: str
    part: str
    beacon: int = 0
    """Tells apart the beacons that share a topic."""


class Key(NamedTuple):
    """Names a block or a noise level of a sensor, of a channel, or a `SHARED` one."""

    owner: str | ChannelKey
    name: str


class Block(NamedTuple):
    """A named group of states, with its prior and its process noise."""

    name: str
    sigma: tuple[float, ...]
    """The prior standard deviation of each state. Its length is the block's size."""
    mean: float | tuple[float, ...] = 0.0
    """The prior mean: one for all the states, or one for each."""
    walk: float = 0.0
    """The random walk: the growth of each state's variance per second."""
    lasting: float = inf
    """The time constant with which the states decay, in s."""
    level: Key | None = None
    """The learned noise level that multiplies `walk`, if any."""
    turning: float = 0.0
    """Seconds by which it ages for each radian that the body turns."""
    shared: bool = False
    """Whether all sensors of a kind have one between them."""
    owner: str | ChannelKey | None = None
    anchored: bool = False
    """Whether it holds only for the present track, and goes when the body is placed anew."""

    @property
    def key(self) -> str | Key:
        """The block's key in a `Layout`."""
        return self.name if self.owner is None else Key(self.owner, self.name)


class Layout:
    """Where each block lies in the state's vector."""

    def __init__(self, blocks: tuple[Block, ...] = ()) -> None:
        """``blocks`` are those after the body's."""
        self.blocks = {block.key: block for block in blocks}
        self.at: dict[str | Key, slice] = {"position": POSITION, "velocity": VELOCITY}
        self.at.update(attitude=ATTITUDE, turn_rate=TURN_RATE)
        self.size = BODY
        self.by_name: dict[str, list[Block]] = {}
        """The blocks of each name, whoever owns them."""
        for block in blocks:
            self.at[block.key] = slice(self.size, self.size + len(block.sigma))
            self.size += len(block.sigma)
            self.by_name.setdefault(block.name, []).append(block)
        self.forgetting = np.array([1 / b.lasting + 1e-12 for b in blocks for _ in b.sigma])
        self.turning = np.array([block.turning for block in blocks for _ in block.sigma])
        places = [(block.level, self.at[block.key]) for block in blocks if block.level]
        self.learned = [(level, slice(at.start - BODY, at.stop - BODY)) for level, at in places]
        """Each block's `Block.level` and its slice, counted from the end of the body's blocks."""
        self.walks = np.array([block.walk for block in blocks for _ in block.sigma])


class Nominal(NamedTuple):
    """One state for each of ``b`` rows."""

    layout: Layout
    values: Array
    """Shape ``(b, n)``. The attitude's three entries are unused: `rotation` holds it."""
    rotation: Array
    """From the body to the world, ``(b, 3, 3)``."""

    def block(self, key: str | Key) -> Array:
        """One block's values, ``(b, size)``."""
        return self.values[:, self.layout.at[key]]

    def body_velocity(self) -> Array:
        """The velocity along the body's axes, ``(b, 3)``."""
        return unrotated(self.rotation, self.values[:, VELOCITY])

    def rows(self, index: Array | list[int] | slice) -> Nominal:
        return Nominal(self.layout, self.values[index], self.rotation[index])

    def plus(self, error: Array) -> Nominal:
        """The state corrected by ``error`` ``(b, n)``."""
        return Nominal(self.layout, *_corrected(self.values, self.rotation, error))

    def minus(self, other: Nominal) -> Array:
        """The error that `plus` would add to ``other``, to first order in the velocity."""
        return _difference(self.values, self.rotation, other.values, other.rotation)


@row_kernel
def _difference(values: Array, rotation: Array, other: Array, other_rotation: Array) -> Array:
    error, turn = values - other, rotation @ other_rotation.swapaxes(1, 2)
    error[:, ATTITUDE] = log(turn)
    error[:, VELOCITY] = values[:, VELOCITY] - rotated(turn, other[:, VELOCITY])
    return error


@row_kernel
def _corrected(values: Array, rotation: Array, error: Array) -> tuple[Array, Array]:
    after, turn, half = values + error, exp(error[:, ATTITUDE]), error[:, VELOCITY] * 0.5
    after[:, VELOCITY] = rotated(turn, values[:, VELOCITY] + half) + half
    after[:, ATTITUDE] = 0.0
    return after, turn @ rotation
