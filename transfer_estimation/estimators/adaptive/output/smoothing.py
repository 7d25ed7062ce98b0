"""The backward (Rauch-Tung-Striebel) pass over the leader's steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.linearisation import lag_of_rates
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.output.extrapolation import Body, body_of
from transfer_estimation.estimators.adaptive.output.mixture import described
from transfer_estimation.filters.error_state import Belief, Transition
from transfer_estimation.filters.numerics import at_least, symmetric
from transfer_estimation.models.blocks import BODY, POSITION, VELOCITY, YAW, Nominal
from transfer_estimation.models.rotations import UP, exp, log, yaw_of
from transfer_estimation.values import SECOND, Array, Estimate


class Stride(NamedTuple):
    """One of the filter's steps in time."""

    before: Bank
    transition: Transition
    after: Belief
    end: int


class Link(NamedTuple):
    """One step of the leader."""

    start: int
    end: int
    epoch: int
    before: Belief
    after: Belief
    cross: Array
    """The covariance of the errors before with those after, ``(n, n)``."""
    placed: bool
    searching: bool
    headed: bool
    """Whether the position was known, the heading was being searched for, and there was one."""
    unseen: Array
    """The covariance ``(2, 2)`` of the slow errors."""


def link_of(stride: Stride, headed: bool, unseen: Array) -> Link:
    """What the smoother keeps of a stride: the row that led at its start."""
    bank, step, after, end = stride
    covariance, row = bank.covariance, bank.leader
    cross = np.hstack([covariance.dot(step.jacobian[row].T), covariance[:, BODY:] * step.fading])
    beliefs, placed = (bank.belief.rows([row]), after.rows([row])), "position" in bank.known
    searching = bank.rows.searching
    return Link(bank.stamp, end, bank.epoch, *beliefs, cross, placed, searching, headed, unseen)


def smoothed(
    last: Bank, lasting: Array, links: Iterable[Link], rows: Iterable[int]
) -> Iterator[Estimate]:
    """Estimates at the stamps ``rows``, none after ``last``. These and ``links`` come newest first.

    ``lasting`` is the covariance ``(2, 2)`` of the slow errors at the end.
    """
    stamps, stamp, epoch = iter(rows), last.stamp, last.epoch
    filtered = later = last.belief.rows([last.leader])
    row, placed = next(stamps, None), "position" in last.known
    lag = lag_of_rates(last)
    for link in links:
        if row is None or link.end > stamp:  # nothing is left to do, or time jumped back here
            return
        if link.end < stamp:  # and here the track was restarted
            filtered = later = link.after
        if placed and not link.placed:
            belief = _carried_back(link, later)
        else:
            belief, lasting = _step_back(link, filtered, later, link.epoch != epoch), link.unseen
        while row is not None and row >= link.start:
            body = _interpolated(
                belief,
                later,
                (row - link.start) / (stamp - link.start),
                (stamp - link.start) / SECOND,
            )
            body.covariance[:2, :2] += lasting
            yield described(body.after(lag), row, link.headed)
            row = next(stamps, None)
        filtered, later, stamp, epoch = link.before, belief, link.start, link.epoch


def _step_back(link: Link, filtered: Belief, later: Belief, broken: bool) -> Belief:
    """Correct the belief before a step by the smoothed one after it.

    Where the leader was replaced, the leap that the filter made counts as process noise. A leap
    to a better heading does not: the body had that heading all along.
    """
    ours, theirs = _common_states(link.after, later)
    predicted = link.after.covariance[0][np.ix_(ours, ours)]
    if broken:
        leap = _difference(filtered, link.after, ours, theirs)
        leap[np.equal(ours, YAW) & link.searching] = 0.0
        predicted = predicted + np.diag(4 * leap**2)
    predicted = at_least(predicted, filtered.covariance[0][np.ix_(theirs, theirs)])
    loaded = predicted + np.diag(1e-9 * predicted.diagonal())  # a prediction may be singular
    gain = np.linalg.solve(loaded, link.cross[:, ours].T).T
    change = gain @ (later.covariance[0][np.ix_(theirs, theirs)] - predicted) @ gain.T
    state = link.before.state.plus(gain.dot(_difference(later, link.after, ours, theirs))[None])
    return Belief(state, link.before.covariance + symmetric(change))


def _common_states(ours: Belief, theirs: Belief) -> tuple[list[int], list[int]]:
    """Where the uncertain states that both beliefs have lie in the first, and in the second."""
    at, variances = theirs.state.layout.at, ours.covariance[0].diagonal()
    pairs = [
        pair
        for name, place in ours.state.layout.at.items()
        if name in at
        for pair in zip(
            range(place.start, place.stop), range(at[name].start, at[name].stop), strict=False
        )
        if variances[pair[0]] > 1e-30
    ]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def _difference(belief: Belief, origin: Belief, ours: list[int], theirs: list[int]) -> Array:
    """``belief`` minus ``origin``, over the states at ``theirs`` and at ``ours`` in them."""
    values = origin.state.values.copy()
    values[0, ours] = belief.state.values[0, theirs]
    values[0, :BODY] = belief.state.values[0, :BODY]
    state = origin.state._replace(values=values, rotation=belief.state.rotation)
    return state.minus(origin.state)[0, ours]


def _carried_back(link: Link, later: Belief) -> Belief:
    """The belief before the first position: dead reckoning, run back from the later track."""
    before, after = link.before.state, link.after.state
    turn = exp((yaw_of(later.state.rotation) - yaw_of(after.rotation))[:, None] * UP)
    values, covariance = later.state.values.copy(), later.covariance.copy()
    shift = turn[0].dot(after.values[0, POSITION] - before.values[0, POSITION])
    values[0, POSITION] -= shift
    values[0, VELOCITY] = turn[0].dot(before.values[0, VELOCITY])
    grown = (link.after.covariance[0, :3, :3] - link.before.covariance[0, :3, :3]).trace()
    covariance[0, :2, :2] += (abs(grown) + shift.dot(shift) * covariance[0, YAW, YAW]) * np.eye(2)
    return Belief(Nominal(later.state.layout, values, turn @ before.rotation), covariance)


def _interpolated(first: Belief, second: Belief, share: float, seconds: float) -> Body:
    """The body at a ``share`` of the way between two states. Its position follows a cubic."""
    a, b = body_of(first), body_of(second)
    position, velocity, _, rate, covariance = (
        x + share * (y - x) for x, y in zip(a, b, strict=True)
    )
    chord = (b.position - a.position) / seconds
    bulge = (1 - share) * (a.velocity - chord) - share * (b.velocity - chord)
    position = position + share * (1 - share) * seconds * bulge
    rotation = exp(share * log(b.rotation.dot(a.rotation.T))).dot(a.rotation)
    return Body(position, velocity, rotation, rate, covariance)
