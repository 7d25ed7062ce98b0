"""The process noise of each lane: what the body may do that its sensors do not say."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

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
from transfer_estimation.kernels import row_kernel
from transfer_estimation.models.body import Freedom
from transfer_estimation.values import Array

COUPLING = "coupling"
"""The block that says how far a coasting velocity turns with the body."""
Density = Array | float
"""Or a factor on one: for each lane, or the same for all."""


def freedom(state: State, drive: Drive, dt: float) -> Freedom:
    """The levels that the main lane depends on are added to ``drive.levels``."""
    settings = state.config.model
    coasting, lasts = _coasting(state, drive)
    accelerometers, wheels = [], []
    for window in drive.windows:
        if (rows := drive.rows.get(window.push_channel)) is None:
            continue
        if window.rates.form.inertial:
            noise = _level(state, drive, f"{window.sensor}/accel_noise", None, rows[0])
            accelerometers.append((rows, noise, window.missed[1] / dt))
        else:
            uses, pinned = (
                state.lanes.uses(window.push_channel),
                state.config.odometry.position_drift,
            )
            noise = _level(state, drive, "position_drift", pinned, uses[0])
            wheels.append((rows, uses, noise, activity(window.mean), window.missed[1] / dt))
    densities = _densities(
        (drive.turn.driven, None if drive.force is None else drive.force.driven),
        coasting,
        _turning(state, drive),
        accelerometers,
        wheels,
        (1.0, DRIFT_ACROSS, DRIFT_ACROSS * ("climb" in state.known)),
    )
    turn_lasts = inf if settings.type == "coordinated_turn" else TURN_LASTS
    coupling = COUPLING * (COUPLING in state.belief.state.layout.at)
    return Freedom(*densities, lasts, turn_lasts, coupling, settings.turn_rate or 0.0)


class _Coasting(NamedTuple):
    """The acceleration's density."""

    level: Density
    ahead: Density
    aside: Density
    """Factors on it."""
    least: float
    climb: Density


def _coasting(state: State, drive: Drive) -> tuple[_Coasting, float]:
    """Also for how long a velocity lasts. It decays only in gaps."""
    pinned, model = state.config.model.process_noise, drive.model
    wheels = [r.squares for r in state.rates.values() if r.form.pushes and not r.form.inertial]
    level, lasts, least = _level(state, drive, "process_noise", pinned, not model), inf, 0.0
    factors: tuple[Density, Density] = 1.0, 1.0
    if pinned is None and wheels:  # slow robots accelerate gently
        _, ahead, aside = wheels[0]
        heard = any(not (w.rates.form.inertial or w.missed[1]) for w in drive.windows)
        sliding = SLIDING if heard else 1.0  # in a silence, it may have turned unseen
        factors = ahead + 1e-4, max(aside, sliding * ahead) + 1e-4
    elif pinned is None and "link" not in state.known:
        stretch = _level(state, drive, "stretch", None, True)
        factors = stretch, 1 / stretch
    climbs = "climb" in state.known
    climb = _level(state, drive, "climb_noise", None if climbs else 0.0, model != "inertial")
    if state.stamp >= state.aided and model != "odometry":
        steered = wheels and drive.turn.driven[0, 2]
        lasts = STEERED_SPEED_LASTS if steered else state.history.speed_lasts
        least = state.history.square / lasts
    return _Coasting(level, *factors, least, climb), lasts


def _turning(state: State, drive: Drive) -> tuple[Density, Density, float]:
    """The angular acceleration's density: in roll and pitch, in yaw, and the least in yaw."""
    pinned, driven = state.config.model.turn_noise, drive.turn.driven
    yaw: Density = 0.0
    tilt: Density = 0.0
    least = 0.0
    if "turn" in state.known:
        yaw = _level(state, drive, "turn_noise", pinned, not driven.item(0, 2))
        turns = [rates.squares[0] for rates in state.rates.values() if rates.form.turns]
        least = 2 * turns[0] / TURN_LASTS if turns and pinned is None else 0.0
    if "tilt" in state.known:
        measured = "tilt" in [channel.shows for channel in state.channels.values()]
        pinned = None if measured else UNSEEN_TILT
        tilt = _level(state, drive, "tilt_noise", pinned, not driven.item(0, 0))
    return tilt, yaw, least


@row_kernel
def _densities(
    driven: tuple[Array, Array | None],
    coasting: _Coasting,
    turning: tuple[Density, Density, float],
    accelerometers: list[tuple[Array, Density, float]],
    wheels: list[tuple[Array, Array, Density, float, float]],
    across: tuple[float, float, float],
) -> tuple[Array, Array, Array]:
    """Those of a `Freedom`. ``driven`` is that of the turn and of the force."""
    (turned, pushed), (tilt, yaw, least) = driven, turning
    linear, angular, drift = np.zeros((3, *turned.shape), turned.dtype)
    linear[:, 0] = np.maximum(coasting.level * coasting.ahead, coasting.least)
    linear[:, 1] = np.maximum(coasting.level * coasting.aside, coasting.least)
    linear[:, 2] = coasting.climb
    angular[:, 0] = angular[:, 1] = tilt
    angular[:, 2] = np.maximum(yaw, least)
    for rows, noise, missed in accelerometers:
        linear = np.where(rows[:, None], (noise + rows * missed)[:, None], linear)
    for rows, uses, noise, rolling, missed in wheels:
        # A strapdown lane drifts alike, or it would gain by leaving the wheels out.
        drifts = uses if pushed is None else np.maximum(uses, pushed[:, 0])
        drift = np.maximum(drift, (noise * rolling * drifts + rows * missed)[:, None] * across)
    return linear, angular, drift


def _level(state: State, drive: Drive, name: str, pinned: float | None, in_use: float) -> Density:
    if pinned is not None:
        return pinned
    if in_use:
        drive.levels.append(name)
    return state.level(name)
