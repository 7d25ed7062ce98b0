"""The largest case of ``multi_source`` at the paper's 10,000 runs; it takes minutes.

A study keeps only each case's scores, so its largest case sets its peak memory.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.measure import Row, in_new_process, megabytes
from transfer_estimation.scenarios.registry import study
from transfer_estimation.scenarios.studies.study import run_study


def _cost() -> tuple[float, float]:
    run_study(replace(study("multi_source"), cases=("sources=10",)), runs=10_000)
    return megabytes(peak=True), time.process_time()


def run() -> Iterator[Row]:
    peak, seconds = in_new_process(_cost)
    yield Row("10,000 runs with 10 sources: peak memory", peak, unit="MB", at_most=2000)
    yield Row("10,000 runs with 10 sources: CPU", seconds, unit="s")
