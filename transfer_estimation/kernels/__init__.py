"""Small NumPy functions, run without the cost of NumPy's calls.

A kernel is a pure function of arrays. The first time that it meets arguments of some shapes, it is
run on symbols (`terms`), and the arithmetic is listed (`assembling`) for a small machine in C. That
knows nothing of the maths, and is optional: without it, the function runs as it is written.

- Arguments are arrays of floats or bools, numbers, and tuples or lists of these. None and bools
  choose a variant.
- The result is a new array, or a tuple of them.
- Nothing may branch on a number, or write into an argument. An array that will be written into
  takes its ``dtype`` from an argument.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from functools import partial, update_wrapper
from math import inf
from typing import Any, TypeVar, cast

from transfer_estimation.kernels.assembling import Program, machine, program_of

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = machine is not None and os.environ.get("TRANSFER_ESTIMATION_KERNELS") != "0"
"""Whether kernels run on the machine."""

Programs = dict[bytes, Program | None]


class Tracing:
    """Postpones the tracing of kernels while a node is short of time. One takes up to 20 ms."""

    def __init__(self) -> None:
        self._deadline = inf
        self._postponed: list[Programs] = []

    def allow_until(self, deadline: float) -> None:
        """Trace until ``deadline`` (`time.monotonic`). After it, new shapes run on NumPy."""
        self._deadline = deadline
        while self._postponed and time.monotonic() < deadline:
            programs = self._postponed.pop()
            for key in [key for key, program in programs.items() if program is None]:
                del programs[key]

    def program(self, programs: Programs, *call: Any) -> Program | None:
        """`program_of`, if there is time. The machine keeps the answer in ``programs``."""
        if time.monotonic() < self._deadline:
            return program_of(*call)
        self._postponed.append(programs)
        return None


TRACING = Tracing()


def kernel(function: Function) -> Function:
    """Decorator for a kernel whose arrays have up to two axes."""
    return compiled(function, by_row=False) if COMPILED else function


def row_kernel(function: Function) -> Function:
    """Decorator for a kernel that treats each row of a batch alone.

    Its arrays have a further, first axis: the rows, or one row for all. So a vector for all rows
    must come as a tuple.
    """
    return compiled(function, by_row=True) if COMPILED else function


def compiled(function: Function, by_row: bool) -> Function:
    """Wrap a function to run on the machine. Arguments that the machine cannot take go to NumPy."""
    programs: Programs = {}
    run = partial(machine.call, function, by_row, programs, partial(TRACING.program, programs))
    return cast(Function, update_wrapper(run, function))
