"""Running plain Python functions on dual numbers."""

import math
from collections.abc import Callable, Sequence
from types import CellType, FunctionType
from typing import Any

import numpy as np
from scipy import special

from volfit.numerics.codegen import Function
from volfit.numerics.dual import Dual, Undecided, register

_MOST_CONDITIONS = 10
_RENAMED = {"pow": np.power, "asinh": np.arcsinh, "lgamma": special.gammaln, "erf": special.erf}


class _Math:
    """The math module, with NumPy's functions in place of those that insist on floats."""

    def __getattr__(self, name: str) -> Any:
        return _RENAMED.get(name) or getattr(np, name, None) or getattr(math, name)


def traceable(value: Any, done: dict[FunctionType, FunctionType] | None = None) -> Any:
    """A copy of a function, and of the plain functions that it calls, that uses NumPy for math."""
    done = {} if done is None else done
    if value is math:
        return _Math()
    if getattr(value, "__module__", None) == "math":
        return getattr(_Math(), value.__name__)
    value = getattr(value, "py_func", value)  # under numba's decorator
    if not isinstance(value, FunctionType):
        return value
    if value not in done:
        scope, cells = dict(value.__globals__), value.__closure__ or ()
        copies = tuple(CellType() for _ in cells)
        done[value] = FunctionType(value.__code__, scope, None, value.__defaults__, copies)
        done[value].__kwdefaults__ = value.__kwdefaults__
        for name in scope.keys() & _names(value.__code__):
            scope[name] = traceable(scope[name], done)
        for cell, copy in zip(cells, copies, strict=True):
            copy.cell_contents = traceable(cell.cell_contents, done)
    return done[value]


def _names(code: Any) -> set[str]:
    inner = [_names(each) for each in code.co_consts if isinstance(each, type(code))]
    return set(code.co_names).union(*inner)


def trace(code: Any, function: Callable[..., Sequence[Any]], *arguments: Any) -> list[Any]:
    """A function's results. Where it branches on a value, run both ways and select between them.

    `code` is what the arguments write to: a `Function`, or the tape of an `Equation`.
    """
    try:
        return list(function(*arguments))
    except Undecided as branch:
        (condition,), ways = branch.args, []
        if len(code.assumed) == _MOST_CONDITIONS:
            problem = TypeError(f"a path may pass at most {_MOST_CONDITIONS} conditions")
            raise problem.with_traceback(branch.__traceback__) from None
    for outcome in (True, False):
        code.assumed[condition.register] = outcome
        ways.append(trace(code, function, *arguments))
    del code.assumed[condition.register]
    return [np.where(condition, *pair) for pair in zip(*ways, strict=True)]


def load(code: Function, address: str, is_wide: bool = False) -> Dual:
    """The number at an address."""
    name = f"%{code.new_name()}"  # never an earlier load's, as the memory may have changed
    code.lines.append(f"{name} = load {code.kind(is_wide)}, ptr {address}, align 8")
    return Dual(code, name, is_wide)


def store(code: Function, address: str, number: Any, is_wide: bool = False) -> None:
    """Write a number to an address."""
    value = register(code, number, is_wide)
    code.lines.append(f"store {code.kind(is_wide)} {value}, ptr {address}, align 8")
