"""A track as one Gaussian: for estimates, for predictions and for the backward pass."""

from __future__ import annotations

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.line import Line
from transfer_estimation.estimators.adaptive.motion import age, extrapolated, moved
from transfer_estimation.estimators.adaptive.plane import FREE
from transfer_estimation.estimators.adaptive.track import Track
from transfer_estimation.estimators.base import Link
from transfer_estimation.values import SECOND, Array, Gaussian


def names_of(track: Track) -> tuple[str, ...]:
    """The components of the plane, then of each line."""
    assert track.plane is not None
    return sum((line.bank.names for line, _ in _lines(track)), track.plane.bank.names)


def belief_at(track: Track, drive: Drive, config: Config, whole: bool = False) -> Gaussian:
    """The mixture over `names_of` at the drive's stamp; with ``whole``, its wander too."""
    plane = track.plane
    assert plane is not None
    belief = Gaussian(plane.bank.mean, plane.bank.covariance)
    if drive.stamp > plane.stamp:
        seconds = (drive.stamp - plane.stamp) / SECOND
        step = moved(plane, belief.mean, seconds, (plane.odometer, drive.odometer), config)
        if whole:
            age(step, plane, seconds, config)
        belief = extrapolated(plane, belief.covariance, step)
    for line, total in _lines(track):
        seconds = max(drive.stamp - line.last.stamp, 0) / SECOND
        gained = getattr(drive.odometer, total) - line.last.total
        part = line.extrapolated(Gaussian(line.bank.mean, line.bank.covariance), seconds, gained)[0]
        belief = _joined(belief, part)
    return belief


def link_of(track: Track, stamp: int, later: int, config: Config) -> Link:
    """The belief at ``stamp`` and its prediction to ``later``."""
    plane, start = track.plane, track.drive.at(stamp)
    assert plane is not None
    end, seconds = start.at(later), (later - stamp) / SECOND
    now, first = belief_at(track, start, config, whole=True), len(plane.bank.names)
    step = moved(plane, now.mean[:first], seconds, (start.odometer, end.odometer), config)
    age(step, plane, seconds, config)
    after, jacobian = extrapolated(plane, now.covariance[:first, :first], step), step.jacobian
    for line, total in _lines(track):
        gained = getattr(end.odometer, total) - getattr(start.odometer, total)
        part, slopes = line.extrapolated(_block(now, first, first + 2), seconds, gained)
        after, jacobian, first = _joined(after, part), _diagonal(jacobian, slopes), first + 2
    return Link(names_of(track), now, after, now.covariance.dot(jacobian.T), plane.epoch)


def _lines(track: Track) -> list[tuple[Line, str]]:
    """The lines in use, each with the odometer's total that drives it."""
    lines = [] if track.height is None else [(track.height, "height")]
    if track.heading is not None and track.plane is not None and track.plane.form == FREE:
        lines.append((track.heading, "angle"))
    return lines


def _block(belief: Gaussian, first: int, last: int) -> Gaussian:
    return Gaussian(belief.mean[first:last], belief.covariance[first:last, first:last])


def _joined(a: Gaussian, b: Gaussian) -> Gaussian:
    return Gaussian(np.concatenate((a.mean, b.mean)), _diagonal(a.covariance, b.covariance))


def _diagonal(a: Array, b: Array) -> Array:
    matrix = np.zeros((len(a) + len(b),) * 2)
    matrix[: len(a), : len(a)], matrix[len(a) :, len(a) :] = a, b
    return matrix
