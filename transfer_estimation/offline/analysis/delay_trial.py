"""Tries the delays that a run's readings suggest, before anyone is told to set them."""

from __future__ import annotations

from collections.abc import Collection
from math import ceil, hypot, inf, nan
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.parameters import from_parameters, to_parameters
from transfer_estimation.errors import InputError
from transfer_estimation.offline.analysis.delay import SHORTEST, speed_of
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.analysis.history import Learned
from transfer_estimation.offline.analysis.sensor_delays import SPACING
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.progress import Progress
from transfer_estimation.offline.scoring.score import interpolate
from transfer_estimation.values import SECOND, Array, Measurement, Outcome

#: A trial covers the start of the recording, up to about this many messages.
MOST_MESSAGES = 20_000

_RATE = 4.0  # Hz, at most
_HELPS = 0.9  # the most that may be left of the error against a truth,
_FITS_BETTER = 0.8  # or of the misfit, which says less
#: A lag that moves the track by less than this share of its error could gain about 5 %.
_NEGLIGIBLE = 1 / 3
_LEARNED = 0.25  # share of a delay by which the estimator's own may differ
_LEARNED_WELL = 0.2  # s. A longer one is learned slowly and roughly, so setting it may still help
_MOST_SURPRISE = 25.0
_TRUTH_GAP = 2.0  # s


class Trial(NamedTuple):
    """What became of the delays that were clear."""

    learned: tuple[str, ...] = ()
    """The sensors whose delay the estimator has found by itself."""
    delays: tuple[tuple[str, float], ...] = ()
    """The other sensors, each with the setting to try."""
    ratio: float | None = None
    """The error or the misfit with those settings, over that without; None if not measured."""
    helps: bool = False


def try_delays(playback: Playback, findings: Findings, learned: Learned) -> Trial:
    """Makes one short run if there is something to try, and otherwise none."""
    config, known, delays = playback.config, [], {}
    for name, (delay, _, _) in findings.delays.items():
        if not delay.clear:
            continue
        own = learned.get(name, {}).get("delay")
        near = max(SHORTEST, _LEARNED * abs(delay.seconds))
        if isinstance(own, float) and abs(own - delay.seconds) < near and own <= _LEARNED_WELL:
            known.append(name)
        else:
            delays[name] = round(config.sensor(name).delay + delay.seconds, 2)
    if delays and _is_negligible(findings, delays):
        delays = {}
    trial = Trial(tuple(known), tuple(delays.items()))
    if not delays or playback.primary.restarts:  # the findings are of the last part alone
        return trial
    stride = ceil(config.rate / _RATE)  # so that its rows fall on rows of the real run
    changes = {f"sensors.{name}.delay": value for name, value in delays.items()}
    try:
        changed = from_parameters(to_parameters(config) | {"rate": config.rate / stride} | changes)
        track, surprises = _run(Playback(playback.recording, changed))
    except InputError:  # beyond what the setting takes
        return trial
    track = track[track[:, 0] >= findings.history.first_absolute]
    track = track[len(track) // 4 :]  # the first quarter is for settling
    if len(track) < 2:
        return trial
    start, end = track[0, 0] - 0.5 / config.rate, track[-1, 0] + 0.5 / config.rate
    real = np.vstack([np.empty((0, 4)), *map(_described, findings.track.blocks(start, end))])
    before = _cost(real[::stride], findings.history.surprises(start, end), findings)
    within = (surprises[:, 0] >= start) & (surprises[:, 0] <= end)
    after = _cost(track, surprises[within, 1], findings)
    if not (0 < before < inf and after < inf):
        return trial
    ratio = after / before
    return trial._replace(ratio=ratio, helps=ratio < (_HELPS if findings.score else _FITS_BETTER))


def _is_negligible(findings: Findings, names: Collection[str]) -> bool:
    """Whether these sensors' lags are too short to help, at the truth's speed.

    A lag moves the track by at most the way that is made in it. Ranges share that between them.
    """
    if findings.score is None or findings.truth is None or findings.window is None:
        return False
    lags = {name: findings.delays[name].delay.seconds for name in names}
    ranges = [lags.get(name, 0.0) for name, found in findings.delays.items() if found.by == "range"]
    others = [abs(lag) for name, lag in lags.items() if findings.delays[name].by != "range"]
    lag = max([*others, hypot(*ranges) / max(len(ranges), 1) ** 0.5])
    speeds = speed_of(findings.truth.opening(findings.window.start, SPACING)[:, :3])[:, 1]
    error = findings.score.rmse**2 - hypot(*findings.score.mean_error) ** 2
    return bool(len(speeds) and lag**2 * np.mean(speeds**2) < _NEGLIGIBLE**2 * error)


def _run(playback: Playback) -> tuple[Array, Array]:
    """Over the start of the recording: rows as from `_described`, and of time and surprise."""
    recording, rows, surprises = playback.recording, [], []
    count = sum(
        recording.topics[t].count for t in playback.topics.values() if t in recording.topics
    )
    share = min(MOST_MESSAGES / max(count, 1), 1.0)
    until = recording.start + round((recording.end - recording.start) * share)
    undecodable = recording.undecodable.copy()  # a reading that stops early counts too few

    def observe(measurement: Measurement, outcome: Outcome) -> None:
        if outcome.surprise is not None:
            surprises.append((measurement.stamp / SECOND, outcome.surprise))

    playback.primary.primary.timeline.outcome_observers.append(observe)
    with Progress(recording.start, until, "trying a delay") as progress:
        for now, estimate in playback.run():
            progress.reach(now)
            if now > until:
                break
            if estimate is not None:
                variance = estimate.covariance[:2, :2].trace()
                rows.append((estimate.stamp / SECOND, *estimate.mean[:2], variance))
    playback.primary.finish()
    recording.undecodable = undecodable
    return np.array(rows).reshape(-1, 4), np.array(surprises).reshape(-1, 2)


def _described(rows: Array) -> Array:
    """``t, x, y`` and the horizontal variance, from rows of the real track."""
    return np.column_stack([rows[:, :3], rows[:, 3] + rows[:, 5]])


def _cost(track: Array, surprises: Array, findings: Findings) -> float:
    """In metres: the error against the truth, apart from a constant offset.

    With no truth it is the misfit: the error that the covariance expects, times how much
    further than expected the readings fall.
    """
    if len(track) < 2:
        return nan
    if findings.score and findings.truth:
        errors = track[:, 1:3] - interpolate(findings.truth.rows, track[:, 0], 2, _TRUTH_GAP)
        errors = errors[np.isfinite(errors[:, 0])]
        return float(errors.var(axis=0).sum()) ** 0.5 if len(errors) > 1 else nan
    if not len(surprises):
        return nan
    return float(np.median(track[:, 3]) * np.minimum(surprises, _MOST_SURPRISE).mean()) ** 0.5
