"""One period's samples of a sensor as one Gaussian over what it reads and the rate of that.

A line is fitted to the samples. Whatever the constant acceleration, the line is right at two
instants, the nodes of Gauss's quadrature for the fit's weights. Its values there are the *knots*.
They say what the Gaussian says, and a primary takes them as two readings of the same sensor. So it
needs no new model, and its states for that sensor's wander, delay and calibration count them once.
"""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.numerics import symmetric
from transfer_estimation.models.angles import angles_in, difference, wrap
from transfer_estimation.values import SECOND, Array, Measurement

DOT = "_dot"
"""The suffix that names a component's rate of change."""


class Fit(NamedTuple):
    """How the two knots follow from ``n`` samples."""

    times: Array
    """The knots' times in s, ``(2,)``, the earlier first."""
    gains: Array
    """Each sample's weight in each knot, ``(2, n)``."""
    roughness: Array
    """Each knot's variance under white acceleration of unit density."""


def fit(times: Array, weights: Array) -> Fit:
    """The knots of a weighted line fit. ``times`` ``(n,)`` are in s, with two or more distinct.

    ``weights`` ``(n,)`` must be positive.
    """
    weights = weights / weights.sum()
    centre = weights.dot(times)
    ages = times - centre
    spread = weights.dot(ages**2)
    skew = weights.dot(ages**3) / spread
    nodes = (skew + np.array((-1.0, 1.0)) * sqrt(skew**2 + 4 * spread)) / 2
    gains = weights * (1 + nodes[:, None] * ages / spread)
    # The error is the integral of the acceleration times this kernel, which is linear in pieces.
    grid = np.sort(np.concatenate([ages, nodes]))
    after = np.searchsorted(ages, grid)
    tails = np.pad(np.stack([gains, gains * ages]), ((0, 0), (0, 0), (0, 1)))
    tails = tails[..., ::-1].cumsum(-1)[..., ::-1][..., after]
    kernel = tails[1] - grid * tails[0] - np.maximum(nodes[:, None] - grid, 0.0)
    left, right = kernel[:, :-1], kernel[:, 1:]
    return Fit(centre + nodes, gains, (left**2 + left * right + right**2).dot(np.diff(grid)) / 3)


def knot_values(found: Fit, values: Array, components: tuple[str, ...]) -> Array:
    """The knots' values ``(2, m)``, from samples ``(n, m)``. A constant comes back exactly."""
    angles = angles_in(components)
    steps = difference(values[1:], values[:-1], angles)
    before_last = np.pad(steps[::-1].cumsum(0)[::-1], ((0, 1), (0, 0)))
    return _wrapped(values[-1] - found.gains.dot(before_last), angles)


def folded(knots: tuple[Measurement, ...]) -> Measurement:
    """Independent knots as one Gaussian, at the later one's stamp. A single knot has no rates."""
    late, size = knots[-1], len(knots[-1].value)
    declared = late.covariance.diagonal()
    if len(knots) == 1:
        return late._replace(covariance=np.diag(declared))
    early, white = knots[0], np.empty((2 * size, 2 * size))
    assert early.white is not None and late.white is not None
    seconds = (late.stamp - early.stamp) / SECOND
    white[:size, :size], white[size:, size:] = late.white, (early.white + late.white) / seconds**2
    white[:size, size:] = white[size:, :size] = late.white / seconds
    rates = difference(late.value, early.value, angles_in(late.components)) / seconds
    return late._replace(
        components=(*late.components, *(name + DOT for name in late.components)),
        value=np.concatenate([late.value, rates]),
        covariance=np.diag(np.pad(declared, (0, size))),
        white=white,
    )


def unfolded(part: Measurement) -> tuple[Measurement, ...]:
    """The readings in a part of some knowledge, oldest first: the inverse of `folded`."""
    if part.white is None or (size := size_of(part.components)) == len(part.components):
        return (part,)
    names, white, seconds = part.components[:size], part.white[:size, :size], span_of(part)
    late = part._replace(
        components=names,
        value=part.value[:size],
        covariance=part.covariance[:size, :size],
        white=white,
    )
    back = np.hstack([np.eye(size), -seconds * np.eye(size)])
    earlier = back @ part.white @ back.T
    early = late._replace(
        stamp=part.stamp - round(seconds * SECOND),
        value=_wrapped(back @ part.value, angles_in(names)),
        white=symmetric(earlier),
        weight=min(part.weight * earlier.item(0) / white.item(0), 1.0),
    )
    return early, late


def size_of(components: tuple[str, ...]) -> int:
    """The number of components, not counting the rates of change."""
    return sum(not name.endswith(DOT) for name in components)


def span_of(summary: Measurement) -> float:
    """The seconds from the earlier knot to the summary's stamp; 0 if there is no such knot.

    The earlier knot is where the line's error is independent of its error at the stamp.
    """
    assert summary.white is not None
    shared = summary.white.item(0, size_of(summary.components))
    return summary.white.item(0) / shared if shared > 0 else 0.0


def _wrapped(values: Array, angles: tuple[int, ...]) -> Array:
    for place in angles:
        values.T[place] = wrap(values.T[place])
    return values
