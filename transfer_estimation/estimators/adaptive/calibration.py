"""A sensor's own blocks of the state: their names, their pins, and Jacobians that name them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.recalling import note_block
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.filters.error_state import with_block
from transfer_estimation.models.blocks import Block
from transfer_estimation.values import Array

SHARED = "*"
"""Owns the blocks that sensors share."""


class Calibrated(NamedTuple):
    """By a block's own name: its value in each lane and, unless it is pinned, its state's name."""

    values: dict[str, Array]
    names: dict[str, str]


def calibrated(state: State, sensor: str, blocks: Iterable[Block]) -> Calibrated:
    """A sensor's calibration. Blocks that the state lacks are added to it."""
    settings, found = state.config.sensor(sensor), Calibrated({}, {})
    for block in blocks:
        if (pin := getattr(settings, block.name, None)) is not None:
            found.values[block.name] = np.full((len(state.evidence), len(block.sigma)), pin)
            continue
        name = found.names[block.name] = f"{SHARED if block.shared else sensor}/{block.name}"
        if name not in state.belief.state.layout.at:
            level = block.level and f"{sensor}/{block.level}"
            owned = block._replace(name=name, level=level)
            state.belief = with_block(state.belief, owned)
            note_block(state, owned)
        found.values[block.name] = state.belief.state.block(name)
    return found


def assembled(
    state: State, shape: tuple[int, int], jacobians: Mapping[str, Array], names: Mapping[str, str]
) -> Array:
    """One matrix ``(b, *shape)`` from Jacobians by block."""
    matrix = np.zeros((len(state.evidence), *shape))
    add_slopes(state, matrix, jacobians, names)
    return matrix


def add_slopes(
    state: State, matrix: Array, jacobians: Mapping[str, Array], names: Mapping[str, str]
) -> None:
    """Add Jacobians by block to a matrix ``(b, m, n)``. Those of pinned blocks are left out."""
    at = state.belief.state.layout.at
    for block, jacobian in jacobians.items():
        if place := at.get(names.get(block, block)):
            columns = matrix[:, :, place]
            columns += jacobian
