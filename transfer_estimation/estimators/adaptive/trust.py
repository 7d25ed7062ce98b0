"""Which sources to leave out.

Each party (the primary's own sensors together, and each source) keeps the mean of its residuals
over several spans of time. The track's own error is common to all of them, so two parties' means
differ only by noise, unless one of them is biased.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.locating import Trial
from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.filters.numerics import apply, identity, inverse
from transfer_estimation.values import SECOND, Array

PRIMARY = ""
_SPANS = np.array([0.5, 2.0, 8.0, 32.0])  # s
_PERIOD = SECOND // 4
_SILENT = 5 * SECOND
_OUT, _IN = 22.0, 9.0  # squared distances at which a source goes out, and comes back
_VAGUE = 1e-9 * identity(2)


class Party(NamedTuple):
    """Fading sums, for each span, of one party's residuals in information form."""

    stamp: int
    pull: Array
    """Shape ``(spans, 2)``."""
    information: Array
    scatter: Array
    """The covariance of ``pull``; both have shape ``(spans, 2, 2)``."""
    wander: Array
    """Variance of the party's wander after averaging over each span."""
    interval: float

    def faded(self, stamp: int) -> Party:
        keep = np.exp((self.stamp - stamp) / SECOND / _SPANS)[:, None]
        square = keep[:, None]
        information, scatter = self.information * square, self.scatter * (square * square)
        return Party(stamp, self.pull * keep, information, scatter, self.wander, self.interval)


class Trust(NamedTuple):
    """The parties by name, and the sources that are left out."""

    parties: dict[str, Party]
    excluded: frozenset[str] = frozenset()
    reviewed: int = 0

    def heard(self, sighting: Sighting, trial: Trial, lasting: float) -> Trust:
        """Add one residual to the sums of the party that it came from."""
        stamp, name = sighting.measurement.stamp, sighting.measurement.source
        residual, jacobian, noise = trial.raw
        slopes = jacobian[:, :2]
        spread = noise + slopes.dot(trial.plane.bank.covariance[:2, :2]).dot(slopes.T)
        weighted = slopes.T.dot(inverse(spread))
        pull, information = weighted.dot(residual), weighted.dot(slopes)
        variance = trial.wander.trace() / (slopes * slopes).sum()
        wander = lasting + variance * sighting.seconds / (sighting.seconds + _SPANS)
        old = self.parties[name].faded(stamp) if name in self.parties else _NOBODY
        party = Party(
            stamp,
            old.pull + pull,
            old.information + information,
            old.scatter + information,
            wander,
            sighting.interval,
        )
        return self._replace(parties={**self.parties, name: party})

    def review(self, stamp: int) -> tuple[Trust, float]:
        """Decide anew, a few times a second. Also gives the squared bias of any newly left out."""
        if stamp - self.reviewed < _PERIOD:
            return self, 0.0
        names = sorted(
            name
            for name, party in self.parties.items()
            if stamp - party.stamp < _SILENT + 3 * party.interval * SECOND
        )
        if len(names) < 2:  # with nobody to contradict it, a source is better than nothing
            return Trust(self.parties, self.excluded - set(names), stamp), 0.0
        parties = [self.parties[name].faded(stamp) for name in names]
        means, covariances = _means(parties)
        was_out = np.array([name in self.excluded for name in names])
        out = _disagreeing(means, covariances, was_out, names[0] == PRIMARY)
        gaps, spreads = _against_others(means, covariances, ~out)
        changed = {
            names[i]: party
            for i in np.flatnonzero(out & was_out)
            if (party := _recovered(parties[i], means[i], gaps[i], spreads[i])) is not None
        }
        excluded = self.excluded - set(names) | {names[i] for i in np.flatnonzero(out)}
        new = out & ~was_out
        bias = float((gaps[new, 1] ** 2).sum(-1).max()) + 1e-9 if new.any() else 0.0
        return Trust({**self.parties, **changed}, excluded, stamp), bias


_NOTHING = np.zeros((len(_SPANS), 2, 2))
_NOBODY = Party(0, _NOTHING[:, 0], _NOTHING, _NOTHING, _SPANS, 0.0)


def _means(parties: list[Party]) -> tuple[Array, Array]:
    """Mean residuals ``(parties, spans, 2)`` and their covariances."""
    information = np.array([party.information for party in parties])
    vague = _VAGUE * (1 + 1e3 * np.trace(information, axis1=2, axis2=3))[..., None, None]
    spread = inverse(information + vague)
    covariances = spread @ (np.array([party.scatter for party in parties]) + vague) @ spread
    covariances += np.array([party.wander for party in parties])[..., None, None] * identity(2)
    return apply(spread, np.array([party.pull for party in parties])), covariances


def _against_others(means: Array, covariances: Array, jury: Array) -> tuple[Array, Array]:
    """Each party's mean minus the pooled mean of the rest of the jury, and that gap's covariance."""
    precisions = inverse(covariances) * jury[:, None, None, None]
    pulls = apply(precisions, means)
    total = precisions.sum(0)
    pooled = inverse(total * (1 + 1e-9) - precisions + _VAGUE)
    return means - apply(pooled, pulls.sum(0) - pulls), covariances + pooled


def _distances(gaps: Array, spreads: Array) -> Array:
    return (apply(inverse(spreads), gaps) * gaps).sum(-1)


def _disagreeing(means: Array, covariances: Array, was_out: Array, has_primary: bool) -> Array:
    """First those that contradict the primary; then, one by one, the worst of the rest."""
    limits = np.where(was_out, _IN, _OUT)
    out = np.zeros(len(means), bool)
    if has_primary:
        out = _distances(means - means[0], covariances + covariances[0]).max(1) > limits
    while (~out).sum() > 1 + has_primary:
        distances = _distances(*_against_others(means, covariances, ~out)).max(1)
        guilt = (distances - limits) * ~out
        guilt[0] *= not has_primary
        if guilt.max() <= 0:
            break
        # Of two that only contradict each other, blame the one further from the prediction.
        surprise = _distances(means, covariances).max(1) * (not has_primary)
        out[np.where(guilt > 0, guilt + 0.1 * surprise, 0.0).argmax()] = True
    return out


def _recovered(party: Party, means: Array, gaps: Array, spreads: Array) -> Party | None:
    """A party whose recent residuals are sound and unlike its older ones, with those forgotten."""
    sound = _distances(gaps, spreads) < _IN
    for span in range(1, len(_SPANS) - 1):
        unlike = _distances(gaps[span + 1] - gaps[span], spreads[span]) > _OUT
        if sound[: span + 1].all() and unlike:
            rows = np.minimum(np.arange(len(_SPANS)), span)
            pull = apply(party.information[rows], means - gaps + gaps[rows])
            return party._replace(
                pull=pull, information=party.information[rows], scatter=party.scatter[rows]
            )
    return None
