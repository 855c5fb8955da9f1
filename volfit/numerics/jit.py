"""The ways to compile a loop with numba, and the choice of when to do so.

Numba takes about a second for a small function and a quarter of a minute for the optimiser, which
Python runs for one fit in a twentieth of a second. So a `deferred_kernel` runs as plain Python
until that has cost the process a few seconds, or until its compiled code is in the cache.
Numba is not even imported before then.
"""

import ctypes
import functools
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from volfit.numerics import cache
from volfit.numerics.arrays import Array
from volfit.numerics.codegen import platform

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function at its first call, cached across processes and free of the GIL."""
    return _Kernel(function, {"contract"}).wrapper


def vector_kernel(function: Function) -> Function:
    """Compile like `kernel`, and let sums be reordered so that they use vector instructions.

    Full fast-math is avoided because it removes the checks for NaN and infinity.
    """
    return _Kernel(function, {"contract", "reassoc", "arcp", "nsz"}).wrapper


def deferred_kernel(function: Function) -> Function:
    """Run a function as Python until compiling it pays. Both ways round alike, to the last bit.

    A call that has begun stays uncompiled, so this suits only functions that Python runs in about
    a second at worst. Write squares as products, since ``**`` may round differently.
    """
    return _Kernel(function, set(), is_deferred=True).wrapper


def call(address: int, *arguments: Any) -> None:
    """In a kernel, run the machine code at an address on arrays and whole numbers.

    So a loop that serves every model is compiled once.
    """
    words = [_start_of(x) if isinstance(x, np.ndarray) else x for x in arguments]
    began = 0.0 if words else time.thread_time()
    _foreign(address, len(words))(*words)
    if not words:  # a call back into Python, whose time compiling would not save
        _Kernel.spent -= time.thread_time() - began


def _start_of(array: Array) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # an empty or read-only array must take the slow way
        return array.ctypes.data


def copy(target: Array, source: Array) -> None:
    """Copy a vector to the start of another, which numba's slices are slow to compile and to do."""
    target[: len(source)] = source


@functools.lru_cache(maxsize=1024)
def _foreign(address: int, count: int) -> Callable[..., None]:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * count)(int(address))


def _quiet(name: str) -> Callable[[float], float]:
    """A function of `math` that, as in compiled code, gives NaN or infinity and never raises."""
    exact, total = getattr(math, name), getattr(np, name)

    def function(x: float) -> float:
        try:
            return np.float64(exact(x))
        except (OverflowError, ValueError):
            return total(x)

    return function


_QUIET = {name: _quiet(name) for name in ("sqrt", "exp", "expm1", "log", "log1p")}
_MATH = SimpleNamespace(**vars(math) | _QUIET)


def _plain(value: Any) -> Any:
    """A result as compiled code returns it, with Python's numbers in place of NumPy's."""
    return value.item() if isinstance(value, np.generic) else value


def _patience() -> float:
    """The seconds that a process may spend in deferred kernels before it compiles them."""
    given = os.environ.get("VOLFIT_COMPILE_AFTER") or "5"
    try:
        return float(given)
    except ValueError:
        raise ValueError(f"VOLFIT_COMPILE_AFTER must be in seconds; got {given!r}.") from None


class _Kernel:
    """A function, which `wrapper` runs in whichever way is due."""

    every: ClassVar[dict[Callable[..., Any], "_Kernel"]] = {}
    #: The seconds of processor time that this process has spent in deferred kernels as Python.
    spent = 0.0
    _lock = threading.Lock()

    def __init__(self, function: Any, fastmath: set[str], is_deferred: bool = False) -> None:
        self.function, self.fastmath, self.is_deferred = function, fastmath, is_deferred
        self.run: Callable[..., Any] = self._undecided

        @functools.wraps(function)
        def wrapper(*arguments: Any) -> Any:
            return self.run(*arguments)

        self.wrapper = cast(Any, wrapper)
        self.every[wrapper] = self

    @functools.cached_property
    def _entry(self) -> tuple[str, str]:
        """The function's key in the cache, and all that its code is made from."""
        key = self.function.__module__, self.function.__qualname__, platform()
        return repr(key), repr([np.__version__, *self._ingredients(self.function.__code__, set())])

    def _ingredients(self, code: CodeType, seen: set[CodeType]) -> Iterator[Any]:
        """All that numba freezes into a function: its code and constants, and its callees'."""
        if code in seen:
            return
        seen.add(code)
        yield code.co_code, code.co_names, sorted(self.fastmath)
        for each in code.co_consts:
            yield from self._ingredients(each, seen) if isinstance(each, CodeType) else [each]
        scope = self.function.__globals__
        used = [scope[name] for name in code.co_names if name in scope]
        modules = [vars(each) for each in used if isinstance(each, ModuleType)]
        used += [module[name] for module in modules for name in code.co_names if name in module]
        for value in used:
            if isinstance(value, FunctionType) and (callee := self.every.get(value)):
                yield from callee._ingredients(callee.function.__code__, seen)
            elif isinstance(value, int | float | str | tuple | np.generic):
                yield value

    @functools.cached_property
    def _python(self) -> Callable[..., Any]:
        """A copy of the function that calls deferred kernels directly, and quiet `math`."""
        scope, code = dict(self.function.__globals__), self.function.__code__
        for name in scope.keys() & code.co_names:
            if (value := scope[name]) is math:
                scope[name] = _MATH
            elif isinstance(value, FunctionType) and (callee := self.every.get(value)):
                scope[name] = callee._python if callee.is_deferred else value
        return FunctionType(code, scope, None, self.function.__defaults__)

    def _interpreted(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            found = self._python(*(np.float64(x) if type(x) is float else x for x in arguments))
        return tuple(map(_plain, found)) if type(found) is tuple else _plain(found)

    @functools.cached_property
    def _is_cached(self) -> bool:
        return cache.load(*self._entry) is not None

    def _undecided(self, *arguments: Any) -> Any:
        if self.is_deferred and max(_Kernel.spent, 0) < _patience() and not self._is_cached:
            began = time.thread_time()
            found = self._interpreted(*arguments)
            _Kernel.spent += time.thread_time() - began
            return found
        from volfit.numerics import numba_bridge

        with self._lock:
            for each in list(self.every.values()):
                numba_bridge.register(each.wrapper, each.function, frozenset(each.fastmath))
            numba_bridge.register_primitives(call, copy)
            compiled = numba_bridge.compiled(self.function, self.fastmath, *self._entry)
            self.run = compiled or self._interpreted
        return self.run(*arguments)
