"""Guaranteed bounds on the moving-horizon error: Theorems 1 and 2 and Corollary 1 of Xie and Huang.

The paper mixes the Euclidean norm with one weighted by a matrix P. Its steps are all valid for
P = I, so that is used, and its Assumption 2 becomes ``‖A‖ < 1`` and ``‖A + δA‖ < 1``.
"""

from __future__ import annotations

from math import lcm, sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.filters.horizon import Design, responses
from transfer_estimation.transfer.horizon_transfer import SimilarSystem, optimal_weights
from transfer_estimation.values import Array


class Radii(NamedTuple):
    """Assumption 1: the greatest Euclidean lengths of what is unknown."""

    plant: float
    """Of the target's disturbance w in one step."""
    sensor: float
    """Of the target's measurement error v."""
    source_plant: float = 0.0
    source_sensor: float = 0.0
    first_state: float = 0.0
    """Of the target's first state."""
    first_gap: float = 0.0
    """Of the source's first state minus the target's."""


class _Source(NamedTuple):
    """The constants of Theorem 2, each the worst over all windows."""

    a_p: float
    """``‖A + δA‖``."""
    a_delta: float
    """``‖δA‖``."""
    gamma: float
    """The norm of the source's weighted observability matrix minus the target's."""
    noise: float
    """``q_max² (‖H‖² N² r_w² + (N + 1)² r_v²)``, all of the source."""


class Guarantee:
    """Bounds on the squared error at a window's start, for one sample in each step.

    With ``source`` this is Theorem 2, and without it Theorem 1.
    """

    def __init__(
        self,
        system: tuple[Array, Array],
        design: Design,
        radii: Radii,
        source: SimilarSystem | None = None,
    ) -> None:
        """``system`` is the target's ``A`` and ``C``."""
        (transition, output), count = system, design.length + 1
        self._radii, self._design, self._n = radii, design, len(transition)
        rows, _ = responses([transition] * count, [output] * count)
        self._rows = rows[:, : self._n]
        self._a, self._f_max = _norm(transition), _norm(self._rows)
        self._curvature = design.prior_weight + np.linalg.eigvalsh(self._rows.T @ self._rows)[0]
        self._own_noise = self._noise(rows, radii.plant, radii.sensor)
        self._source = None if source is None else self._worst_windows(source, transition)
        self.contraction = float(8 * design.prior_weight * self._a**2 / self._curvature)
        """The theorems' ā."""

    @property
    def unmet(self) -> str:
        """The first assumption that fails, in words; empty if the bounds hold."""
        if np.linalg.matrix_rank(self._rows) < self._n:
            return f"the system is not observable in {self._design.length} steps"
        if self._source is not None and self._a >= 1:
            return f"the norm of A is {self._a:.3g}, not below 1"
        if self._source is not None and self._source.a_p >= 1:
            return f"the norm of A + δA is {self._source.a_p:.3g}, not below 1"
        if self.contraction >= 1:
            return "horizon.prior_weight is too large for the bound to converge"
        return ""

    def first(self, prior_error: float, step: int = 0) -> float:
        """κ, for a window that starts at ``step`` with a prior that far from the truth."""
        misfit = self._own_noise if self._source is None else self._misfit(step)
        return float(4 * (self._design.prior_weight * prior_error**2 + misfit) / self._curvature)

    def next(self, bound: float, step: int) -> float:
        """Equation 15 or 16: the bound for the window at ``step``, from the one before."""
        return self.contraction * bound + self._forcing(step, self._source is not None)

    def steady(self, transfer: bool) -> float:
        """The limit of Theorem 2, or of Theorem 1 for the target's own data."""
        return self._forcing(None, transfer) / (1 - self.contraction)

    @property
    def transfer_is_tighter(self) -> bool:
        """Corollary 1: whether the source's data give a lower limit than the target's would."""
        return self.steady(transfer=True) < self.steady(transfer=False)

    def at_end(self, bound: float) -> float:
        """From the squared bound at a window's start to the error's length at its end."""
        powers = self._a ** np.arange(self._design.length + 1)
        return float(powers[-1] * sqrt(bound) + powers[:-1].sum() * self._radii.plant)

    def largest_state(self, step: int) -> float:
        """How long the target's state can be at a step; infinite unless ``‖A‖ < 1``."""
        if self._a >= 1:
            return np.inf
        return self._a**step * self._radii.first_state + self._radii.plant / (1 - self._a)

    def _forcing(self, step: int | None, transfer: bool) -> float:
        """b̂ of Theorem 2, or b̄ of Theorem 1."""
        misfit = self._misfit(step) if transfer else 2 * self._own_noise
        plant = 8 * self._design.prior_weight * self._radii.plant**2
        return float((plant + 4 * misfit) / self._curvature)

    def _misfit(self, step: int | None) -> float:
        """Equation 17's bound on the weighted outputs' squared error; for None, its limit."""
        source, radii = self._source, self._radii
        assert source is not None
        # The lengths of the source's state and of the gap obey this recursion; c0 to c3 of
        # equation 12 are its solution, split by cause.
        growth = np.array([[source.a_p, 0.0], [source.a_delta, self._a]])
        power = np.zeros((2, 2)) if step is None else np.linalg.matrix_power(growth, step)
        total = np.linalg.solve(np.eye(2) - growth, np.eye(2) - power)
        seen = np.array([source.gamma, self._f_max])
        (c0, c1), (c3, c2) = seen @ power, seen @ total
        terms = np.array([c0, c1, c2, c3 + c2]) * (
            radii.first_state + radii.first_gap,
            radii.first_gap,
            radii.plant,
            radii.source_plant,
        )
        return float(3 * source.noise + 12 * terms @ terms)

    def _noise(self, rows: Array, plant: float, sensor: float) -> float:
        """c̄ of Theorem 1."""
        length = self._design.length
        return (length * plant * _norm(rows[:, self._n :])) ** 2 + ((length + 1) * sensor) ** 2

    def _worst_windows(self, source: SimilarSystem, transition: Array) -> _Source:
        count, gamma, noise = self._design.length + 1, 0.0, 0.0
        for first in range(lcm(len(source.transitions), len(source.outputs))):
            steps = range(first, first + count)
            rows, _ = responses(
                [source.transition(k - 1) for k in steps], [source.output(k) for k in steps]
            )
            theirs = rows[:, : self._n]
            q = optimal_weights(np.split(theirs, count), np.split(self._rows, count))
            weighted = np.repeat(q, len(rows) // count)[:, None] * theirs
            gamma = max(gamma, _norm(weighted - self._rows))
            unweighted = self._noise(rows, self._radii.source_plant, self._radii.source_sensor)
            noise = max(noise, (q**2).max() * unweighted)
        a_p, a_delta = _norm(source.transitions), _norm(source.transitions - transition)
        return _Source(a_p, a_delta, gamma, noise)


def _norm(matrices: Array) -> float:
    """The greatest spectral norm."""
    return float(np.linalg.norm(matrices, 2, axis=(-2, -1)).max())
