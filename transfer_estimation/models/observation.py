"""What a sensor reads when the body is in a given state.

The components are those of `values.Measurement`. A planar model's base is at ``z = 0``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from transfer_estimation.models.derivatives import linearise
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.values import ZERO, Array, Point


class Observation(ABC):
    """A function from states ``(..., n)`` to readings ``(..., m)``."""

    angles: tuple[int, ...] = ()
    """The indices of the readings that are angles."""

    @abstractmethod
    def read(self, state: Array) -> Array:
        """The readings, without noise."""

    def linearise(self, state: Array) -> tuple[Array, Array]:
        """`read`, and its Jacobian ``(m, n)`` or ``(..., m, n)``."""
        return linearise(self.read, state, self.angles)


class LinearObservation(Observation):
    """Readings that are ``matrix`` ``(m, n)`` times the state."""

    def __init__(self, matrix: Array, angles: tuple[int, ...] = ()) -> None:
        self.matrix, self.angles = matrix, angles

    def read(self, state: Array) -> Array:
        return state @ self.matrix.T

    def linearise(self, state: Array) -> tuple[Array, Array]:
        return state.dot(self.matrix.T), self.matrix


class MountedSensor(Observation):
    """A sensor at ``lever`` on the body, ranging from ``origin`` in the world.

    A model without a heading cannot turn the lever, and takes only its height.
    """

    def __init__(
        self, names: tuple[str, ...], components: tuple[str, ...], lever: Point, origin: Point
    ) -> None:
        self.angles = _angles(components)
        self._at = {name: place for place, name in enumerate(names)}
        self._components, self._lever, self._origin = components, lever, origin
        self._lever_turns = has_heading(names) and any(lever[:2])
        self._reads_position = not {"x", "y", "z", "range", "bearing"}.isdisjoint(components)

    def read(self, state: Array) -> Array:
        readings = np.empty((*state.shape[:-1], len(self._components)))
        x, y, z = self._position(state) if self._reads_position else (0.0, 0.0, 0.0)
        for place, name in enumerate(self._components):
            if name == "range":
                dx, dy, dz = x - self._origin[0], y - self._origin[1], z - self._origin[2]
                readings[..., place] = np.sqrt(dx * dx + dy * dy + dz * dz)
            elif name == "bearing":
                readings[..., place] = np.arctan2(y - self._origin[1], x - self._origin[0])
            elif name in ("x", "y", "z"):
                readings[..., place] = x if name == "x" else y if name == "y" else z
            elif name in ("vx", "vy"):
                readings[..., place] = self._velocity(state, name)
            else:
                readings[..., place] = state[..., self._at[name]]
        return readings

    def _position(self, state: Array) -> tuple[Array, Array, Array | float]:
        at, (ahead, left, up) = self._at, self._lever
        x, y = state[..., at["x"]], state[..., at["y"]]
        if self._lever_turns:
            cos, sin = self._heading(state)
            x, y = x + ahead * cos - left * sin, y + ahead * sin + left * cos
        return x, y, state[..., at["z"]] + up if "z" in at else up

    def _heading(self, state: Array) -> tuple[Array, Array]:
        if "cos" in self._at:
            return state[..., self._at["cos"]], state[..., self._at["sin"]]
        yaw = state[..., self._at["yaw"]]
        return np.cos(yaw), np.sin(yaw)

    def _velocity(self, state: Array, name: str) -> Array:
        at, forward = self._at, name == "vx"
        swing = state[..., at["yaw_rate"]] * (-self._lever[1] if forward else self._lever[0])
        if "speed" in at:
            return swing + state[..., at["speed"]] if forward else swing
        (cos, sin), vx, vy = self._heading(state), state[..., at["vx"]], state[..., at["vy"]]
        return swing + (vx * cos + vy * sin if forward else vy * cos - vx * sin)


class Radar(Observation):
    """Range and bearing of a base level with the radar: the usual `MountedSensor`, made quick."""

    angles = (1,)

    def __init__(self, names: tuple[str, ...], origin: Point) -> None:
        self._x, self._y, self._origin = names.index("x"), names.index("y"), origin

    def read(self, state: Array) -> Array:
        x, y = state[..., self._x], state[..., self._y]
        if self._origin[0] or self._origin[1]:
            x, y = x - self._origin[0], y - self._origin[1]
        readings = np.empty((*x.shape, 2))
        np.hypot(x, y, readings[..., 0])
        np.arctan2(y, x, readings[..., 1])
        return readings


def has_heading(names: tuple[str, ...]) -> bool:
    """Whether a state says which way the body faces."""
    return "yaw" in names or "cos" in names


@lru_cache(maxsize=256)
def observable(model: MotionModel, components: tuple[str, ...]) -> tuple[int, ...]:
    """The indices of the components that the model can predict."""
    names = set(model.names)
    known = names & {"x", "y", "z", "yaw", "yaw_rate"}
    if {"x", "y"} <= names:
        known |= {"range", "bearing"}
    if {"speed", "yaw_rate"} <= names:
        known.add("vx")
    if {"vx", "vy", "yaw", "yaw_rate"} <= names:
        known |= {"vx", "vy"} | (names & {"vz"})
    known.update(model.output_names)
    return tuple(place for place, name in enumerate(components) if name in known)


@lru_cache(maxsize=256)
def observation(
    model: MotionModel, components: tuple[str, ...], lever: Point = ZERO, origin: Point = ZERO
) -> Observation:
    """The observation of `observable` components; a `LinearObservation` where it can be."""
    rows = [_row(model, name, lever) for name in components]
    linear = [row for row in rows if row is not None]
    if len(linear) == len(rows):
        return LinearObservation(np.array(linear), _angles(components))
    level = "z" not in model.names and lever == ZERO and not origin[2]
    if level and components == ("range", "bearing"):
        return Radar(model.names, origin)
    return MountedSensor(model.names, components, lever, origin)


def _row(model: MotionModel, name: str, lever: Point) -> Array | None:
    """The row that gives one component from the state, if there is one."""
    unit = dict(zip(model.names, np.eye(len(model.names)), strict=True))
    if model.outputs is not None and name[1:].isdigit():
        return model.outputs[int(name[1:])]
    if name in ("x", "y"):
        return None if has_heading(model.names) and any(lever[:2]) else unit[name]
    if name == "z":
        return None if lever[2] else unit[name]
    if name == "vx" and "speed" in unit:
        return unit["speed"] - lever[1] * unit["yaw_rate"]
    return unit[name] if name in ("yaw", "yaw_rate", "vz") else None


def _angles(components: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(place for place, name in enumerate(components) if name in ("yaw", "bearing"))
