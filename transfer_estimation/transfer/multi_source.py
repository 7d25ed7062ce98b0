"""Transfer of predicted observations from several sources (Alotaibi and Mark).

A primary takes each source's prediction as one more reading, in turn. That is the product of
equation 8; equations 24 and 25, which add up gains against one prior, go indefinite.
"""

from __future__ import annotations

from transfer_estimation.values import Array


def pooled_noise(covariance: Array, rule: str, sources: int) -> Array:
    """The noise that a primary gives one source's predicted observation.

    Predictions share their process noise, so ``product`` counts it once for each source.
    ``tempered`` divides the pooled information by their number, which is safe for any correlation
    between them.
    """
    return covariance * sources if rule == "tempered" else covariance
