"""Command-line values that several commands take."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError
from math import inf
from pathlib import Path


def add_input(parser: ArgumentParser) -> None:
    """The recording, and how to read it."""
    parser.add_argument(
        "input",
        type=Path,
        metavar="INPUT",
        help="a ROS 1 or ROS 2 bag; a CSV, TUM, NMEA, GPX or RTKLIB file; or a folder of those",
    )
    parser.add_argument(
        "--columns",
        action="append",
        default=[],
        metavar="[FILE:]NAMES",
        help="a table's columns in order (t,x,y) or by title (t_ms=Zeit,x=Ost) (repeatable)",
    )


def natural(text: str) -> int:
    """A whole number from 0 up."""
    if not text.isdecimal():
        raise ArgumentTypeError(f"'{text}' is not a whole number from 0 up")
    return int(text)


def seconds(text: str) -> float:
    """A finite time from 0 up."""
    try:
        value = float(text)
    except ValueError:
        value = -1.0
    if not 0 <= value < inf:
        raise ArgumentTypeError(f"'{text}' is not a number of seconds from 0 up")
    return value
