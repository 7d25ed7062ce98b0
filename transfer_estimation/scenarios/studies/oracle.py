"""What a centralised filter makes of raw readings, by another route than any transfer takes."""

from __future__ import annotations

from collections.abc import Sequence

from transfer_estimation.filters.numerics import apply, inverse
from transfer_estimation.values import Gaussian


def pooled(readings: Sequence[Gaussian]) -> Gaussian:
    """One reading that tells what several independent ones of the same quantity do together."""
    information = [inverse(reading.covariance) for reading in readings]
    pulls = [apply(each, reading.mean) for each, reading in zip(information, readings, strict=True)]
    covariance = inverse(sum(information[1:], information[0]))
    return Gaussian(apply(covariance, sum(pulls[1:], pulls[0])), covariance)
