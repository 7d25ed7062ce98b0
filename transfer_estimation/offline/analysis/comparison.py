"""The same run without each source, to show what each one is worth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.analysis.rerun import Rerun, changed
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.scoring.score import predicted_rmse, score
from transfer_estimation.values import Array


class Variant(NamedTuple):
    """How a run without some sources did within the scoring window."""

    without: tuple[str, ...]
    start: float
    end: float
    available: float = 0.0
    """The share of the time in which it had an estimate."""
    rmse: float | None = None
    """Against the truth; with no truth, against the run with every source."""
    ratio: float | None = None
    """That, over the error of the run with every source from `start` to `end`."""
    predicted_rmse: float | None = None
    over_time: Array = np.empty((0, 2))
    """Rows of time and the distance that `rmse` sums up."""


def sources_to_leave_out(playback: Playback) -> list[tuple[str, ...]]:
    """Each source that sent something, and then all of those at once."""
    knowledge = playback.primary.primary.knowledge
    heard = tuple(name for name in playback.config.sources if knowledge[name].received)
    return [(name,) for name in heard] + [heard] * (len(heard) > 1)


def config_without(playback: Playback, sources: tuple[str, ...]) -> Config:
    """The sources stay listed, as some estimators need one, but their sensors are disabled.

    The datum is that of the real run, so that both tracks are in one frame.
    """
    config, datum = playback.config, playback.primary.datum
    sensors = (sensor for source in sources for sensor in config.members(source))
    settings: dict[str, object] = {f"sensors.{sensor}.enabled": False for sensor in sensors}
    return changed(config, settings | ({"datum": list(datum)} if datum else {}))


def compare(findings: Findings, without: tuple[str, ...], run: Rerun) -> Variant:
    """Set a run without those sources against the real one."""
    window, gap = findings.window, findings.largest_gap
    assert window is not None
    reference = findings.truth.rows if findings.truth else findings.track
    found = score(run.track, reference, window, gap) if len(run.track) else None
    if found is None:
        return Variant(without, window.start, window.end)
    first, last = run.track.span()
    shared = window._replace(start=max(window.start, first), end=min(window.end, last))
    real = findings.score and score(findings.track, reference, shared, gap)
    possible = findings.score.matched if findings.score else found.samples
    return Variant(
        without,
        shared.start,
        shared.end,
        available=min(found.matched / possible, 1.0),
        rmse=found.rmse,
        ratio=found.rmse / real.rmse if real and real.rmse else None,
        predicted_rmse=predicted_rmse(run.track, window),
        over_time=found.over_time[:, :2],
    )
