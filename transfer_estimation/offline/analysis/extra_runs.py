"""The runs after the first: without each source, and with each delay that the readings suggest."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from transfer_estimation.config.schema import Config
from transfer_estimation.offline.analysis import comparison, delay_trial
from transfer_estimation.offline.analysis.comparison import Variant
from transfer_estimation.offline.analysis.delay_trial import Trial
from transfer_estimation.offline.analysis.findings import Findings
from transfer_estimation.offline.analysis.history import Learned
from transfer_estimation.offline.analysis.rerun import Block, Rerun, play
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.progress import Progress
from transfer_estimation.values import SECOND

#: The comparison runs unasked if it takes no more steps than this, and so do the trials. A step is
#: a message or an output row, and takes 0.1 to 0.2 ms. No clock decides, so results repeat.
FEW_STEPS = 15_000
#: Steps for one message, with the estimators that solve over a whole window each time.
_SLOW_ESTIMATORS = {"horizon": 10, "horizon_transfer": 10}


@dataclass
class ExtraRuns:
    """What they showed."""

    variants: list[Variant] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    confirmed: Trial | None = None
    """The trial whose delays the user should set."""
    learned_delays: list[str] = field(default_factory=list)
    """The sensors whose delay needs no trial, as the estimator has learned it."""
    skipped: dict[str, int] = field(default_factory=dict)
    """For ``comparison`` and ``delay_trial``, the runs that only ``--compare`` would make."""


class _Job(NamedTuple):
    config: Config
    judge: Callable[[Rerun], Variant | Trial]


def make_extra_runs(
    playback: Playback,
    findings: Findings,
    learned: Learned,
    *,
    columns: Sequence[str],
    asked: bool,
    with_comparison: bool,
) -> ExtraRuns:
    """All of them if ``asked``, and otherwise each kind only if it is quick.

    If a worker process fails, that is added to the failures of ``findings``.
    """
    extra = ExtraRuns(learned_delays=delay_trial.learned_delays(findings, learned))
    config, steps = playback.config, _steps(playback)

    def is_run(kind: str, runs: int) -> bool:
        if not asked and runs * steps > FEW_STEPS:
            extra.skipped[kind] = runs
        return kind not in extra.skipped

    jobs: list[_Job] = []
    left_out = comparison.sources_to_leave_out(playback) if with_comparison else []
    for without in left_out if is_run("comparison", len(left_out)) else ():
        judge = partial(comparison.compare, findings, without)
        jobs.append(_Job(comparison.config_without(playback, without), judge))
    lags = {n: each.delay for n, each in findings.delays.items() if n not in extra.learned_delays}
    # After a restart the findings are of the last part alone, which confirms nothing.
    to_try = [] if playback.primary.restarts else delay_trial.delays_to_try(config, lags)
    for delays in to_try if is_run("delay_trial", len(to_try)) else ():
        measure = partial(delay_trial.measure, findings, delays)
        jobs.append(_Job(delay_trial.config_with(config, delays), measure))
    if not jobs:
        return extra

    from transfer_estimation.offline.analysis import workers  # a plain replay has no use for it

    configs = [job.config for job in jobs]
    count = min(workers.most_workers(), len(jobs))
    if count > 1 and len(jobs) * steps > FEW_STEPS:
        blocks = workers.play_in_workers(playback.recording.path, columns, configs, count)
    else:
        blocks = _play_here(playback, configs)
    try:
        results = _judged(playback, jobs, blocks)
    except workers.WorkerError as error:
        findings.failures.append(f"the extra runs failed, and are left out of the results: {error}")
        return extra
    extra.variants = [result for result in results if isinstance(result, Variant)]
    extra.trials = [result for result in results if isinstance(result, Trial)]
    extra.confirmed = delay_trial.confirmed(extra.trials, findings.truth is not None)
    return extra


def _steps(playback: Playback) -> float:
    """The work of one run. A source's message counts twice, as the primary takes it too."""
    config, recording = playback.config, playback.recording
    topics = [*playback.topics.values(), *playback.recorded.values()]
    topics += [topic for sensor, topic in playback.topics.items() if sensor not in config.primary]
    messages = sum(recording.topics[topic].count for topic in topics if topic in recording.topics)
    rows = config.rate * (recording.end - recording.start) / SECOND
    return messages * _SLOW_ESTIMATORS.get(config.estimator, 1) + rows


def _play_here(
    playback: Playback, configs: Sequence[Config]
) -> Generator[tuple[int, Block | None], None, None]:
    """As `workers.play_in_workers`, one run after another in this process."""
    for index, config in enumerate(configs):
        for block in play(playback.recording, config):
            yield index, block
        yield index, None


def _judged(
    playback: Playback,
    jobs: Sequence[_Job],
    blocks: Generator[tuple[int, Block | None], None, None],
) -> list[Variant | Trial]:
    """Each job's result, in the order of the jobs. A track is deleted once it has been judged."""
    start, length = playback.recording.start, playback.recording.end - playback.recording.start
    label = f"{len(jobs)} more run{'s' * (len(jobs) > 1)}"
    runs: dict[int, Rerun] = {}
    results: dict[int, Variant | Trial] = {}
    reached = [0] * len(jobs)
    with ExitStack() as stack:
        progress = stack.enter_context(Progress(0, len(jobs) * length, label))
        for index, block in stack.enter_context(closing(blocks)):
            if index not in runs:
                runs[index] = stack.enter_context(closing(Rerun()))
            if block is None:
                results[index] = jobs[index].judge(runs[index])
                runs[index].close()
            else:
                runs[index].add(block)
                reached[index] = block.now - start
                progress.reach(sum(reached))
    return [results[index] for index in range(len(jobs))]
