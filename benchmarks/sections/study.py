"""The largest case of ``multi_source`` at the paper's 10,000 runs; it takes minutes.

A study keeps only each case's scores, so its largest case sets its peak memory.
"""

from __future__ import annotations

import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

from benchmarks.measure import Row
from transfer_estimation.scenarios.registry import study
from transfer_estimation.scenarios.studies.study import run_study


def _cost() -> tuple[float, float]:
    run_study(replace(study("multi_source"), cases=("sources=10",)), runs=10_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, time.process_time()


def run() -> Iterator[Row]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        megabytes, seconds = pool.submit(_cost).result()
    yield Row("10,000 runs with 10 sources: peak memory", megabytes, unit="MB", at_most=2000)
    yield Row("10,000 runs with 10 sources: CPU", seconds, unit="s")
