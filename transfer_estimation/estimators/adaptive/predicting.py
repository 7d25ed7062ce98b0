"""Moving every lane through time."""

from __future__ import annotations

from math import inf

import numpy as np

from transfer_estimation.estimators.adaptive.constants import (
    PERIOD,
    SPEED_LASTS,
    TURN_LASTS,
)
from transfer_estimation.estimators.adaptive.driving import Drive, drive_until
from transfer_estimation.estimators.adaptive.rates import activity
from transfer_estimation.estimators.adaptive.state import State, Stride
from transfer_estimation.filters import error_state
from transfer_estimation.models import body
from transfer_estimation.models.blocks import BODY, TURN_RATE, VELOCITY, YAW
from transfer_estimation.models.rotations import EYE, UP
from transfer_estimation.values import SECOND, Array

COUPLING = "coupling"
_ACROSS = 0.3  # the wheels' drift across their way and upwards, relative to along it
_UNSEEN_TILT = 1e-5  # rad²/s³ for a body that nothing says is tilting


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
    dt, drive = (stamp - state.stamp) / SECOND, drive_until(state, stamp)
    before, layout = state.belief, state.belief.state.layout
    step = body.move(before.state, dt, _freedom(state, drive, dt), *drive[1:4])
    if output:
        step.state.values[:, TURN_RATE] += drive.turn.last - drive.turn.mean
    fading = np.exp(layout.forgetting * -dt)
    walk = np.tile(
        layout.walks * np.expm1(layout.forgetting * (-2 * dt)) / (-2 * layout.forgetting),
        (len(step.travel), 1),
    )
    for name, block in layout.blocks.items():
        if block.lasting < inf:
            step.state.block(name)[...] *= fading[layout.at[name].start - BODY]
        if block.level:
            place = layout.at[name]
            walk[:, place.start - BODY : place.stop - BODY] *= state.level(block.level)[:, None]
            drive.levels.append(block.level)
    if "turn" in state.known and not state.has_heading:
        step = _without_heading(step)
    transition = error_state.Transition(*step[:3], fading, walk)
    after = error_state.predict(before, transition)
    state.strides += (
        Stride(
            state.stamp, stamp, state.epoch, "position" in state.known, before, transition, after
        ),
    )
    state.belief, state.stamp = after, stamp
    state.depend_on(drive.levels)
    state.rates = {sensor: rates.emptied(stamp) for sensor, rates in state.rates.items()}
    state.model = _model(drive)
    driving = [name for name, rows in drive.rows.items() if rows[0]]
    turning = next((name for name in driving if name.endswith(("/gyro", "/turn"))), "")
    state.drivers = turning, next((name for name in driving if name != turning), "")
    state.process_noise = dt, step.noise[0]
    return drive, step


def _model(drive: Drive) -> str:
    if drive.force is not None and drive.force.driven[0, 0]:
        return "inertial"
    return "odometry" if drive.pace is not None and drive.pace.driven[0].any() else ""


def _freedom(state: State, drive: Drive, dt: float) -> body.Freedom:
    """The process noise of each lane. Levels that the main one depends on are noted in `drive`."""
    settings, model, count = state.config.model, _model(drive), len(state.evidence)

    def level(name: str, pinned: float | None, in_use: bool) -> Array | float:
        if pinned is None and in_use:
            drive.levels.append(name)
        return state.level(name) if pinned is None else pinned

    wheels = [r.squares for r in state.rates.values() if not r.form.inertial and r.form.pushes]
    turns = [r.squares[0] for r in state.rates.values() if r.form.turns]
    steered = bool(drive.turn.driven[0, 2])
    linear, angular, drift = np.zeros((3, count, 3))
    linear[:, 0] = linear[:, 1] = level("process_noise", settings.process_noise, not model)
    if settings.process_noise is None and wheels:  # slow robots accelerate gently
        linear *= wheels[0][1] + 1e-4
    elif settings.process_noise is None and "link" not in state.known:
        stretch = level("stretch", None, True)
        linear[:, 0] *= stretch
        linear[:, 1] /= stretch
    if "climb" in state.known:
        linear[:, 2] = level("climb_noise", None, model != "inertial")
    if "turn" in state.known:
        angular[:, 2] = level("turn_noise", settings.turn_noise, not steered)
        if turns and settings.turn_noise is None:
            angular[:, 2] = np.maximum(angular[:, 2], 2 * turns[0] / TURN_LASTS)
    if "tilt" in state.known:
        measured = any(channel.shows == "tilt" for channel in state.channels.values())
        tilting = level(
            "tilt_noise", None if measured else _UNSEEN_TILT, not drive.turn.driven[0, 0]
        )
        angular[:, 0] = angular[:, 1] = tilting

    lasts, strapdown = inf, 0.0 if drive.force is None else drive.force.driven[:, 0]
    if state.stamp >= state.aided and model != "odometry":
        lasts = SPEED_LASTS[1] / 4 if wheels and steered else state.history.speed_lasts
        linear[:, :2] = np.maximum(linear[:, :2], state.history.square / lasts)
    for window in drive.windows:
        rows = drive.rows.get(window.push_channel)
        if rows is None:
            continue
        if window.rates.form.inertial:
            noise = level(f"{window.sensor}/accel_noise", None, bool(rows[0]))
            linear += rows[:, None] * (
                np.asarray(noise)[..., None] + window.missed[1] / dt - linear
            )
        else:
            uses = state.lanes.uses(window.push_channel)
            noise = level("position_drift", state.config.odometry.position_drift, bool(uses[0]))
            rolling = np.maximum(uses, strapdown) * noise * activity(window.mean) + rows * (
                window.missed[1] / dt
            )
            drift = np.maximum(
                drift, rolling[:, None] * (1.0, _ACROSS, _ACROSS * ("climb" in state.known))
            )
    turn_lasts = inf if settings.type == "coordinated_turn" else TURN_LASTS
    coupling = COUPLING if COUPLING in state.belief.state.layout.at else ""
    return body.Freedom(
        linear, angular, drift, lasts, turn_lasts, coupling, settings.turn_rate or 0.0
    )


def _without_heading(step: body.Step) -> body.Step:
    """While the heading neither steers nor is measured, its error is the velocity's alone."""
    jacobian = np.tile(np.eye(BODY), (len(step.noise), 1, 1))
    jacobian[:, VELOCITY, YAW] = step.state.values[:, VELOCITY].dot(np.cross(UP, EYE))
    jacobian[:, YAW, YAW] = 0.0
    noise = jacobian @ step.noise @ jacobian.swapaxes(1, 2)
    return step._replace(jacobian=jacobian @ step.jacobian, noise=noise)
