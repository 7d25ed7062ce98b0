"""The process noise: the motion that no sensor measures."""

from __future__ import annotations

from functools import partial
from math import inf

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.noise.levels import Levels, shared
from transfer_estimation.estimators.adaptive.propagation.inputs import Drive
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.estimators.adaptive.propagation.rates import activity
from transfer_estimation.models.blocks import Block, Key
from transfer_estimation.models.body import Unmeasured
from transfer_estimation.values import Array

COUPLING = Block("coupling", (0.5,), mean=0.5, walk=1e-4)
"""The share of the body's turn rate at which a coasting velocity turns."""
_TURN_LASTS = 3.0  # s: the time constant of a turn rate that nothing measures
_STEERED_SPEED_LASTS = 30.0  # s: that of the speed, while the wheels are silent and a gyro steers
_UNSEEN_TILT = 1e-5  # rad²/s³ for a body whose tilt nothing measures any more
_DRIFT_ACROSS = 0.33  # the wheels' drift across their way and upwards, relative to along it
_SLIDING = 0.1  # a wheeled body's least sideways acceleration noise, over its forward one
_PROCESS, _STRETCH, _CLIMB, _TURN, _TILT, _DRIFT = map(
    shared,
    ("process_noise", "stretch", "climb_noise", "turn_noise", "tilt_noise", "position_drift"),
)


def process_noise(
    bank: Bank, motion: Motion, levels: Levels, drive: Drive, dt: float
) -> Unmeasured:
    """The process noise of one step. The levels that it uses are added to ``drive.levels``."""
    settings, level = bank.config.model, partial(_level, bank, levels, drive)
    linear, angular, drift = np.zeros((3, bank.rows.count, 3))
    lasts, pushing = inf, drive.pushing
    if pushing and drive.force:
        noise = level(Key(pushing.sensor, "accel_noise"), None) + pushing.missed[1] / dt
        linear.T[:] = noise
    else:
        lasts = _coasting(bank, motion, levels, drive, linear)
    for window in drive.windows:
        if window.rates.form.pushes and not window.rates.form.inertial:
            noise = level(_DRIFT, bank.config.odometry.position_drift) * activity(window.mean)
            drift[:, 0] = noise + window.missed[1] / dt * (window is pushing)
            drift[:, 1] = drift[:, 0] * _DRIFT_ACROSS
            drift[:, 2] = drift[:, 1] * ("climb" in bank.known)
            break
    if "turn" in bank.known and not drive.turn.driven.item(0, 2):
        turns = [each.squares[0] for each in motion.rates.values() if each.form.turns]
        least = 2 * turns[0] / _TURN_LASTS if turns and settings.turn_noise is None else 0.0
        angular[:, 2] = np.maximum(level(_TURN, settings.turn_noise), least)
    if "tilt" in bank.known and not drive.turn.driven.item(0, 0):
        measured = any(status.shows == "tilt" for status in bank.statuses.values())
        angular.T[:2] = level(_TILT, settings.turn_noise if measured else _UNSEEN_TILT)
    turn_lasts = inf if settings.type == "coordinated_turn" else _TURN_LASTS
    coupling = COUPLING.name * (COUPLING.name in bank.belief.state.layout.at)
    return Unmeasured(
        linear, angular, drift, lasts, turn_lasts, coupling, settings.turn_rate or 0.0
    )


def _coasting(bank: Bank, motion: Motion, levels: Levels, drive: Drive, density: Array) -> float:
    """Fill in the acceleration noise ``density`` ``(b, 3)``, in m²/s³.

    Returns the velocity's time constant in seconds, which is infinite except in gaps.
    """
    pinned, level = bank.config.model.process_noise, partial(_level, bank, levels, drive)
    wheels = [r.squares for r in motion.rates.values() if r.form.pushes and not r.form.inertial]
    density.T[:2] = level(_PROCESS, pinned, not drive.pace)
    if pinned is None and wheels:  # slow robots accelerate gently
        _, ahead, aside = wheels[0]
        heard = any(not (w.rates.form.inertial or w.missed[1]) for w in drive.windows)
        sliding = _SLIDING if heard else 1.0  # in a silence, it may have turned unseen
        density *= ahead + 1e-4, max(aside, sliding * ahead) + 1e-4, 0.0
    elif pinned is None and "link" not in bank.known:
        stretch = level(_STRETCH, None)
        density[:, 0] *= stretch
        density[:, 1] /= stretch
    if "climb" in bank.known:
        density[:, 2] = level(_CLIMB, None)
    if bank.stamp < motion.aided or drive.pace:
        return inf
    lasts = _STEERED_SPEED_LASTS if wheels and drive.turning else motion.history.speed_lasts
    density[:, :2] = np.maximum(density[:, :2], motion.history.square / lasts)
    return lasts


def _level(
    bank: Bank, levels: Levels, drive: Drive, key: Key, pinned: float | None, in_use: bool = True
) -> Array | float:
    """A noise level: the ``pinned`` value, or else the learned one in each row, ``(b,)``."""
    if pinned is not None:
        return pinned
    if in_use:
        drive.levels.append(key)
    return levels.by_row(key, bank.rows)
