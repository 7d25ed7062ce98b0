"""From a function and a sample of its arguments to a program for the machine."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from transfer_estimation.kernels.terms import Term, Terms, is_constant

try:
    machine: Any = import_module("transfer_estimation.kernels._machine")
except ImportError:  # there was no C compiler when the package was installed
    machine = None

_Step = tuple[str, tuple[int, ...], tuple[int, ...]]
"""An operation, the earlier steps whose values it takes, and its other integer operands."""


class Program(NamedTuple):
    """A traced kernel. The machine reads these fields in this order."""

    code: bytes
    """Five 32-bit numbers for each instruction: its operation, its register and three operands."""
    constants: bytes
    registers: int
    results: tuple[tuple[tuple[int, ...], type], ...]
    """The shape of each result, without the row axis, and its type."""
    pack: Callable[..., Any] | None
    """Packs the results into the function's type of tuple; None if it returns one array."""


def program_of(
    function: Callable[..., Any], by_row: bool, arguments: tuple[Any, ...]
) -> Program | None:
    """Trace a function, for all arguments of these shapes and variants. None if that fails."""
    sample = function(*arguments)
    try:
        return _program(sample, function(*_symbols(arguments, by_row, count())), by_row)
    except (TypeError, ValueError, AttributeError) as error:
        warn(f"{function.__name__} is left to NumPy: {error}", RuntimeWarning, stacklevel=2)
        return None


def _program(sample: Any, traced: Any, by_row: bool) -> Program:
    """The program, from the function's result on numbers (``sample``) and on terms (``traced``)."""
    pack = partial(tuple.__new__, type(sample)) if isinstance(sample, tuple) else None
    if pack is None:
        sample, traced = (sample,), (traced,)
    stores = [
        Term("store", value, result, place)
        for result, values in enumerate(traced)
        for place, value in enumerate(np.asarray(values).ravel().tolist())
        if not is_constant(value, 0)  # results start as zeros
    ]
    steps, constants = _steps(stores)
    code, registers = _encoded(steps)
    results = tuple((each.shape[by_row:], bool if each.dtype == bool else float) for each in sample)
    if [np.shape(each) for each in traced] != [(1,) * by_row + shape for shape, _ in results]:
        raise TypeError("its results do not follow its arguments' rows")
    return Program(code, array("d", constants).tobytes(), registers, results, pack)


def _symbols(value: Any, by_row: bool, inputs: Iterator[int]) -> Any:
    """An argument with a term for each number. The machine counts its inputs in the same order."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, tuple | list):
        parts = [_symbols(part, by_row, inputs) for part in value]
        return getattr(value, "_make", type(value))(parts)
    number = next(inputs)
    if not np.ndim(value):
        return Term("load", number, 0, 0)
    shape = value.shape[by_row:]
    terms = [Term("load", number, *(*index, 0, 0)[:2]) for index in np.ndindex(shape)]
    return np.array(terms, dtype=object).reshape((1,) * by_row + shape).view(Terms)


def _steps(stores: list[Term]) -> tuple[list[_Step], list[float]]:
    """The steps that the results need, in order and each once, and the constants that they use."""
    needed, waiting = set(stores), list(stores)
    while waiting:
        for operand in waiting.pop().operands:
            if type(operand) is Term and operand not in needed:
                needed.add(operand)
                waiting.append(operand)
    steps: dict[_Step, int] = {}
    constants: dict[float, int] = {}
    made: dict[Term, int] = {}

    def step_of(value: Any) -> int:
        if type(value) is Term:
            return made[value]
        place = constants.setdefault(float(value), len(constants))
        return steps.setdefault(("constant", (), (place,)), len(steps))

    for term in sorted(needed, key=attrgetter("serial")):
        values = {"load": 0, "store": 1}.get(term.operation, 3)
        step = term.operation, tuple(map(step_of, term.operands[:values])), term.operands[values:]
        made[term] = steps.setdefault(step, len(steps))
    return list(steps), list(constants)


def _encoded(steps: list[_Step]) -> tuple[bytes, int]:
    """The code, and how many registers it takes. Registers are reused, to stay in the cache."""
    last_use = {value: place for place, (_, values, _) in enumerate(steps) for value in values}
    numbers = {name: number for number, name in enumerate(machine.OPERATIONS.split())}
    code, registers, fresh = array("i"), [], count()
    free: list[int] = []
    for place, (operation, values, rest) in enumerate(steps):
        if operation not in numbers:
            raise TypeError(f"a kernel cannot use np.{operation}")
        register = free.pop() if free else next(fresh)  # never an operand's, so none overlap
        registers.append(register)
        code.extend(
            (numbers[operation], register, *[registers[v] for v in values], *rest, 0, 0)[:5]
        )
        free += {registers[value] for value in values if last_use[value] == place}
        if place not in last_use:
            free.append(register)
    return code.tobytes(), next(fresh)
