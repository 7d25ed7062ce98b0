"""Runs the sections, and prints each result beside its peer and its target."""

from __future__ import annotations

import argparse
import os
import pkgutil
import platform
import sys
from importlib import import_module
from importlib.metadata import version

from benchmarks import sections
from benchmarks.measure import Row, Skipped
from transfer_estimation.threads import default_to_one_thread

#: Sections that take minutes each, and so run only when asked for.
LONG = ("endurance", "faults", "field", "inertial", "overload", "study")

_LINE = "{:<56}{:>12}  {:<28}{:<18}{:<11}{}"


def _show(row: Row) -> bool:
    ratio, target, met = row.verdict()
    peer = "" if row.peer is None else f"{row.peer_name} {row.peer:.4g} {row.unit}"
    word = "" if not target else "met" if met else "MISSED"
    line = _LINE.format(row.work, f"{row.ours:.4g} {row.unit}", peer, ratio, target, word)
    print(line.rstrip(), flush=True)
    return met


def main() -> int:
    """The exit status is 1 if a target is missed."""
    known = [module.name for module in pkgutil.iter_modules(sections.__path__)]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    about = f"{', '.join(known)}; by default, all but {', '.join(LONG)}"
    parser.add_argument("section", nargs="*", help=about)
    parser.add_argument("--all", action="store_true", help="run every section")
    arguments = parser.parse_args()
    usual = [name for name in known if name not in LONG]
    chosen = known if arguments.all else arguments.section or usual
    if unknown := set(chosen) - set(known):
        parser.error(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    default_to_one_thread()
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    kernels = "compiled" if import_module("transfer_estimation.kernels").COMPILED else "on NumPy"
    machine = f"{platform.machine()}, {os.cpu_count()} cores, kernels {kernels}"
    print(f"Python {platform.python_version()}, NumPy {version('numpy')}, {machine}")
    print(_LINE.format("work", "ours", "peer", "ratio", "target", "").rstrip())
    met = True
    for name in chosen:
        try:
            for row in import_module(f"{sections.__name__}.{name}").run():
                met &= _show(row)
        except (Skipped, ModuleNotFoundError) as reason:
            print(f"{name}: skipped: {reason}")
    if chosen is usual:
        print(f"Not run, as they take minutes: {', '.join(LONG)}. Name them, or give --all.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
