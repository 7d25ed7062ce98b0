"""Aligns the lead-in, the dead reckoning before the first position, with the smoothed track."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from math import cos, sin

import numpy as np

from transfer_estimation.messages.geometry import about_z
from transfer_estimation.models.angles import wrap
from transfer_estimation.offline.spool import Spool
from transfer_estimation.values import SECOND, Array, Estimate, Gaussian, Spatial

_PLANE, _YAW, _VELOCITY, _YAW_RATE = slice(0, 2), 3, slice(4, 6), 7
_POSE = np.ix_((0, 1, 2, 5), (0, 1, 2, 5))  # x, y, z and yaw among the six axes
#: Splits a packed row: stamp, mean, covariance, rotation, pose covariance, twist, twist covariance.
_SPLITS = np.cumsum((1, 8, 64, 9, 36, 6))
_NO_SPATIAL = (np.nan,) * (9 + 36 + 6 + 36)
_LEAST_STEP = 0.05  # m and rad: with a smaller step at the join, the lead-in is left as it is


def with_lead_in_placed(estimates: Iterator[Estimate], placed: int) -> Iterator[Estimate]:
    """Turn and shift the estimates before the stamp ``placed`` so that they meet the rest."""
    first = next(estimates, None)
    if first is None or first.stamp >= placed or first.state is not None:
        yield from chain([first] if first else [], estimates)
        return
    with closing(Spool()) as early:
        last, rest = first, None
        for estimate in chain([first], estimates):
            if estimate.stamp >= placed:
                rest = estimate
                break
            last = estimate
            early.append(_packed(estimate, first.stamp))
        join = _Join(last, rest) if rest else None
        for row in chain.from_iterable(early.blocks()):
            estimate = _unpacked(row, first.stamp)
            yield join.moved(estimate) if join and join.is_needed else estimate
    yield from chain([rest] if rest else [], estimates)


def _packed(estimate: Estimate, origin: int) -> list[float]:
    spatial = estimate.spatial
    rest = (_NO_SPATIAL,) if spatial is None else (*spatial[:2], *spatial.twist)
    arrays = (estimate.stamp - origin, estimate.mean, estimate.covariance, *rest)
    row: list[float] = np.concatenate([np.ravel(each) for each in arrays]).tolist()
    return row


def _unpacked(row: Array, origin: int) -> Estimate:
    stamp, mean, covariance, rotation, pose, twist, moving = np.split(row, _SPLITS)
    estimate = Estimate(origin + int(stamp[0]), mean, covariance.reshape(8, 8))
    if np.isnan(rotation[0]):
        return estimate
    rates = Gaussian(twist, moving.reshape(6, 6))
    return estimate.with_spatial(Spatial(rotation.reshape(3, 3), pose.reshape(6, 6), rates))


class _Join:
    """The rigid motion that takes the lead-in's last estimate to the first one with a position."""

    def __init__(self, last: Estimate, placed: Estimate) -> None:
        seconds = (placed.stamp - last.stamp) / SECOND
        self._last, self._placed = last, placed
        self._pivot = last.mean[_PLANE] + seconds * last.mean[_VELOCITY]
        self._angle = wrap(placed.mean[_YAW] - last.mean[_YAW] - seconds * last.mean[_YAW_RATE])
        c, s = cos(self._angle), sin(self._angle)
        self._turn = np.eye(8)
        self._turn[_PLANE, _PLANE] = self._turn[_VELOCITY, _VELOCITY] = (c, -s), (s, c)
        step = np.abs(placed.mean[_PLANE] - self._pivot).max()
        self.is_needed = max(step, abs(self._angle)) > _LEAST_STEP

    def moved(self, estimate: Estimate) -> Estimate:
        """The estimate, moved. Its error is the join's, carried back, plus the drift between."""
        mean = estimate.mean.copy()
        mean[_PLANE] -= self._pivot
        mean = self._turn @ mean
        slopes: Array = np.zeros((8, 8))
        slopes[[0, 1, _YAW], [0, 1, _YAW]] = 1.0
        slopes[[0, 1, 4, 5], _YAW] = -mean[1], mean[0], -mean[5], mean[4]
        mean[_PLANE] += self._placed.mean[_PLANE]
        mean[_YAW] = wrap(mean[_YAW] + self._angle)
        own = (self._turn @ estimate.covariance @ self._turn.T).diagonal().copy()
        drift = np.abs((self._last.covariance - estimate.covariance).diagonal())
        own[_PLANE], own[_YAW] = drift[_PLANE].mean(), drift[_YAW]
        covariance = slopes @ self._placed.covariance @ slopes.T + np.diag(own)
        moved, spatial = Estimate(estimate.stamp, mean, covariance), estimate.spatial
        if spatial is None:
            return moved
        turn, pose = np.array(about_z(self._angle)), np.zeros((6, 6))
        pose[_POSE] = covariance[:4, :4]
        pose[3:5, 3:5] = turn[:2, :2] @ spatial.pose_covariance[3:5, 3:5] @ turn[:2, :2].T
        return moved.with_spatial(Spatial(turn @ spatial.rotation, pose, spatial.twist))
