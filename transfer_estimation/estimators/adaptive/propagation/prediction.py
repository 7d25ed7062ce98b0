"""The prediction step, for every row."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.estimators.adaptive.propagation.inputs import Drive, drive_until
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.estimators.adaptive.propagation.process_noise import process_noise
from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Transition
from transfer_estimation.kernels import kernel
from transfer_estimation.models import body
from transfer_estimation.models.blocks import BODY, TURN_RATE, VELOCITY, YAW, YAW_RATE
from transfer_estimation.models.rotations import EYE, UP
from transfer_estimation.values import SECOND, Array


def next_stamp(motion: Motion, start: int, stamp: int) -> int:
    """Where the next step from ``start`` towards ``stamp`` ends. In a long silence, steps grow."""
    if any(rates.expiry > start for rates in motion.rates.values()):
        longest = motion.period
    elif start < motion.aided:
        return min(stamp, motion.aided)
    else:
        longest = max(SECOND // 2, (start - motion.aided) // 4)
    return stamp if stamp - start <= 3 * longest // 2 else start + longest


def predict(
    bank: Bank, motion: Motion, levels: Levels, stamp: int, output: bool = False
) -> tuple[Drive, body.Step, Transition]:
    """Predict to ``stamp``. With ``output``, the turn rate is the last sample's, not the mean."""
    dt, drive = (stamp - bank.stamp) / SECOND, drive_until(bank, motion, levels, stamp)
    inputs = body.Inputs(drive.turn, drive.force, drive.pace, drive.slopes)
    step = body.move(bank.belief.state, dt, process_noise(bank, motion, levels, drive, dt), inputs)
    if output:
        step.state.values[:, TURN_RATE] += drive.turn.last - drive.turn.mean
    if "turn" in bank.known and not bank.has_heading:
        step = _without_heading(step)
    transition = _transition(bank, levels, drive, step, dt)
    bank.belief, bank.stamp = error_state.predict(bank.belief, transition), stamp
    turning, pushing = drive.turning, drive.pushing
    motion.drivers = turning and turning.turn_channel, pushing and pushing.push_channel
    motion.upright = min(motion.upright, step.state.rotation.item(bank.leader, 2, 2))
    motion.model, motion.process_noise = drive.model, (dt, step.noise[bank.leader])
    motion.rates = {sensor: rates.emptied(stamp, dt) for sensor, rates in motion.rates.items()}
    return drive, step, transition


def _transition(bank: Bank, levels: Levels, drive: Drive, step: body.Step, dt: float) -> Transition:
    """The whole state's transition: the body's step, and every other block's decay and walk."""
    layout, values, _ = step.state
    turned = abs(values.item(bank.leader, YAW_RATE))
    fading, walk = _faded(layout.forgetting, layout.walks, layout.turning, dt, turned)
    values[:, BODY:] *= fading
    walks = walk[None].repeat(len(values), 0)
    for level, place in layout.learned:
        walks[:, place] *= levels.by_row(level, bank.rows)[:, None]
        drive.levels.append(level)
    return Transition(*step[:3], fading, walks)


@kernel
def _faded(
    forgetting: Array, walks: Array, turning: Array, dt: float, turn_rate: float
) -> tuple[Array, Array]:
    """Each Gauss-Markov state's decay factor over ``dt``, and the variance that it gains."""
    exponent = -forgetting * (dt * (1 + turning * turn_rate))
    return np.exp(exponent), walks * np.expm1(2 * exponent) / (-2 * forgetting)


def _without_heading(step: body.Step) -> body.Step:
    """The step with the yaw's error moved into the velocity's, while the heading neither steers nor
    is measured."""
    jacobian = np.tile(np.eye(BODY), (len(step.noise), 1, 1))
    jacobian[:, VELOCITY, YAW] = step.state.values[:, VELOCITY].dot(np.cross(UP, EYE))
    jacobian[:, YAW, YAW] = 0.0
    noise = jacobian @ step.noise @ jacobian.swapaxes(1, 2)
    return step._replace(jacobian=jacobian @ step.jacobian, noise=noise)
