"""Tries the delays that a run's readings suggest, before anyone is told to set them."""

from __future__ import annotations

from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.config.parameters import from_parameters, to_parameters
from transfer_estimation.errors import InputError
from transfer_estimation.offline.analysis.delay import SHORTEST
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.analysis.history import Learned
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.progress import Progress
from transfer_estimation.offline.scoring.score import interpolate
from transfer_estimation.values import SECOND, Measurement, Outcome

#: A trial covers the start of the recording, up to about this many messages.
MOST_MESSAGES = 20_000

_RATE = 4.0  # Hz
_HELPS = 0.9  # the most that may be left of the error against a truth,
_FITS_BETTER = 0.8  # or of the misfit, which says less
_LEARNED = 0.25  # share of a delay by which the estimator's own may differ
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
    """Makes two short runs if there is something to try, and otherwise none."""
    config, known, delays = playback.config, [], {}
    for name, (delay, _, _) in findings.delays.items():
        if not delay.clear:
            continue
        own = learned.get(name, {}).get("delay")
        near = max(SHORTEST, _LEARNED * abs(delay.seconds))
        if isinstance(own, float) and abs(own - delay.seconds) < near:
            known.append(name)
        else:
            delays[name] = round(config.sensor(name).delay + delay.seconds, 2)
    trial = Trial(tuple(known), tuple(delays.items()))
    if not delays or playback.primary.restarts:  # the findings are of the last part alone
        return trial
    recording, plain = playback.recording, to_parameters(config) | {"rate": _RATE}
    changed = plain | {f"sensors.{name}.delay": value for name, value in delays.items()}
    undecodable = recording.undecodable.copy()  # a reading that stops early counts too few
    try:
        runs = [Playback(recording, from_parameters(each)) for each in (plain, changed)]
    except InputError:  # beyond what the setting takes
        return trial
    before, after = (_cost(run, findings) for run in runs)
    recording.undecodable = undecodable
    if not (0 < before < inf and after < inf):
        return trial
    ratio = after / before
    return trial._replace(ratio=ratio, helps=ratio < (_HELPS if findings.score else _FITS_BETTER))


def _cost(playback: Playback, findings: Findings) -> float:
    """In metres: the error against the truth, apart from a constant offset.

    With no truth it is the misfit: the error that the covariance expects, times how much
    further than expected the readings fall. The first quarter of the trial is for settling.
    """
    recording, rows, surprises = playback.recording, [], []
    count = sum(
        recording.topics[t].count for t in playback.topics.values() if t in recording.topics
    )
    share = min(MOST_MESSAGES / max(count, 1), 1.0)
    until = recording.start + round((recording.end - recording.start) * share)

    def observe(measurement: Measurement, outcome: Outcome, _state: Any) -> None:
        if outcome.surprise is not None:
            surprises.append((measurement.stamp / SECOND, min(outcome.surprise, _MOST_SURPRISE)))

    playback.primary.primary.timeline.observers.append(observe)
    with Progress(recording.start, until, "trying a delay") as progress:
        for now, estimate in playback.run():
            progress.reach(now)
            if now > until:
                break
            if estimate is not None:
                variance = estimate.covariance[:2, :2].trace()
                rows.append((estimate.stamp / SECOND, *estimate.mean[:2], variance))
    playback.primary.finish()
    track = np.array(rows).reshape(-1, 4)
    track = track[track[:, 0] >= findings.history.first_absolute]
    track = track[len(track) // 4 :]
    if len(track) < 2:
        return nan
    if findings.score and findings.truth:
        errors = track[:, 1:3] - interpolate(findings.truth.rows, track[:, 0], 2, _TRUTH_GAP)
        errors = errors[np.isfinite(errors[:, 0])]
        return float(errors.var(axis=0).sum()) ** 0.5 if len(errors) > 1 else nan
    settled = [surprise for time, surprise in surprises if time >= track[0, 0]]
    return float(np.median(track[:, 3]) * np.mean(settled)) ** 0.5 if settled else nan
