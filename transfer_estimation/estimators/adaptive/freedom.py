"""The process noise of each lane: what the body may do that its sensors do not say."""

from __future__ import annotations

from math import inf

import numpy as np

from transfer_estimation.estimators.adaptive.constants import (
    DRIFT_ACROSS,
    SLIDING,
    STEERED_SPEED_LASTS,
    TURN_LASTS,
    UNSEEN_TILT,
)
from transfer_estimation.estimators.adaptive.driving import Drive
from transfer_estimation.estimators.adaptive.rates import activity
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.models.body import Freedom
from transfer_estimation.values import Array

COUPLING = "coupling"
"""The block that says how far a coasting velocity turns with the body."""


def freedom(state: State, drive: Drive, dt: float) -> Freedom:
    """The levels that the main lane depends on are added to ``drive.levels``."""
    settings = state.config.model
    linear, lasts = _coasting(state, drive)
    drift = np.zeros_like(linear)
    for window in drive.windows:
        if (rows := drive.rows.get(window.push_channel)) is None:
            continue
        missed = rows * (window.missed[1] / dt)
        if window.rates.form.inertial:
            noise = _level(state, drive, f"{window.sensor}/accel_noise", None, rows[0])
            linear = np.where(rows[:, None], (noise + missed)[:, None], linear)
        else:  # a strapdown lane drifts alike, or it would gain by leaving the wheels out
            uses, pinned = (
                state.lanes.uses(window.push_channel),
                state.config.odometry.position_drift,
            )
            noise = _level(state, drive, "position_drift", pinned, uses[0]) * activity(window.mean)
            noise *= uses if drive.force is None else np.maximum(uses, drive.force.driven[:, 0])
            shape = 1.0, DRIFT_ACROSS, DRIFT_ACROSS * ("climb" in state.known)
            drift = np.maximum(drift, (noise + missed)[:, None] * shape)
    turn_lasts = inf if settings.type == "coordinated_turn" else TURN_LASTS
    coupling = COUPLING * (COUPLING in state.belief.state.layout.at)
    angular = _turning(state, drive)
    return Freedom(linear, angular, drift, lasts, turn_lasts, coupling, settings.turn_rate or 0.0)


def _coasting(state: State, drive: Drive) -> tuple[Array, float]:
    """The acceleration's density, and for how long a velocity lasts. It decays only in gaps."""
    pinned, model = state.config.model.process_noise, drive.model
    wheels = [r.squares for r in state.rates.values() if r.form.pushes and not r.form.inertial]
    linear, lasts = np.zeros((len(state.evidence), 3)), inf
    linear[:, :2] = _level(state, drive, "process_noise", pinned, not model)[:, None]
    if pinned is None and wheels:  # slow robots accelerate gently
        _, ahead, aside = wheels[0]
        heard = any(not (w.rates.form.inertial or w.missed[1]) for w in drive.windows)
        sliding = SLIDING if heard else 1.0  # in a silence, it may have turned unseen
        linear *= (ahead + 1e-4, max(aside, sliding * ahead) + 1e-4, 0.0)
    elif pinned is None and "link" not in state.known:
        stretch = _level(state, drive, "stretch", None, True)
        linear[:, 0] *= stretch
        linear[:, 1] /= stretch
    if "climb" in state.known:
        linear[:, 2] = _level(state, drive, "climb_noise", None, model != "inertial")
    if state.stamp >= state.aided and model != "odometry":
        steered = wheels and drive.turn.driven[0, 2]
        lasts = STEERED_SPEED_LASTS if steered else state.history.speed_lasts
        linear[:, :2] = np.maximum(linear[:, :2], state.history.square / lasts)
    return linear, lasts


def _turning(state: State, drive: Drive) -> Array:
    """The density of the angular acceleration."""
    pinned, driven = state.config.model.turn_noise, drive.turn.driven[0]
    angular = np.zeros((len(state.evidence), 3))
    if "turn" in state.known:
        angular[:, 2] = _level(state, drive, "turn_noise", pinned, not driven[2])
        turns = [rates.squares[0] for rates in state.rates.values() if rates.form.turns]
        if turns and pinned is None:
            angular[:, 2] = np.maximum(angular[:, 2], 2 * turns[0] / TURN_LASTS)
    if "tilt" in state.known:
        measured = any(channel.shows == "tilt" for channel in state.channels.values())
        pinned = None if measured else UNSEEN_TILT
        angular[:, :2] = _level(state, drive, "tilt_noise", pinned, not driven[0])[:, None]
    return angular


def _level(state: State, drive: Drive, name: str, pinned: float | None, in_use: float) -> Array:
    if pinned is not None:
        return np.full(len(state.evidence), pinned)
    if in_use:
        drive.levels.append(name)
    return state.level(name)
