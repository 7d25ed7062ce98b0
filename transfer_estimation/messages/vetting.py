"""Knowledge is untrusted input: what it must satisfy before any estimator sees it."""

from __future__ import annotations

from math import isfinite

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geodesy import is_place
from transfer_estimation.messages.kinds import is_component
from transfer_estimation.transfer.knowledge import ROLES, Knowledge
from transfer_estimation.transfer.summary import DOT, size_of, span_of, unfolded
from transfer_estimation.values import SECOND, Measurement

MOST_PARTS = 256
MOST_COMPONENTS = 64
LARGEST = 1e12
_SMALLEST_VARIANCE = 1e-100
_LONGEST_LEVER = 1e4
_ROUNDING = 1e-6
_LONGEST_SPAN = 1000.0  # s between the knots of a summary
_LEAST_SHARE = 1e-6
#: Roles that speak of a time after their message's stamp.
FORECASTS = ("prediction", "state")
#: Roles whose components are a motion model's, not a sensor's.
OVER_A_STATE = ("state", "mode")


def vet(knowledge: Knowledge) -> None:
    """Raise `Drop` unless the knowledge is well formed, finite, bounded and semidefinite."""
    if len(knowledge.parts) > MOST_PARTS:
        raise Drop("oversized")
    if not (knowledge.parts and 0 <= knowledge.run < 2**53 and 0 <= knowledge.sequence < 2**53):
        raise Drop("malformed")
    if knowledge.datum is not None and not is_place(*knowledge.datum):
        raise Drop("out_of_range")
    for part in knowledge.parts:
        _vet_shape(part)
        _vet_numbers(part)
        if part.role == "summary":
            _vet_summary(part)
        if part.stamp > knowledge.stamp and part.role not in FORECASTS:
            raise Drop("future_stamp")


def is_semidefinite(rows: list[list[float]]) -> bool:
    """For a finite, symmetric matrix: whether it is, up to rounding at any scale."""
    if len(rows) == 2:
        (a, b), (_, c) = rows
        return a >= 0.0 and c >= 0.0 and b * b <= a * c * (1.0 + _ROUNDING)
    loaded = np.array(rows)
    loaded.flat[:: len(rows) + 1] = [
        row[i] * (1.0 + _ROUNDING) + _SMALLEST_VARIANCE for i, row in enumerate(rows)
    ]
    try:
        np.linalg.cholesky(loaded)
    except np.linalg.LinAlgError:
        return False
    return True


def _vet_shape(part: Measurement) -> None:
    size = len(part.components)
    if size > MOST_COMPONENTS:
        raise Drop("oversized")
    fits = part.value.shape == (size,) and part.covariance.shape == (size, size)
    if not (fits and size and len(set(part.components)) == size and part.role in ROLES):
        raise Drop("malformed")
    if (part.white is None) == (part.role == "summary"):
        raise Drop("malformed")
    names = part.components if part.white is None else part.components[: size_of(part.components)]
    if part.role not in OVER_A_STATE and not all(map(is_component, names)):
        raise Drop("malformed")


def _vet_summary(part: Measurement) -> None:
    """It must unfold into readings that are sound themselves."""
    names = part.components[: size_of(part.components)]
    rates = part.components[len(names) :]
    assert part.white is not None
    if part.white.shape != part.covariance.shape or rates not in (
        (),
        tuple(n + DOT for n in names),
    ):
        raise Drop("malformed")
    _vet_numbers(part._replace(covariance=part.white))
    if part.weight < _LEAST_SHARE:
        raise Drop("out_of_range")
    if rates and not 1 / SECOND <= span_of(part) <= _LONGEST_SPAN:
        raise Drop("bad_covariance")
    for knot in unfolded(part):
        assert knot.white is not None
        if knot.white.diagonal().min() < _SMALLEST_VARIANCE or knot.weight < _LEAST_SHARE:
            raise Drop("bad_covariance")


def _vet_numbers(part: Measurement) -> None:
    numbers = [*part.value.tolist(), *part.lever, *part.origin, part.weight]
    spread = part.covariance.ravel().tolist()
    if not (all(map(isfinite, numbers)) and all(map(isfinite, spread))):
        raise Drop("not_finite")
    if max(map(abs, numbers)) > LARGEST or max(map(abs, spread)) > LARGEST**2:
        raise Drop("out_of_range")
    variances = spread[:: len(part.components) + 1]
    if not 0.0 <= part.weight <= 1.0 + _ROUNDING or max(map(abs, part.lever)) > _LONGEST_LEVER:
        raise Drop("out_of_range")
    if any(variance and variance < _SMALLEST_VARIANCE for variance in variances):
        raise Drop("bad_covariance")
    diagonal = spread.count(0.0) - variances.count(0.0) == len(spread) - len(variances)
    if not (diagonal or is_semidefinite(part.covariance.tolist())):
        raise Drop("bad_covariance")
