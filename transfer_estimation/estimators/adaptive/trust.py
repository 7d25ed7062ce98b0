"""Which sources to leave out.

Each party (the primary's own sensors together, and each source) keeps the mean of its residuals
over several spans of time. The track's own error is common to all of them, so two parties' means
differ only by noise, unless one of them is biased.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.trial import Trial
from transfer_estimation.filters.numerics import apply, identity, inverse
from transfer_estimation.values import SECOND, Array

PRIMARY = ""
_SPANS = np.array([0.5, 2.0, 8.0, 32.0])  # s
_PERIOD = SECOND // 4
_SILENT = 5 * SECOND
_LONGEST_WAIT = 30.0  # s
_FORGIVEN = 120 * SECOND
_OUT, _IN = 20.0, 9.0  # squared distances at which a source goes out, and comes back
_OUT_OF_MANY = 15.0
_VAGUE = 1e-9 * identity(2)


class Party(NamedTuple):
    """Fading sums, for each span, of one party's residuals in information form."""

    stamp: int
    """Of the sums."""
    pull: Array
    """Shape ``(spans, 2)``."""
    information: Array
    scatter: Array
    """The covariance of ``pull``; both have shape ``(spans, 2, 2)``."""
    wander: Array
    """Variance of the party's wander after averaging over each span."""
    due: int
    """When it counts as silent."""

    def faded(self, stamp: int) -> Party:
        keep = np.exp((self.stamp - stamp) / SECOND / _SPANS)[:, None]
        square = keep[:, None]
        information, scatter = self.information * square, self.scatter * (square * square)
        return Party(stamp, self.pull * keep, information, scatter, self.wander, self.due)


class Verdict(NamedTuple):
    """The last time a source was left out."""

    stamp: int
    bias: Array
    times: int
    """How often it has been, with no long good spell between."""

    def is_served(self, stamp: int, gaps: Array, spreads: Array) -> bool:
        """Whether the source has been out long enough, and has clearly lost its bias."""
        seconds = (stamp - self.stamp) / SECOND
        if seconds < min(3.0 ** (self.times - 1), _LONGEST_WAIT):
            return False
        long_enough = seconds > _LONGEST_WAIT * min(self.times / 3, 1.0)
        return long_enough or _distances(gaps - self.bias, spreads).max() > _OUT


class Trust(NamedTuple):
    """The parties by name, and the sources that are left out."""

    parties: dict[str, Party]
    verdicts: dict[str, Verdict]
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
        variance, seconds = trial.wander.covariance.trace(), trial.wander.seconds
        reach = (slopes * slopes).sum()
        wander = lasting + variance / (reach + 1e-12) * seconds / (seconds + _SPANS)
        old = self.parties[name].faded(stamp) if name in self.parties else _NOBODY
        party = Party(
            stamp,
            old.pull + pull,
            old.information + information,
            old.scatter + information / sighting.maturity,
            wander / sighting.maturity**0.5,
            stamp + _SILENT + int(3 * sighting.interval * SECOND),
        )
        return Trust({**self.parties, name: party}, *self[1:])

    def against(self, source: str, stamp: int, jump: Array) -> Trust:
        """Leave out a source that has jumped, and forget what it said before."""
        parties = {name: party for name, party in self.parties.items() if name != source}
        verdicts = {**self.verdicts, source: _verdict(self.verdicts.get(source), stamp, jump)}
        return Trust(parties, verdicts, self.excluded | {source}, self.reviewed)

    def is_due(self, stamp: int) -> bool:
        """Whether it is time for a review."""
        return stamp - self.reviewed >= _PERIOD

    def review(self, stamp: int, spread: Array) -> tuple[Trust, float]:
        """Decide anew. Also gives how far, squared, any newly left out has pulled the track.

        ``spread`` is the covariance of the track's position.
        """
        names = sorted(name for name, party in self.parties.items() if stamp < party.due)
        excluded = set(self.excluded - set(names))
        if len(names) < 2:
            excluded |= {n for n in self.excluded & set(names) if self._is_worse(n, stamp, spread)}
            return Trust(self.parties, self.verdicts, frozenset(excluded), stamp), 0.0
        current = [self.parties[name].faded(stamp) for name in names]
        means, covariances = _means(current)
        was_out = np.array([name in self.excluded for name in names])
        out = _disagreeing(means, covariances, was_out, names[0] == PRIMARY)
        parties, verdicts, bias = self.parties, self.verdicts, 0.0
        if (accused := np.flatnonzero(out | was_out)).size:
            parties, verdicts = dict(parties), dict(verdicts)
            gaps, spreads = _against_others(means, covariances, ~out)
        for i in accused:
            name, last = names[i], verdicts.get(names[i])
            if not was_out[i]:
                span = int(_distances(gaps[i], spreads[i]).argmax())
                verdicts[name] = _verdict(last, stamp, gaps[i, span])
                pulled = means[i, span] - gaps[i, span]
                bias = max(bias, float(pulled.dot(pulled)), 1e-9)
            elif not out[i] and last and last.is_served(stamp, gaps[i], spreads[i]):
                continue
            else:
                span = _sound_span(gaps[i], spreads[i])
            excluded.add(name)
            parties[name] = _forgetting(current[i], span, means[i] - gaps[i], gaps[i])
        return Trust(parties, verdicts, frozenset(excluded), stamp), bias

    def _is_worse(self, source: str, stamp: int, spread: Array) -> bool:
        """With nobody else to go by: whether a source left out is worse than the prediction."""
        verdict = self.verdicts[source]
        means, covariances = _means([self.parties[source].faded(stamp)])
        nearer = _distances(means[0, 0], covariances[0, 0] + spread) < _distances(
            means[0, 0] - verdict.bias, covariances[0, 0] + spread
        )
        return not nearer and bool(verdict.bias.dot(verdict.bias) > spread.trace())


_NOTHING = np.zeros((len(_SPANS), 2, 2))
_NOBODY = Party(0, _NOTHING[:, 0], _NOTHING, _NOTHING, _SPANS, 0)


def _verdict(last: Verdict | None, stamp: int, bias: Array) -> Verdict:
    times = last.times if last and stamp - last.stamp < _FORGIVEN else 0
    return Verdict(stamp, bias, min(times + 1, 9))


def _means(parties: list[Party]) -> tuple[Array, Array]:
    """Mean residuals ``(parties, spans, 2)`` and their covariances."""
    information = np.array([party.information for party in parties])
    vague = _VAGUE * (1 + 1e3 * np.trace(information, axis1=2, axis2=3))[..., None, None]
    spread = inverse(information + vague)
    covariances = spread @ (np.array([party.scatter for party in parties]) + vague) @ spread
    covariances += np.array([party.wander for party in parties])[..., None, None] * identity(2)
    return apply(spread, np.array([party.pull for party in parties])), covariances


def _against_others(means: Array, covariances: Array, jury: Array) -> tuple[Array, Array]:
    """Each party's mean minus that of the rest of the jury, and that gap's covariance."""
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
        spare = (~out).sum() > 2 + has_primary  # then a false alarm costs little
        guilt = (distances - np.minimum(limits, _OUT_OF_MANY if spare else _OUT)) * ~out
        guilt[0] *= not has_primary
        if guilt.max() <= 0:
            break
        # Of two that only contradict each other, blame the one further from the prediction.
        surprise = _distances(means, covariances).max(1) * (not has_primary)
        out[np.where(guilt > 0, guilt + 0.1 * surprise, 0.0).argmax()] = True
    return out


def _sound_span(gaps: Array, spreads: Array) -> int:
    """The span in which a source has been sound, unlike before; else the longest."""
    sound = _distances(gaps, spreads) < _IN
    for span in range(1, len(_SPANS) - 1):
        if (
            sound[: span + 1].all()
            and _distances(gaps[span + 1] - gaps[span], spreads[span]) > _OUT
        ):
            return span
    return len(_SPANS) - 1


def _forgetting(party: Party, span: int, others: Array, gaps: Array) -> Party:
    """The party as if it had been heard for only one of the spans."""
    if span == len(_SPANS) - 1:
        return party
    rows = np.minimum(np.arange(len(_SPANS)), span)
    pull = apply(party.information[rows], others + gaps[rows])
    return party._replace(
        pull=pull, information=party.information[rows], scatter=party.scatter[rows]
    )
