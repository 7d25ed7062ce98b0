"""Types of command-line values."""

from __future__ import annotations

from argparse import ArgumentTypeError
from math import inf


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
