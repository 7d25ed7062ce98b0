"""``study``: a Monte Carlo study, written as a table and plots."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from shutil import copyfile
from tempfile import TemporaryDirectory

from transfer_estimation.cli.arguments import natural
from transfer_estimation.errors import InputError
from transfer_estimation.offline.output.folder import Outputs
from transfer_estimation.scenarios import registry
from transfer_estimation.scenarios.studies.study import TABLE, rows, run_study, write_study

_MOST_RUNS = 100_000


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=f"one of {', '.join(registry.STUDIES)}")
    parser.add_argument("--out", required=True, metavar="DIR", help=f"folder for {TABLE} and plots")
    parser.add_argument("--runs", type=int, metavar="N", help="runs of each case")
    parser.add_argument(
        "--seed", type=natural, default=0, metavar="N", help="random seed (default 0)"
    )


def run(arguments: Namespace) -> int:
    study = registry.study(arguments.name)
    if arguments.runs is not None and not 1 <= arguments.runs <= _MOST_RUNS:
        raise InputError(f"--runs is {arguments.runs}; give 1 to {_MOST_RUNS}")
    # The outer block refuses a bad folder before the work; the plots' names are known only after.
    with Outputs(arguments.out, [TABLE]) as table, TemporaryDirectory() as scratch:
        print(study.description, flush=True)
        results = run_study(study, arguments.runs, arguments.seed)
        write_study(study, results, Path(scratch))
        copyfile(Path(scratch, TABLE), table.path(TABLE))
        names = sorted(path.name for path in Path(scratch).glob("*.png"))
        with Outputs(arguments.out, names) as plots:
            for name in names:
                copyfile(Path(scratch, name), plots.path(name))
    _print_table(rows(results))
    print(f"Wrote {', '.join([TABLE, *names])} in {arguments.out}")
    return 0


def _print_table(table: list[tuple[str, ...]]) -> None:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
