"""Simulated measurements through the same `Source` and `Primary` that the nodes run."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.tracking.source import Source
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import ESTIMATE_COMPONENTS, Gaussian, Measurement

#: With fewer measurements than this, starting processes costs more than it saves.
_WORTH_A_POOL = 20_000

Listener = Callable[[Knowledge], None]
"""Called with each message from a source."""


class Team:
    """A primary and its sources, joined with no transport between them."""

    def __init__(self, config: Config, on_knowledge: Listener | None = None) -> None:
        self._on_knowledge = on_knowledge
        self.primary = Primary(config)
        self.sources = {name: Source(config, name) for name in config.sources}

    def add(self, measurement: Measurement) -> None:
        """Give a measurement to every node that reads its sensor."""
        config = self.primary.config
        for name, source in self.sources.items():
            if measurement.sensor in config.members(name) and (known := source.add(measurement)):
                if self._on_knowledge:
                    self._on_knowledge(known)
                self.primary.receive(known)
        if measurement.sensor in config.primary:
            self.primary.add(measurement)


def track(
    config: Config,
    measurements: Iterable[Measurement],
    stamps: Sequence[int],
    components: Sequence[str] = ("x", "y", "vx", "vy"),
    on_knowledge: Listener | None = None,
) -> Gaussian:
    """Causal estimates ``(steps, n)`` at ``stamps``, from measurements in stamp order.

    Where the primary has no estimate yet, the result is NaN.
    """
    team, waiting = Team(config, on_knowledge), iter(measurements)
    index = [ESTIMATE_COMPONENTS.index(name) for name in components]
    block = np.ix_(index, index)
    mean = np.full((len(stamps), len(index)), np.nan)
    covariance = np.full((len(stamps), len(index), len(index)), np.nan)
    measurement = next(waiting, None)
    for step, stamp in enumerate(stamps):
        while measurement is not None and measurement.stamp <= stamp:
            team.add(measurement)
            measurement = next(waiting, None)
        if (estimate := team.primary.estimate(stamp)) is not None:
            mean[step], covariance[step] = estimate.mean[index], estimate.covariance[block]
    return Gaussian(mean, covariance)


def track_runs(
    config: Config,
    runs: Sequence[Sequence[Measurement]],
    stamps: Sequence[int],
    components: Sequence[str] = ("x", "y", "vx", "vy"),
) -> Gaussian:
    """`track` for each run, ``(runs, steps, n)``; on all cores where that pays."""
    one = partial(track, config, stamps=stamps, components=components)
    workers = min(os.cpu_count() or 1, len(runs), 8)
    if workers > 1 and sum(map(len, runs)) >= _WORTH_A_POOL:
        with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
            tracks = list(pool.map(one, runs))
    else:
        tracks = [one(run) for run in runs]
    return Gaussian(*(np.stack(parts) for parts in zip(*tracks, strict=True)))
