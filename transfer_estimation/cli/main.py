"""The ``transfer-estimation`` command: loads one subcommand, and turns failures into one line."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from transfer_estimation.errors import InputError
from transfer_estimation.libraries import explaining_missing
from transfer_estimation.offline.garbage import collecting_seldom
from transfer_estimation.threads import default_to_one_thread

PROGRAM = "transfer-estimation"
COMMANDS = {
    "demo": "Run a simulated scenario, and print the error with and without transfer.",
    "inspect": "List a recording's usable topics and their problems.",
    "replay": "Run the estimator over a recording; write the track, a report and a config.",
    "check": "Validate a config file, or robot_localization's.",
    "convert": "Write a config from robot_localization's parameter file.",
    "simulate": "Write a simulated scenario as a ROS 2 bag.",
    "study": "Run a Monte Carlo study; write a table and plots.",
}
BAD_INPUT = 2

_BROKEN_PIPE = 141
_CLEAN_UP_SECONDS = 5.0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and give its exit status."""
    default_to_one_thread()
    with _interruptible() as signals:
        try:
            with explaining_missing(), collecting_seldom():
                return _run(list(sys.argv[1:] if argv is None else argv))
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _BROKEN_PIPE
        except (InputError, OSError) as error:
            print(f"{PROGRAM}: error: {_explain(error)}", file=sys.stderr)
            return BAD_INPUT
        except (KeyboardInterrupt, Exception):
            # An interrupted import or C call may surface as any exception.
            if not signals:
                raise
            print(f"{PROGRAM}: interrupted", file=sys.stderr)
            return 128 + signals[0]


def _run(argv: list[str]) -> int:
    parser = _Parser(prog=PROGRAM, description="State estimation by knowledge transfer.")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, description in COMMANDS.items():
        command = commands.add_parser(name, help=description, description=description)
        if argv[:1] == [name]:
            module = import_module(f"{__package__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    if not arguments.command:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    status: int = arguments.run(arguments)
    sys.stdout.flush()
    return status


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


@contextmanager
def _interruptible() -> Iterator[list[int]]:
    """Make SIGINT and SIGTERM one `KeyboardInterrupt`; repeats do not interrupt the clean-up."""
    received: list[int] = []
    quiet_until = 0.0

    def interrupt(number: int, _frame: object) -> None:
        nonlocal quiet_until
        received.append(number)
        if time.monotonic() >= quiet_until:
            quiet_until = time.monotonic() + _CLEAN_UP_SECONDS
            raise KeyboardInterrupt

    before = {n: signal.signal(n, interrupt) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if received else handler)
