"""A function's arithmetic, recorded once as plain data.

The record no longer depends on the function, its globals or its closure. So it can be compared,
hashed and pickled, and it gives the same results wherever and whenever it is run.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partialmethod
from typing import Any, NoReturn

import numpy as np

from volfit.numerics.dual import OPERATIONS, Undecided, where
from volfit.numerics.tracing import trace


@dataclass(frozen=True)
class Equation:
    """Operations that each add one value to a list, which begins with the inputs."""

    #: The name of a function with the places of its arguments, or a constant in hexadecimal.
    operations: tuple[tuple[str, tuple[int, ...]], ...]
    results: tuple[int, ...]

    def __call__(self, *inputs: Any) -> list[Any]:
        """The results for floats, arrays or dual numbers."""
        values = list(inputs)
        with np.errstate(all="ignore"):  # both ways of each branch are worked out
            for name, places in self.operations:
                function = where if name == "where" else OPERATIONS.get(name)
                value = function(*(values[i] for i in places)) if function else float.fromhex(name)
                values.append(1.0 * value)  # as a number, where it is a comparison's truth
        return [values[i] for i in self.results]


def record(function: Callable[..., Sequence[Any]], inputs: int) -> Equation:
    """What a function of so many numbers does to them."""
    tape = _Tape(inputs)
    with np.errstate(all="ignore"):
        results = trace(tape, function, *(_Symbol(tape, i) for i in range(inputs)))
    places = tuple(map(tape.place, results))
    return Equation(tuple(tape.operations), places)


class _Tape:
    """An equation under construction."""

    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self.operations: dict[tuple[str, tuple[int, ...]], int] = {}
        self.assumed: dict[Any, bool] = {}

    def add(self, name: str, *arguments: Any) -> "_Symbol":
        operation = name, tuple(map(self.place, arguments))
        following = self._inputs + len(self.operations)
        return _Symbol(self, self.operations.setdefault(operation, following))

    def place(self, number: Any) -> int:
        return (number if isinstance(number, _Symbol) else self.add(float(number).hex())).register


class _Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """A value on a tape. The base class turns every operator into a call of NumPy's function."""

    def __init__(self, tape: _Tape, register: int) -> None:
        self._tape, self.register = tape, register

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any, **options: Any) -> Any:
        is_in_place = options.keys() == {"out"} and options["out"][0] is arguments[0]
        if function.__name__ not in OPERATIONS or method != "__call__":
            raise TypeError(f"{function.__name__} has no compiled form")
        if options and not is_in_place:
            raise TypeError(f"{function.__name__} has no compiled form with further arguments")
        return self._tape.add(function.__name__, *arguments)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        if function is np.clip:
            return np.minimum(np.maximum(*arguments[:2]), arguments[2])
        if function is not np.where:
            raise TypeError(f"{function.__name__} has no compiled form")
        return self._tape.add("where", *arguments)

    def _mapped(self, name: str) -> "_Symbol":
        return self._tape.add(name, self)

    # NumPy looks for these on the items of an array of objects.
    sqrt, exp, log, log1p = map(partialmethod, [_mapped] * 4, ["sqrt", "exp", "log", "log1p"])

    def __and__(self, other: Any) -> Any:
        return self * other

    def __or__(self, other: Any) -> Any:
        return self + other > 0

    __rand__, __iand__, __ror__, __ior__ = __and__, __and__, __or__, __or__

    def __bool__(self) -> bool:
        if self.register not in self._tape.assumed:
            raise Undecided(self)
        return self._tape.assumed[self.register]

    def __float__(self) -> NoReturn:
        raise TypeError("this function or conversion has no compiled form")


_Symbol.__name__ = "number"  # as Python's own errors about a user's equation call it
