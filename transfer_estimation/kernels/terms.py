"""Numbers that record the arithmetic done with them, and arrays of those for NumPy to work on."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np

_SERIALS = count()


class Term:
    """An operation of the machine, on terms or constants."""

    __slots__ = ("operands", "operation", "serial")

    def __init__(self, operation: str, *operands: Any) -> None:
        self.operation, self.operands, self.serial = operation, operands, next(_SERIALS)

    def __bool__(self) -> bool:
        raise TypeError("a kernel cannot branch on a number; use np.where")

    def __eq__(self, other: object) -> bool:
        return bool(self)

    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, options)

    def __neg__(self) -> Any:
        return _term("negative", self)

    def __abs__(self) -> Any:
        return _term("absolute", self)

    def __invert__(self) -> Any:
        return _subtract(1.0, self)


class Terms(np.ndarray):
    """An array of terms and constants."""

    __array_priority__ = 1.0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where:
            return _as_terms(np.frompyfunc(_where, 3, 1)(*map(_as_objects, args)))
        return _as_terms(super().__array_function__(function, types, args, kwargs))


def _apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    if ufunc is not np.matmul:  # that one uses the terms' own operators
        ufunc = np.frompyfunc(_rule(ufunc.__name__), ufunc.nin, 1, identity=None)
    if "out" in options:
        options["out"] = tuple(each.view(np.ndarray) for each in options["out"])
    return _as_terms(getattr(ufunc, method)(*map(_as_objects, inputs), **options))


def _as_objects(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _as_terms(value: Any) -> Any:
    return value.view(Terms) if isinstance(value, np.ndarray) and value.dtype == object else value


def _rule(name: str) -> Callable[..., Any]:
    """The function that applies the NumPy ufunc ``name`` to single terms or constants."""
    return _RULES.get(name) or partial(_term, name)


def _term(operation: str, *operands: Any) -> Any:
    if Term in map(type, operands):
        return Term(operation, *operands)
    return float(getattr(np, operation)(*map(float, operands)))


# Jacobians are mostly zeros and ones, so these rules remove most of the work.


def is_constant(value: Any, constant: float) -> bool:
    return type(value) is not Term and value == constant


def _add(a: Any, b: Any) -> Any:
    return b if is_constant(a, 0) else a if is_constant(b, 0) else _term("add", a, b)


def _subtract(a: Any, b: Any) -> Any:
    return a if is_constant(b, 0) else _term("subtract", a, b)


def _multiply(a: Any, b: Any) -> Any:
    term, other = (a, b) if type(a) is Term else (b, a)
    if type(other) is not Term and other in (0, 1):
        return term if other else 0.0
    return _term("multiply", a, b)


def _divide(a: Any, b: Any) -> Any:
    return a if is_constant(a, 0) or is_constant(b, 1) else _term("divide", a, b)


def _power(a: Any, b: Any) -> Any:
    if is_constant(b, 2):
        return _multiply(a, a)
    return _term("sqrt", a) if is_constant(b, 0.5) else _term("power", a, b)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return Term("where", condition, a, b) if type(condition) is Term else a if condition else b


_RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _divide,
    "true_divide": _divide,  # its name in older NumPy
    "power": _power,
    "square": lambda a: _multiply(a, a),
    "greater": lambda a, b: _term("less", b, a),
    "greater_equal": lambda a, b: _term("less_equal", b, a),
    "bitwise_and": _multiply,
    "bitwise_or": partial(_term, "maximum"),
    "invert": partial(_subtract, 1.0),
}


def _operator(name: str, reflected: bool) -> Callable[[Term, Any], Any]:
    rule, ufunc = _rule(name), getattr(np, name)

    def apply(term: Term, other: Any) -> Any:
        function = ufunc if isinstance(other, np.ndarray) else rule
        return function(other, term) if reflected else function(term, other)

    return apply


for _short, _name in {
    **{"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"},
    **{"mod": "remainder", "and": "bitwise_and", "or": "bitwise_or"},
}.items():
    setattr(Term, f"__{_short}__", _operator(_name, reflected=False))
    setattr(Term, f"__r{_short}__", _operator(_name, reflected=True))
for _name, _short, _mirrored in (("less", "lt", "gt"), ("less_equal", "le", "ge")):
    setattr(Term, f"__{_short}__", _operator(_name, reflected=False))
    setattr(Term, f"__{_mirrored}__", _operator(_name, reflected=True))
