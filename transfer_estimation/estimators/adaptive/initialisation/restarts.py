"""Restarting the track: at a pose that the user gives, or from the plain filter."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.aiding.wander import WANDER
from transfer_estimation.estimators.adaptive.bank import NEVER, Bank
from transfer_estimation.estimators.adaptive.hypotheses.onsets import reopened
from transfer_estimation.estimators.adaptive.hypotheses.plain import Plain
from transfer_estimation.estimators.adaptive.initialisation import first_readings, resets
from transfer_estimation.estimators.adaptive.propagation.motion import ROBOT_SPEED, Motion
from transfer_estimation.estimators.model_choice import build_model, initial_belief
from transfer_estimation.filters.error_state import widened, with_block
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import YAW, X, Y, Z
from transfer_estimation.models.rotations import yaw_of
from transfer_estimation.models.sensors.base import named
from transfer_estimation.values import Measurement

_REOPENED = 0.05  # share of the variance that the mode ``lost`` would add


def at_pose(bank: Bank, motion: Motion, aids: Aids, pose: Measurement, speed: float) -> None:
    """Restart at a pose. Calibration and noise stay, and so does whatever the pose leaves out."""
    aids.pools, aids.pooled_until, values = {}, None, named(pose)
    variances = dict(zip(values, pose.covariance.diagonal().clip(1e-6).tolist(), strict=True))
    bank.collapse()
    bank.known -= {"position"}
    if "roll" in values and "pitch" in values:
        resets.set_tilt(bank, values["roll"], values["pitch"], sqrt(variances["roll"]))
    if "yaw" in values:
        turn = values["yaw"] - yaw_of(bank.belief.state.rotation).item()
        resets.set_heading(bank, turn, sqrt(variances["yaw"]))
    if "z" in values:
        resets.set_height(bank, values["z"] - bank.belief.state.values[:, Z], variances["z"])
    if not motion.model and "velocity" in bank.known:
        bank.belief = resets.moved(bank.belief, (3, 4), np.zeros(2), ROBOT_SPEED**2)
    least = min(variances["x"], variances["y"])
    first_readings.place(bank, motion, aids, (values["x"], values["y"]), least, speed)
    bank.belief = widened(bank.belief, (X, Y), np.array((variances["x"], variances["y"])) - least)
    for key in bank.statuses:
        status = bank.edit(key)
        status.rejections, status.accepted = 0, NEVER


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


def from_plain(bank: Bank, motion: Motion, plain: Plain) -> None:
    """Restart at the plain filter's position, and at its heading if that differs.

    All calibration is widened, since it was learned on a wrong track.
    """
    assert plain.mean is not None
    bank.collapse()
    bank.belief = resets.unanchored(bank.belief)
    (yaw, variance), place, velocity = plain.heading, plain.mean.item(0), plain.velocity
    for block in bank.belief.state.layout.blocks.values():
        if block.name == WANDER:
            bank.belief = with_block(bank.belief, block)
    turn = wrap(yaw - yaw_of(bank.belief.state.rotation).item())
    if plain.speed is not None and abs(turn) > 2 * sqrt(variance + bank.covariance[YAW, YAW]):
        resets.set_heading(bank, turn, sqrt(min(4 * variance, 0.25)))
    spread = 4 * plain.covariance.item(0, 0).real
    bank.belief = resets.moved(bank.belief, (X, Y), np.array((place.real, place.imag)), spread)
    bank.belief = resets.moved(bank.belief, (3, 4), np.array((velocity.real, velocity.imag)), 0.1)
    doubt = reopened(bank, abs(velocity) + 1) * _REOPENED
    bank.belief, bank.epoch = widened(bank.belief, range(len(doubt)), doubt), bank.epoch + 1
