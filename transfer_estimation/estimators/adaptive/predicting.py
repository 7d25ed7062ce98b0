"""Moving every lane through time."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive.constants import (
    PERIOD,
)
from transfer_estimation.estimators.adaptive.driving import Drive, drive_until
from transfer_estimation.estimators.adaptive.freedom import freedom
from transfer_estimation.estimators.adaptive.state import State, Stride
from transfer_estimation.filters import error_state
from transfer_estimation.kernels import kernel
from transfer_estimation.models import body
from transfer_estimation.models.blocks import BODY, TURN_RATE, VELOCITY, YAW, YAW_RATE
from transfer_estimation.models.rotations import EYE, UP
from transfer_estimation.values import SECOND, Array


def next_stamp(state: State, stamp: int) -> int:
    """Where the next step towards ``stamp`` ends. In a long silence, steps grow."""
    if any(rates.expiry > state.stamp for rates in state.rates.values()):
        longest = PERIOD
    elif state.stamp < state.aided:
        return min(stamp, state.aided)
    else:
        longest = max(SECOND // 2, (state.stamp - state.aided) // 4)
    return stamp if stamp - state.stamp <= 3 * longest // 2 else state.stamp + longest


def predict(state: State, stamp: int, output: bool = False) -> tuple[Drive, body.Step]:
    """One step. For the ``output``, the turn rate is the last sample's instead of the mean."""
    dt, drive, before = (stamp - state.stamp) / SECOND, drive_until(state, stamp), state.belief
    inputs = body.Inputs(drive.turn, drive.force, drive.pace, drive.slopes)
    step = body.move(before.state, dt, freedom(state, drive, dt), inputs)
    if output:
        step.state.values[:, TURN_RATE] += drive.turn.last - drive.turn.mean
    if "turn" in state.known and not state.has_heading:
        step = _without_heading(step)
    transition = _aged(state, drive, step, dt)
    after, placed = error_state.predict(before, transition), "position" in state.known
    state.strides += (Stride(state.stamp, stamp, state.epoch, placed, before, transition, after),)
    state.belief, state.stamp, state.model = after, stamp, drive.model
    state.drivers, state.process_noise = drive.drivers, (dt, step.noise[0])
    state.rates = {sensor: rates.emptied(stamp) for sensor, rates in state.rates.items()}
    state.depend_on(drive.levels)
    return drive, step


def _aged(state: State, drive: Drive, step: body.Step, dt: float) -> error_state.Transition:
    """The body's step, with what time does to every other block."""
    layout, values, _ = step.state
    turned = abs(values.item(0, YAW_RATE))
    fading, walk = _faded(layout.forgetting, layout.walks, layout.turning, dt, turned)
    values[:, BODY:] *= fading
    walks = walk[None].repeat(len(values), 0)
    for level, place in layout.learned:
        walks[:, place] *= state.level(level)[:, None]
        drive.levels.append(level)
    return error_state.Transition(*step[:3], fading, walks)


@kernel
def _faded(
    forgetting: Array, walks: Array, turning: Array, dt: float, turn_rate: float
) -> tuple[Array, Array]:
    """What is left of each Gauss-Markov state, and the variance that it gains."""
    exponent = -forgetting * (dt * (1 + turning * turn_rate))
    return np.exp(exponent), walks * np.expm1(2 * exponent) / (-2 * forgetting)


def _without_heading(step: body.Step) -> body.Step:
    """While the heading neither steers nor is measured, its error is the velocity's alone."""
    jacobian = np.tile(np.eye(BODY), (len(step.noise), 1, 1))
    jacobian[:, VELOCITY, YAW] = step.state.values[:, VELOCITY].dot(np.cross(UP, EYE))
    jacobian[:, YAW, YAW] = 0.0
    noise = jacobian @ step.noise @ jacobian.swapaxes(1, 2)
    return step._replace(jacobian=jacobian @ step.jacobian, noise=noise)
