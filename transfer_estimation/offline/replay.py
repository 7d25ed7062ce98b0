"""From a recording and a config to the track, its score and the report."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.offline.analysis.extra_runs import ExtraRuns, make_extra_runs
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.analysis.watcher import Watcher
from transfer_estimation.offline.output.bag_writer import BagWriter
from transfer_estimation.offline.output.estimate_bag import EstimateBag
from transfer_estimation.offline.output.folder import Outputs
from transfer_estimation.offline.output.lead_in import with_lead_in_placed
from transfer_estimation.offline.output.memory import write_memory
from transfer_estimation.offline.output.pins import config_text
from transfer_estimation.offline.output.summary import summarise
from transfer_estimation.offline.output.track_writer import TrackWriter
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.progress import Progress
from transfer_estimation.offline.recording import Recording, open_recording
from transfer_estimation.offline.report.page import render
from transfer_estimation.offline.scoring.score import DEFAULT_SETTLE
from transfer_estimation.offline.scoring.truth import Truth
from transfer_estimation.offline.wording import Summary
from transfer_estimation.tracking.smoothing import Smoother

#: Everything that a replay can write. They are moved into place in this order.
OUTPUTS = (
    "estimate.csv",
    "smoothed.csv",
    "estimate.tum",
    "truth.tum",
    "bag",
    "config.yaml",
    "memory.yaml",
    "report.html",
    "summary.json",
)
_NO_ESTIMATE = (
    "gave no estimate: too few messages were usable, or they cannot place the robot; "
    "see the drops in summary.json, or add a sensor of position or range"
)


class Options(NamedTuple):
    """As the arguments of `replay`."""

    out: str | Path | None = None
    truth: str | Path | None = None
    smooth: bool = False
    settle: float = DEFAULT_SETTLE
    compare: bool = False
    """Whether to compare sources and try delays however long that takes."""
    inputs: Sequence[Path] = ()
    """Further files that the run was made from, which no output may replace."""
    columns: Sequence[str] = ()
    """What the recording was opened with."""


class ReplayError(InputError):
    """There is no estimate or no score, or an extra run failed. The outputs are written anyway."""

    def __init__(self, message: str, summary: Summary | None = None) -> None:
        super().__init__(message)
        self.summary = summary or {}


def replay(
    input: str | Path,
    config: Config,
    out: str | Path | None = None,
    truth: str | Path | None = None,
    smooth: bool = False,
    settle: float = DEFAULT_SETTLE,
    columns: Sequence[str] = (),
    compare: bool = False,
) -> Summary:
    """Run the estimator over a recording as the live nodes would, and give summary.json's content.

    ``truth`` is a topic or a file, scored from ``settle`` seconds after the first position or
    range. ``columns`` and ``compare`` are as the flags of those names. With no ``out`` nothing is
    written, and only ``compare`` gives a comparison of the sources. Raises `InputError`.
    """
    with open_recording(input, columns) as recording:
        options = Options(out, truth, smooth, settle, compare, columns=columns)
        return replay_recording(recording, config, options)


def replay_recording(recording: Recording, config: Config, options: Options) -> Summary:
    """`replay` for a recording that is open already."""
    with ExitStack() as stack:
        summary, failures = _Replay(Playback(recording, config), options, stack).run()
    if failures:
        raise ReplayError(failures[0], summary)
    return summary


class _Replay:
    """Everything that can refuse the run does so on construction, before the work starts."""

    def __init__(self, playback: Playback, options: Options, stack: ExitStack) -> None:
        self._playback, self._options, self._stack = playback, options, stack
        self._station = playback.primary
        self._truth = self._open_truth(str(options.truth)) if options.truth else None
        self._smoother = Smoother(self._station.primary.timeline) if options.smooth else None
        self._outputs: Outputs | None = None
        if options.out is not None:
            inputs = [playback.recording.path, *options.inputs]
            inputs += [self._truth.recording.path] if self._truth else []
            self._outputs = stack.enter_context(Outputs(options.out, OUTPUTS, inputs))
        self._watcher = stack.enter_context(closing(Watcher(playback)))

    def run(self) -> tuple[Summary, list[str]]:
        track = self._track()
        smoothed = self._smooth(self._smoother, track).rows if self._smoother else None
        findings = Findings(
            track.rows,
            track.count,
            self._watcher.history,
            self._options.settle,
            self._playback.config.rate,
            smoothed,
        )
        learned, options = self._watcher.learned(), self._options
        extra = ExtraRuns()
        if track.count:
            self._assess(findings)
        else:
            findings.failures.append(f"{self._playback.recording.path} {_NO_ESTIMATE}")
        if not findings.failures:
            extra = make_extra_runs(
                self._playback,
                findings,
                learned,
                columns=options.columns,
                asked=options.compare,
                with_comparison=options.compare or options.out is not None,
            )
        summary = summarise(self._playback, findings, learned, extra)
        if self._outputs:
            self._write(self._outputs, summary, findings, extra)
        return summary, findings.failures

    def _open_truth(self, name: str) -> Truth:
        recording = self._playback.recording
        if "/" + name.lstrip("/") in recording.topics or not Path(name).exists():
            truth = Truth(recording, name)
        else:
            truth = Truth(self._stack.enter_context(open_recording(name)))
        return self._stack.enter_context(closing(truth))

    def _writer(self, csv: str, tum: str = "") -> TrackWriter:
        outputs = self._outputs
        paths = [outputs.path(name) if outputs and name else None for name in (csv, tum)]
        return self._stack.enter_context(TrackWriter(paths[0], paths[1]))

    def _track(self) -> TrackWriter:
        station, recording = self._station, self._playback.recording
        track = self._writer("estimate.csv", "estimate.tum")
        with ExitStack() as stack:
            progress = stack.enter_context(Progress(recording.start, recording.end))
            bag = None
            if self._outputs:
                bag = EstimateBag(
                    stack.enter_context(BagWriter(self._outputs.path("bag"))), station
                )
            for now, estimate in self._playback.run():
                progress.reach(now)
                if self._watcher.tick(now, estimate):
                    track.start_anew()
                if estimate is not None:
                    track.add(estimate, station.datum)
                    if bag:
                        bag.add(now, estimate)
            if bag:
                bag.finish()
        for each in (*self._playback.sources, station):
            each.finish()
        track.finish()
        return track

    def _smooth(self, smoother: Smoother, track: TrackWriter) -> TrackWriter:
        smoothed = self._writer("smoothed.csv")
        if track.first is not None and track.last is not None:
            estimates = smoother.estimates(track.first, track.last, self._playback.period)
            with Progress(track.first, track.last, "smoothing") as progress:
                for estimate in with_lead_in_placed(estimates, self._watcher.history.placed or 0):
                    progress.reach(estimate.stamp)
                    smoothed.add(estimate, self._station.datum)
        smoothed.finish()
        return smoothed

    def _assess(self, findings: Findings) -> None:
        truth = self._truth
        try:
            if truth:
                own = truth.recording is self._playback.recording
                truth.read(self._station, self._watcher.since if own else float("-inf"))
            findings.assess(truth)
        except InputError as error:
            findings.failures.append(str(error))
            findings.assess(None)

    def _write(
        self, outputs: Outputs, summary: Summary, findings: Findings, extra: ExtraRuns
    ) -> None:
        if findings.truth and findings.window:
            findings.truth.write_tum(outputs.path("truth.tum"), *findings.window[:2])
        write_memory(self._playback, outputs.path("memory.yaml"))
        config = config_text(self._playback.config, summary, findings.history.learned())
        for name, text in (
            ("config.yaml", config),
            ("report.html", render(summary, findings, extra.variants, config)),
            ("summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n"),
        ):
            outputs.path(name).write_text(text, encoding="utf-8", errors="replace")
