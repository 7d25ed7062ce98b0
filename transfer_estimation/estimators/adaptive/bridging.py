"""Where an odometry's messages were lost, its poses say how far the body went meanwhile."""

from __future__ import annotations

from cmath import rect

import numpy as np

from transfer_estimation.estimators.adaptive.driving import Window, calibration_of
from transfer_estimation.estimators.adaptive.state import Mark, State
from transfer_estimation.filters.error_state import Belief, mapped
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import BODY, YAW, Nominal
from transfer_estimation.models.rotations import yaw_of
from transfer_estimation.models.sensors.base import named
from transfer_estimation.values import Measurement

_GUESSED = slice(3, 8)


def mark(state: State, window: Window, start: int, before: Nominal) -> None:
    """After a step from ``start``: note the main lane's pose at a sensor's last sample."""
    stamp = window.rates.stamp
    if stamp < start:
        return
    share, (first, yaw), (last, turned) = (
        (stamp - start) / (state.stamp - start),
        _pose(before),
        _pose(state.belief.state),
    )
    found = Mark(stamp, first + share * (last - first), yaw + share * wrap(turned - yaw))
    state.marks = {**state.marks, window.sensor: found}


def bridge(state: State, window: Window, measurement: Measurement) -> None:
    """Move every lane to where the step leads from the mark, unless something knows better."""
    found, values = state.marks.get(window.sensor), named(measurement)
    if found is None or not state.lanes.uses(window.push_channel)[0]:
        return
    shown = {
        c.shows or c.part
        for c in state.channels.values()
        if c.sensor != window.sensor and c.accepted > found.stamp
    }
    if not shown.isdisjoint(("position", "speed")):
        return
    calibration, (place, yaw) = calibration_of(state, window).values, _pose(state.belief.state)
    error = np.zeros_like(state.belief.state.values)
    if shown.isdisjoint(("gyro", "heading", "turn")) and "turn_scale" in calibration:
        turn = values["dyaw"] / calibration["turn_scale"].item(0)
        error[:, YAW] = wrap(found.yaw + turn - yaw)
    lever = complex(*measurement.lever[:2])
    step = complex(values["dx"], values["dy"]) / calibration["scale"].item(0)
    shift = (
        found.place
        + (step + lever) * rect(1.0, found.yaw)
        - lever * rect(1.0, yaw + error.item(0, YAW))
        - place
    )
    error[:, :2] = shift.real, shift.imag
    state.belief = _uncoasted(state.belief._replace(state=state.belief.state.plus(error)))
    state.epoch += 1


def _uncoasted(belief: Belief) -> Belief:
    """The position no longer owes its error to the velocity and the tilt guessed in the gap."""
    guessed, jacobian = (
        belief.covariance[:, _GUESSED],
        np.tile(np.eye(BODY), (len(belief[1]), 1, 1)),
    )
    owed = np.linalg.solve(guessed[:, :, _GUESSED] + 1e-9 * np.eye(5), guessed[:, :, :2])
    jacobian[:, :2, _GUESSED] = -owed.swapaxes(1, 2)
    return mapped(belief, jacobian)


def _pose(state: Nominal) -> tuple[complex, float]:
    return complex(*state.values[0, :2].tolist()), float(yaw_of(state.rotation[0]))
