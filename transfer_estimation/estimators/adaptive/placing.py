"""Restarting the track: at a pose that the user gives, or after a numerical failure."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import health, starting
from transfer_estimation.estimators.adaptive.constants import ANY_SPEED, ROBOT_SPEED
from transfer_estimation.estimators.adaptive.gathering import advance
from transfer_estimation.estimators.adaptive.lanes import MAIN, Lane
from transfer_estimation.estimators.adaptive.state import NEVER, State
from transfer_estimation.estimators.model_choice import build_model, initial_belief
from transfer_estimation.filters.error_state import widened
from transfer_estimation.models.blocks import Y, Z
from transfer_estimation.models.rotations import yaw_of
from transfer_estimation.models.sensors.base import named
from transfer_estimation.values import Incident, Measurement


def has_a_track(state: State) -> bool:
    """Whether anything says where the body is, or how far it goes."""
    return "position" in state.known or any(
        channel.part in ("speed", "velocity") for channel in state.channels.values()
    )


def place(state: State, pose: Measurement, moving: bool = False) -> None:
    """Restart at a pose. Calibration and noise stay, and so does whatever the pose leaves out."""
    advance(state, pose.stamp)
    state.pools, state.pooled_until = {}, None
    state.arrange([Lane(MAIN)], [0])
    values = named(pose)
    variances = dict(
        zip(values, np.maximum(pose.covariance.diagonal(), 1e-6).tolist(), strict=True)
    )
    placed, state.known = "position" in state.known, state.known - {"position"}
    if "roll" in values and "pitch" in values:
        starting.level(state, values["roll"], values["pitch"], sqrt(variances["roll"]))
    if "yaw" in values:
        turn = values["yaw"] - yaw_of(state.belief.state.rotation)
        starting.head(state, turn, sqrt(variances["yaw"]))
    if "z" in values:
        starting.lift(state, values["z"] - state.belief.state.values[:, Z], variances["z"])
    if not state.model and "velocity" in state.known:
        state.belief = starting.moved(state.belief, (3, 4), np.zeros(2), ROBOT_SPEED**2)
    least = min(variances["x"], variances["y"])
    starting.place(state, (values["x"], values["y"]), least, ANY_SPEED if moving else ROBOT_SPEED)
    state.belief = widened(state.belief, (0, Y), np.array((variances["x"], variances["y"])) - least)
    state.restarts += placed
    for name in state.channels:
        channel = state.edit(name)
        channel.agreed, channel.strikes, channel.accepted = 0.0, 0, NEVER


def recovered(state: State) -> State:
    """After a failure, which would only repeat: the main lane alone, or else a new start."""
    if len(state.evidence) > 1:
        state = state.copy()
        state.arrange([Lane(MAIN)], [0])
        state.pools, state.pooled_until = {}, None
        return state
    fresh = State(state.config, epoch=state.epoch + 1, restarts=state.restarts + 1)
    fresh.past = tuple(_ended(each, state.stamp) for each in health.incidents(state))
    return fresh


def _ended(incident: Incident, stamp: int) -> Incident:
    return incident._replace(end=stamp) if incident.end is None else incident


def given_start(config: Config) -> Measurement | None:
    """The pose in ``model.initial_state``, if that is set."""
    if not config.model.initial_state:
        return None
    model = build_model(config.model)
    belief = initial_belief(config.model, model)
    assert belief is not None
    names = tuple(name for name in ("x", "y", "yaw") if name in model.names)
    places = [model.names.index(name) for name in names]
    return Measurement(0, "", names, belief.mean[places], belief.covariance[places][:, places])
