"""From the lanes to one estimate, whose covariance covers whatever is in dispute."""

from __future__ import annotations

from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.constants import GUESSED_SPEED
from transfer_estimation.estimators.adaptive.extrapolation import Body, Extrapolator, body_of
from transfer_estimation.estimators.adaptive.judging import weights
from transfer_estimation.estimators.adaptive.lanes import (
    MAIN,
    TURNED,
    WITHOUT,
    Lane,
    Lanes,
)
from transfer_estimation.estimators.adaptive.predicting import next_stamp, predict
from transfer_estimation.estimators.adaptive.state import Cache, State
from transfer_estimation.estimators.adaptive.unseen import unseen
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.kernels import kernel
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE
from transfer_estimation.models.blocks import ATTITUDE, BODY, POSITION, TURN_RATE, VELOCITY, YAW
from transfer_estimation.models.heading import angle_of
from transfer_estimation.models.rotations import exp_one, skew
from transfer_estimation.values import Array, Estimate, Gaussian, Spatial

_DISPUTED = 0.2  # the least weight in the covariance of a lasting jump, or of a parting
_LOST = 25.0  # times the likeliest lane's variance
# The published errors are the body's twelve, then its twist. These are places in flat matrices.
_SLOPES = np.vstack([np.eye(BODY), np.zeros((3, BODY)), np.eye(BODY)[TURN_RATE]])
_SWING = np.ravel_multi_index(((3, 3, 4, 4, 5, 5), (7, 8, 6, 8, 6, 7)), _SLOPES.shape)
_POSE, _EIGHT = (
    np.add.outer(np.multiply(places, len(_SLOPES)), places)
    for places in ([0, 1, 2, 6, 7, 8], [0, 1, 2, 8, 3, 4, 5, 11])
)
_TWIST = slice(BODY, None)


class _Outlook(NamedTuple):
    """What all the outputs from one belief have in common."""

    start: State
    """With the lanes' mixture as its one lane."""
    extrapolator: Extrapolator
    lead: float
    unseen: Array


def body_at(state: State, stamp: int) -> Body:
    """The mixture of the lanes at a stamp no earlier than the state's, with its unseen errors."""
    if state.cache.belief is not state.belief:
        state.cache = Cache(state.belief, _outlook(state))
    outlook: _Outlook = state.cache.outlook
    if (body := outlook.extrapolator.body_at(state, stamp)) is None:
        body = body_of(_predicted(state, outlook.start, stamp).belief)
    if outlook.lead:
        body = body._replace(position=body.position + outlook.lead * body.velocity)
    guessed = sum(body.covariance.diagonal().tolist()[VELOCITY]) > GUESSED_SPEED**2
    if (stamp > state.aided or guessed) and state.history.stamp is not None:
        body = _held_back(state, body)
    body.covariance[:2, :2] += outlook.unseen
    return body


def _outlook(state: State) -> _Outlook:
    start = state.copy()
    (start.belief, start.lanes), start.evidence, start.cache = _mixed(state), np.zeros(1), Cache()
    return _Outlook(start, Extrapolator(start), _lead(start), unseen(state))


def _predicted(state: State, start: State, stamp: int) -> State:
    """By the filter's own steps. In a long silence, those that were made last time are kept."""
    ahead = state.ahead
    if ahead is None or ahead.stamp > stamp:
        ahead = state.copy()
        ahead.belief, ahead.lanes, ahead.evidence = start.belief, start.lanes, start.evidence
    while (end := next_stamp(ahead, stamp)) < stamp:
        ahead = ahead.copy()
        predict(ahead, end, output=True)
    state.ahead, ahead = ahead, ahead.copy()
    if stamp > ahead.stamp:
        predict(ahead, stamp, output=True)
    return ahead


def _mixed(state: State) -> tuple[Belief, Lanes]:
    """One belief with the lanes' moments, and the likeliest lane's choice of channels."""
    odds = weights(state)
    if odds[0] == 1 and not (state.jump or any([c.apart for c in state.channels.values()])):
        return state.belief.rows(slice(1)), _alone(state.lanes.out(0))
    shares = spread = np.array(odds)
    if state.jump and state.jump.samples > 1:
        spread = shares * (1 - _DISPUTED)
        spread[state.lanes.jumped] = _DISPUTED
    for name, channel in state.channels.items():
        if channel.apart and (row := state.lanes.rows.get((WITHOUT, name))):
            spread = spread * (1 - _DISPUTED * channel.apart)
            spread[row] += _DISPUTED * channel.apart
    best = int(shares.round(3).argmax())  # the first, if they differ by rounding alone
    belief = state.belief.rows(slice(best, best + 1))
    if spread[best] < 1:
        rows, centre = np.flatnonzero(spread), belief.state
        some = state.belief.rows(rows)
        errors = some.state.minus(centre)
        errors[:, VELOCITY] = some.state.values[:, VELOCITY] - centre.values[:, VELOCITY]
        # A lane that is only lost, and contradicts nothing, has no better place to offer.
        doubt = some.covariance[:, POSITION, POSITION].trace(0, 1, 2)
        lost = doubt > _LOST * belief.covariance[0, POSITION, POSITION].trace()
        lost &= np.square(errors[:, POSITION]).sum(1) < 3 * doubt
        mean = (shares[rows] * ~lost).dot(errors)
        if state.lanes.of(TURNED):  # headings far apart have no useful mean
            mean[VELOCITY.stop :] = 0.0
        errors -= mean
        mean[VELOCITY] += skew(centre.values[0, VELOCITY]).dot(mean[ATTITUDE])
        errors[:, VELOCITY] = some.state.minus(centre)[:, VELOCITY] - mean[VELOCITY]
        covariance = np.tensordot(spread[rows], some.covariance, 1)
        covariance += (errors.T * spread[rows]).dot(errors)
        belief = Belief(centre.plus(mean[None]), covariance[None])
    excluded = state.lanes.out(best)
    return belief, _alone(excluded)


@lru_cache(maxsize=16)
def _alone(excluded: frozenset[str]) -> Lanes:
    return Lanes((Lane(MAIN),), excluded)


def _lead(state: State) -> float:
    """No sensor is early. One that seems so shows how late the rates, and the state, are."""
    (layout, values, _), covariance = state.belief
    places = [at.start for name, at in layout.at.items() if name.endswith("/lateness")]
    early = (-values.item(0, i) - sqrt(abs(covariance.item(0, i, i))) for i in places)
    return max((0.0, *early))


def _held_back(state: State, body: Body) -> Body:
    """In a gap, the best blend of the prediction and the last place. Its covariance has both."""
    away, doubt = body.position - state.history.place, body.covariance[POSITION, POSITION].trace()
    usual = max(2 * state.history.extent, away.dot(away) - 2 * doubt) + 1e-9
    back = away * (doubt / (doubt + usual))
    body.covariance[POSITION, POSITION] += np.outer(back, back)
    return body._replace(position=body.position - back)


def described(body: Body, stamp: int, headed: bool) -> Estimate:
    """As an estimate. Its errors are plain differences, unlike the filter's."""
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

    ``course`` is the yaw's slope by the velocity, if it is that. Its error is ``share`` of the
    filter's, and has the further variance ``unknown``.
    """
    position, velocity, rotation, rate, covariance = body
    slopes, (x, y, z) = _SLOPES.astype(velocity.dtype), velocity.tolist()
    if course is None:
        slopes.put(_SWING, (z, -y, -z, x, y, -x))
        slopes[YAW, YAW] = share
    else:
        slopes[YAW, YAW], slopes[YAW, VELOCITY] = 0.0, course * share
    slopes[BODY : BODY + 3, VELOCITY] = rotation.T
    plain = slopes.dot(covariance).dot(slopes.T)
    plain[YAW, YAW] += unknown
    yaw = np.arctan2(rotation.item(1, 0), rotation.item(0, 0))
    mean = np.array((*position.tolist(), yaw, x, y, z, rate.item(2)))
    twist = np.concatenate([velocity.dot(rotation), rate]), plain[_TWIST, _TWIST]
    return mean, plain.take(_EIGHT), plain.take(_POSE), *twist
