"""Where an odometry's messages were lost, its poses say how far the body went meanwhile.

When one is overdue, the pose at its last sample is kept as a block of the state. What is learned
in the gap then corrects that pose too, and the step across the gap starts from it.
"""

from __future__ import annotations

from math import atan2

import numpy as np

from transfer_estimation.estimators.adaptive.driving import Window, calibration_of
from transfer_estimation.estimators.adaptive.state import Mark, State
from transfer_estimation.filters.error_state import (
    Belief,
    mapped,
    widened,
    with_block,
    without_block,
)
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import VELOCITY, YAW, Block, Nominal, X, Y
from transfer_estimation.models.rotations import yaw_of
from transfer_estimation.models.sensors.base import named
from transfer_estimation.values import SECOND, Array, Measurement

_POSE = [X, Y, YAW]
_STEP_ERROR = 0.1  # share of a step, from slip and from the heading


def mark(state: State, window: Window, start: int, before: Nominal) -> None:
    """After a step from ``start``: note the main lane's pose at a sensor's last sample."""
    stamp, name = window.rates.stamp, _block_of(window.sensor)
    kept = name in state.belief.state.layout.at
    if stamp >= start:
        first, last = _main_pose(before), _main_pose(state.belief.state)
        pose = first + (stamp - start) / (state.stamp - start) * _between(first, last)
        state.marks = {**state.marks, window.sensor: Mark(stamp, pose)}
        state.belief, kept = without_block(state.belief, name) if kept else state.belief, False
    overdue = state.stamp - stamp > 2 * window.rates.interval * SECOND
    if overdue and not kept and window.sensor in state.marks:
        _keep(state, name, state.marks[window.sensor])


def _keep(state: State, name: str, found: Mark) -> None:
    poses = _poses(state.belief.state)
    belief = with_block(
        state.belief, Block(name, (0.0,) * 3), poses - _between(found.pose, poses[0])
    )
    place, slopes = belief.state.layout.at[name], np.eye(belief.state.layout.size)
    slopes[place] = slopes[_POSE]
    slopes[place][:2, VELOCITY][:, :2] -= np.eye(2) * (state.stamp - found.stamp) / SECOND
    state.belief = _mapped(belief, slopes, place, 1e-9)


def bridge(state: State, window: Window, measurement: Measurement) -> None:
    """Move every lane to where the step leads from the mark, unless something knows better."""
    found, values = state.marks.get(window.sensor), named(measurement)
    place = state.belief.state.layout.at.get(_block_of(window.sensor))
    if found is None or place is None or not state.lanes.uses(window.push_channel)[0]:
        return
    shown = {
        c.shows or c.part
        for c in state.channels.values()
        if c.sensor != window.sensor and c.accepted > found.stamp
    }
    if not shown.isdisjoint(("position", "speed")):
        return
    calibration, nominal = calibration_of(state, window).values, state.belief.state
    now, then, error = _poses(nominal), nominal.values[:, place], np.zeros_like(nominal.values)
    if shown.isdisjoint(("gyro", "heading", "turn")) and "turn_scale" in calibration:
        turn = values["dyaw"] / calibration["turn_scale"].item(0)
        error[:, YAW] = wrap(then[:, 2] + turn - now[:, 2])
    lever = complex(*measurement.lever[:2])
    step = complex(values["dx"], values["dy"]) / calibration["scale"].item(0)
    way = (step + lever) * np.exp(1j * then[:, 2]) - lever * np.exp(
        1j * (now[:, 2] + error[:, YAW])
    )
    error[:, :2] = then[:, :2] + np.column_stack([way.real, way.imag]) - now[:, :2]
    belief = state.belief._replace(state=nominal.plus(error))
    variance = abs(_STEP_ERROR * step) ** 2 + 1e-9
    slopes = np.eye(nominal.layout.size)
    slopes[:2] = slopes[place][:2]
    state.belief = _mapped(belief, slopes, slice(X, Y + 1), variance)
    state.epoch += 1


def _mapped(belief: Belief, slopes: Array, place: slice, variance: float) -> Belief:
    """With some errors made of others, plus a little of their own."""
    return widened(mapped(belief, slopes), range(place.start, place.stop), variance)


def _block_of(sensor: str) -> str:
    return f"{sensor}/last_pose"


def _poses(state: Nominal) -> Array:
    """Each lane's x, y and yaw."""
    return np.column_stack([state.values[:, :2], yaw_of(state.rotation)])


def _main_pose(state: Nominal) -> Array:
    yaw = atan2(state.rotation.item(0, 1, 0), state.rotation.item(0, 0, 0))
    return np.array((state.values.item(0, X), state.values.item(0, Y), yaw))


def _between(first: Array, last: Array) -> Array:
    change = last - first
    change[2] = wrap(change[2])
    return change
