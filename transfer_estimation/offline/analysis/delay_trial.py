"""Tries the delays that a run's readings suggest, before anyone is told of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import hypot, inf, nan
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.parameters import about
from transfer_estimation.config.schema import Config
from transfer_estimation.offline.analysis.delay import SHORTEST, Delay
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.analysis.history import Learned
from transfer_estimation.offline.analysis.rerun import Rerun, changed
from transfer_estimation.offline.scoring.score import Window, score
from transfer_estimation.offline.spool import Spool
from transfer_estimation.values import Array

#: By sensor, a value for its setting `delay`.
Delays = Mapping[str, float]

#: A trial confirms its delays if it leaves at most this share of the error against a truth,
_ERROR_LEFT = 0.9
#: or, with no truth, of the misfit, which is weaker evidence.
_MISFIT_LEFT = 0.8
_LEARNED_WITHIN = 0.25  # share of a lag by which the estimator's own may differ
_LEARNED_WELL = 0.2  # s. A longer one is learned slowly and roughly, so setting it may still help
_MOST_SURPRISE = 25.0  # what one outlier counts for
_ROWS_FOR_MEDIAN = 10_000


class Trial(NamedTuple):
    """A run over the whole recording with some delays set."""

    delays: Delays
    ratio: float
    """Its error, or with no truth its misfit, over that of the real run. Infinite if unknown."""


def learned_delays(findings: Findings, learned: Learned) -> list[str]:
    """The sensors whose lag the estimator has found by itself too.

    The two are found in different ways, so when they agree two standard errors are enough.
    """
    found = []
    for name, (lag, _, _) in findings.delays.items():
        own = learned.get(name, {}).get("delay")
        if isinstance(own, float) and SHORTEST < abs(own) <= _LEARNED_WELL:
            agrees = abs(own - lag.seconds) < max(SHORTEST, _LEARNED_WITHIN * abs(lag.seconds))
            if agrees and abs(lag.seconds) > max(2 * lag.sigma, SHORTEST):
                found.append(name)
    return found


def delays_to_try(config: Config, lags: Mapping[str, Delay]) -> list[Delays]:
    """One trial for each clear lag, and one for all at once.

    Sensors with the same lag share a trial, as the ranges from one radio are late together.
    """
    groups: list[dict[str, float]] = []
    last: Delay | None = None
    for name, lag in sorted(lags.items(), key=lambda item: item[1].seconds):
        value = round(config.sensor(name).delay + lag.seconds, 2)
        if lag.clear and _is_allowed(name, value):
            if last is None or lag.seconds - last.seconds > _tolerance(lag, last):
                groups.append({})
            groups[-1][name], last = value, lag
    together = {name: value for group in groups for name, value in group.items()}
    return [*groups, together] if len(groups) > 1 else [*groups]


def config_with(config: Config, delays: Delays) -> Config:
    return changed(config, {f"sensors.{name}.delay": value for name, value in delays.items()})


def measure(findings: Findings, delays: Delays, run: Rerun) -> Trial:
    """Set a run with those delays against the real one. At most a quarter is left to settle."""
    assert findings.window is not None
    start, end, settle = findings.window
    first = start - settle
    window = Window(min(start, first + (end - first) / 4), end, settle)
    if not len(run.track):
        return Trial(delays, inf)
    if findings.truth:
        truth, gap = findings.truth.rows, findings.largest_gap
        before, after = (_error(track, truth, window, gap) for track in (findings.track, run.track))
    else:
        before = _misfit(findings.track, [findings.history.surprises(*window[:2])], window)
        after = _misfit(run.track, (b[:, 1] for b in run.surprises.blocks(*window[:2])), window)
    return Trial(delays, after / before if 0 < before < inf and after < inf else inf)


def confirmed(trials: Sequence[Trial], has_truth: bool) -> Trial | None:
    """The best of the trials from `delays_to_try`, if it clearly helps.

    All delays at once must also clearly beat each alone, lest a false one ride on a true one.
    """
    if not trials:
        return None
    enough = _ERROR_LEFT if has_truth else _MISFIT_LEFT
    best = min(trials[:-1] or trials, key=lambda trial: trial.ratio)
    if trials[-1].ratio < enough * best.ratio:
        best = trials[-1]
    return best if best.ratio < enough else None


def _is_allowed(sensor: str, delay: float) -> bool:
    bounds = about(f"sensors.{sensor}.delay")
    too_low = bounds.low is not None and delay < bounds.low
    return not too_low and (bounds.high is None or delay <= bounds.high)


def _tolerance(one: Delay, other: Delay) -> float:
    return max(SHORTEST, 3 * hypot(one.sigma, other.sigma))


def _error(track: Spool, truth: Spool, window: Window, largest_gap: float) -> float:
    """The RMS error, apart from a constant offset."""
    found = score(track, truth, window, largest_gap)
    return float(max(found.rmse**2 - hypot(*found.mean_error) ** 2, 0.0) ** 0.5) if found else nan


def _misfit(track: Spool, surprises: Iterable[Array], window: Window) -> float:
    """The error that the covariance expects, times how much further than expected readings fall."""
    total, count = 0.0, 0
    for block in surprises:
        total, count = total + np.minimum(block, _MOST_SURPRISE).sum(), count + len(block)
    rows = track.sample(_ROWS_FOR_MEDIAN, window.start, window.end)
    return float(np.median(rows[:, 3] + rows[:, 5]) * total / count) ** 0.5 if count else nan
