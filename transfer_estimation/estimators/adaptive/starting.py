"""First readings. The body starts level at the origin, and each frees or fixes what it shows."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, hypot, sqrt, tau

import numpy as np
from transforms3d.euler import euler2mat

from transfer_estimation.estimators.adaptive.constants import (
    ANY_SPEED,
    ANY_TURN,
    CALM_NOISES,
    CLIMB_SPEED,
    FIRST_TILT,
    HEADINGS,
    TRUE_COMPASS,
    TRUE_COMPASS_ODDS,
)
from transfer_estimation.estimators.adaptive.driving import STEERED_MODELS, Window
from transfer_estimation.estimators.adaptive.freedom import COUPLING
from transfer_estimation.estimators.adaptive.history import History
from transfer_estimation.estimators.adaptive.lanes import CALM, MAIN, TURNED, Lane, sensor_of
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.estimators.adaptive.tempering import is_tempered
from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Belief, widened
from transfer_estimation.models.blocks import ATTITUDE, BODY, VELOCITY, YAW, Block, X, Y, Z
from transfer_estimation.models.ranging import locate
from transfer_estimation.models.rotations import UP, exp, yaw_of
from transfer_estimation.models.sensors.attitude import HARD_IRON
from transfer_estimation.values import SECOND, Array, Gaussian

_PINGS_LAST = 2 * SECOND
_VX, _VY, _VZ, _ROLL, _PITCH = range(3, 8)
_COUPLING = Block(COUPLING, (0.5,), mean=0.5, walk=1e-4)


def free(state: State, motion: str, sigma: float) -> None:
    """Let the body have a ``velocity``, a ``climb`` or a ``turn``, of about this size."""
    if motion in state.known:
        return
    state.known |= {motion}
    places = {"velocity": (_VX, _VY), "climb": (_VZ,), "turn": (BODY - 1,)}[motion]
    state.belief = widened(state.belief, places, sigma**2)
    if (
        motion == "turn"
        and "link" not in state.known
        and state.config.model.type != "coordinated_turn"
    ):
        state.belief = error_state.with_block(state.belief, _COUPLING)


def with_rates(state: State, window: Window) -> None:
    """A sensor of rates has spoken for the first time."""
    form, value = window.rates.form, window.rates.value
    links = form.pushes and (state.config.model.type in STEERED_MODELS or not form.inertial)
    newly = links and "link" not in state.known
    if newly:
        state.known |= {"link"}
        if COUPLING in state.belief.state.layout.at:
            state.belief = error_state.without_block(state.belief, COUPLING)
    free(state, "turn", ANY_TURN)
    if links:
        free(state, "velocity", ANY_SPEED / 3)
        if form.axes[5]:
            free(state, "climb", CLIMB_SPEED)
        if form.inertial and "tilt" not in state.known:
            x, y, z = value[3:]
            level(state, atan2(y, z), atan2(-x, hypot(y, z)), FIRST_TILT)
    if newly and state.known & {"position", "course"}:
        search(state)


def level(state: State, roll: float, pitch: float, sigma: float) -> None:
    """Set the tilt, and keep the heading."""
    nominal, covariance = _forgotten(state.belief, (_ROLL, _PITCH))
    rotation = exp(yaw_of(nominal.rotation)[:, None] * UP) @ euler2mat(roll, pitch, 0.0)
    belief = Belief(nominal._replace(rotation=rotation), covariance)
    state.belief, state.known = widened(belief, (_ROLL, _PITCH), sigma**2), state.known | {"tilt"}


def head(state: State, turn: Array, sigma: float) -> None:
    """Turn each lane's heading by an angle, and call it known to ``sigma``."""
    free(state, "turn", ANY_TURN)
    placed = "position" in state.known
    state.belief = turned(state.belief, turn, sigma, with_velocity=not placed)
    state.known |= {"heading"}
    keep = [row for row, lane in enumerate(state.lanes.lanes) if lane.kind != TURNED]
    state.arrange([state.lanes.lanes[row] for row in keep], keep)
    state.epoch += 1


def place(state: State, point: Sequence[float], variance: float, speed: float = ANY_SPEED) -> None:
    """Put the body at a place in the plane. It is to be used by a reading straight after."""
    free(state, "velocity", speed)
    state.belief = moved(state.belief, (X, Y), np.array(point[:2]), variance)
    state.known |= {"position"}
    state.history, state.aided = History(), state.stamp
    state.epoch += 1
    if state.config.model.type == "coordinated_turn" and state.config.model.turn_rate is None:
        free(state, "turn", ANY_TURN / 2)
    search(state)
    if (
        "link" not in state.known
        and "process_noise" not in state.levels
        and state.config.model.process_noise is None
        and not is_tempered(state)  # its widening would stand in for the noise that those lack
    ):
        calm = [Lane(CALM, str(noise), state.stamp) for noise in CALM_NOISES]
        state.arrange([Lane(MAIN), *calm], [0] * (1 + len(calm)))
        state.evidence = -np.arange(1.0 + len(calm))


def lift(state: State, rise: Array, variance: float) -> None:
    """Raise each lane's height, and forget what was known of it."""
    free(state, "climb", CLIMB_SPEED)
    belief = _along(state.belief, Z, "height_offset", rise, variance)
    state.belief, state.known = belief, state.known | {"height"}
    state.epoch += 1


def search(state: State) -> None:
    """Look for the heading in lanes all round, unless it is measured or steers nothing.

    A compass may well point north, so the main lane starts out by believing the best one.
    """
    if "link" not in state.known or "heading" in state.known:
        return
    compass = best_compass(state)
    belief = state.belief.rows([0] * (HEADINGS + bool(compass)))
    # Between lanes that are exactly opposite, rounding would choose the way round.
    turns = np.arange(-bool(compass), HEADINGS).clip(0) * (tau / HEADINGS - 1e-5)
    if compass:
        turns = turns + belief.state.block(compass).item(0)
    belief = turned(belief, turns, tau / HEADINGS / 2, with_velocity=not state.history.seconds)
    if compass:
        layout, owner = belief.state.layout, sensor_of(compass)
        errors = [name for name in (compass, f"{owner}/{HARD_IRON.name}") if name in layout.at]
        jacobian = np.vstack([np.eye(layout.size)[layout.at[name]] for name in errors])
        agreed, noise = np.zeros((len(turns), len(jacobian))), np.eye(len(jacobian))
        compared = error_state.compare(belief, agreed, jacobian[None], TRUE_COMPASS**2 * noise)
        belief = error_state.update(belief, compared, np.eye(len(turns))[0])
    state.belief, state.evidence = belief, np.zeros(len(turns))
    state.evidence[1:] = -TRUE_COMPASS_ODDS[sensor_of(compass) in state.rates] * bool(compass)
    state.jump = None
    lanes = [Lane(TURNED, str(row), state.stamp) for row in range(1, len(turns))]
    state.arrange([Lane(MAIN), *lanes], list(range(len(turns))))
    state.epoch += 1


def best_compass(state: State) -> str:
    """The offset of the heading sensor most likely to know north; empty if none is.

    One that does nothing else comes first. One that began at zero counts from power-on.
    """
    found = [
        (channel.sensor in state.rates, f"{channel.sensor}/yaw_offset")
        for channel in state.channels.values()
        if channel.shows == "heading" and channel.points_north
    ]
    found = [each for each in found if each[1] in state.belief.state.layout.at]
    return min(found)[1] if found else ""


def from_ranges(state: State) -> Gaussian | None:
    """The position in the plane that the last range to each beacon gives, if they fix one."""
    pings = [
        channel.last
        for channel in state.channels.values()
        if channel.last
        and channel.last.components == ("range",)
        and state.stamp - channel.heard < _PINGS_LAST
    ]
    if len(pings) < 3:
        return None
    height = state.belief.state.values.item(0, Z)
    origins = np.array([(*p.origin[:2], p.origin[2] - p.lever[2] - height) for p in pings])
    age = (state.stamp - min(ping.stamp for ping in pings)) / SECOND
    variance = max(ping.covariance.item() for ping in pings)
    sigma = sqrt(variance + 0.1**2 + (0.5 * age) ** 2)  # noise, offsets, and motion meanwhile
    pins = [state.config.sensor(ping.sensor) for ping in pings]
    ranges = [
        (p.value.item() - (pin.offset or 0.0)) / (pin.scale or 1.0)
        for p, pin in zip(pings, pins, strict=True)
    ]
    return locate(origins, np.array(ranges), sigma)


def moved(belief: Belief, places: Sequence[int], to: Array, variance: float) -> Belief:
    """With some coordinates set anew."""
    nominal, covariance = _forgotten(belief, places)
    values = nominal.values.copy()
    values[:, list(places)] = to
    return widened(Belief(nominal._replace(values=values), covariance), places, variance)


def turned(belief: Belief, angles: Array, sigma: float, with_velocity: bool) -> Belief:
    """With each row's heading turned and set anew. Compasses keep reading what they did."""
    turn, jacobian = exp(angles[:, None] * UP), np.tile(np.eye(BODY), (len(angles), 1, 1))
    jacobian[:, VELOCITY, VELOCITY] = jacobian[:, ATTITUDE, ATTITUDE] = turn
    belief = _along(error_state.mapped(belief, jacobian), YAW, "yaw_offset", angles, sigma**2)
    _, values, rotation = belief.state
    values[:, YAW] = 0.0
    if with_velocity:
        values[:, VELOCITY] = (turn @ values[:, VELOCITY, None])[..., 0]
    else:
        speed = float(np.square(values[0, VELOCITY]).sum())
        belief = widened(belief, (_VX, _VY), speed * (sigma > 0.1))
    return belief._replace(state=belief.state._replace(rotation=turn @ rotation))


def _along(belief: Belief, place: int, zero: str, by: Array, variance: float) -> Belief:
    """With one coordinate shifted and set anew, and the blocks called ``zero`` making up for it."""
    layout, values, _ = belief.state
    way = np.zeros(layout.size)
    way[[at.start for name, at in layout.at.items() if name.endswith(f"/{zero}")]] = -1.0
    way[place] = 1.0
    rest = np.eye(layout.size)
    rest[:, place] -= way
    covariance = rest @ belief.covariance @ rest.T + variance * np.outer(way, way)
    return Belief(belief.state._replace(values=values + by[:, None] * way), covariance)


def _forgotten(belief: Belief, places: Sequence[int]) -> Belief:
    kept = np.ones(belief.state.layout.size)
    kept[list(places)] = 0.0
    return Belief(belief.state, belief.covariance * np.outer(kept, kept))
