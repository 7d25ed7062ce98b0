"""Where an odometry's messages were lost, its poses say how far the body went meanwhile.

When one is overdue, the pose at its last sample is kept as a block of the state. What is learned
in the gap then corrects that pose too, and the step across the gap starts from it.
"""

from __future__ import annotations

from math import atan2, remainder, tau

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation.inputs import Window, calibration_of
from transfer_estimation.estimators.adaptive.propagation.motion import Mark, Motion
from transfer_estimation.filters.error_state import (
    Belief,
    mapped,
    widened,
    with_block,
    without_block,
)
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import VELOCITY, YAW, Block, Key, Nominal, X, Y
from transfer_estimation.models.rotations import yaw_of
from transfer_estimation.models.sensors.base import named
from transfer_estimation.values import SECOND, Array, Measurement, Point

_POSE = [X, Y, YAW]
_STEP_ERROR = 0.1  # share of a step, from slip and from the heading


def mark(bank: Bank, motion: Motion, window: Window, start: int, before: Nominal) -> None:
    """After a step from ``start``: note the leader's pose at a sensor's last sample."""
    stamp, name = window.rates.stamp, _block_of(window.sensor)
    kept = name in bank.belief.state.layout.at
    if stamp >= start:
        (x, y, yaw), last = _pose(before, bank.leader), _pose(bank.belief.state, bank.leader)
        share, turn = (stamp - start) / (bank.stamp - start), remainder(last[2] - yaw, tau)
        pose = np.array((x + share * (last[0] - x), y + share * (last[1] - y), yaw + share * turn))
        motion.marks = {**motion.marks, window.sensor: Mark(stamp, pose)}
        bank.belief, kept = without_block(bank.belief, name) if kept else bank.belief, False
    overdue = bank.stamp - stamp > 2 * window.rates.interval * SECOND
    if overdue and not kept and window.sensor in motion.marks:
        _clone_pose(bank, name, motion.marks[window.sensor])


def _clone_pose(bank: Bank, name: Key, found: Mark) -> None:
    """Add the marked pose to the state as a block, correlated with the present pose."""
    poses = _poses(bank.belief.state)
    belief = with_block(
        bank.belief,
        Block(name.name, (0.0,) * 3, owner=name.owner),
        poses - _between(found.pose, poses[bank.leader]),
    )
    place, slopes = belief.state.layout.at[name], np.eye(belief.state.layout.size)
    slopes[place] = slopes[_POSE]
    slopes[place][:2, VELOCITY][:, :2] -= np.eye(2) * (bank.stamp - found.stamp) / SECOND
    bank.belief = _mapped(belief, slopes, place, 1e-9)


def bridge(bank: Bank, motion: Motion, window: Window, measurement: Measurement) -> None:
    """Move every row to the marked pose plus the odometry's step across the gap.

    The position is left alone if another sensor measured the motion meanwhile, and so is the yaw.
    """
    found, values = motion.marks.get(window.sensor), named(measurement)
    place = bank.belief.state.layout.at.get(_block_of(window.sensor))
    if found is None or place is None:
        return
    shown = {
        status.shows
        for channel, status in bank.statuses.items()
        if channel.sensor != window.sensor and status.accepted > found.stamp
    }
    if not shown.isdisjoint(("position", "velocity", "speed")):
        return
    calibration, nominal = calibration_of(bank, window).values, bank.belief.state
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
    belief = bank.belief._replace(state=nominal.plus(error))
    variance = abs(_STEP_ERROR * step) ** 2 + 1e-9
    slopes = np.eye(nominal.layout.size)
    slopes[:2] = slopes[place][:2]
    bank.belief = _mapped(belief, slopes, slice(X, Y + 1), variance)
    bank.epoch += 1


def _mapped(belief: Belief, slopes: Array, place: slice, variance: float) -> Belief:
    """The belief with its errors mapped by ``slopes``, plus ``variance`` at ``place``."""
    return widened(mapped(belief, slopes), range(place.start, place.stop), variance)


def _block_of(sensor: str) -> Key:
    return Key(sensor, "last_pose")


def _poses(state: Nominal) -> Array:
    """Each row's x, y and yaw, ``(b, 3)``."""
    return np.column_stack([state.values[:, :2], yaw_of(state.rotation)])


def _pose(state: Nominal, row: int) -> Point:
    yaw = atan2(state.rotation.item(row, 1, 0), state.rotation.item(row, 0, 0))
    return state.values.item(row, X), state.values.item(row, Y), yaw


def _between(first: Array, last: Array) -> Array:
    change = last - first
    change[2] = wrap(change[2])
    return change
