"""The centralised filter's way to combine raw readings. It shares no code with transfer."""

from __future__ import annotations

from collections.abc import Sequence

from transfer_estimation.filters.numerics import apply, inverse
from transfer_estimation.values import Gaussian


def pooled(readings: Sequence[Gaussian]) -> Gaussian:
    """The information-weighted mean of independent readings of one quantity."""
    information = [inverse(reading.covariance) for reading in readings]
    weighted = [
        apply(each, reading.mean) for each, reading in zip(information, readings, strict=True)
    ]
    covariance = inverse(sum(information[1:], information[0]))
    return Gaussian(apply(covariance, sum(weighted[1:], weighted[0])), covariance)
