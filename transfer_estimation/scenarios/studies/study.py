"""What a study is, and how one is run and written."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from tqdm import tqdm

from transfer_estimation.scenarios.studies.scores import Averaging, Errors, Score, score

TABLE = "study.csv"
COLUMNS = ("case", "estimator", "position_rmse", "velocity_rmse", "nees")
BYTES = "bytes_per_second"
"""A trace, and a further column."""

Results = dict[str, dict[str, Score]]
"""Scores by case, then by estimator."""


@dataclass(frozen=True)
class Study:
    """Cases, a way to run one batch of one case, and plots of the whole."""

    description: str
    cases: tuple[str, ...]
    runs: int
    """The default number of runs of each case."""
    run: Callable[[str, int, np.random.Generator], Mapping[str, Errors]]
    """From a case and a number of runs to errors by estimator."""
    plot: Callable[[Results, Path], None]
    """Writes PNG files into a folder."""
    averaging: Averaging = field(default_factory=Averaging)
    batch: int = 500
    """Most runs in memory at once."""


def run_study(study: Study, runs: int | None = None, seed: int = 0) -> Results:
    """Run every case. All cases draw the same random numbers, so they differ only as meant."""
    runs = runs or study.runs
    results: Results = {}
    with tqdm(total=runs * len(study.cases), unit="run", disable=None, leave=False) as progress:
        for case in study.cases:
            progress.set_description(case)
            batches: defaultdict[str, list[Errors]] = defaultdict(list)
            for done in range(0, runs, study.batch):
                size, rng = min(study.batch, runs - done), np.random.default_rng([seed, done])
                for name, found in study.run(case, size, rng).items():
                    batches[name].append(found)
                progress.update(size)
            results[case] = {name: score(found, study.averaging) for name, found in batches.items()}
    return results


def rows(results: Results) -> list[tuple[str, ...]]:
    """The table of `COLUMNS`, and of `BYTES` if the study measures them; header first."""
    table = [
        (case, name, found) for case, scores in results.items() for name, found in scores.items()
    ]
    more = (BYTES,) if all(BYTES in found.traces for *_, found in table) else ()
    return [COLUMNS + more] + [
        (case, name, *(f"{x:.6g}" for x in (*found[:3], *(found.traces[k].mean() for k in more))))
        for case, name, found in table
    ]


def write_study(study: Study, results: Results, folder: Path) -> None:
    """Write ``study.csv`` and the plots into a folder that exists."""
    with (folder / TABLE).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows(results))
    study.plot(results, folder)
