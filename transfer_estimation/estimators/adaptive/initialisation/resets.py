"""Resetting parts of the state.

The body starts level and at rest at the origin, with no variance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2mat

from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.propagation.motion import CLIMB_SPEED
from transfer_estimation.estimators.adaptive.propagation.process_noise import COUPLING
from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Belief, widened
from transfer_estimation.models.blocks import ATTITUDE, BODY, VELOCITY, YAW, Z
from transfer_estimation.models.rotations import UP, exp, yaw_of
from transfer_estimation.values import Array

ANY_SPEED, ANY_TURN = 100.0, 0.5
"""The prior's sigmas: m/s for anything that a position sensor may see, and rad/s."""
_VX, _VY, _VZ, _ROLL, _PITCH = range(3, 8)


def free(bank: Bank, motion: str, sigma: float) -> None:
    """Give the body's ``velocity``, ``climb`` or ``turn`` a prior of ``sigma``, once."""
    if motion in bank.known:
        return
    bank.known |= {motion}
    places = {"velocity": (_VX, _VY), "climb": (_VZ,), "turn": (BODY - 1,)}[motion]
    bank.belief = widened(bank.belief, places, sigma**2)
    coupled = "link" in bank.known or bank.config.model.type == "coordinated_turn"
    if motion == "turn" and not coupled:
        bank.belief = error_state.with_block(bank.belief, COUPLING)


def set_tilt(bank: Bank, roll: float, pitch: float, sigma: float) -> None:
    """Set roll and pitch, each with the standard deviation ``sigma`` in rad. The heading stays."""
    nominal, covariance = _without_covariance(bank.belief, (_ROLL, _PITCH))
    rotation = exp(yaw_of(nominal.rotation)[:, None] * UP) @ euler2mat(roll, pitch, 0.0)
    belief = Belief(nominal._replace(rotation=rotation), covariance)
    bank.belief, bank.known = widened(belief, (_ROLL, _PITCH), sigma**2), bank.known | {"tilt"}


def set_heading(bank: Bank, turn: float, sigma: float) -> None:
    """Keep only the leader, turn it by ``turn`` rad, and give its heading the error ``sigma``."""
    bank.collapse()
    free(bank, "turn", ANY_TURN)
    bank.belief = turned(bank.belief, np.full(1, turn), sigma, "position" not in bank.known)
    bank.known |= {"heading"}
    bank.epoch += 1


def set_height(bank: Bank, rise: Array, variance: float) -> None:
    """Raise each row by ``rise`` ``(b,)`` metres, and give its height a new variance."""
    free(bank, "climb", CLIMB_SPEED)
    bank.belief = _shifted(bank.belief, Z, "height_offset", rise, variance)
    bank.known |= {"height"}
    bank.epoch += 1


def moved(belief: Belief, places: Sequence[int], to: Array, variance: float) -> Belief:
    """With the states at ``places`` set ``to`` new values, unrelated to the rest."""
    nominal, covariance = _without_covariance(belief, places)
    values = nominal.values.copy()
    values[:, list(places)] = to
    return widened(Belief(nominal._replace(values=values), covariance), places, variance)


def turned(belief: Belief, angles: Array, sigma: float, with_velocity: bool) -> Belief:
    """With each row turned by its angle ``(b,)`` in rad, and the heading's error set to ``sigma``.

    The yaw offsets make up for it, so each compass is expected to read what it did.
    """
    turn, jacobian = exp(angles[:, None] * UP), np.tile(np.eye(BODY), (len(angles), 1, 1))
    jacobian[:, VELOCITY, VELOCITY] = jacobian[:, ATTITUDE, ATTITUDE] = turn
    belief = error_state.mapped(unanchored(belief), jacobian)
    belief = _shifted(belief, YAW, "yaw_offset", angles, sigma**2)
    _, values, rotation = belief.state
    values[:, YAW] = 0.0
    if with_velocity:
        values[:, VELOCITY] = (turn @ values[:, VELOCITY, None])[..., 0]
    else:
        speed = float(np.square(values[0, VELOCITY]).sum())
        belief = widened(belief, (_VX, _VY), speed * (sigma > 0.1))
    return belief._replace(state=belief.state._replace(rotation=turn @ rotation))


def unanchored(belief: Belief) -> Belief:
    """Without the blocks that hold only for the present track. The next readings start them."""
    for key, block in belief.state.layout.blocks.items():
        if block.anchored:
            belief = error_state.without_block(belief, key)
    return belief


def _shifted(belief: Belief, place: int, zero: str, by: Array, variance: float) -> Belief:
    """With one coordinate shifted and set anew, and the blocks called ``zero`` making up for it."""
    layout, values, _ = belief.state
    way = np.zeros(layout.size)
    way[[layout.at[key].start for key, each in layout.blocks.items() if each.name == zero]] = -1.0
    way[place] = 1.0
    rest = np.eye(layout.size)
    rest[:, place] -= way
    covariance = rest @ belief.covariance @ rest.T + variance * np.outer(way, way)
    return Belief(belief.state._replace(values=values + by[:, None] * way), covariance)


def _without_covariance(belief: Belief, places: Sequence[int]) -> Belief:
    """With the rows and columns of these states set to zero."""
    kept = np.ones(belief.state.layout.size)
    kept[list(places)] = 0.0
    return Belief(belief.state, belief.covariance * np.outer(kept, kept))
