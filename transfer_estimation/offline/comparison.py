"""The same run without each source, to show what each one is worth."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.offline.comparison_plan import Plan
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.values import SECOND, Array, Measurement

_SAMPLES = 200
#: Nanoseconds added to the sampling period, so that it keeps in step with no sensor.
_OFF_BEAT = 12_345_678
_RATES = frozenset(("vx", "vy", "vz", "yaw_rate"))


class Variant(NamedTuple):
    """One run of the comparison."""

    without: tuple[str, ...]
    rows: Array
    """``t, x, y`` and the predicted RMS error at times shared by all runs; NaN for no estimate."""


class Comparison:
    """Feeds the primary's settled measurements, in stamp order, to primaries that lack sources."""

    def __init__(self, primary: Primary, plan: Plan, duration: float) -> None:
        """``duration`` is about how long the recording is, in seconds."""
        self.plan = plan
        self._estimator = primary.timeline.estimator
        self._runs = {without: Primary(primary.config) for without in plan.left_out}
        self._rows: dict[tuple[str, ...], list[tuple[float, ...]]] = {
            without: [] for without in ((), *plan.left_out)
        }
        self._period = int(min(duration, plan.span) * SECOND / _SAMPLES) + _OFF_BEAT
        self._due: int | None = None
        self._state: Any = None
        self._batches: dict[str, list[Measurement]] = {}

    def add(self, measurement: Measurement, state: Any) -> None:
        """``state`` is the real primary's after this measurement."""
        if not self._runs:
            return
        if self._due is None:
            self._due = measurement.stamp
        while self._due < measurement.stamp:
            self._sample(self._due)
            self._due += self._period
        self._state = state
        if (
            self.plan.averaging
            and not measurement.source
            and _RATES.issuperset(measurement.components)
        ):
            self._gather(measurement)
        else:
            self._feed(measurement)

    def variants(self) -> list[Variant]:
        """The real run first; empty if there is nothing to compare."""
        return [Variant(without, np.array(rows)) for without, rows in self._rows.items() if rows]

    def _feed(self, measurement: Measurement) -> None:
        for without, primary in self._runs.items():
            if measurement.source not in without:
                primary.timeline.insert(measurement)

    def _gather(self, measurement: Measurement) -> None:
        batch = self._batches.setdefault(measurement.sensor, [])
        if batch and (
            measurement.stamp - batch[0].stamp >= self.plan.averaging
            or measurement.components != batch[0].components
        ):
            self._feed(_average(batch))
            batch.clear()
        batch.append(measurement)

    def _sample(self, stamp: int) -> None:
        estimates = [self._estimator.estimate(self._state, stamp)]
        estimates += [primary.estimate(stamp) for primary in self._runs.values()]
        for rows, estimate in zip(self._rows.values(), estimates, strict=True):
            if estimate is None:
                rows.append((stamp / SECOND, np.nan, np.nan, np.nan))
            else:
                spread = (estimate.covariance[0, 0] + estimate.covariance[1, 1]) ** 0.5
                rows.append((stamp / SECOND, estimate.mean[0], estimate.mean[1], spread))
        if len(self._rows[()]) > 2 * _SAMPLES:
            self._period *= 2
            for rows in self._rows.values():
                del rows[1::2]


def _average(batch: list[Measurement]) -> Measurement:
    first, count = batch[0], len(batch)
    return first._replace(
        stamp=first.stamp + sum(each.stamp - first.stamp for each in batch) // count,
        value=np.mean([each.value for each in batch], axis=0),
        covariance=first.covariance / count,
    )
