"""All the numerical care: factors, inverses, symmetry, likelihoods and repair.

Everything takes leading batch axes, and raises `LinAlgError` when it cannot go on.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from math import erfc, exp, inf, lgamma, log, sqrt, tau
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from transfer_estimation.values import Array

#: A repair lifts the eigenvalues of the correlation matrix to this, and changes nothing else.
REPAIR_FLOOR = 1e-12

# Up to this many numbers, Python's own arithmetic beats a handful of NumPy calls.
_FEW_NUMBERS = 24
_ADJUGATE_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


class Innovation(NamedTuple):
    """A reading minus its prediction ``(..., m)``, with that difference's covariance."""

    residual: Array
    covariance: Array
    precision: Array
    """The inverse of the covariance."""

    def distance(self) -> Array:
        """The squared Mahalanobis length ``(...)``."""
        return (apply(self.precision, self.residual) * self.residual).sum(-1)

    def log_likelihood(self) -> Array:
        """The log of the Gaussian density ``(...)``."""
        constant = self.residual.shape[-1] * log(tau)
        return -0.5 * (self.distance() + log_determinant(self.covariance) + constant)


def innovation(residual: Array, covariance: Array) -> Innovation:
    """A residual ``(..., m)`` and its covariance ``(..., m, m)`` as an `Innovation`."""
    return Innovation(residual, covariance, inverse(covariance))


@cache
def identity(n: int) -> Array:
    """The identity matrix, shared and read-only."""
    matrix = np.eye(n)
    matrix.flags.writeable = False
    return matrix


def product(*matrices: Array) -> Callable[[Array, Array], Array]:
    """The fastest function that multiplies such matrices: ``dot`` costs half of what ``@`` does."""
    for matrix in matrices:
        if matrix.ndim > 2:
            return np.matmul
    return np.ndarray.dot


def transposed(matrix: Array) -> Array:
    """Each matrix of a batch, transposed."""
    return matrix.swapaxes(-1, -2)


def gram(rows: Array) -> Array:
    """``rows' rows``. The copy steers a batch clear of BLAS's slow routine for this case."""
    return rows.T.dot(rows) if rows.ndim == 2 else rows.swapaxes(-1, -2).copy() @ rows


def symmetric(matrix: Array) -> Array:
    """The symmetric part."""
    return (matrix + matrix.swapaxes(-1, -2)) * 0.5


def apply(matrix: Array, vector: Array) -> Array:
    """Matrices ``(..., m, n)`` times vectors ``(..., n)``."""
    if matrix.ndim == 2:
        return vector.dot(matrix.T)
    return (matrix @ vector[..., None])[..., 0]


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix; in closed form up to 2 by 2."""
    if matrix.shape[-1] == 2 and matrix.size <= _FEW_NUMBERS:
        return _inverse_in_floats(matrix)
    if matrix.shape[-1] > 2:
        return np.linalg.inv(matrix)
    determinants = _small_determinant(matrix)[..., None, None]
    if not determinants.min() > 0:
        raise LinAlgError("the matrix is not positive definite")
    if matrix.shape[-1] == 1:
        return 1 / matrix
    return matrix[..., ::-1, ::-1] * _ADJUGATE_SIGNS / determinants


def _inverse_in_floats(matrix: Array) -> Array:
    entries: list[float] = []
    for a, b, c, d in matrix.reshape(-1, 4).tolist():
        determinant = a * d - b * c
        if not (a > 0 and 0 < determinant < inf):
            raise LinAlgError("the matrix is not positive definite")
        entries += d / determinant, -b / determinant, -c / determinant, a / determinant
    return np.array(entries).reshape(matrix.shape)


def swept(matrix: Array) -> tuple[Array, Array, Array]:
    """The inverse, determinant and positive definiteness of small symmetric ``(b, m, m)``.

    It uses the sweep operator, which has no branch and so can run in a kernel.
    """
    determinant: Any = 1.0
    sound: Any = True
    for k in range(matrix.shape[1]):
        pivot = matrix[:, k, k]
        determinant, sound = determinant * pivot, sound & (pivot > 0)
        reciprocal = 1 / np.where(sound, pivot, 1.0)
        row = matrix[:, k] * reciprocal[:, None]
        matrix = matrix - matrix[:, :, k, None] * row[:, None]
        matrix[:, k] = matrix[:, :, k] = row
        matrix[:, k, k] = -reciprocal
    return -matrix, determinant, sound


def solve(matrix: Array, right: Array) -> Array:
    """``inv(matrix) @ right`` for a positive definite matrix and ``right`` ``(..., n, k)``."""
    if matrix.shape[-1] <= 2:
        return inverse(matrix) @ right
    batch = np.broadcast_shapes(matrix.shape[:-2], right.shape[:-2])
    return np.linalg.solve(matrix, np.broadcast_to(right, batch + right.shape[-2:]))


def log_determinant(matrix: Array) -> Array:
    """The log of the determinant of positive definite matrices."""
    if matrix.shape[-1] <= 2:
        return np.log(_small_determinant(matrix))
    return np.linalg.slogdet(matrix)[1]


def _small_determinant(matrix: Array) -> Array:
    if matrix.shape[-1] == 1:
        return matrix[..., 0, 0]
    return matrix[..., 0, 0] * matrix[..., 1, 1] - matrix[..., 0, 1] * matrix[..., 1, 0]


def normalised(log_weights: Array) -> Array:
    """Probabilities along the last axis from their unnormalised logs, however small."""
    weights = np.exp(log_weights - log_weights.max(-1, keepdims=True))
    return weights / weights.sum(-1, keepdims=True)


def square_root(covariance: Array) -> Array:
    """A factor ``L`` with ``L L' = covariance``, also where that is singular."""
    root = _cholesky(covariance)
    return _floored_root(covariance) if root is None else root


def repair(covariance: Array) -> tuple[Array, int]:
    """A positive definite covariance, and the number of repairs that took: 0 or 1."""
    if not np.isfinite(covariance).all():
        raise LinAlgError("the covariance is not finite")
    if _cholesky(covariance) is not None:
        return covariance, 0
    root = _floored_root(covariance)
    return symmetric(root @ transposed(root)), 1


def at_least(predicted: Array, filtered: Array) -> Array:
    """A predicted covariance, plus whatever a filter added to it after a surprise."""
    if (filtered.diagonal() <= 1.001 * predicted.diagonal()).all():
        return predicted
    scales = np.sqrt(np.outer(predicted.diagonal(), predicted.diagonal()))
    values, vectors = np.linalg.eigh((filtered - predicted) / scales)
    return predicted + scales * ((vectors * np.maximum(values, 0.0)) @ vectors.T)


def _cholesky(covariance: Array) -> Array | None:
    if covariance.ndim == 2:
        root, failure = _lapack().dpotrf(covariance, 1)
        return None if failure else root
    try:
        return np.linalg.cholesky(covariance)
    except LinAlgError:
        return None


@cache
def _lapack() -> Any:
    """SciPy's LAPACK. For one small matrix, NumPy's checks cost several times the factorisation."""
    from scipy.linalg import lapack

    return lapack


def _floored_root(covariance: Array) -> Array:
    """A square root of the covariance, with its eigenvalues lifted to `REPAIR_FLOOR`.

    It works on correlations, so that components in small units are not swamped.
    """
    scales = np.sqrt(np.maximum(abs(covariance.diagonal(0, -1, -2)), 1e-100))[..., None]
    correlation = np.clip(symmetric(covariance) / scales / transposed(scales), -1.0, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    return scales * vectors * np.sqrt(np.maximum(values, REPAIR_FLOOR))[..., None, :]


@lru_cache(maxsize=256)
def gate_threshold(probability: float, dimension: int) -> float:
    """The squared Mahalanobis length that good samples stay within: the chi-squared quantile."""
    if probability >= 1:
        return inf
    low, high = 0.0, 100.0 + 4 * dimension
    for _ in range(60):
        middle = (low + high) / 2
        if _chi_squared_tail(middle, dimension) > 1 - probability:
            low = middle
        else:
            high = middle
    return high


def _chi_squared_tail(value: float, dimension: int) -> float:
    """The chi-squared survival function, as a finite sum that spares nodes the import of SciPy."""
    half, odd = value / 2, dimension % 2
    powers = (k + odd / 2 for k in range(dimension // 2))
    return odd * erfc(sqrt(half)) + sum(exp(p * log(half) - half - lgamma(p + 1)) for p in powers)
