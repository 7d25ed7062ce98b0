"""The same run without each source, to show what each one is worth."""

from __future__ import annotations

from collections import Counter
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.messages.kinds import TILT_RATES, TWIST_COMPONENTS
from transfer_estimation.offline.analysis.comparison_plan import Plan
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.values import SECOND, Array, Estimate, Measurement

_SAMPLES = 150
#: Nanoseconds added to the sampling period, so that it keeps in step with no sensor.
_OFF_BEAT = 12_345_678
#: What may be averaged. A force may not: the body turns under it.
_RATES = frozenset(TWIST_COMPONENTS + TILT_RATES)


class Variant(NamedTuple):
    """One run of the comparison."""

    without: tuple[str, ...]
    rows: Array
    """``t``, its ``x, y`` and predicted RMS error, and the real run's ``x, y``; NaN for none."""
    share: float
    """Of the samples of those sources, the share that fell within this run."""


class _Branch:
    """A primary that lacks some sources. Until one of them speaks, it is the real primary."""

    def __init__(self, without: tuple[str, ...], span: float, duration: float) -> None:
        self.without = without
        self.primary: Primary | None = None
        self.due = 0
        """The stamp of the next sample."""
        self.end: float = -inf
        self.missed = 0
        self.rows: list[tuple[float, ...]] = []
        self._span = span * SECOND
        self._period = int(min(span, duration) * SECOND / _SAMPLES) + _OFF_BEAT

    def fork(self, primary: Primary, state: Any, stamp: int) -> None:
        self.primary = Primary(primary.config)
        self.primary.timeline.restart(state)
        self.due, self.end = stamp + self._period, stamp + self._span

    def sample(self, real: Estimate | None) -> None:
        """``real`` is the real run's estimate at `due`."""
        ours = self.primary.estimate(self.due) if self.primary else None
        self.rows.append((self.due / SECOND, *_described(ours), *_described(real)[:2]))
        self.due += self._period
        if len(self.rows) > 2 * _SAMPLES:
            self._period *= 2
            del self.rows[1::2]


class Comparison:
    """Feeds the primary's settled measurements, in stamp order, to primaries that lack sources."""

    def __init__(self, primary: Primary, plan: Plan, duration: float) -> None:
        """``duration`` is about how long the recording is, in seconds."""
        self.plan = plan
        self._primary = primary
        every = primary.config.sources
        self._branches = [
            _Branch(without, plan.span_alone if without == every else plan.span, duration)
            for without in plan.left_out
        ]
        self._live: list[_Branch] = []
        self._state = primary.timeline.estimator.initial()
        self._next: float = inf
        self._heard: Counter[str] = Counter()
        self._batches: dict[str, list[Measurement]] = {}

    def add(self, measurement: Measurement, state: Any) -> None:
        """``state`` is the real primary's after this measurement."""
        if not self._branches:
            return
        if measurement.stamp > self._next:
            self._sample(measurement.stamp)
        if measurement.source:
            self._from_source(measurement)
        elif self.plan.averaging and _RATES.issuperset(measurement.components):
            self._gather(measurement)
        else:
            self._feed(measurement)
        self._state = state

    def variants(self) -> list[Variant]:
        """Those that have a sample. A source that never spoke has none."""
        found = []
        for branch in self._branches:
            if branch.rows:
                total = sum(self._heard[source] for source in branch.without)
                found.append(Variant(branch.without, np.array(branch.rows), branch.missed / total))
        return found

    def _from_source(self, measurement: Measurement) -> None:
        source, stamp = measurement.source, measurement.stamp
        self._heard[source] += 1
        if self._heard[source] == 1:
            for branch in self._branches:
                if source in branch.without and branch.primary is None:
                    self._feed_batches()
                    branch.fork(self._primary, self._state, stamp)
                    self._live.append(branch)
                    self._next = min(self._next, branch.due)
        self._feed(measurement)

    def _feed(self, measurement: Measurement) -> None:
        for branch in self._live:
            if measurement.source in branch.without:
                branch.missed += 1
            elif branch.primary:
                branch.primary.timeline.insert(measurement)

    def _gather(self, measurement: Measurement) -> None:
        batch = self._batches.setdefault(measurement.sensor, [])
        if batch and (
            measurement.stamp - batch[0].stamp >= self.plan.averaging
            or measurement.components != batch[0].components
        ):
            self._feed(_average(batch))
            batch.clear()
        batch.append(measurement)

    def _feed_batches(self) -> None:
        for batch in filter(None, self._batches.values()):
            self._feed(_average(batch))
        self._batches.clear()

    def _sample(self, stamp: int) -> None:
        """Everything before ``stamp`` has been added."""
        estimator = self._primary.timeline.estimator
        self._feed_batches()
        for branch in self._live:
            while branch.due < min(stamp, branch.end):
                branch.sample(estimator.estimate(self._state, branch.due))
        self._live = [branch for branch in self._live if branch.due < branch.end]
        self._next = min((branch.due for branch in self._live), default=inf)


def _described(estimate: Estimate | None) -> tuple[float, float, float]:
    if estimate is None:
        return nan, nan, nan
    spread = (estimate.covariance[0, 0] + estimate.covariance[1, 1]) ** 0.5
    return estimate.mean[0], estimate.mean[1], spread


def _average(batch: list[Measurement]) -> Measurement:
    first, count = batch[0], len(batch)
    return first._replace(
        stamp=first.stamp + sum(each.stamp - first.stamp for each in batch) // count,
        value=np.array([each.value for each in batch]).sum(axis=0) / count,
        covariance=first.covariance / count,
    )
