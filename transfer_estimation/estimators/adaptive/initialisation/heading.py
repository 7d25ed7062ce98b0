"""The search for the heading: hypotheses that start all round, and run until they have lost."""

from __future__ import annotations

from math import exp, hypot, tau

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.initialisation.resets import turned
from transfer_estimation.estimators.adaptive.propagation.motion import Motion, is_at_rest
from transfer_estimation.estimators.adaptive.rows import Rows
from transfer_estimation.filters import error_state
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import YAW, Key, X, Y
from transfer_estimation.models.rotations import yaw_of
from transfer_estimation.models.sensors.attitude import FRAME_TURN, HARD_IRON
from transfer_estimation.models.sensors.lever import UNKNOWN

_HEADINGS = 6  # enough for one of them to start within 30° of the truth
_TRUE_COMPASS = 0.02  # rad: the offset of a compass that does point north
_NORTH_ODDS = (8.0, 3.0)  # prior nats for that: for a sensor of heading alone, and for others
_AHEAD, _BEATEN = exp(1.0), exp(-12.0)  # odds over row 0 and its modes, to lead and to be dropped
_LOST = 0.8  # rad. With a larger standard deviation, the search begins again


def search(bank: Bank, motion: Motion, aids: Aids) -> None:
    """Begin the search, unless the heading is known or does not affect the motion.

    A compass may well point north, so row 0 starts out by believing the best one.
    """
    if "link" not in bank.known or "heading" in bank.known:
        return
    bank.collapse()
    compass = best_compass(bank, motion, aids)
    # Between rows that are exactly opposite, rounding would choose the way round.
    turns = np.arange(-bool(compass), _HEADINGS).clip(0) * (tau / _HEADINGS - 1e-5)
    odds = np.ones(len(turns))
    if compass:
        turns = turns + bank.belief.state.block(compass).item(0)
        odds[0] = exp(_NORTH_ODDS[_compass_rank(motion, aids, compass) > 0])
    bank.arrange(Rows(headings=len(turns) - 1), [0] * len(turns), odds)
    belief = turned(bank.belief, turns, tau / _HEADINGS / 2, not motion.history.seconds)
    # The positions so far were an antenna's, so they must not favour the heading that was assumed.
    levers = (each.last.lever for each in aids.channels.values() if each.model.shows == "position")
    blocks = belief.state.layout.blocks.values()
    swing = 2 * max((hypot(*lever[:2]) for lever in levers), default=0.0)
    swing += 2 * UNKNOWN[0] * any(each.sigma == UNKNOWN for each in blocks)
    belief = error_state.widened(belief, (X, Y), swing**2)
    if compass:
        layout, keys = belief.state.layout, (compass, compass._replace(name=HARD_IRON.name))
        jacobian = np.vstack([np.eye(layout.size)[layout.at[k]] for k in keys if k in layout.at])
        agreed, noise = np.zeros((len(turns), len(jacobian))), np.eye(len(jacobian))
        compared = error_state.compare(belief, agreed, jacobian[None], _TRUE_COMPASS**2 * noise)
        belief = error_state.update(belief, compared, np.eye(len(turns))[0])
        bank.known |= {"north"}
    bank.belief, bank.epoch = belief, bank.epoch + 1


def search_if_lost(bank: Bank, motion: Motion, aids: Aids) -> None:
    """Begin the search again if the heading is too vague. Call it before a position with no yaw."""
    if bank.covariance.item(YAW, YAW) > _LOST**2 and not bank.rows.searching:
        bank.known -= {"heading"}
        search(bank, motion, aids)


def best_compass(bank: Bank, motion: Motion, aids: Aids) -> Key | None:
    """The key of the yaw offset of the sensor that is most likely to point north, if any.

    One that gives only a heading comes first. One that began at zero counts from power-on, and is
    left out.
    """
    found = [
        status.zero
        for key, status in bank.statuses.items()
        if status.shows == "heading"
        and status.zero in bank.belief.state.layout.at
        and status.zero.name == FRAME_TURN.name
        and aids.channels[key].points_north
    ]
    return min(
        found, key=lambda zero: (_compass_rank(motion, aids, zero), zero.owner), default=None
    )


def _compass_rank(motion: Motion, aids: Aids, zero: Key) -> int:
    """0 for a sensor of heading alone, 1 for a pose, and 2 for an IMU."""
    return 2 if zero.owner in motion.rates else int(zero.owner in aids.frames)


def narrow(bank: Bank, motion: Motion, aids: Aids) -> None:
    """Promote the best heading to row 0 if it leads, and drop those that are no longer needed.

    A heading is dropped when it has lost, or has come to agree with row 0 and is as sure.
    """
    rows = bank.rows
    others, odds = list(range(rows.count)[rows.headings]), bank.probabilities.copy()
    origins, family = list(range(rows.count)), odds[rows.family].sum()
    if odds[others].max() < _BEATEN * family and is_at_rest(bank):  # only by a fault's mode
        search(bank, motion, aids)
        return
    if odds[best := max(others, key=odds.item)] > _AHEAD * family:
        origins = [row if row in others else best for row in origins]
        origins[best], odds[rows.family] = 0, 0.0
        odds[0], odds[best], family = odds[best], family, odds[best]
        bank.arrange(rows, origins, odds)
        bank.epoch += 1
    yaws, variances = yaw_of(bank.belief.state.rotation), bank.belief.covariance[:, YAW, YAW]
    apart = (abs(wrap(yaws - yaws[0])) > np.sqrt(abs(variances[0])) / 2) | (
        variances > 4 * variances[0]
    )
    if ended := [row for row in others if not (apart[row] and odds[row] > _BEATEN * family)]:
        odds[rows.family] *= 1 + odds[ended].sum() / family
        kept = [row for row in range(rows.count) if row not in ended]
        bank.arrange(Rows(rows.hypotheses, len(others) - len(ended), rows.levels), kept, odds[kept])
        if not bank.rows.searching:
            bank.known |= {"heading"}
