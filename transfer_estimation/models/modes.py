"""Several motion models side by side, for the multiple-model filter."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from transfer_estimation.models.motion import LinearMotion, MotionModel
from transfer_estimation.values import Array

# The variance of a component that a mode holds at zero; it keeps covariances invertible.
_HELD_VARIANCE = 1e-12


class Mode(NamedTuple):
    """One way of moving."""

    model: MotionModel
    noise_scale: float = 1.0
    acceleration: float = 0.0
    """A known input along x, in m/s². The model must have ``x`` and ``vx``."""


class Modes(MotionModel):
    """States are ``(..., modes, n)``, over every component that any mode names.

    A mode holds the components that it lacks at zero: at constant velocity there is no
    acceleration and no turn. So modes of different sizes mix by name.
    """

    def __init__(self, modes: Sequence[Mode]) -> None:
        self.count = len(modes)
        self._models = [mode.model for mode in modes]
        self.names = tuple(dict.fromkeys(name for model in self._models for name in model.names))
        self.outputs, self.reckons = self._models[0].outputs, self._models[0].reckons
        self._places = [[self.names.index(name) for name in model.names] for model in self._models]
        self._scales = np.array([mode.noise_scale for mode in modes])[:, None, None]
        self._accelerations = np.array([mode.acceleration for mode in modes])
        self._one_model = all(model is self._models[0] for model in self._models)
        self.linear = all(isinstance(model, LinearMotion) for model in self._models)
        self._input = lru_cache(64)(self._input_over)
        self._matrices = lru_cache(64)(self._matrices_over)

    def move(self, state: Array, dt: float) -> Array:
        if self._one_model:
            return self._models[0].move(state, dt) + self._input(dt)
        moved = np.zeros(state.shape)
        for mode, (model, places) in enumerate(zip(self._models, self._places, strict=True)):
            moved[..., mode, places] = model.move(state[..., mode, places], dt)
        return moved + self._input(dt)

    def noise(self, state: Array, dt: float) -> Array:
        return self._matrices(dt)[1] if self.linear else self._noise(state, dt)

    def linearise(self, state: Array, dt: float) -> tuple[Array, Array]:
        if not self.linear:
            return super().linearise(state, dt)
        transition = self._matrices(dt)[0]
        return (transition @ state[..., None])[..., 0] + self._input(dt), transition

    def _noise(self, state: Array, dt: float) -> Array:
        if self._one_model:
            return self._scales * self._models[0].noise(state, dt)
        noise = np.zeros((*state.shape, len(self.names))) + _HELD_VARIANCE * np.eye(len(self.names))
        for mode, (model, places) in enumerate(zip(self._models, self._places, strict=True)):
            own = self._scales[mode] * model.noise(state[..., mode, places], dt)
            noise[..., mode, np.array(places)[:, None], places] = own
        return noise

    def _input_over(self, dt: float) -> Array:
        effect = [{"x": dt * dt / 2, "vx": dt}.get(name, 0.0) for name in self.names]
        return np.outer(self._accelerations, effect)

    def _matrices_over(self, dt: float) -> tuple[Array, Array]:
        rest = np.zeros((self.count, len(self.names)))
        transition = np.zeros((*rest.shape, len(self.names)))
        for mode, (model, places) in enumerate(zip(self._models, self._places, strict=True)):
            transition[mode][np.ix_(places, places)] = model.linearise(rest[mode, places], dt)[1]
        return transition, self._noise(rest, dt)
