"""The content of summary.json. Its units are metres, seconds and radians."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from math import isfinite
from typing import Any

import numpy as np

from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.offline.analysis.advice import advise
from transfer_estimation.offline.analysis.extra_runs import ExtraRuns
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.analysis.history import Learned
from transfer_estimation.offline.analysis.incidents import incidents_by_sensor
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.scoring.score import predicted_rmse
from transfer_estimation.offline.wording import Summary, lag, number, percent
from transfer_estimation.stations import calibration
from transfer_estimation.stations.accounts import sensor_accounts
from transfer_estimation.tracking.ledger import Account

#: Goes up when a key changes its meaning or is removed; keys may be added at any time.
FORMAT_VERSION = 1
Installed = dict[str, list[calibration.Finding]]

_WELL_COVERED = 0.8
_CAUTIOUS = 0.2  # NEES


def summarise(
    playback: Playback, findings: Findings, learned: Learned, extra: ExtraRuns
) -> Summary:
    """Plain values only, with None for any number that is not finite."""
    config, recording, primary = playback.config, playback.recording, playback.primary.primary
    stations = (*playback.sources, playback.primary)
    readers = {name: reader for each in stations for name, reader in each.readers.items()}
    installed = calibration.by_sensor(primary.calibration(), readers)
    start, end = findings.track.span() if len(findings.track) else (None, None)
    summary: Summary = _for_json(
        {
            "format_version": FORMAT_VERSION,
            "input": str(recording.path),
            "partial": recording.partial,
            "estimator": config.estimator,
            "estimates": findings.estimates,
            "start": start,
            "end": end,
            "datum": playback.primary.datum,
            **_scores(findings),
            "sensors": dict(_sensors(playback, findings, learned, extra, installed)),
            "knowledge": {
                source: {
                    "messages": primary.knowledge[source].received,
                    "bytes": primary.bytes[source],
                }
                for source in config.sources
            },
            "model": learned.get("", {}),
            "comparison": _comparison(playback, findings, extra),
            "skipped_runs": extra.skipped,
            "notices": [
                *dict.fromkeys(_notices(playback, findings)),
                *_unknown_mounts(playback, readers, installed),
                *_learned_delays(playback, findings, extra),
            ],
        }
    )
    misinstalled = [
        f"{playback.topics[name]}: {each.advice}"
        for name, found in installed.items()
        for each in found
        if each.advice
    ]
    summary["advice"] = [*findings.failures, *misinstalled, *advise(summary)]
    return summary


def _scores(findings: Findings) -> Summary:
    window, score, truth = findings.window, findings.score, findings.truth
    scores: Summary = {"predicted_rmse": window and predicted_rmse(findings.track, window)}
    if window is None or score is None or truth is None:
        return scores
    scores |= {"position_rmse": score.rmse, "nees": score.nees}
    if smoothed := findings.smoothed_score:
        scores |= {"smoothed_position_rmse": smoothed.rmse, "smoothed_nees": smoothed.nees}
    scores |= findings.spatial
    scores["score"] = {
        "truth": truth.name,
        **window._asdict(),
        "samples": score.samples,
        "matched_share": score.matched / score.samples,
        "largest_error": score.largest,
        "mean_error": score.mean_error,
    }
    return scores


def _sensors(
    playback: Playback, findings: Findings, learned: Learned, extra: ExtraRuns, installed: Installed
) -> Iterator[tuple[str, Summary]]:
    """By topic. A second sensor on one topic is ``topic (name)``."""
    config, recording = playback.config, playback.recording
    accounts = sensor_accounts(playback.primary, playback.sources)
    owners = {name: source for source in config.sources for name in config.members(source)}
    incidents, taken = incidents_by_sensor(playback), set()
    for name, account in accounts.items():
        source = owners.get(name, "")
        topic = playback.recorded.get(source) or playback.topics[name]
        dropped = account.dropped.copy()
        if topic not in taken or source not in playback.recorded:
            dropped += Counter(undecodable=recording.undecodable[topic])
            if source in playback.recorded:
                dropped += playback.primary.primary.knowledge[source].dropped
        entry = {
            "name": name,
            "source": source or None,
            "type": recording.topics[topic].type if topic in recording.topics else None,
            "received": Account(account.used, dropped).received,
            "used": account.used,
            "dropped": dict(dropped.most_common()),
            "learned": {**learned.get(name, {}), **calibration.as_values(installed.get(name, ()))},
            "incidents": incidents.get(name, []),
        }
        if name in findings.delays:
            entry["delay"] = _delay(playback, findings, name, extra)
        yield (f"{topic} ({name})" if topic in taken else topic), entry
        taken.add(topic)


def _delay(playback: Playback, findings: Findings, name: str, extra: ExtraRuns) -> Summary:
    delay, against, by = findings.delays[name]
    reference = playback.topics.get(against) or (findings.truth and findings.truth.name)
    entry = {"seconds": delay.seconds, "sigma": delay.sigma, "against": reference, "by": by}
    entry["confirmed"] = name in extra.learned_delays
    if ratios := [trial.ratio for trial in extra.trials if name in trial.delays]:
        entry["trial_ratio"] = ratios[0]
    if extra.confirmed and name in extra.confirmed.delays:
        delays, ratio = extra.confirmed
        entry |= {"confirmed": True, "trial_ratio": ratio, "suggested": delays[name]}
    return entry


def _learned_delays(playback: Playback, findings: Findings, extra: ExtraRuns) -> Iterator[str]:
    for name in extra.learned_delays:
        found = _delay(playback, findings, name, extra)
        yield (
            f"Against {found['against']}, {playback.topics[name]} is {lag(found['seconds'])}. "
            "The estimator has learned that by itself."
        )


def _unknown_mounts(
    playback: Playback, readers: dict[str, Reader], installed: Installed
) -> Iterator[str]:
    """The mounts that neither TF nor the drive gave."""
    for name, found in installed.items():
        guessed = name in readers and "mount" in readers[name].remarks
        for each in found:
            if guessed and each.name == "mount" and not any(map(isfinite, each.sigma)):
                yield f"The mount of {playback.topics[name]} is unknown. {each.unknown}"


def _comparison(playback: Playback, findings: Findings, extra: ExtraRuns) -> Summary | None:
    """``share`` and ``averaging`` are constant, and are kept for the scripts that read them."""
    if not extra.variants:
        return None
    runs = []
    for variant in extra.variants:
        run: Summary = {"without": variant.without, "start": variant.start, "end": variant.end}
        run |= {"share": 1.0, "available": variant.available}
        if findings.score:
            run |= {"position_rmse": variant.rmse, "error_ratio": variant.ratio}
        else:
            run["distance_from_full_run"] = variant.rmse
        runs.append(run | {"predicted_rmse": variant.predicted_rmse})
    return {"complete": not playback.primary.restarts, "averaging": 0.0, "runs": runs}


def _notices(playback: Playback, findings: Findings) -> Iterator[str]:
    yield from playback.recording.notices
    if findings.truth:
        yield from findings.truth.recording.notices
        if findings.truth.name in playback.topics.values():
            yield f"{findings.truth.name} is both a sensor and the truth, so the score is too good."
    for station in (playback.primary, *playback.sources):
        yield from station.notices
    for source, topic in playback.recorded.items():
        yield f"{source}: the knowledge recorded on {topic} stands in for its sensors."
    if restarts := playback.primary.restarts:
        yield (
            f"The estimator started anew {'once' if restarts == 1 else f'{restarts} times'}. "
            "Scores, comparisons, plots and smoothed.csv cover only the last part."
        )
    if findings.estimates and not isfinite(findings.history.first_absolute):
        yield "No sensor gave a position or a range, so this is dead reckoning, and it drifts."
    if findings.score is None or findings.window is None or findings.truth is None:
        return
    if (nees := findings.score.nees) is not None and nees < _CAUTIOUS:
        yield f"The covariance is cautious: the error is {percent(nees**0.5)} of what it expects."
    (first, last), (start, end) = findings.truth.rows.span(), findings.track.span()
    if (covered := min(last, end) - max(first, start)) < _WELL_COVERED * (end - start):
        yield f"The truth covers only {covered:.0f} s of the estimate's {end - start:.0f} s."
    if findings.window.settle < findings.settle:
        yield (
            f"The recording is too short to settle for {findings.settle:g} s, so scoring starts "
            f"after {number(findings.window.settle)} s."
        )


def _for_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _for_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return _for_json(value.tolist())
    return None if isinstance(value, float) and not isfinite(value) else value
