"""The other starts. Each runs until it has lost; one that does better changes places with the main
lane."""

from __future__ import annotations

from math import log

import numpy as np

from transfer_estimation.estimators.adaptive.constants import CALM_LIFE, CONVICTED
from transfer_estimation.estimators.adaptive.lanes import TURNED
from transfer_estimation.estimators.adaptive.levels import level_of
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import YAW
from transfer_estimation.models.rotations import yaw_of

_AHEAD = 1.0  # nats


def choose_a_heading(state: State) -> None:
    """A lane also ends when it has come to agree with the main one, and is as sure."""
    if not (rows := state.lanes.of(TURNED)):
        return
    best = max(rows, key=state.evidence.item)
    if state.evidence[best] > _AHEAD:
        state.adopt(best)
    yaws, variances = yaw_of(state.belief.state.rotation), state.belief.covariance[:, YAW, YAW]
    apart = abs(wrap(yaws - yaws[0])) > np.sqrt(abs(variances[0])) / 2
    alive = (state.evidence > -CONVICTED) & (apart | (variances > 4 * variances[0]))
    if ended := [row for row in rows if not alive[row]]:
        state.end(ended)
        if len(ended) == len(rows):
            state.known |= {"heading"}


def calm_down(state: State) -> None:
    """A calmer start that does better hands its noise to the main lane."""
    level, ended = level_of(state.levels, "process_noise"), []
    for row, noise in zip(*state.lanes.calm, strict=True):
        evidence, age = state.evidence.item(row), state.stamp - state.lanes.lanes[row].since
        if evidence > _AHEAD and noise < level.value:
            state.adopt(row)
            level = level._replace(
                mean=log(noise), anchor=log(noise), variance=max(level.variance, 0.5)
            )
            state.levels = {**state.levels, "process_noise": level}
        if evidence < -CONVICTED or log(noise) >= level.mean or age > CALM_LIFE or state.model:
            ended.append(row)
    if ended:
        state.end(ended)
