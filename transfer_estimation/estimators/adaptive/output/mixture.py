"""Merging the rows into one estimate, whose covariance covers their disagreement."""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.aiding.linearisation import lag_of_rates
from transfer_estimation.estimators.adaptive.bank import FAULTS, Bank, copied
from transfer_estimation.estimators.adaptive.hypotheses.mixing import counted
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.estimators.adaptive.output.extrapolation import Body, Extrapolator, body_of
from transfer_estimation.estimators.adaptive.output.slow_errors import unseen
from transfer_estimation.estimators.adaptive.propagation.history import History
from transfer_estimation.estimators.adaptive.propagation.inputs import fault_of
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.estimators.adaptive.propagation.prediction import next_stamp, predict
from transfer_estimation.estimators.adaptive.rows import Rows, When
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.kernels import kernel
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE
from transfer_estimation.models.blocks import BODY, POSITION, TURN_RATE, VELOCITY, YAW
from transfer_estimation.models.heading import angle_of
from transfer_estimation.models.rotations import exp_one
from transfer_estimation.values import Array, Estimate, Gaussian, Spatial

# the share of a disputed offset's square that is added to the position's covariance
_DISPUTED = 0.2
_LIKELY = 0.6, 0.9  # weights between which a witnessed fault comes to move the mean
_GUESSED_SPEED = 10.0  # m/s. A velocity that is less sure is not carried far beyond the last place
# The published errors are the body's twelve, then its twist. These are places in flat matrices.
_SLOPES = np.vstack([np.eye(BODY), np.zeros((3, BODY)), np.eye(BODY)[TURN_RATE]])
_VELOCITY_BY_ATTITUDE = np.ravel_multi_index(
    ((3, 3, 4, 4, 5, 5), (7, 8, 6, 8, 6, 7)), _SLOPES.shape
)
_POSE, _ESTIMATE = (
    np.add.outer(np.multiply(places, len(_SLOPES)), places)
    for places in ([0, 1, 2, 6, 7, 8], [0, 1, 2, 8, 3, 4, 5, 11])
)
_TWIST = slice(BODY, None)
_ONE_ROW = Rows()


class Outlook:
    """The mixture of one belief, and what else all the outputs from it share."""

    def __init__(self, bank: Bank, motion: Motion, aids: Aids, apart: complex = 0j) -> None:
        """``apart`` is dead reckoning's offset from the track in a dispute, in m as x + iy."""
        self.belief = bank.belief
        self.start = start = copied(bank)
        """A copy of the bank with the mixture as its one row."""
        start.belief, disputed = _mixture(bank)
        leading, faults = bank.rows.hypothesis(bank.leader), {}
        start.rows, start.leader = _ONE_ROW, 0
        if leading and leading.mode.blames:
            for channel in filter(None, motion.drivers):
                fault = fault_of(bank, channel, 1 if channel.part == "turn" else 3)[0]
                faults[channel.part] = fault[bank.leader].tolist()
        self.extrapolator = Extrapolator(start, motion, faults)
        self._unseen = unseen(bank, motion, aids) + disputed
        if apart:
            self._unseen = self._unseen + _DISPUTED * abs(apart) ** 2 * np.eye(2)
        self._lag = lag_of_rates(bank)
        self._ahead: tuple[Motion, Bank, Motion] | None = None

    def body_at(self, motion: Motion, levels: Levels, stamp: int) -> Body:
        """The body at a stamp no earlier than the belief's, with the errors that no filter sees."""
        if (body := self.extrapolator.body_at(motion, stamp)) is None:
            body = body_of(self.predicted(motion, levels, stamp))
        guessed = sum(body.covariance.diagonal().tolist()[VELOCITY]) > _GUESSED_SPEED**2
        if (stamp > motion.aided or guessed) and motion.history.stamp is not None:
            body = _held_back(motion.history, body)
        body.covariance[:2, :2] += self._unseen
        return body.after(self._lag)

    def predicted(self, motion: Motion, levels: Levels, stamp: int) -> Belief:
        """The belief at ``stamp`` by full steps. In a long silence, earlier steps are reused."""
        origin, bank, moved = self._ahead or (motion, self.start, motion)
        if origin is not motion or bank.stamp > stamp:
            bank, moved = self.start, motion
        while bank.stamp < stamp:
            self._ahead, end = (motion, bank, moved), next_stamp(moved, bank.stamp, stamp)
            bank, moved = copied(bank), copied(moved)
            predict(bank, moved, levels, end, output=True)
        return bank.belief


def _mixture(bank: Bank) -> tuple[Belief, Array | float]:
    """One belief with the moments of the rows that count, and a covariance ``(2, 2)`` in m² for the
    suspected fault of a lone position sensor."""
    leader = bank.belief.rows(slice(bank.leader, bank.leader + 1))
    if not (bank.leader or bank.rows.searching) and bank.probabilities.item(0) > 0.9:
        return leader, 0.0
    weights = counted(bank)
    rows = weights.nonzero()[0]
    if not bank.leader and len(rows) == 1:
        return leader, 0.0
    some, weights, disputed = (
        bank.belief.rows(rows),
        weights[rows] / weights.sum(),
        np.zeros((2, 2)),
    )
    errors = some.state.minus(leader.state)
    mean = _weights_for_mean(bank, rows, weights).dot(errors)
    if bank.rows.searching:  # headings far apart have no useful mean, and nor have their velocities
        mean[POSITION.stop :] = 0.0
    errors -= mean
    covariance = np.einsum("b,bij->ij", weights, some.covariance) + (errors.T * weights).dot(errors)
    for row, weight in zip(rows.tolist(), weights.tolist(), strict=True):
        each = bank.rows.hypothesis(row)
        placing = each and each.channel and each.channel.part == "position"
        if each and placing and When.ALONE in each.mode.needs:
            fault = bank.belief.state.values[row, FAULTS][:2]
            disputed += _DISPUTED * weight * np.outer(fault, fault)
    return Belief(leader.state.plus(mean[None]), covariance[None]), disputed


def _weights_for_mean(bank: Bank, rows: Array, weights: Array) -> Array:
    """The rows' weights in the mean, which follows a witnessed fault only once that is likely.

    A chance run of a poor witness's noise can put a precise sensor in doubt for a moment. The
    covariance covers that doubt at once.
    """
    doubting = np.array([row in bank.rows.witnessed for row in rows.tolist()])
    low, high = _LIKELY
    share = min(max((weights[doubting].sum() - low) / (high - low), 0.0), 1.0)
    kept = np.where(doubting, weights * share, weights)
    return np.divide(kept, kept.sum())


def _held_back(history: History, body: Body) -> Body:
    """In a gap: the prediction, pulled back towards the last aided position as it grows uncertain.
    The covariance covers both."""
    away, doubt = body.position - history.place, body.covariance[POSITION, POSITION].trace()
    usual = max(2 * history.extent, away.dot(away) - 2 * doubt) + 1e-9
    back = away * (doubt / (doubt + usual))
    body.covariance[POSITION, POSITION] += np.outer(back, back)
    return body._replace(position=body.position - back)


def is_headed(bank: Bank) -> bool:
    """Whether the body has a heading of its own. A lone compass that is at fault gives none."""
    if not bank.known.isdisjoint(("link", "heading")):
        return True
    return bank.has_heading and any(
        s.shows in ("heading", "field") and s.weight > 0.5 for s in bank.statuses.values()
    )


def described(body: Body, stamp: int, headed: bool) -> Estimate:
    """A body as an `Estimate`, whose errors are plain differences, unlike the filter's.

    Unless it is ``headed``, its yaw is its course.
    """
    slope, variance = None, body.covariance.item(YAW, YAW)
    if not headed:
        velocity = Gaussian(body.velocity, body.covariance[VELOCITY, VELOCITY])
        course, slope, variance = angle_of(velocity, 0, 1)
        body = body._replace(rotation=exp_one((0.0, 0.0, course)))
    share = sqrt(UNKNOWN_ANGLE_VARIANCE / variance) if variance > UNKNOWN_ANGLE_VARIANCE else 1.0
    aimless = share < 1 and not headed
    mean, covariance, pose, *twist = _described(
        body, slope, 0.0 if aimless else share, UNKNOWN_ANGLE_VARIANCE * aimless
    )
    spatial = Spatial(body.rotation, pose, Gaussian(*twist))
    return Estimate(stamp, mean, covariance).with_spatial(spatial)


@kernel
def _described(body: Body, course: Array | None, share: float, unknown: float) -> tuple[Array, ...]:
    """The moments of an `Estimate`, the pose's covariance, and the moments of the twist.

    ``course`` is the yaw's Jacobian by the velocity, if the yaw is the course. The yaw's error is
    scaled by ``share``, and gains the variance ``unknown`` in rad².
    """
    position, velocity, rotation, rate, covariance = body
    slopes, (x, y, z) = _SLOPES.astype(velocity.dtype), velocity.tolist()
    if course is None:
        slopes.put(_VELOCITY_BY_ATTITUDE, (z, -y, -z, x, y, -x))
        slopes[YAW, YAW] = share
    else:
        slopes[YAW, YAW], slopes[YAW, VELOCITY] = 0.0, course * share
    slopes[BODY : BODY + 3, VELOCITY] = rotation.T
    plain = slopes.dot(covariance).dot(slopes.T)
    plain[YAW, YAW] += unknown
    yaw = np.arctan2(rotation.item(1, 0), rotation.item(0, 0))
    mean = np.array((*position.tolist(), yaw, x, y, z, rate.item(2)))
    twist = np.concatenate([velocity.dot(rotation), rate]), plain[_TWIST, _TWIST]
    return mean, plain.take(_ESTIMATE), plain.take(_POSE), *twist
